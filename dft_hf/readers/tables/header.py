"""Where a table of samples starts, and what its columns are called and hold."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import accumulate, islice, takewhile
from unicodedata import normalize

from ..options import ReadOptions
from ..recording import ReadError, unique_names
from . import names as naming
from .dates.stamps import stamp_kind
from .numerals import MISSING, is_number, tidy
from .preamble import UNIT, stated_rate, stated_unit
from .table import Row, Table

_HEAD_ROWS = 400
_HEADING_ROWS = 6
_TYPES = re.compile(r"u?int\w*|float\d*|double|real|str(?:ing)?|numeric|number|avg|smp|tot|std|max|min", re.IGNORECASE)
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
        rate: The rate that those lines state.
    """

    titles: list[str]
    names: list[str]
    units: list[str]
    kinds: list[str]
    sample: list[Row]
    last_line: int
    rate: float | None = None


def find_header(table: Table, options: ReadOptions) -> Header:
    """Tell titles, column names, units and data apart by what their cells hold."""
    given = options.header_line
    rows = list(islice((row for row in table.rows() if row[0] >= (given or 0)), _HEAD_ROWS))
    if not rows:
        raise ReadError(f"There are no rows from line {given} on." if given else "The file has only blank lines.")
    if not options.delimiter and options.decimal != "." and _has_decimal_commas(rows, table):
        table.delimiter = ";"
        rows = [(line, [",".join(cells)] if _is_halves(cells) else cells) for line, cells in rows]
    missing = _missing(options)
    grid = [[_kind(cell, missing) for cell in cells] for _, cells in rows]
    if given:
        if rows[0][0] != given:
            raise ReadError(f"--header-line names line {given}, which is blank.")
        start = 1
        while start < min(len(rows) - 1, _HEADING_ROWS) and "number" not in grid[start] and _is_remark(rows[start][1]):
            start += 1
        top: int | None = 0
    else:
        start = 0 if given == 0 else _first_data_row(rows, grid)
        top = _row_of_names(rows, grid, start, table, options)
    if start >= len(rows):
        raise ReadError("There are no rows of numbers. If the cells are parted in an unusual way, use --delimiter.")

    preamble = [cells for _, cells in rows[: start if top is None else top]]
    if given:
        preamble = [cells for line, cells in islice(table.rows(), _HEAD_ROWS) if line < given]
    heading = [[_title(cell) for cell in cells] for _, cells in rows[start if top is None else top : start]]
    titles = _titles(heading, preamble[-1] if preamble else []) if heading else [""] * _usual_width(grid)
    # A separator at the end of each row makes no column, nor does a setting that stands beside the names.
    settings = [
        [title, cell] for row in heading[1:] for title, cell in zip(titles, row, strict=False) if is_number(cell)
    ]
    while len(titles) > 1 and not any(set(row[len(titles) - 1 :]) - {"empty"} for row in grid[start:]):
        if titles[-1] and titles[-1] not in dict(settings):
            break
        titles.pop()
    names, units = split_units(titles)
    below = next((row for row in heading[1:] if _is_units(row)), [])
    for index, cell in enumerate(below[: len(titles)]):
        units[index] = units[index] or cell.strip("[]()-")
    kinds = _column_kinds(grid[start:], len(titles))
    if kinds.count("number") == 1:
        units[kinds.index("number")] = units[kinds.index("number")] or stated_unit(preamble)
    if not given and preamble:
        table.notes.append(
            f"Skipped {len(preamble)} row(s) above the table, which starts on line {rows[len(preamble)][0]}."
        )
    if top is not None and not given and any(map(is_number, titles)):
        table.notes.append(f"Line {rows[top][0]} was taken as the column names. If it is data, use --header-line 0.")
    last_line = 0 if not start else rows[start][0] - 1 if top is None else rows[start - 1][0]
    return Header(titles, unique_names(names), units, kinds, rows[start:], last_line, stated_rate(preamble + settings))


def column_kind(cells: list[str], options: ReadOptions) -> str:
    """What most of some cells hold."""
    missing = _missing(options)
    return _column_kinds([[_kind(cell, missing)] for cell in cells], 1)[0]


def _missing(options: ReadOptions) -> frozenset[str]:
    return MISSING | {tidy(text).casefold() for text in options.missing}


def _title(cell: str) -> str:
    return normalize("NFC", cell.strip().strip("'"))


def _titles(heading: list[list[str]], above: list[str]) -> list[str]:
    """The row of names, completed from the rows around it where it leaves a column blank or names two alike."""
    titles = [heading[0][0].lstrip("#% "), *heading[0][1:]]
    others = [row for row in heading[1:] if not _is_units(row) and not any(map(_TYPES.fullmatch, row))]
    for row in others:
        # pandas writes the name of an index on a row of its own.
        titles[0] = row[0] if row[0] and not any(row[1:]) else titles[0]
    for row in ([_title(cell) for cell in above], *others):
        filled = [title for title in titles if title]
        if len(set(filled)) < len(filled) and len(row) == len(titles) and not any(map(is_number, row)):
            groups = accumulate(row, lambda left, cell: cell or left)
            pairs = [
                (title, group) if row in others else (group, title) for title, group in zip(titles, groups, strict=True)
            ]
            titles = [
                "_".join(filter(None, pair)) if filled.count(title) > 1 else title
                for title, pair in zip(titles, pairs, strict=True)
            ]
    return titles


