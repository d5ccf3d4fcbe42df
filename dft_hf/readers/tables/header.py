"""Where a table of samples starts, and what its columns are called and hold."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from unicodedata import normalize

from ..options import ReadOptions
from ..recording import ReadError, unique_names
from .dates import stamp_kind
from .numerals import MISSING, is_number, tidy
from .table import Row, Table

_HEAD_ROWS = 400
_UNIT = re.compile(
    r"[numµμkM]?(?:s|V|A|S|g|m|T|Hz|Pa|N|W|Ohm|Ω)(?:/s(?:\^?2|²)?)?|sec(?:ond)?s?|min|h|%|°[CF]?(?:/s)?|deg\w*(?:/s)?"
    r"|rad(?:/s)?|[CFKG]|mmHg|hPa|bar|bpm|rpm|dB|lux|counts?|units?|a\.u\.|-"
)
_BRACKETED = re.compile(r"(?P<name>.*?)\s*(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>[^()]*)\))")


@dataclass
class Header:
    """The columns of a table.

    Attributes:
        titles: Each column's heading as written, or "".
        names: A name for each column, without its unit and unlike any other.
        units: Each column's unit, or "".
        kinds: What each column's first rows hold: "number", "date", "time", "both", "text" or "empty".
        sample: The first rows of data.
        last_line: The last line that is part of the header or of what is above it, or 0.
    """

    titles: list[str]
    names: list[str]
    units: list[str]
    kinds: list[str]
    sample: list[Row]
    last_line: int


def find_header(table: Table, options: ReadOptions) -> Header:
    """Tell titles, column names, units and data apart by what their cells hold."""
    given = options.header_line
    rows = list(islice((row for row in table.rows() if row[0] >= (given or 0)), _HEAD_ROWS))
    if not rows:
        raise ReadError(f"There are no rows from line {given} on." if given else "The file has only blank lines.")
    missing = MISSING | {tidy(text).casefold() for text in options.missing}
    grid = [[_kind(cell, missing) for cell in cells] for _, cells in rows]
    if given:
        if rows[0][0] != given:
            raise ReadError(f"--header-line names line {given}, which is blank.")
        start = 2 if len(rows) > 1 and _is_units(rows[1][1]) and "number" not in grid[1] else 1
        above = rows[:start]
    else:
        start = 0 if given == 0 else _first_data_row(rows, grid)
        above = _heading_rows(rows, start, table, options)
    if start >= len(rows):
        raise ReadError("There are no rows of numbers. If the cells are parted in an unusual way, use --delimiter.")

    titles = [normalize("NFC", cell.strip().strip("'")) for cell in above[0][1]] if above else [""] * _usual_width(grid)
    titles[0] = titles[0].lstrip("#% ")
    # A separator at the end of each row makes no column.
    while len(titles) > 1 and not titles[-1] and not any(set(row[len(titles) - 1 :]) - {"empty"} for row in grid):
        titles.pop()
    names, units = _split_units(titles)
    for index, cell in enumerate(above[1][1][: len(titles)] if len(above) == 2 else ()):
        units[index] = units[index] or cell.strip().strip("[]()-'")
    if not given and (skipped := start - len(above)):
        table.notes.append(f"Skipped {skipped} row(s) above the table, which starts on line {rows[skipped][0]}.")
    if above and not given and any(map(is_number, titles)):
        table.notes.append(f"Line {above[0][0]} was taken as the column names. If it is data, use --header-line 0.")
    kinds = _column_kinds(grid[start:], len(titles))
    return Header(titles, unique_names(names), units, kinds, rows[start:], rows[start - 1][0] if start else 0)


def _kind(cell: str, missing: frozenset[str]) -> str:
    if tidy(cell).casefold() in missing:
        return "empty"
    return "number" if is_number(cell) else stamp_kind(cell) or "text"


def _usual_width(grid: list[list[str]]) -> int:
    return Counter(map(len, grid[len(grid) // 2 :])).most_common(1)[0][0]


def _column_kinds(grid: list[list[str]], width: int) -> list[str]:
    counts = [Counter(kind for row in grid for kind in row[at : at + 1] if kind != "empty") for at in range(width)]
    return [count.most_common(1)[0][0] if count else "empty" for count in counts]


def _first_data_row(rows: list[Row], grid: list[list[str]]) -> int:
    width = _usual_width(grid)
    kinds = _column_kinds(grid[len(grid) // 2 :], width)
    valued = [index for index, kind in enumerate(kinds) if kind not in ("text", "empty")]

    def found(row: int) -> list[str]:
        return [grid[row][index] for index in valued if index < len(grid[row])]

    def is_data(row: int) -> bool:
        cells = set(found(row))
        blank = cells == {"empty"} and not _is_units(rows[row][1])
        return "text" not in cells and (blank or bool(cells - {"empty"})) and 2 * len(grid[row]) > width

    start = next((row for row in range(len(grid)) if is_data(row)), len(grid))
    # A faulty cell in the first rows of data must be reported, and must not turn its row into the header.
    names = next((row for row in reversed(range(start)) if set(found(row)) <= {"text", "empty"}), None)
    if names is not None and len(grid[names]) >= width and "empty" not in found(names)[1:]:
        while start - 1 > names and len(grid[start - 1]) >= width:
            start -= 1
        if start >= 2 and _is_spoiled(rows[start - 1][1], rows[start - 2][1], width):
            start -= 1
    # pandas numbers the columns of a frame that has no names.
    if start < len(rows) and (cells := [cell.strip() for cell in rows[start][1]]):
        numbered = cells[1:] if cells[0] == "" else cells
        if (len(numbered) > 2 or cells[0] == "") and numbered == list(map(str, range(len(numbered)))) and start == 0:
            return 1
    return start


def _is_spoiled(cells: list[str], above: list[str], width: int) -> bool:
    """Whether the one cell of a one-column row is a faulty value, such as "#DIV/0!" or "approx 3", below a name."""
    return (
        width == 1 and len(above) == 1 and bool(re.fullmatch(r"#\S+[!?]|\S+ -?[\d.]+|-?inf\w*", cells[0].strip(), re.I))
    )


def _heading_rows(rows: list[Row], start: int, table: Table, options: ReadOptions) -> list[Row]:
    """The row of names and the row of units, as far as there are any."""
    if not 0 < start < len(rows):
        return []
    last = rows[start - 1]
    width = max(index for index, cell in enumerate(rows[start][1], 1) if cell.strip())
    if len(last[1]) < width:
        if table.delimiter == "," and width == 2 and not options.delimiter:
            raise ReadError(
                f"Line {last[0]} has one cell and line {rows[start][0]} has two. If its comma is a decimal comma, "
                "use --delimiter ';'. If there are two columns, use --delimiter ,"
            )
        if len(last[1]) > 1 and all(_kind(cell, MISSING) == "text" for cell in last[1]):
            raise ReadError(
                f"Line {last[0]} names {len(last[1])} columns, but line {rows[start][0]} has {width} cells. "
                "Name every column, and quote any number with a decimal comma."
            )
        return []
    if start > 1 and len(rows[start - 2][1]) >= width and _is_units(last[1]):
        upper = rows[start - 2][1]
        if sum(bool(cell.strip()) for cell in upper) >= sum(bool(cell.strip()) for cell in last[1]):
            return rows[start - 2 : start]
    return [last]


def _is_units(cells: list[str]) -> bool:
    filled = [text for cell in cells if (text := tidy(cell))]
    known = [cell for cell in filled if _UNIT.fullmatch(cell) or cell[0] + cell[-1] in ("[]", "()")]
    return 2 * len(known) >= len(filled) > 0 or tidy(cells[0]) in ("s", "sec", "ms")


def _split_units(titles: list[str]) -> tuple[list[str], list[str]]:
    """Part "ecg [mV]" into a name and a unit, unless the brackets are what tells two columns apart."""
    pairs = []
    for title in titles:
        match = _BRACKETED.fullmatch(title)
        if match and match["name"] and (match["square"] or _UNIT.fullmatch(match["round"] or "")):
            pairs.append((match["name"], match["square"] or match["round"]))
        else:
            pairs.append((title, ""))
    counts = Counter(name for name, _ in pairs)
    names = [name if counts[name] == 1 else title for (name, _), title in zip(pairs, titles, strict=True)]
    return names, [unit for _, unit in pairs]
