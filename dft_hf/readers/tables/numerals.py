"""Cells to numbers, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from ..options import ReadOptions
from ..recording import ReadError

# The cells of a column, as text or already as floats.
Cells = Sequence[str] | np.ndarray

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?", "-", "--", "–", "—"})
_DIGITS_AND_MARKS = re.compile(r"[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|(?=[{decimal}]\d))(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def tidy(cell: str) -> str:
    """A cell without padding or single quotes, and with ASCII for typographic digits, spaces and signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return cell.strip().strip("'")


def readings(cell: str) -> list[float]:
    """What a cell means under each decimal mark that makes it a number.

    >>> readings("1,250"), readings("0,25"), readings("abc")
    ([1250.0, 1.25], [0.25], [])
    """
    cell = tidy(cell)
    return [_to_float(cell, decimal) for decimal, pattern in _NUMBER.items() if pattern.fullmatch(cell)]


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return bool(readings(cell))


def _to_float(cell: str, decimal: str) -> float:
    return float(re.sub(r"[.' ]" if decimal == "," else r"[,' ]", "", cell).replace(",", "."))


class NumberParser:
    """Reads the numbers of one file, which has one decimal mark.

    `cells` yields every line number and cell. It is followed only as far as the first number that shows the mark.
    """

    def __init__(self, cells: Callable[[], Iterable[tuple[int, str]]], delimiter: str, options: ReadOptions) -> None:
        self._cells = cells
        self._delimiter = delimiter
        self._options = options
        self._missing = MISSING | {tidy(text).casefold() for text in options.missing}
        self._missing_codes = [min(values, key=abs) for values in map(readings, options.missing) if values]

    def parse(self, cells: Cells) -> np.ndarray:
        """The cells as floats: NaN where one is missing, and infinite where one is not a finite number."""
        values = cells if isinstance(cells, np.ndarray) and cells.dtype == float else self._parse_text(list(cells))
        if self._missing_codes:
            values[np.isin(values, self._missing_codes)] = math.nan
        return values

    def _parse_text(self, cells: list[str]) -> np.ndarray:
        joined = "".join(cells)
        if "," not in joined and "_" not in joined and ("." not in joined or self.decimal == "."):
            with suppress(ValueError):
                if not np.isinf(values := np.array(cells, dtype=np.float64)).any():
                    return values
        known = {cell: self._parse_one(cell) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], dtype=np.float64)

    def _parse_one(self, cell: str) -> float:
        cell = tidy(cell)
        if cell.casefold() in self._missing:
            return math.nan
        if not _DIGITS_AND_MARKS.fullmatch(cell):
            return math.inf
        decimal = self.decimal if "." in cell or "," in cell else "."
        return _to_float(cell, decimal) if _NUMBER[decimal].fullmatch(cell) else math.inf

    @cached_property
    def decimal(self) -> str:
        """The decimal mark: the one that the options give, or else that the file shows."""
        if self._options.decimal:
            return self._options.decimal
        unsettled, usual = None, "."
        for line, cell in self._cells():
            if "." not in cell and "," not in cell:
                continue
            cell = tidy(cell)
            if not _EITHER_WAY.fullmatch(cell):
                if marks := [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]:
                    return marks[0]
            # Programs that part cells with commas write fractions as 1.234, and those that use semicolons as 1,234.
            elif (self._delimiter, cell[-4]) in ((",", "."), (";", ",")):
                usual = cell[-4]
            elif unsettled is None:
                unsettled = line, cell
        if unsettled:
            raise ReadError(
                f"{unsettled[1]} on line {unsettled[0]} could be a fraction or a number with a thousands separator. "
                "Give the decimal mark with --decimal . or --decimal ,"
            )
        return usual
