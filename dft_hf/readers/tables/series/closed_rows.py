"""Rows at times when a place is closed: empty ones, and the odd one with a value."""

from dataclasses import replace

import numpy as np

from ..grid.calendars import fit_calendar, whole_steps
from ..grid.closed_times import is_open
from ..groups import Group, numbered
from ..sheet import listed
from ..times import DAY, WEEK


def drop_closed(group: Group, length: int) -> None:
    """Leave out the rows, among a table's `length`, without which some weekdays or hours would be stepped over."""
    assert group.times is not None
    steps = np.diff(group.times.seconds[:100])
    if not (group.times.dated and group.columns and len(steps) and 60 <= np.median(steps) < WEEK):
        return
    empty = np.logical_and.reduce([np.isnan(values) for values in group.columns.values()])
    if empty.all() or not (empty.any() or np.ptp(np.diff(group.times.seconds))):
        return
    times = replace(group.times, step=None)
    local = np.rint(times.local()).astype(np.int64)
    usual = ~empty
    usual[usual] = ~_strays(local[usual])
    if usual.all() or not (calendar := fit_calendar(times.take(usual))):
        return
    kept = is_open(calendar.step, local, size := whole_steps(local[usual])[0])
    # One or two closings are outages. More than for the night and for lunch are a pattern of lost samples.
    closings = np.count_nonzero(np.diff(local[usual])[np.diff(calendar.slots) == 1] > size)
    if kept.all() or closings < 3 or (empty[~kept].any() and closings > 2 * (np.ptp(local[usual]) // DAY + 1)):
        return
    if not (after := fit_calendar(times.take(kept))) or after.step != calendar.step:
        return
    if count := np.count_nonzero(empty & ~kept):
        group.notes.append(f"Left out {count:,} empty row(s) at closed times. With --time-column none they are gaps.")
    if len(strays := np.flatnonzero(~empty & ~kept)):
        shown = listed([str(times.take(strays[at:]).start()).replace(" 00:00:00", "") for at in range(len(strays))])
        group.notes.append(f"Left out {len(strays):,} row(s) with values at times that are otherwise closed: {shown}.")
    moved_to = np.arange(len(kept)) if group.moved_to is None else group.moved_to
    group.rows = np.asarray(numbered(group.rows, length))[kept[moved_to]]
    group.moved_to = (np.cumsum(kept) - 1)[moved_to[kept[moved_to]]]
    group.times, group.columns = times.take(kept), {name: values[kept] for name, values in group.columns.items()}


def _strays(local: np.ndarray) -> np.ndarray:
    """Which local seconds are at a time of the day or the week that hardly ever has a row, where others mostly do."""
    strays = np.zeros(len(local), bool)
    for cycle in (DAY, WEEK):
        _, which, counts = np.unique(local % cycle, return_inverse=True, return_counts=True)
        usual = np.median(counts[which])
        if usual >= 0.6 * (local[-1] - local[0]) / cycle:
            rare = counts[which] <= min(usual / 8, max(2, usual / 25))
            # A time with a row in both of the last two cycles has just been opened.
            is_new = np.bincount(which, local > local[-1] - 2 * cycle) > 1
            strays |= rare & ~is_new[which]
    return strays
