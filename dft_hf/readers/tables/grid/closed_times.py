"""Weekdays and times of day that never have a row, and are stepped over."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..times import DAY, WEEK

_WEEKDAYS = np.array(["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"])
# 1 January 1970 was a Thursday.
_MONDAY = -3 * DAY
# In nats. Three weeks without a Sunday are just enough.
_EVIDENCE = 3.2


@dataclass(frozen=True)
class OpeningHours:
    """A step through some times of the week, in `seconds` from Monday. pandas' own has none below an hour."""

    seconds: tuple[int, ...]

    def __str__(self) -> str:
        days, of_day = np.divmod(self.seconds, DAY)
        times = np.unique(of_day)
        opens = np.diff(times, prepend=times[-1] - DAY).argmax()
        first, last = (f"{each // 3600:02}:{each // 60 % 60:02}" for each in times[[opens, opens - 1]])
        return f"{len(days)} times a week from {first} to {last} on {' '.join(_WEEKDAYS[np.unique(days)])}"

    def slots(self, local: np.ndarray | int) -> np.ndarray:
        weeks, within = np.divmod(local - _MONDAY, WEEK)
        return weeks * len(self.seconds) + np.searchsorted(self.seconds, within)

    def dates(self, start: pd.Timestamp, count: int, first: int) -> pd.DatetimeIndex:
        origin = self.slots(int(start.timestamp()))
        weeks, within = np.divmod(origin + first + np.arange(count), len(self.seconds))
        return pd.DatetimeIndex((_MONDAY + WEEK * weeks + np.take(self.seconds, within)).astype("M8[s]")).as_unit("us")


def open_times(local: np.ndarray, size: int) -> tuple[pd.DateOffset | OpeningHours, np.ndarray] | None:
    """The step through the open times and the slots of local seconds on a grid of `size`, if some times are closed."""
    if DAY % size or not (np.diff(local) > size).any():
        return None
    weeks, within = np.divmod((distinct := np.unique(local)) - _MONDAY, WEEK)
    # One weekend is enough to show a working week.
    usual = np.arange(5 if within.max() < 5 * DAY and weeks[-1] > weeks[0] and len(distinct) > 2 else 7)
    times, days = np.unique(within % DAY), np.unique(within // DAY)
    steps = int(distinct[-1] - distinct[0]) // size + 1
    best, fewest = None, _log_choices(steps, len(distinct)) - _EVIDENCE
    for cycle, seconds in ((DAY, DAY * usual[:, None] + times), (WEEK, DAY * days[:, None] + times), (WEEK, within)):
        slots = (hours := OpeningHours(tuple(np.unique(seconds).tolist()))).slots(distinct)
        # Closed times must be a shorter account of the rows than chance: which times are open, and which have a row.
        count = int(slots[-1] - slots[0]) + 1
        nats = _log_choices(DAY // size, len(times)) + _log_choices(count, len(slots))
        if cycle == WEEK:
            nats += _log_choices(7, len(days)) + _log_choices(len(times) * len(days), len(hours.seconds))
        shown = size * steps > 2 * cycle and len(slots) > (0.4 if size == DAY else 0.75) * count and nats < fewest
        if len(hours.seconds) < WEEK // size and (np.mean(np.diff(slots) == 1) >= 0.75 if cycle == size else shown):
            best, fewest = hours, nats
    if best is None:
        return None
    mask = " ".join(_WEEKDAYS[np.unique(np.floor_divide(best.seconds, DAY))])
    step = pd.offsets.BusinessDay() if mask == "Mon Tue Wed Thu Fri" else pd.offsets.CustomBusinessDay(weekmask=mask)
    return step if size == DAY else best, best.slots(local) - best.slots(local[0])


def is_open(step: object, local: np.ndarray, size: int) -> np.ndarray:
    """Which local seconds fall in one of a step's open times, each of which lasts `size` seconds."""
    if isinstance(step, OpeningHours):
        return step.slots(local + 1) > step.slots(local + 1 - size)
    if isinstance(step, pd.offsets.BusinessDay):
        return np.is_busday((local // DAY).astype("M8[D]"), getattr(step, "weekmask", None) or "1111100")
    return np.ones(len(local), bool)


def _log_choices(total: int, chosen: int) -> float:
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)


def open_seasons(step: object) -> list[int]:
    """The steps in a day and a week, or in a week and a year, of a step over closed times. For any other, none."""
    if isinstance(step, OpeningHours):
        days = np.unique(np.floor_divide(step.seconds, DAY), return_counts=True)[1]
        return sorted({int(days[0]) if not np.ptp(days) else len(step.seconds), len(step.seconds)} - {1})
    week = int(step.calendar.weekmask.sum()) if isinstance(step, pd.offsets.CustomBusinessDay) and step.n == 1 else 0
    return [week, 52 * week] * (week > 1)


def describe_closed(step: object) -> list[str]:
    if not isinstance(step, OpeningHours | pd.offsets.CustomBusinessDay):
        return []
    shown = step if isinstance(step, OpeningHours) else step.weekmask
    return [f"The rows keep to {shown}. Other times are stepped over as closed."]
