"""Stage 2: columns as they were laid out for the eye, to rows that each have their time, keys and values."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..options import ReadOptions
from ..recording import ReadError
from . import names
from .clock.spelled import period_of
from .clock.stamps import stamp_kind
from .clock.time_column import part_name
from .groups import combine
from .sheet import STAMPS, Column, Sheet, listed

_MOST_FOOTNOTES = 20
# What the titles of each kind of period are as cells.
_CELLS = {"date": "date", "year": "number", "step": "number", "month": "text", "quarter": "text"}


def reshape(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Drop what stands below the rows, repeat keys that are written once, and melt periods that run across."""
    sheet = _without_footer(sheet)
    kind, titles = ("", {}) if options.time_column or options.rate or sheet.rate else _periods_across(sheet)
    for column in sheet.columns:
        is_key = names.is_key(column.name) or column.name in options.id_column or column is sheet.columns[0]
        if is_key and column not in titles:
            _fill_down(column)
    return _melt(sheet, kind, titles, options) if titles else sheet


def _without_footer(sheet: Sheet) -> Sheet:
    """Last rows without a time may be footnotes, which have no numbers, and the totals of the rows above."""
    clock = next((column for column in sheet.columns if column.kind in STAMPS), sheet.columns[0])
    numbers, end = [column for column in sheet.columns if column.kind == "number" and column is not clock], len(sheet)
    while numbers and end > max(3, len(sheet) - _MOST_FOOTNOTES) and clock.kind != "text":
        if stamp_kind(clock.cell(end - 1)) or (clock.words is None and np.isfinite(clock.values[end - 1])):
            break
        last = np.array([sheet.numbers(column, slice(end - 1, end))[0] for column in numbers])
        if np.isfinite(last).any():
            sums = np.array([np.nansum(sheet.numbers(column, slice(end - 1))) for column in numbers])
            end -= bool(not clock.cell(end - 1)[:1].isdigit() and (abs(last - sums) < 1e-3 * abs(sums)).any())
            break
        end -= 1
    if end == len(sheet) or not any(column.cell(row) for column in sheet.columns for row in range(end, len(sheet))):
        return sheet
    columns = [column.take(slice(end)) for column in sheet.columns]
    note = f"Skipped the totals or notes from {sheet.place_of(end)} on."
    return replace(sheet, columns=columns, length=end, notes=[*sheet.notes, note])


def _fill_down(column: Column) -> None:
    """Repeat a key or a year that is written only where it changes."""
    if column.words is not None and (column.kind == "text" or names.is_key(column.name)):
        blank = np.asarray(pc.equal(column.words, ""))[column.values]
    elif column.words is None and names.part_of_date(column.name) == "year":
        blank = np.isnan(column.values)
    else:
        return
    if blank.mean() >= 0.5 and not blank[0]:
        column.values = column.values[np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))]


def _periods_across(sheet: Sheet) -> tuple[str, dict[Column, str]]:
    """The kind of period that most titles are, and the text of each. There are none if time runs down the rows."""
    first, found = sheet.columns[0], defaultdict[str, dict[Column, str]](dict)
    for column in sheet.columns:
        if column.position is not None and column.kind not in STAMPS and (period := period_of(column.title)):
            found[period[0]][column] = period[1]
    numbered = {column: f"M{column.title}" for column in sheet.columns[1:13]}
    if list(numbered.values()) == [f"M{month}" for month in range(1, 13)] and _part_down(first) == "year":
        found["month"] = numbered
    kind, titles = max(found.items(), key=lambda pair: len(pair[1]), default=("", {}))
    # Beside a clock, a few titles such as 2001 or May name things. A date that is not first may be that of a launch.
    others = sheet.columns[: 1 if kind == "date" else 2 if len(titles) > 11 else None]
    has_clock = any(
        _part_down(column) is None if column.kind in STAMPS else _is_numbered_clock(column)
        for column in others
        if column not in titles
    )
    # Channels may be numbered as steps are, or two of them as years, but then the rows have no names.
    named_rows = first.kind == "text" or names.is_key(first.name) or _part_down(first) in ("month", "quarter")
    enough = len(titles) > 2 or (len(titles) == 2 and kind in ("year", "date") and named_rows)
    return (kind, titles) if enough and not has_clock and (kind != "step" or first.kind == "text") else ("", {})


