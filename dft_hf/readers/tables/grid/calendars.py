"""The calendar step behind dates: months, quarters, weeks, business days, local days, hours."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas import offsets

from ..times import DAY, MONTH, WEEK, Times
from .closed_times import OpeningHours, open_times


class Calendar(NamedTuple):
    """A step, and for each row how many steps it is from the first.

    `shift` is the seconds from the first date to the start of its step, and `exact` whether every date is on a step.
    """

    step: pd.DateOffset | OpeningHours
    slots: np.ndarray
    shift: float = 0.0
    exact: bool = True

    @property
    def rate(self) -> float:
        return 1 / mean_seconds(self.step)


def fit_calendar(times: Times) -> Calendar | None:
    """The longest step of a minute or more that holds all the dates, which never decrease.

    >>> days = np.array(["2024-01-31", "2024-02-29", "2024-04-30"], "M8[s]").astype(float)
    >>> fit_calendar(Times(days, dated=True))[:2]
    (<MonthEnd>, array([0, 1, 3]))
    """
    if not times.dated:
        return None
    stated = times.step and (len(times.seconds) < 4 or not isinstance(times.step, offsets.Tick))
    head = np.diff(times.seconds[:100])
    if not stated and ((head > 0) & (head < 60)).any():
        return None
    local = np.rint(times.local() * 1000).astype(np.int64)
    if times.step and stated and (calendar := _by_offset(local, times.step)):
        closed = times.step == offsets.Day() and open_times(local // 1000, DAY)
        return Calendar(*closed) if closed else calendar
    if times.seconds[0] == times.seconds[-1] or (local % 1000).any():
        return None
    days, of_day = np.divmod(local // 1000, DAY)
    # Where summer time skips midnight, that day starts at one.
    if np.ptp(of_day) == 0 or (times.zone and of_day.max() == 3600 and np.mean(of_day == 0) > 0.9):
        return _by_months(days) or _by_days(days)
    size, slots = whole_steps(np.rint(times.seconds).astype(np.int64))
    local_size, local_slots = whole_steps(local // 1000)
    if 60 <= local_size < DAY and (found := open_times(local // 1000, local_size)):
        return Calendar(*found)
    if local_size > size:
        return Calendar(pd.DateOffset(seconds=local_size), local_slots)
    return Calendar(fixed_step(1000 * size), slots) if size >= 60 else None


def whole_steps(numbers: np.ndarray) -> tuple[int, np.ndarray]:
    """The largest step that whole numbers keep to, and how many steps each is from the first."""
    size = int(np.gcd.reduce(numbers - numbers[0])) or 1
    return size, (numbers - numbers[0]) // size


def is_dense(slots: np.ndarray) -> bool:
    """Whether neighbouring steps have rows often enough that the others are gaps, and the step is no accident."""
    steps = np.diff(slots)
    share = np.mean(steps[steps > 0] == 1) if slots[-1] else 1.0
    return bool(share >= 0.5 or (share >= 0.15 and len(slots) >= 0.1 * slots[-1]))


def fixed_step(milliseconds: int) -> pd.DateOffset:
    """An elapsed time as a step. Unlike a day, 24 hours are not stretched by summer time."""
    sizes = ((offsets.Hour, 3_600_000), (offsets.Minute, 60_000), (offsets.Second, 1000), (offsets.Milli, 1))
    return next(kind(milliseconds // size) for kind, size in sizes if milliseconds % size == 0)


@lru_cache(maxsize=256)
def mean_seconds(step: pd.DateOffset | OpeningHours) -> float:
    """The mean length of a step. A month has 30.436875 days, and a business day 1.4, so that durations are true."""
    if isinstance(step, offsets.Tick):
        return step.nanos / 1e9
    if isinstance(step, OpeningHours):
        return WEEK / len(step.seconds)
    count = 420 if isinstance(step, offsets.CustomBusinessDay) else 400
    origin = pd.Timestamp("2001-01-01").as_unit("s") + step
    seconds = (origin + count * step - origin).total_seconds() / count
    halves = round(2 * seconds / MONTH)
    by_months = halves and not isinstance(step, offsets.Week | offsets.Day)
    return halves * MONTH / 2 if by_months and abs(2 * seconds / MONTH / halves - 1) < 1e-3 else seconds


def _by_offset(local: np.ndarray, step: pd.DateOffset) -> Calendar | None:
    dates = pd.DatetimeIndex(local.astype("M8[ms]"))
    slots = pd.date_range(dates[0], dates[-1], freq=step, unit="ms").get_indexer(dates)
    # Months that are spelled as such may still come once a quarter.
    fits = slots.min() >= 0 and (len(slots) < 4 or whole_steps(slots)[0] == 1)
    return Calendar(step, slots) if fits else None


def _by_days(days: np.ndarray) -> Calendar:
    size, slots = whole_steps(days)
    # 1 January 1970 was a Thursday.
    weekdays = (days + 3) % 7
    if size % 7 == 0:
        return Calendar(offsets.Week(size // 7, weekday=int(weekdays[0])), slots)
    steps = np.diff(days)
    # A weekly series moves a date by a day or two for a holiday.
    if len(days) > 8 and np.mean(steps == 7) > 0.7:
        moves = (np.bincount(weekdays).argmax() - weekdays + 3) % 7 - 3
        if np.abs(moves).max() <= 2 and np.diff(days + moves).all():
            return _by_days(days + moves)._replace(shift=DAY * float(moves[0]), exact=False)
    return Calendar(*(size == 1 and open_times(DAY * days, DAY)) or (offsets.Day(size), slots))


def _by_months(days: np.ndarray) -> Calendar | None:
    months = days.astype("M8[D]").astype("M8[M]")
    firsts, lasts = ((months + later).astype("M8[D]").astype(np.int64) - later for later in (0, 1))
    day = days - firsts + 1
    size, slots = whole_steps(months.astype(np.int64))
    month = int(months[0].astype(np.int64)) % 12 + 1
    if (days == firsts).all():
        return Calendar(_whole_months(size, month, "Begin"), slots)
    if (days == lasts).all():
        return Calendar(_whole_months(size, month, "End"), slots)
    if (days == np.minimum(firsts + day.max() - 1, lasts)).all():
        return Calendar(pd.DateOffset(months=size, day=int(day.max())), slots)
    steps = np.diff(days)
    if len(days) < 4 or whole_steps(days)[0] >= 7 or steps[steps > 0].min() < 13:
        return None
    for kind, edge in ((offsets.SemiMonthBegin, firsts), (offsets.SemiMonthEnd, lasts)):
        if len(middle := np.unique(day[days != edge])) == 1 and middle[0] in (15, 16):
            return _by_offset(days * DAY * 1000, kind(day_of_month=int(middle[0])))
    if np.count_nonzero(np.diff(slots)) < np.count_nonzero(steps):
        return None
    # One date a month, at about one place in it: the last day of trading, say, or the second Tuesday.
    if day.max() <= 5 and np.is_busday(days.astype("M8[D]")).all():
        step, anchors = offsets.BusinessMonthBegin(size), np.busday_offset(firsts.astype("M8[D]"), 0, "forward")
    elif (lasts - days).max() <= 4 and np.is_busday(days.astype("M8[D]")).all():
        step, anchors = offsets.BusinessMonthEnd(size), np.busday_offset(lasts.astype("M8[D]"), 0, "backward")
    elif np.ptp(day) <= 9:
        usual = int(np.median(day))
        step, anchors = pd.DateOffset(months=size, day=usual), np.minimum(firsts + usual - 1, lasts)
    else:
        return None
    moves = anchors.astype(np.int64) - days
    return Calendar(step, slots, DAY * float(moves[0]), exact=not moves.any())


def _whole_months(size: int, month: int, edge: str) -> pd.DateOffset:
    if size % 12 == 0:
        return getattr(offsets, f"Year{edge}")(size // 12, month=month)
    if size % 3 == 0:
        first = (month - 1) % 3 + (1 if edge == "Begin" else 10)
        return getattr(offsets, f"Quarter{edge}")(size // 3, startingMonth=first)
    return getattr(offsets, f"Month{edge}")(size)
