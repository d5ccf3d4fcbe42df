"""Cells to numbers, with either decimal mark."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import ReadOptions
from ..recording import ReadError

MISSING = frozenset({"", *"na n/a #n/a <na> nan -nan null none ? - -- – — . .. ... :".split()})  # noqa: SIM905
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d\d)*(?:[{group}' ]\d{{3}})+)"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"
    )
    for decimal, group in (".,", ",.")
}
_SIGN = r"[A-Z]{0,2}\$|[€£¥₹₩₽₺%]|USD|EUR|GBP|CHF|JPY|INR|SEK|NOK|DKK|PLN|kr\.?|zł|円|元"
_SIGNED = re.compile(rf"(\()?([-+]?) ?({_SIGN})? ?(\()?([-+]?[\d.,' ]*\d|-) ?({_SIGN})?(?(1)\)|(?(4)\)))")


def unsigned(cell: str) -> tuple[str, str]:
    """A tidy cell without its currency or percent sign, and that sign. Accounts have (3) for -3, and $ - for 0.

    >>> unsigned("-$1,450.90"), unsigned("19,5 %"), unsigned("(€3)")
    (('-1,450.90', '$'), ('19,5', '%'), ('-3', '€'))
    """
    if not (match := _SIGNED.fullmatch(cell)):
        return cell, ""
    digits = "0" if match[5] == "-" and match[3] else match[5]
    return "-" * bool(match[1] or match[4]) + match[2] + digits, match[3] or match[6] or ""


def tidy(cell: str) -> str:
    """A cell without padding or single quotes, and with ASCII for typographic digits, spaces and signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("’", "'")
    return cell.strip().strip("'")


def tidy_all(cells: Sequence[str] | pa.Array, are_names: bool = False) -> pa.Array:
    """`tidy` for many cells. Names keep their signs, such as µ and ℃, and get one spelling of an accent or a space."""
    cells = cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells
    cells = cells if isinstance(cells, pa.Array) else pa.array(cells, pa.string())
    if not pc.all((pc.ascii_is_printable if are_names else pc.string_is_ascii)(cells), min_count=0).as_py():
        each = (unicodedata.normalize("NFC", cell) if are_names else tidy(cell) for cell in cells.to_pylist())
        cells = pc.replace_substring_regex(pa.array(each, cells.type), r"[\s\p{Z}]*[\t-\r\x{85}][\s\p{Z}]*|\p{Z}", " ")
    return pc.ascii_trim(pc.ascii_trim_whitespace(cells), "'")


def missing_texts(options: ReadOptions) -> frozenset[str]:
    return MISSING | {tidy(text).casefold() for text in options.missing}


def readings(cell: str) -> list[float]:
    """What a cell means under each decimal mark that makes it a number.

    >>> readings("1,250"), readings("0,25"), readings("abc")
    ([1250.0, 1.25], [0.25], [])
    """
    cell = unsigned(tidy(cell))[0]
    return [_to_float(cell, decimal) for decimal, pattern in _NUMBER.items() if pattern.fullmatch(cell)]


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return cell.replace(".", "", 1).isdecimal() or bool(readings(cell))


def _to_float(cell: str, decimal: str) -> float:
    return float(re.sub(r"[.' ]" if decimal == "," else r"[,' ]", "", cell).replace(",", "."))


class NumberParser:
    """Reads the numbers of one file, which has one decimal mark.

    `cells` yields each cell's line, text and perhaps column. It is followed only until a number shows the mark.
    """

    def __init__(self, cells: Callable[[], Iterable[tuple]], delimiter: str, options: ReadOptions) -> None:
        self._cells, self._delimiter, self._options = cells, delimiter, options
        self.missing = missing_texts(options)
        self._missing_codes = [min(values, key=abs) for values in map(readings, options.missing) if values]

    def parse(self, cells: Sequence[str] | pa.Array, signs: set[str] | None = None) -> np.ndarray:
        """The cells as floats: NaN if missing, and infinite if no finite number. Their units are added to `signs`."""
        text = tidy_all(cells)
        if signs is not None and pc.any(pc.match_substring_regex(text, rf"\(|{_SIGN}")).as_py():
            numbers, found = zip(*map(unsigned, text.to_pylist()), strict=True)
            text = pa.array(numbers)
            signs.update(filter(None, found))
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
        marked: dict[tuple, str] = {}
        hundreds: dict[tuple, set[str]] = defaultdict(set)
        for line, cell, *column in self._cells():
            if "." not in cell and "," not in cell:
                if column and len(digits := cell.strip("$€£ ")) == 3 and digits.isdigit():
                    hundreds[*column,].add(digits)
                continue
            cell, sign = unsigned(tidy(cell))
            if not _EITHER_WAY.fullmatch(cell):
                if marks := [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]:
                    return marks[0]
            elif sign in ("$", "£"):
                return "."
            else:
                marked[*column,] = cell[-4]
                unsettled = unsettled or ((cell[-4] != usual or sign not in "%") and (line, cell)) or None
        # Beside 918, 950 and 987, a column's 1,028 is no fraction.
        if marks := [mark for column, mark in marked.items() if len(hundreds[column]) >= 3]:
            return "." if marks[0] == "," else ","
        if unsettled:
            raise ReadError(
                f"{unsettled[1]} on line {unsettled[0]} could be a fraction or a number with a thousands separator. "
                "Give the decimal mark with --decimal . or --decimal ,"
            )
        return usual or "."