def _is_numbered_clock(column: Column) -> bool:
    return column.kind == "number" and (names.is_time(column.name, column.unit) or names.counts_steps(column.name))


def _part_down(column: Column) -> str | None:
    """Whether a column holds the "year", "quarter" or "month" that completes the periods across."""
    is_year = column.kind == "number" and period_of(column.cell(0)) and not names.is_key(column.name)
    return part_name(column) or ("year" if is_year else None)


def _melt(sheet: Sheet, kind: str, titles: dict[Column, str], options: ReadOptions) -> Sheet:
    """A row for each cell under a period. Its key is in the other columns, as may be its year or its month."""
    values, shown = np.column_stack([sheet.checked(column) for column in titles]), listed(list(titles))
    if not len(rows := np.flatnonzero(~np.isnan(values).all(1))):
        raise ReadError(f"There is no number under {shown}.")
    across = Column(kind, kind, "", _CELLS[kind], 0, np.arange(len(titles)), pa.chunked_array([[*titles.values()]]))
    wanted = {None: (), "year": ("month", "quarter")}.get(part_name(across), ("year",))
    rest = [column for column in sheet.columns if column not in titles and column.kind != "empty"]
    down = [column for column in rest if _part_down(column) in wanted][:1]
    if "year" in wanted and not down:
        raise ReadError(f"The columns {shown} have no year. Add a column of years, or put it in each.")
    first = next(iter(titles)).position or 0
    ids = [each for each in rest if each not in down and (each.kind == "text" or (each.position or 0) < first)]
    keys = [sheet.find(name, "--id-column") for name in options.id_column if name.casefold() != "none"]
    keys = keys if options.id_column else _fewest_keys(ids, down, rows)
    notes = [*sheet.notes, f"The times run across the columns {shown}, each of which became rows."]
    notes += [f"Left out column {each.name!r}, which is no time." for each in rest if each not in (*ids, *keys, *down)]
    if len(rows) < len(sheet):
        notes.append(f"Left out {len(sheet) - len(rows):,} row(s) without a value.")

    # The cells go in the order of time, which shows whether a year starts in another month than January.
    row, at = (each.ravel() for each in np.meshgrid(rows, across.values, indexing="xy" if "month" in wanted else "ij"))
    # A period that has no value under any key, such as the rest of this year, is yet to come.
    period = combine([at, *(column.groups()[0][row] for column in down)], len(at))
    has_come = np.isin(period, period[~np.isnan(values[row, at])])
    row, at = row[has_come], at[has_come]
    signs = set().union(*(column.signs for column in titles))
    keys = [column.take(row) for column in keys]
    times = [*(replace(column.take(row), name=_part_down(column) or "") for column in down), across.take(at)]
    columns = [*keys, *times, Column("value", "value", "", "number", 0, values[row, at], signs=signs)]
    return Sheet(columns, len(row), sheet.parser, lambda cell: sheet.place_of(int(row[cell])), notes, keys=keys)


def _fewest_keys(ids: list[Column], down: list[Column], rows: np.ndarray) -> list[Column]:
    """One column that tells the rows apart, or else those from the left that each help to."""

    def count(columns: list[Column]) -> int:
        return int(combine([column.groups(rows)[0] for column in (*down, *columns)], len(rows)).max(initial=0)) + 1

    ids = ids or [Column("row", "row", "", "number", None, np.arange(rows[-1] + 1.0))]
    keys = [column for column in ids if column.kind == "text" and count([column]) == len(rows)][:1]
    for column in sorted(ids, key=lambda column: column.kind != "text" and not names.is_key(column.name)):
        if count([*keys, column]) > count(keys):
            keys.append(column)
    return keys
