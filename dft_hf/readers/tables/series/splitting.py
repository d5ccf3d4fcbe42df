"""Gives each column that is no clock its role, as a key, a label, a signal or none, and parts the rows by key."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ...options import ReadOptions
from ...recording import ReadError, unique_names
from ..grid.timeline import keeps_a_rate
from ..groups import Group, Grouped, combine, named, numbered
from ..sheet import Clock, Column, Sheet, listed, narrow
from ..times import Rows, Times
from .channels import ChannelChoice
from .closed_rows import drop_closed
from .keys import find_keys, steady_share
from .labels import LabelColumn
from .long_tables import by_variable, long_channels
from .order import drop_copies, put_in_order
from .periods import Observed, resample


def split_series(sheet: Sheet, clock: Clock, options: ReadOptions, one_grid: bool) -> Grouped:
    """The groups that the options ask for, in the order of the table."""
    label = sheet.find(options.label_column, "--label-column") if options.label_column else None
    rest = [column for column in sheet.columns if column is not label and column not in clock.columns]
    keys = find_keys(sheet, [column for column in rest if column not in clock.others], clock.times, options)
    groups, titles = _group(keys.ids, len(sheet))
    # Whoever asks for one grid may go back to the table's cells.
    for column in [] if one_grid else keys.ids:
        column.release(options.channels)
    keyed, is_long, notes = len(titles) > 1, keys.variable is not None, [*sheet.notes, *clock.notes]
    times = _settled(clock, groups, is_long, options, notes)
    rows = _rows_of_groups(groups, len(titles), clock.used)
    longest = max(rows, key=lambda own: len(numbered(own, len(sheet))))

    choice = ChannelChoice(sheet, clock, longest, one_grid or bool(options.freq), notes)
    signals, unit_column = choice.choose(rest, keys.ids, keys.variable, options)
    sources, variables = {column.name: (column, 0) for column in signals}, None
    units = {column.name: column.unit or "".join(column.signs) for column in signals}
    if keys.variable:
        variables, sources, units = long_channels(keys.variable, signals, unit_column, options, notes)
    units = {name: unit for name, unit in units.items() if unit}
    notes += _notes_on_keys(keys.ids, keyed, options)
    if times and times.guessed and options.rate and not is_long and _contradicts(times.take(longest), options.rate):
        notes.append("The rows were taken as consecutive samples, since --rate is not that of their times.")
        times = None

    table = Observed(groups, variables, times, signals)
    if options.freq:
        table, more = resample(table, clock.used, options)
        rows, notes = _rows_of_groups(table.groups, len(titles), np.ones(len(table.groups), bool)), notes + more
    elif times is None:
        notes += _notes_without_clock(sheet, signals, options, one_grid)
    may_be_irregular = (is_long or keyed) and not (options.irregular or options.rate or options.freq or one_grid)
    irregular = options.irregular or (may_be_irregular and _is_unsteady(table, notes))
    filled = {name: own for name, own in zip(titles, rows, strict=True) if len(numbered(own, len(table.groups)))}
    span = max(float(np.ptp(times.seconds[own])) for own in filled.values()) if times and not times.dated else 0.0
    if absent := [key for key in options.key if key not in titles]:
        known = f"--key can name: {listed(titles)}." if keys.ids else "The table has no keys."
        raise ReadError(f"There is no recording {absent[0]!r}. {known}")

    found = [Group({}, None, name or None, own) for name, own in filled.items() if name in (options.key or filled)]
    grouped = Grouped(sheet, found, keys.ids, keyed, sources, variables, units, notes, irregular, span)
    grouped.keeps_rows = sheet.keys is None and not options.freq
    grouped.annotate = LabelColumn(label, tuple(options.missing)).annotations if label else None
    for group in found:
        try:
            _gather(group, table, grouped, options)
        except ReadError as error:
            raise named(error, group, keyed) from error
        if group.times and not (irregular or label or options.rate):
            drop_closed(group, len(table.groups))
    return grouped


def _is_unsteady(table: Observed, notes: list[str]) -> bool:
    """Whether too few of the series keep to a rate for any to be put on a grid."""
    is_long = table.variables is not None
    series = table.groups if table.variables is None else combine([table.groups, table.variables], len(table.groups))
    if table.times is None or steady_share(table.times, series, short=is_long) >= (0.75 if is_long else 0.5):
        return False
    notes.append("The rows keep to no steady rate, so each value keeps its own time.")
    return True


def _group(keys: list[Column], length: int) -> tuple[np.ndarray, list[str]]:
    """The number of each row's recording, and the name of each."""
    parts = [column.groups() for column in keys]
    groups = combine([codes for codes, _ in parts], length)
    if not parts:
        return groups, [""]
    firsts = np.flatnonzero(np.r_[True, groups[1:] > np.maximum.accumulate(groups)[:-1]])
    return groups, unique_names("/".join(cells[codes[row]] or "(blank)" for codes, cells in parts) for row in firsts)


