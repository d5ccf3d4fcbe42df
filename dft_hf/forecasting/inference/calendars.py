"""What dates tell of a series: its seasons, the edges of its days and months, and where its rate changed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...readers.tables.grid.calendars import mean_seconds
from ...readers.tables.grid.closed_times import open_seasons
from ..series import Series

_DAY = 86400
_YEAR = 365.2425 * _DAY


def calendar_seasons(step: pd.DateOffset | None) -> list[int]:
    """Return the season that a step has by custom, then any longer one that it may have.

    >>> calendar_seasons(pd.offsets.MonthEnd()), calendar_seasons(pd.offsets.Minute(30))
    ([12], [48, 336])
    """
    if step is None:
        return []
    if seasons := open_seasons(step):
        return seasons
    if isinstance(step, pd.offsets.BusinessDay):
        return [5, 260] if step.n == 1 else []
    seconds = mean_seconds(step)
    if seconds == _DAY:
        return [7, 364]
    if seconds < _DAY:
        return [day, 7 * day] if (day := steps_in_a_day(step)) else []
    return [year] if (year := round(_YEAR / seconds)) > 1 else []


def steps_in_a_day(step: pd.DateOffset) -> int | None:
    steps = _DAY / mean_seconds(step)
    return round(steps) if 1 <= steps <= 1440 and abs(steps - round(steps)) < 1e-6 else None


def local_day_edges(series: Series, edges: np.ndarray, origin: int) -> np.ndarray:
    """Move edges that lie whole days from `origin` to its local time of day, so that a day may have 23 or 25 hours."""
    if series.stamps is None or not isinstance(series.step, pd.offsets.Tick):
        return edges
    day, start = steps_in_a_day(series.step), series.stamps(1, origin)[0]
    if not day or day < 12 or start.tz is None or ((edges - origin) % day).any():
        return edges
    instants = start + pd.to_timedelta((edges - origin) * (_DAY // day), unit="s")
    offsets = (instants.tz_localize(None) - instants.tz_convert(None)).total_seconds().to_numpy()
    return edges - np.rint((offsets - start.utcoffset().total_seconds()) * day / _DAY).astype(np.int64)


def on_wall_clock(series: Series, horizon: int) -> tuple[Series, np.ndarray]:
    """Return the series with every day equally long, and which of its steps the next `horizon` are.

    People keep to the local time. The hour that summer time skips becomes a gap, and one that comes twice counts once.
    """
    size = len(series.values)
    plain = series, np.arange(size, size + horizon)
    if series.stamps is None or not isinstance(series.step, pd.offsets.Tick) or series.stamps(1, 0)[0].tz is None:
        return plain
    if (day := steps_in_a_day(series.step)) is None or day < 12:
        return plain
    local = series.stamps(size + horizon, 0).tz_localize(None)
    steps = np.rint((local - local[0]).total_seconds().to_numpy() * day / _DAY).astype(np.int64)
    if (np.diff(steps) == 1).all():
        return plain
    steps -= steps.min()
    values, known = np.full(steps[:size].max() + 1, np.nan), ~np.isnan(series.values)
    values[steps[:size][known]] = series.values[known]

    def stamps(count: int, first: int) -> pd.Index:
        return local.min() + pd.to_timedelta((first + np.arange(count)) * (_DAY // day), unit="s")

    # Within the repeated hour, the future starts no earlier than the past has come.
    return replace(series, values=values, stamps=stamps), steps[size:].clip(min=len(values))


def is_daily(series: Series) -> bool:
    return series.step is not None and mean_seconds(series.step) == _DAY


def days_of(series: Series, steps: np.ndarray) -> np.ndarray:
    assert series.stamps is not None
    return np.datetime64(series.stamps(1, 0)[0].date()) + steps


def days_of_the_month(series: Series, first: int, end: int) -> np.ndarray:
    """Number a daily series' steps by their day: from 0 in a month's first half, and back from 30 in its second."""
    days = days_of(series, np.arange(first, end))
    months = days.astype("M8[M]")
    since, until = (days - months).astype(np.int64), (months + 1 - days).astype(np.int64)
    return np.where(since < 15, since, 31 - until)


def month_edges(series: Series, first: int, end: int, before: int, after: int) -> np.ndarray:
    """Return where the months of a daily series start: those that hold steps `first` to `end`, and some around them."""
    start, *ends = days_of(series, np.array([0, first, end - 1]))
    low, high = (day.astype("M8[M]") for day in ends)
    return (np.arange(low - before, high + after + 2).astype("M8[D]") - start).astype(np.int64)


def hold_coarse_values(series: Series) -> np.ndarray:
    """Spread each value that was recorded at a lower rate over the steps that it stands for.

    A token is a step function, so a year of four quarters then is the same token as one of dim 4.
    """
    values = series.values
    known = np.flatnonzero(~np.isnan(values))
    if series.step is None or len(known) == len(values):
        return values
    gaps = np.diff(known)
    # Months differ in length, so gaps need only be about equal.
    firsts = np.flatnonzero(np.abs(np.diff(gaps, prepend=0)) > 0.12 * gaps)
    lengths = np.diff(firsts, append=len(gaps))
    coarse = np.flatnonzero((gaps > 1) & (lengths.repeat(lengths) >= 4))
    # A stamp stands at the start of its period, unless the step is one of ends.
    sources = known[coarse + type(series.step).__name__.endswith("End")]
    held = values.copy()
    for first, end, source in zip(known[coarse] + 1, known[coarse + 1], sources, strict=True):
        held[first:end] = values[source]
    return held
