"""The dates of samples, from a start and a calendar step or a rate."""

from contextlib import suppress

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .closed_times import OpeningHours


def as_step(step: pd.DateOffset | OpeningHours | str) -> pd.DateOffset | OpeningHours:
    return step if isinstance(step, OpeningHours) else to_offset(step)


def dates_by_step(start: pd.Timestamp, step: pd.DateOffset | str, count: int, first: int) -> pd.DatetimeIndex:
    """Hours and shorter steps are elapsed time. Days and longer ones keep the local time of day across summer time."""
    start, step = pd.Timestamp(start), as_step(step)
    # Nanoseconds reach only from 1677 to 2262.
    origin = start if start.nanosecond else start.as_unit("us")
    if isinstance(step, pd.offsets.Tick) and not isinstance(step, pd.offsets.Day):
        dates = pd.date_range(origin + first * step, periods=count, freq=step, unit=origin.unit)
    else:
        origin = origin.tz_localize(None)
        if isinstance(step, OpeningHours):
            dates = step.dates(origin, count, first)
        else:
            begin = origin + first * step if first else origin
            dates = pd.date_range(begin, periods=count, freq=step, unit=origin.unit)
        if start.tz is not None:
            dates = dates.tz_localize(start.tz, ambiguous=np.ones(count, bool), nonexistent="shift_forward")
    return in_usual_unit(dates)


def dates_by_rate(start: pd.Timestamp, rate: float, count: int, first: float) -> pd.DatetimeIndex:
    """Each date is computed from its own index, so a period that is no whole number of microseconds does not drift."""
    spans = np.rint((first + np.arange(count)) * (1e6 / rate)).astype("m8[us]")
    return in_usual_unit(pd.Timestamp(start) + pd.TimedeltaIndex(spans))


def in_usual_unit(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The dates at the resolution that pandas gives to those it parses, if they fit it."""
    with suppress(pd.errors.OutOfBoundsDatetime):
        return dates.as_unit(_USUAL_UNIT)
    return dates


_USUAL_UNIT = pd.to_datetime(["2000-01-01 00:00:00.000001"]).unit