def _rows_of_groups(groups: np.ndarray, count: int, used: np.ndarray) -> list[Rows]:
    """The rows of each group, out of those `used`. Groups that are stacked or take turns need no sorting."""
    numbers = np.arange(1, count, dtype=groups.dtype)
    if used.all() and (groups[1:] >= groups[:-1]).all():
        return [slice(*edges) for edges in pairwise([0, *np.searchsorted(groups, numbers).tolist(), len(groups)])]
    if used.all() and (groups[count:] == groups[:-count]).all():
        return [slice(first, None, count) for first in range(count)]
    order = narrow(np.argsort(groups, kind="stable"))
    order = order if used.all() else order[used[order]]
    return list(np.split(order, np.searchsorted(groups[order], numbers)))


def _settled(clock: Clock, groups: np.ndarray, is_long: bool, options: ReadOptions, notes: list[str]) -> Times | None:
    """Decide what only the kind of table can: the meaning of "12:30" and of rows without a time."""
    if (times := clock.times) is None:
        return None
    if clock.doubt and not is_long:
        raise clock.doubt
    if is_long and clock.unstamped is not None and (unstamped := clock.unstamped & clock.used).any():
        stamps = pd.Series(times.seconds).mask(clock.unstamped)
        firsts = stamps.groupby(groups).transform("min").fillna(stamps.min())
        times.seconds[unstamped] = (firsts if times.dated else firsts.clip(upper=0))[unstamped]
        notes.append(f"{unstamped.sum():,} value(s) without a time were put at the start.")
    if times.in_doubt and not is_long and not options.irregular:
        raise ReadError(
            f"The time {times.in_doubt} could be hours:minutes or minutes:seconds. "
            "Give the unit of its last field with --time-unit min or --time-unit s."
        )
    if times.in_doubt:
        notes.append("Times were read as hours:minutes. If they are minutes:seconds, use --time-unit s.")
    return times


def _notes_on_keys(keys: list[Column], keyed: bool, options: ReadOptions) -> list[str]:
    if not keyed:
        return [f"Left out column {column.name!r}, which is an id." for column in keys]
    found = f"one row for each {' and '.join(repr(column.name) for column in keys)} and time, so each is a recording."
    if options.freq:
        return [f"With --freq the table has {found} --id-column names other keys, or none."]
    return [f"The table has {found}"]


def _contradicts(times: Times, rate: float) -> bool:
    """Whether times have a rate of their own, and it is another."""
    times = times.take(np.unique(times.seconds[:5000], return_index=True)[1])
    steps = np.diff(times.seconds)
    return not len(steps) or (keeps_a_rate(times) is not False and abs(np.median(steps) * rate - 1) > 0.1)


def _notes_without_clock(
    sheet: Sheet, signals: dict[Column, np.ndarray], options: ReadOptions, one_grid: bool
) -> Iterator[str]:
    """Raise unless rows without times have a rate, or need none."""
    if options.irregular:
        raise ReadError("--irregular needs a time column. Name one with --time-column.")
    if not (options.rate or sheet.rate or one_grid):
        if options.time_column:
            raise ReadError("--time-column none needs --rate, the rows a second.")
        raise ReadError(
            f"No time column was found among {listed(sheet.columns)}. "
            "Name one with --time-column, or give the rows a second with --rate."
        )
    if sheet.rate and not options.rate:
        yield f"The rate of {sheet.rate:g} Hz is the one that the file states."
    if sheet.skipped_blanks:
        yield "Skipped blank rows. If they stand for missing samples, use --keep-blank-rows."
    if not (options.rate or sheet.rate or options.time_column) and (sheet.text or len(sheet.columns) > len(signals)):
        yield "No time column was found, so the rows were taken as steps from the top. See --time-column."
    column, first = next(iter(signals.items()))
    rises = len(signals) > 1 and len(first) > 10 and (first[1:] > first[:-1]).all()
    if rises and not (options.time_column or one_grid):
        yield f"Column {column.name!r} only ever rises. If it is the time, name it with --time-column."


def _gather(group: Group, table: Observed, grouped: Grouped, options: ReadOptions) -> None:
    """Give a group the values and times of its rows, in order."""
    rows, sheet = group.rows, grouped.sheet
    group.columns = {column.name: np.ascontiguousarray(values[rows]) for column, values in table.signals.items()}
    if table.times is None:
        return
    group.times, any_order = table.times.take(rows).in_one_zone(), table.variables is not None or grouped.irregular
    if table.variables is None and (group.times.seconds[1:] > group.times.seconds[:-1]).all():
        return
    put_in_order(group, grouped.keyed, any_order, lambda row: sheet.place_of(int(numbered(rows, len(sheet))[row])))
    if table.variables is not None:
        by_variable(group, table.variables[rows], grouped.sources, grouped.irregular, options)
    if not grouped.irregular:
        drop_copies(group)
