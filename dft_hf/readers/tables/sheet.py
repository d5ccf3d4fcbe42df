"""A table as typed columns, whether it came from text, a data frame or a Parquet file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from ..recording import ReadError
from .numerals import NumberParser
from .table import Table
from .times import Rows, Times

STAMPS = ("date", "time", "both")


@dataclass(eq=False)
class Column:
    """One column.

    Attributes:
        title: Its heading as written.
        name: The same without its unit, and unlike that of any other column.
        kind: What its first cells hold: "number", "date", "time", "both", "text" or "empty".
        position: Its place among the columns of its source, or None for an index of a data frame.
        values: Floats, infinite for a cell that is no number. With `words`, the index of each row's word.
        words: The tidy cells of a column that is kept as text. They may repeat.
        times: The times of a column that was typed as such.
        fault: The first cell that is no number, if the column has no `words`.
        signs: The currency and percent signs that its numbers have been found to carry.
    """

    title: str
    name: str
    unit: str
    kind: str
    position: int | None
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    words: pa.ChunkedArray | None = None
    times: Times | None = None
    fault: str = ""
    signs: set[str] = field(default_factory=set)

    def cell(self, row: int) -> str:
        """A cell, for a message."""
        if self.words is not None:
            return self.words[self.values[row]].as_py()[:40]
        return self.fault[:40] if np.isinf(self.values[row]) and self.fault else _spell(self.values[row])

    def groups(self, rows: Rows = slice(None)) -> tuple[np.ndarray, list[str]]:
        """For each row a number that equal cells share, in the order in which they appear, and the cell for each."""
        if self.words is None:
            codes, values = pd.factorize(self.values[rows], use_na_sentinel=False)
            return narrow(codes), [_spell(value) for value in values]
        indices = narrow(np.asarray(self._distinct.indices))[self.values[rows]]
        used = pd.unique(indices)
        numbers = np.zeros(len(self._distinct.dictionary), indices.dtype)
        numbers[used] = np.arange(len(used))
        return numbers[indices], self._distinct.dictionary.take(used).to_pylist()

    def release(self, kept: Sequence[str] | None) -> None:
        """Free the cells of a column that has been read, unless it is wanted as a channel too."""
        if self.name not in (kept or ()):
            self.values, self.words = np.empty(0), None

    def take(self, rows: Rows) -> "Column":
        return replace(self, values=self.values[rows], times=self.times and self.times.take(rows))

    @cached_property
    def _distinct(self) -> pa.DictionaryArray:
        assert self.words is not None
        return self.words.dictionary_encode().combine_chunks()


@dataclass(eq=False)
class Sheet:
    """The columns of a table.

    Attributes:
        parser: Reads the numbers of columns that were kept as text.
        place_of: What a message calls a row, such as "line 7".
        rate: The rate that the text above the table states.
        skipped_blanks: Whether blank lines between the rows were passed over.
        text: The text that it was read from, and `lines` the line of that on which each row ends.
        keys: The columns that name its recordings, if it was melted.
    """

    columns: list[Column]
    length: int
    parser: NumberParser
    place_of: Callable[[int], str]
    notes: list[str] = field(default_factory=list)
    rate: float | None = None
    skipped_blanks: bool = False
    text: Table | None = None
    lines: Sequence[int] | pd.Index = ()
    keys: list[Column] | None = None

    def __len__(self) -> int:
        return self.length

    def numbers(self, column: Column, rows: Rows = slice(None)) -> np.ndarray:
        """A column as floats: NaN where a cell is missing, and infinite where it is no number."""
        values = column.values[rows]
        if column.words is None:
            return values
        if len(values) < len(column.words):
            return self.parser.parse(column.words.take(values), column.signs)
        return self.parser.parse(column.words, column.signs)[values]

    def checked(self, column: Column, values: np.ndarray | None = None) -> np.ndarray:
        """The `numbers` of a column, all of which must be numbers of one unit."""
        values = self.numbers(column) if values is None else values
        if (faulty := np.isinf(values)).any():
            raise ReadError(
                f"{self.describe(column, int(faulty.argmax()))} in column {column.name!r}, which is not a "
                "number. Correct it, count it as missing with --missing, check --decimal, or leave the column out "
                "with --channels."
            )
        if len(column.signs) > 1:
            raise ReadError(f"Column {column.name!r} mixes {listed(sorted(column.signs))}. Convert it to one of them.")
        return values

    def find(self, wanted: str, flag: str) -> Column:
        """The column that a flag names, in any letter case, with or without its unit."""
        for fold in (str.strip, lambda text: text.strip().casefold()):
            for column in self.columns:
                if fold(wanted) in (fold(column.name), fold(column.title)):
                    return column
        raise ReadError(f"There is no column {wanted!r}. {flag} can name: {listed(self.columns)}.")

    def describe(self, column: Column, row: int) -> str:
        """The start of a message about one cell."""
        return f"{self.place_of(row).capitalize()} has {column.cell(row)!r}"


@dataclass(eq=False)
class Clock:
    """The columns that tell a table's time, if any do, and their times.

    Attributes:
        others: The columns of its other clocks.
        used: Which rows are not blank.
        unstamped: Which rows had no time, and have that of the row above.
        doubt: The error for those rows, unless the table proves to be long.
    """

    columns: list[Column]
    times: Times | None
    used: np.ndarray
    others: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unstamped: np.ndarray | None = None
    doubt: ReadError | None = None


def listed(items: list[Column] | list[str]) -> str:
    names = [item if isinstance(item, str) else item.name for item in items[:12]]
    return ", ".join(names) + (", ..." if len(items) > 12 else "")


def narrow(codes: np.ndarray) -> np.ndarray:
    """Numbers from 0 up in the smallest signed type with room to spare, which saves memory and sorts faster."""
    return codes.astype(np.min_scalar_type(-int(codes.max(initial=0)) - 2), copy=False)


def is_whole(values: np.ndarray) -> bool:
    """Whether there are numbers, and all are whole."""
    known = values[np.isfinite(values)]
    return len(known) > 0 and not (known % 1).any()


def _spell(value: float) -> str:
    return "" if np.isnan(value) else str(int(value)) if float(value).is_integer() else repr(float(value))
