"""Stage 2: columns as they were laid out for the eye, to rows that each have their time, keys and values."""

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


def reshape(sheet: Sheet, options: ReadOptions) -> Sheet:
    """Drop what stands below the rows, repeat keys that are written once, and melt periods that run across."""
    sheet = _without_footer(sheet)
    periods = {column: period_of(column.title) for column in sheet.columns if column.position is not None}
    if [column.title for column in sheet.columns[-12:]] == [*map(str, range(1, 13))] and _part_down(
        sheet.columns[0]
    ) == "year":
        periods |= {column: ("month", f"M{column.title}") for column in sheet.columns[-12:]}
    across = {column: period for column, period in periods.items() if period and column.kind not in STAMPS}
    # Channels may be numbered too, but then their rows have no names.
    is_wide = len(across) >= 3 and (sheet.columns[0].kind == "text" or next(iter(across.values()))[0] != "step")
    is_wide = is_wide and not (options.time_column or options.rate or sheet.rate)
    for column in sheet.columns:
        is_key = names.is_key(column.name) or column.name in options.id_column or (is_wide and column.kind == "text")
        if column not in across and (is_key or column is sheet.columns[0]):
            _fill_down(column)
    return _melt(sheet, across, options) if is_wide and not _has_clock(sheet, across) else sheet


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


def _has_clock(sheet: Sheet, across: dict[Column, tuple[str, str]]) -> bool:
    """Whether time runs down the rows, so that titles such as 2001 or May only name things."""
    is_bare = next(iter(across.values()))[0] != "date"
    return any(
        (
            column.kind in STAMPS
            and _part_down(column) is None
            and not (is_bare and len(across) > 11 and column.position)
        )
        or (column.kind == "number" and (names.is_time(column.name, column.unit) or names.counts_steps(column.name)))
        for column in sheet.columns[: None if is_bare else 1]
        if column not in across
    )


def _part_down(column: Column) -> str | None:
    """Whether a column holds the "year", "quarter" or "month" that completes the periods across."""
    is_year = column.kind == "number" and period_of(column.cell(0)) and not names.is_key(column.name)
    return part_name(column) or ("year" if is_year else None)


def _melt(sheet: Sheet, across: dict[Column, tuple[str, str]], options: ReadOptions) -> Sheet:
    """A row for each cell under a period. Its key is in the other columns, as may be its year or its month."""
    kinds = [kind for kind, _ in across.values()]
    kind = max(dict.fromkeys(kinds), key=kinds.count)
    titles = {column: text for column, (own, text) in across.items() if own == kind}
    rest = [column for column in sheet.columns if column not in titles and column.kind != "empty"]
    spelled, holds = (
        pa.chunked_array([list(titles.values())]),
        {"date": "date", "year": "number", "step": "number"}.get(kind, "text"),
    )
    clock = Column(kind, kind, "", holds, 0, np.arange(len(titles)), spelled)
    wanted = {None: (), "year": ("month", "quarter", "week")}.get(part_name(clock), ("year",))
    down = [replace(column, name=part) for column in rest if (part := _part_down(column)) in wanted][:1]
    if kind in ("month", "quarter") and not down:
        raise ReadError(f"The columns {listed(list(titles))} have no year. Add a column of years, or put it in each.")
    values = np.column_stack([sheet.checked(column) for column in titles])
    rest = [column for column in rest if not down or column.position != down[0].position]
    first = next(iter(titles)).position or 0
    ids = [column for column in rest if column.kind == "text" or (column.position or 0) < first]
    rows = np.flatnonzero(~np.isnan(values).all(1))
    keys = [sheet.find(name, "--id-column") for name in options.id_column if name.casefold() != "none"]
    keys = keys if options.id_column else _fewest_keys(ids, down, rows)
    notes = [*sheet.notes, f"The times run across the columns {listed(list(titles))}, each of which became rows."]
    notes += [f"Left out column {column.name!r}, which is no time." for column in rest if column not in (*ids, *keys)]
    notes += [f"Left out {len(sheet) - len(rows):,} row(s) without a value."] * (len(rows) < len(sheet))

    # The cells go in the order of time, in which a year that starts in April can be seen to.
    places = np.indices((len(rows), len(titles))).transpose(*((0, 2, 1) if down and "month" in wanted else (0, 1, 2)))
    row, at = rows[places[0].ravel()], places[1].ravel()
    # A period that has no value under any key, such as the rest of this year, is yet to come.
    period = combine([at, *(column.groups()[0][row] for column in down)], len(at)) if len(at) else at
    has_come = np.isin(period, period[~np.isnan(values[row, at])])
    if not has_come.any():
        raise ReadError(f"There is no number under {listed(list(titles))}.")
    row, at = row[has_come], at[has_come]
    signs = set().union(*(column.signs for column in titles))
    value = Column("value", "value", signs.pop() if len(signs) == 1 else "", "number", 0, values[row, at])
    keys = [column.take(row) for column in keys]
    columns = [*keys, *(column.take(row) for column in down), clock.take(at), value]
    place_of = sheet.place_of
    return Sheet(columns, len(row), sheet.parser, lambda cell: place_of(int(row[cell])), notes, keys=keys)


def _fewest_keys(ids: list[Column], down: list[Column], rows: np.ndarray) -> list[Column]:
    """One column that tells the rows apart, or else those from the left that each help to."""

    def count(columns: list[Column]) -> int:
        return int(combine([column.groups(rows)[0] for column in (*down, *columns)], len(rows)).max(initial=0)) + 1

    ids = sorted(ids, key=lambda column: column.kind != "text" and not names.is_key(column.name))
    keys = [column for column in ids if count([column]) == len(rows) and column.kind == "text"][:1]
    for column in ids:
        keys += [column] * (count([*keys, column]) > count(keys))
    return keys
