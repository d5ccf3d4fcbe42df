"""`freq` and `aggregate`: the rows of a log to one for each series and period."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...options import ReadOptions
from ...recording import ReadError
from ..grid.calendars import mean_seconds
from ..sheet import Column
from ..times import DAY, Times

# pandas no longer takes these, or never did. A month is dated by its first day.
_ALIASES = {"m": "MS", "month": "MS", "q": "QS", "quarter": "QS", "y": "YS", "a": "YS", "year": "YS"}
_ALIASES |= {"d": "D", "day": "D", "w": "W", "week": "W", "h": "h", "hour": "h"}


@dataclass
class Observed:
    """For each row its recording, its variable in a long table, its time, and its value in each column."""

    groups: np.ndarray
    variables: np.ndarray | None
    times: Times | None
    signals: dict[Column, np.ndarray]


def step_of(freq: str) -> pd.DateOffset:
    try:
        if (step := pd.tseries.frequencies.to_offset(_ALIASES.get(str(freq).lower(), freq))).n > 0:
            return step
    except (TypeError, ValueError):
        pass
    raise ReadError(f"--freq must be D, W, M, Q, Y or another frequency of pandas, such as 15min, not {freq!r}.")


def resample(rows: Observed, used: np.ndarray, options: ReadOptions) -> tuple[Observed, list[str]]:
    """Return a row for each period that has any, and with a sum or a count for each later one too, and notes."""
    if rows.times is None or not rows.times.dated:
        raise ReadError("--freq needs a column of dates. Name one with --time-column.")
    adds_up = options.aggregate in ("sum", "count")
    periods, starts, unfinished = _periods(rows.times.take(used).in_one_zone(), options)
    variables = np.zeros(len(used), np.int8) if rows.variables is None else rows.variables
    order = np.argsort(rows.times.seconds[used], kind="stable")
    table = pd.DataFrame({at: values[used][order] for at, values in enumerate(rows.signals.values())})
    by_period = table.groupby([rows.groups[used][order], variables[used][order], periods[order]])
    if options.aggregate is None and by_period.ngroups < len(table):
        raise ReadError("Some periods have several rows. Say how to join them, as in --aggregate sum.")
    table = by_period.sum(min_count=1) if options.aggregate == "sum" else by_period.agg(options.aggregate or "last")
    if adds_up:
        firsts = table.index.to_frame(index=False).groupby([0, 1])[2].min()
        counts = len(starts.seconds) - firsts.to_numpy()
        options.check_size(8 * float(counts.sum()) * (table.shape[1] + 3), "With a row for each period, the table")
        levels = [firsts.index.get_level_values(level).repeat(counts) for level in (0, 1)]
        every = np.arange(counts.sum()) - (counts.cumsum() - len(starts.seconds)).repeat(counts)
        table = table.reindex(pd.MultiIndex.from_arrays([*levels, every]), fill_value=0)
    groups, variables, periods = (table.index.get_level_values(level).to_numpy() for level in range(3))
    signals = {column: table[at].to_numpy(float, copy=True) for at, column in enumerate(rows.signals)}
    notes = [f"The last period looks incomplete, since the rows end at {unfinished}."] * bool(adds_up and unfinished)
    return Observed(groups, None if rows.variables is None else variables, starts.take(periods), signals), notes


def _periods(times: Times, options: ReadOptions) -> tuple[np.ndarray, Times, str]:
    """The number of each time's period, the date of each period, and the last time if its period goes on."""
    step, (codes, seconds) = step_of(options.freq or ""), pd.factorize(times.seconds, sort=True)
    # Days and longer periods go by the clock on the wall.
    zone = times.zone if mean_seconds(step) < DAY else None
    seconds = seconds if zone else replace(times, seconds=seconds).local()
    dates = pd.DatetimeIndex(np.rint(seconds * 1e6).astype("M8[us]"), tz=zone and "UTC")
    dates = dates.tz_convert(zone) if zone else dates
    end = dates.max() if options.until is None else _end(options.until, times, zone is not None)
    if end < dates.max().floor("D"):
        raise ReadError(f"--until is {end}, but the rows go on to {dates.max()}.")
    end = max(end, dates.max())
    options.check_size(32 * (end - dates.min()).total_seconds() / mean_seconds(step), "The list of periods")
    # Where a row would still fall in the last period after the longest recent pause, that period is not over.
    later = end + pd.Timedelta(seconds=max(np.diff(seconds[-20:]), default=DAY))
    rows = pd.Series(1, dates.append(pd.DatetimeIndex([end]))).sort_index(kind="stable")
    sizes, with_later = rows.resample(step).size(), pd.concat([rows, pd.Series(1, [later])]).resample(step).size()
    numbers = np.arange(len(sizes)).repeat(sizes)[np.argsort(np.argsort(dates, kind="stable"))]
    starts = sizes.index
    if times.zone and not zone:
        starts = starts.tz_localize(times.zone, ambiguous=np.ones(len(starts), bool), nonexistent="shift_forward")
    found = Times(starts.as_unit("us").asi8 / 1e6, dated=True, zone=times.zone, step=step)
    return numbers[codes], found, str(end).removesuffix(" 00:00:00") * (len(with_later) == len(sizes))


def _end(until: object, times: Times, aware: bool) -> pd.Timestamp:
    try:
        end = pd.Timestamp(until).as_unit("us")
        end = end.tz_localize(times.zone) if end.tz is None else end.tz_convert(times.zone)
    except (TypeError, ValueError, AttributeError):
        raise ReadError(f"--until must be a date, such as 2024-06-30, not {until!r}.") from None
    return end if aware else end.tz_localize(None)
