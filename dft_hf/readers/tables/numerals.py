"""Cells to numbers, with either decimal mark."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import ReadOptions
from ..recording import ReadError

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none", "?", "-", "--", "–", "—"})
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+)(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}


def tidy(cell: str) -> str:
    """A cell without padding or single quotes, and with ASCII for typographic digits, spaces and signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return cell.strip().strip("'")


def tidy_all(cells: Sequence[str] | pa.Array, are_names: bool = False) -> pa.Array:
    """`tidy` for many cells. Names keep their signs, such as µ and ℃, and get one spelling for each accent."""
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    cells = cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string())
    if not pc.all(pc.string_is_ascii(cells), min_count=0).as_py():
        each = (
            unicodedata.normalize("NFC", cell).strip().strip("'") if are_names else tidy(cell)
            for cell in cells.to_pylist()
        )
        return pa.array(each, cells.type)
    return pc.ascii_trim(pc.ascii_trim_whitespace(cells), "'")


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
        self.missing = MISSING | {tidy(text).casefold() for text in options.missing}
        self._missing_codes = [min(values, key=abs) for values in map(readings, options.missing) if values]

    def parse(self, cells: Sequence[str] | pa.Array) -> np.ndarray:
        """The cells as floats: NaN where one is missing, and infinite where one is not a finite number."""
        text = tidy_all(cells)
        missing = self.is_missing(text)
        valid = pc.match_substring_regex(text, f"^{_NUMBER[self.decimal].pattern}$")
        plain = pc.replace_substring_regex(text.filter(valid), r"[+.' ]" if self.decimal == "," else r"[+,' ]", "")
        values = np.full(len(text), math.inf)
        values[np.asarray(valid)] = pc.replace_substring(plain, ",", ".").cast(pa.float64())
        values[missing] = math.nan
        return self.without_codes(values)

    def is_missing(self, text: pa.Array) -> np.ndarray:
        """Which tidy cells spell a missing value."""
        return np.asarray(pc.is_in(pc.utf8_lower(text), pa.array(self.missing, text.type)))

    def without_codes(self, values: np.ndarray) -> np.ndarray:
        """The values with NaN for each number, such as -999, that the options call missing."""
        return np.where(np.isin(values, self._missing_codes), math.nan, values) if self._missing_codes else values

    @cached_property
    def decimal(self) -> str:
        """The decimal mark: the one that the options give, or else that the file shows."""
        if self._options.decimal:
            return self._options.decimal
        # Programs that part cells with commas write fractions as 1.234, and those that use semicolons as 1,234.
        unsettled, usual = None, {",": ".", ";": ","}.get(self._delimiter)
        for line, cell in self._cells():
            if "." not in cell and "," not in cell:
                continue
            cell = tidy(cell)
            if not _EITHER_WAY.fullmatch(cell):
                if marks := [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]:
                    return marks[0]
            elif unsettled is None and cell[-4] != usual:
                unsettled = line, cell
        if unsettled:
            raise ReadError(
                f"{unsettled[1]} on line {unsettled[0]} could be a fraction or a number with a thousands separator. "
                "Give the decimal mark with --decimal . or --decimal ,"
            )
        return usual or "."