def _is_halves(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[-+−]?\d+(?:,\d+(?:[eE][-+]?\d+)?)? *", ",".join(cells)))


def _has_decimal_commas(rows: list[Row], table: Table) -> bool:
    """Whether two columns of whole numbers are one of fractions, since nothing names two and they are spelled so."""
    data = list(takewhile(lambda row: _is_halves(row[1]), reversed(rows)))
    if table.delimiter != "," or not any(len(cells) == 2 for _, cells in data):
        return False
    if len(data) < len(rows):
        line, above = rows[-len(data) - 1]
        if stated_unit([above]):
            return True
        if len(above) > 1 and line + 1 == data[-1][0] and not stated_rate([above]):
            return False
    return any(cells[0] == "-0" or re.fullmatch(r"0\d+", cells[-1]) for _, cells in data if len(cells) == 2)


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
    # A line of the preamble may pass for data, but then other lines between it and the names do not.
    plain = [row for row in range(start, len(grid)) if len(grid[row]) == width and is_data(row)][:3]
    for row in reversed(range(start + 1, plain[-1] if len(plain) == 3 else 0)):
        if len(grid[row]) >= width > 1 and set(found(row)) == {"text"} and set(range(start, row)) - set(plain):
            start = row + 1
            break
    # A faulty cell in the first rows of data must be reported, and must not turn its row into the header.
    names = next((row for row in reversed(range(start)) if set(found(row)) <= {"text", "empty"}), None)
    if names is not None and len(grid[names]) >= width and "empty" not in found(names)[1:]:
        while start - 1 > names and len(grid[start - 1]) >= width and not stated_rate([rows[start - 1][1]]):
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


def _row_of_names(rows: list[Row], grid: list[list[str]], start: int, table: Table, options: ReadOptions) -> int | None:
    """Which of the rows above the data names the columns. Those below it hold units and other remarks."""
    if not 0 < start < len(rows):
        return None
    last = rows[start - 1]
    width = max(index for index, cell in enumerate(rows[start][1], 1) if cell.strip())
    is_setting = len(last[1]) <= 2 and (stated_rate([last[1]]) or stated_unit([last[1]])) and start > 1
    if is_setting or (_usual_width(grid) == 1 < len(last[1]) and last[0] + 1 < rows[start][0]):
        return None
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
        return None
    kinds = _column_kinds(grid[start:], width)

    def score(row: int) -> float:
        cells = [_title(cell) for cell in rows[row][1]]
        distinct = len({cell for cell in cells[:width] if cell}) + (not cells[0] and all(cells[1:width]))
        pairs = zip(split_units(cells)[0], kinds, strict=False)
        clock = any((naming.is_time(name, "") or naming.is_date(name)) and kind != "text" for name, kind in pairs)
        return distinct / width - _is_remark(cells) + 0.9 * (clock and distinct == width)

    best = start - 1
    for row in reversed(range(max(0, start - _HEADING_ROWS), start - 1)):
        if len(grid[row]) < width:
            break
        is_names = set(grid[row][:width]) <= {"text", "empty"} and not stated_rate([rows[row][1]])
        best = row if is_names and score(row) > score(best) + 0.01 else best
    return best


def _is_remark(cells: list[str]) -> bool:
    """Whether a row of a header says something about the columns, but does not name them."""
    filled = [text for cell in cells if (text := tidy(cell))]
    return _is_units(cells) or all(map(_TYPES.fullmatch, filled))


def _is_units(cells: list[str]) -> bool:
    filled = [text for cell in cells if (text := tidy(cell))]
    filled = [cell for cell in filled if not is_number(cell)]
    known = [cell for cell in filled if UNIT.fullmatch(cell) or cell[0] + cell[-1] in ("[]", "()")]
    return 2 * len(known) >= len(filled) > 0 or tidy(cells[0]) in ("s", "sec", "ms")


def split_units(titles: list[str]) -> tuple[list[str], list[str]]:
    """Part "ecg [mV]" into a name and a unit, unless the brackets are what tells two columns apart."""
    pairs = []
    for title in titles:
        match = _BRACKETED.fullmatch(title)
        if match and match["name"] and (match["square"] or UNIT.fullmatch(match["round"] or "")):
            pairs.append((match["name"], match["square"] or match["round"]))
        else:
            pairs.append((title, ""))
    counts = Counter(name for name, _ in pairs)
    names = [name if counts[name] == 1 else title for (name, _), title in zip(pairs, titles, strict=True)]
    return names, [unit for _, unit in pairs]
