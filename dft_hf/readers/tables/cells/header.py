"""Where a table of samples starts, and what its columns are called and hold."""

import re
from dataclasses import dataclass
from itertools import islice, takewhile

import numpy as np

from ...options import ReadOptions
from ...recording import ReadError, unique_names
from ..clock.spelled import period_of
from ..numerals import is_number, missing_texts
from ..sheet import STAMPS, Column
from ..table import Row, Table
from .heading import (
    HEADING_ROWS,
    as_title,
    full_titles,
    is_remark,
    is_terse,
    is_units,
    row_of_names,
    split_units,
    spread,
)
from .kinds import cell_kind, column_kinds, usual_width
from .preamble import stated_rate, stated_unit

_HEAD_ROWS, _HEAD_CELLS, _PREAMBLE_ROWS = 400, 200_000, 30


@dataclass
class Header:
    """The columns of a table.

    Attributes:
        columns: What each is called and what its first rows hold, as yet without values.
        sample: The first rows of data.
        last_line: The last line that is part of the header or of what is above it, or 0.
        rate: The rate that those lines state.
    """

    columns: list[Column]
    sample: list[Row]
    last_line: int
    rate: float | None = None


def find_header(table: Table, options: ReadOptions) -> Header:
    """Tell titles, column names, units and data apart by what their cells hold."""
    given = options.header_line
    rows = list(islice((row for row in table.rows() if row[0] >= (given or 0)), _HEAD_ROWS))
    if not rows:
        raise ReadError(f"There are no rows from line {given} on." if given else "The file has only blank lines.")
    rows = rows[: max(_HEAD_CELLS // len(rows[-1][1]), 30)]
    if not (options.delimiter or table.is_sheet) and options.decimal != "." and _has_decimal_commas(rows, table):
        table.delimiter = ";"
        table.notes.append("The commas were taken as decimal commas. If they part two columns, use --delimiter ,")
        rows = [(line, [",".join(cells)] if _is_halves(cells) else cells) for line, cells in rows]
    missing = missing_texts(options)
    grid = [[cell_kind(cell, missing) for cell in cells] for _, cells in rows]
    if given:
        if rows[0][0] != given:
            raise ReadError(f"--header-line names line {given}, which is blank.")
        start = 1
        while start < min(len(rows) - 1, HEADING_ROWS) and "number" not in grid[start] and is_remark(rows[start][1]):
            start += 1
        top: int | None = 0
    elif given is None and not options.rate and (top := _row_of_periods(rows, grid)) is not None:
        start = top + 1
    else:
        start = 0 if given == 0 else _first_data_row(rows, grid)
        top = row_of_names(rows, grid, start, table, options)
    if start >= len(rows):
        raise ReadError("There are no rows of numbers. If the cells are parted in an unusual way, use --delimiter.")

    preamble = [cells for _, cells in rows[: start if top is None else top]]
    if given:
        preamble = [cells for line, cells in islice(table.rows(), _HEAD_ROWS) if line < given]
    heading = [[as_title(cell) for cell in cells] for _, cells in rows[start if top is None else top : start]]
    titles = full_titles(heading, preamble[-1] if preamble else []) if heading else [""] * usual_width(grid)
    # A separator at the end of each row makes no column, nor does a setting that stands beside the names.
    settings = [[*pair] for row in heading[1:] for pair in zip(titles, row, strict=False) if is_number(pair[1])]
    while len(titles) > 1 and not any(set(row[len(titles) - 1 :]) - {"empty"} for row in grid[start:]):
        if titles[-1] and titles[-1] not in dict(settings):
            break
        titles.pop()
    names, units = split_units(titles)
    below = next((row for row in heading[1:] if is_units(row) or (len(heading) == 2 and is_terse(row, titles))), [])
    for index, cell in enumerate(below[: len(titles)]):
        units[index] = units[index] or cell.strip("[]()-")
    kinds = column_kinds(grid[start:], len(titles))
    if kinds.count("number") == 1:
        units[kinds.index("number")] = units[kinds.index("number")] or stated_unit(preamble)
    if not given and preamble:
        table.notes.append(
            f"Skipped {len(preamble)} row(s) above the table, which starts on line {rows[len(preamble)][0]}."
        )
    if top is not None and not given and any(is_number(title) and not period_of(title) for title in titles):
        table.notes.append(f"Line {rows[top][0]} was taken as the column names. If it is data, use --header-line 0.")
    last_line = 0 if not start else rows[start][0] - 1 if top is None else rows[start - 1][0]
    columns = [Column(*each, at) for at, each in enumerate(zip(titles, unique_names(names), units, kinds, strict=True))]
    return Header(columns, rows[start:], last_line, stated_rate(preamble + settings))


def _row_of_periods(rows: list[Row], grid: list[list[str]]) -> int | None:
    """The row along which the dates run, or years that would pass for data. Months take the year above them."""
    for row, (_, cells) in enumerate(rows[:-1][:_PREAMBLE_ROWS]):
        found = {at: period[1] for at, cell in enumerate(cells) if (period := period_of(cell)) and period[0] != "step"}
        below = [grid[row + 1][at] for at in found if at < len(grid[row + 1])]
        is_led = grid[row][0] in ("text", "empty") or len(found) == len(cells) > 4
        years = [int(text) for text in found.values() if text.isdigit()]
        steady = not years or (is_led and 0 < max(np.abs(np.diff(years)), default=0) <= 10)
        enough = len(found) > 2 or (len(found) == 2 and is_led and _heads_two(rows, grid, row, list(found)))
        if enough and steady and not {"text", *STAMPS} & set(below) and len(grid[row + 1]) > min(found):
            for at, year in enumerate(spread(rows[row - 1][1] if row else [])):
                if at in found and not cells[at].isdigit() and period_of(f"{cells[at]} {year}"):
                    cells[at] += f" {year}"
            return row
        if grid[row].count("number") > len(years) + 2:
            break
    return None


def _heads_two(rows: list[Row], grid: list[list[str]], row: int, columns: list[int]) -> bool:
    """Two numbers are often like years by chance. As titles they have no names above them, and other numbers below."""
    above = [kind for kinds in grid[:row][-1:] for at, kind in enumerate(kinds) if at in columns]
    below = [period_of(cell) for _, cells in rows[row + 1 :] for at, cell in enumerate(cells) if at in columns]
    fits = len(grid[row]) == usual_width(grid) and grid[row].count("number") <= 2
    return fits and above != ["text", "text"] and 2 * below.count(None) >= len(below)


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


def _first_data_row(rows: list[Row], grid: list[list[str]]) -> int:
    width = usual_width(grid)
    kinds = column_kinds(grid[len(grid) // 2 :], width)
    valued = [index for index, kind in enumerate(kinds) if kind not in ("text", "empty")]

    def found(row: int) -> list[str]:
        return [grid[row][index] for index in valued if index < len(grid[row])]

    def is_data(row: int) -> bool:
        cells = set(found(row))
        blank = cells == {"empty"} and not is_units(rows[row][1])
        return "text" not in cells and (blank or bool(cells - {"empty"})) and 2 * len(grid[row]) > width

    start = next((row for row in range(len(grid)) if is_data(row)), len(grid))
    # A line of the preamble may pass for data, but then other lines between it and the names do not.
    full = [row for row in range(start, len(grid)) if len(grid[row]) == width and is_data(row)]
    # A spreadsheet pads its titles to the width of the table.
    plain = [row for row in full if "empty" not in found(row) or row > start + _PREAMBLE_ROWS or len(valued) < 2][:3]
    plain = plain if len(plain) == 3 else [row for row in full if set(found(row)) != {"empty"}][:3]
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
        is_counted = numbered == list(map(str, range(len(numbered)))) and (len(numbered) > 2 or cells[0] == "")
        if start == 0 and (is_counted or cells == ["", *map(str, range(1, 13))]):
            return 1
    return start


def _is_spoiled(cells: list[str], above: list[str], width: int) -> bool:
    """Whether the one cell of a one-column row is a faulty value, such as "#DIV/0!" or "approx 3", below a name."""
    is_faulty = re.fullmatch(r"#\S+[!?]|\S+ -?[\d.]+|-?inf\w*", cells[0].strip(), re.I)
    return width == 1 and len(above) == 1 and bool(is_faulty)
