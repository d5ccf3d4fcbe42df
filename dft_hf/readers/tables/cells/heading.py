"""The rows of a header: which one names the columns, and what the others add."""

import re
from collections import Counter
from itertools import accumulate
from unicodedata import normalize

from ...options import ReadOptions
from ...recording import ReadError
from .. import names as naming
from ..numerals import MISSING, is_number, tidy
from ..table import Row, Table
from .kinds import cell_kind, column_kinds, usual_width
from .preamble import UNIT, stated_rate, stated_unit

HEADING_ROWS = 6
_TYPES = re.compile(r"u?int\w*|float\d*|double|real|str(?:ing)?|numeric|number|avg|smp|tot|std|max|min", re.IGNORECASE)
_OTHER_UNITS = re.compile(
    r"(?s)[mkoc]?(?:gf|zf|lbf?s?|psi|Nm|kg|cm|km|ft|mph|kn|kcal|mL|ml)|\w{1,4}/\w{1,3}|\S*[°²³]\S*|\[.*\]|\(.*\)"
)
_BRACKETED = re.compile(r"(?P<name>.*?)\s*(?:\[(?P<square>[^\[\]]*)\]|\((?P<round>[^()]*)\))")


def row_of_names(rows: list[Row], grid: list[list[str]], start: int, table: Table, options: ReadOptions) -> int | None:
    """Which of the rows above the data names the columns. Those below it hold units and other remarks."""
    if not 0 < start < len(rows):
        return None
    last = rows[start - 1]
    width = max(index for index, cell in enumerate(rows[start][1], 1) if cell.strip())
    may_be_setting = (sum(bool(cell.strip()) for cell in last[1]) <= 2 and start > 1) or last[1][0].startswith("#")
    names_time = any(naming.is_time(name, "") for name in split_units(last[1])[0])
    is_setting = may_be_setting and not names_time and (stated_rate([last[1]]) or stated_unit([last[1]]))
    if is_setting or (usual_width(grid) == 1 < len(last[1]) and last[0] + 1 < rows[start][0]):
        return None
    if len(last[1]) < width:
        if table.delimiter == "," and width == 2 and not options.delimiter:
            raise ReadError(
                f"Line {last[0]} has one cell and line {rows[start][0]} has two. If its comma is a decimal comma, "
                "use --delimiter ';'. If there are two columns, use --delimiter ,"
            )
        if len(last[1]) > 1 and all(cell_kind(cell, MISSING) == "text" for cell in last[1]):
            raise ReadError(
                f"Line {last[0]} names {len(last[1])} columns, but line {rows[start][0]} has {width} cells. "
                "Name every column, and quote any number with a decimal comma."
            )
        return None
    kinds = column_kinds(grid[start:], width)

    def score(row: int) -> float:
        cells = [as_title(cell) for cell in rows[row][1]]
        distinct = len({cell for cell in cells[:width] if cell}) + (not cells[0] and all(cells[1:width]))
        pairs = zip(split_units(cells)[0], kinds, strict=False)
        clock = any(
            naming.is_time(name, "") or name.casefold() in naming.DATE for name, kind in pairs if kind != "text"
        )
        # Units that we do not know are terse, and their names stand apart from the preamble.
        apart = 0 < row == start - 2 and rows[row - 1][0] + 1 < rows[row][0] and is_terse(last[1], cells)
        return distinct / width + 0.5 * apart - is_remark(cells) + 0.9 * (clock and distinct == width)

    best, spacing = start - 1, rows[-1][0] - rows[-2][0]
    for row in reversed(range(max(0, start - HEADING_ROWS), start - 1)):
        if len(grid[row]) < width or rows[row + 1][0] - rows[row][0] > spacing:
            break
        # Above a row of units, channels may be named by their numbers.
        numbered = row == start - 2 and grid[row][0] == "text" and len(set(last[1])) < width and is_units(last[1])
        is_names = (numbered or set(grid[row][:width]) <= {"text", "empty"}) and not stated_rate([rows[row][1]])
        best = row if is_names and score(row) > score(best) + 0.01 else best
    return best


def as_title(cell: str) -> str:
    return normalize("NFC", cell.strip().strip("'"))


def full_titles(heading: list[list[str]], above: list[str]) -> list[str]:
    """The row of names, completed from the rows around it where it leaves a column blank or names two alike."""
    titles = [heading[0][0].lstrip("#% "), *heading[0][1:]]
    others = [row for row in heading[1:] if not is_units(row) and not any(map(_TYPES.fullmatch, row))]
    for row in others:
        # pandas writes the name of an index on a row of its own.
        titles[0] = row[0] if row[0] and not any(row[1:]) else titles[0]
    for row in ([as_title(cell) for cell in above], *others):
        filled = Counter(filter(None, titles))
        if len(filled) < filled.total() and len(row) == len(titles) and not any(map(is_number, row)):
            pairs = zip(*((titles, spread(row)) if row in others else (spread(row), titles)), strict=True)
            joined = ["_".join(filter(None, pair)) for pair in pairs]
            titles = [full if filled[title] > 1 else title for title, full in zip(titles, joined, strict=True)]
    return titles


def spread(cells: list[str]) -> list[str]:
    """Repeat each cell over the empty ones to its right, as it stood when they were merged."""
    return list(accumulate(cells, lambda left, cell: cell or left, initial=""))[1:]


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


def is_remark(cells: list[str]) -> bool:
    """Whether a row of a header says something about the columns, but does not name them."""
    filled = [text for cell in cells if (text := tidy(cell))]
    return is_units(cells) or all(map(_TYPES.fullmatch, filled))


def is_terse(cells: list[str], titles: list[str]) -> bool:
    """Whether cells may be units of any kind below these titles."""
    short = all(re.fullmatch(r"[^\W\d_]{2,4}", tidy(cell)) and not _TYPES.fullmatch(cell) for cell in cells)
    return short and len("".join(cells)) < len("".join(titles)) and not re.search(r"[\d:=]", "".join(titles))


def is_units(cells: list[str]) -> bool:
    filled = [text for cell in cells if (text := tidy(cell)) and not is_number(text)]
    known = [cell for cell in filled if UNIT.fullmatch(cell) or _OTHER_UNITS.fullmatch(cell)]
    return 2 * len(known) >= len(filled) > 0 or tidy(cells[0]) in ("s", "sec", "ms")
