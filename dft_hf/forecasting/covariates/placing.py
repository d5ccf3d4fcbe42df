"""Places the rows of a table, at any frequency, on the steps of a series."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...readers.tables.grid.calendars import mean_seconds
from ...readers.tables.times import DAY, MONTH
from ..series import Series

_MONDAY = 0


def in_seconds(times: pd.Index) -> np.ndarray:
    """Dates as seconds since 1970, spans of time as seconds, and numbers as they are."""
    if isinstance(times, pd.DatetimeIndex | pd.TimedeltaIndex):
        return times.asi8 * (np.timedelta64(1, times.unit) / np.timedelta64(1, "s"))
    return times.to_numpy(float)


class Periods(NamedTuple):
    """In seconds: where the period of each stamp starts and ends. Each value of irregular times is a mere instant."""

    starts: np.ndarray
    ends: np.ndarray
    regular: bool = True


def periods_of(times: pd.Index, usual: float | None = None) -> Periods:
    """A stamp opens its period. The last day of a month, and a day of the week other than Monday, close theirs.

    Args:
        usual: The seconds in a step, for where there is only one stamp.

    >>> starts, ends, _ = periods_of(pd.to_datetime(["1970-01-31", "1970-02-28"]))
    >>> (starts / DAY).tolist(), (ends / DAY).tolist()
    ([0.0, 31.0], [31.0, 59.0])
    """
    seconds = in_seconds(times)
    gaps = np.diff(seconds)
    step = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else usual or 1.0
    regular = not len(gaps) or bool(np.mean(np.abs(gaps - step) <= 0.12 * step) >= 0.6)
    months = round(step / MONTH) if abs(step / MONTH - round(step / MONTH)) < 0.1 else 0
    if not (regular and isinstance(times, pd.DatetimeIndex) and step > 0.9 * DAY):
        return Periods(seconds, seconds + step, regular)
    local, length = (
        times.tz_localize(None),
        pd.DateOffset(months=months) if months else pd.Timedelta(days=round(step / DAY)),
    )
    closes = local.is_month_end.all() if months else round(step / DAY) == 7 and local[-1].weekday() != _MONDAY
    after = local.normalize() + pd.Timedelta(days=1)
    starts, ends = (after - length, after) if closes else (local, local + length)
    return Periods(in_seconds(in_zone(starts, times.tz)), in_seconds(in_zone(ends, times.tz)))


def in_zone(local: pd.DatetimeIndex, zone: object) -> pd.DatetimeIndex:
    """Read dates without a zone by the wall's clock in one."""
    return local.tz_localize(zone, ambiguous=np.ones(len(local), dtype=bool), nonexistent="shift_forward")


class Axis:
    """The steps of a series and of its horizon. A time when it is closed, such as a weekend, has no length."""

    def __init__(self, series: Series, horizon: int) -> None:
        self.size, self.horizon = len(series.values), horizon
        self.times = series.times(self.size + horizon + 1, 0)
        self.zone = getattr(self.times, "tz", None)
        starts, ends, _ = periods_of(self.times)
        self._step = mean_seconds(series.step) if series.step is not None else float(np.mean(np.diff(starts)))
        self._seconds = np.column_stack([starts[:-1], np.minimum(ends[:-1], starts[1:])]).ravel()
        self._steps = np.arange(len(starts)).repeat(2)[1:-1]

    def place(self, seconds: np.ndarray) -> np.ndarray:
        """Count times in steps, also before the first and after the last."""
        within = seconds.clip(self._seconds[0], self._seconds[-1])
        return np.interp(within, self._seconds, self._steps) + (seconds - within) / self._step
