"""Guides: series in the target's unit that are known ahead too."""

import numpy as np

from ...processing.seasons import take_or_nan
from ..series import Series
from .calendars import days_of, is_daily
from .views import YEAR_OF_DAYS

_CYCLES, _YEARS, _LEVEL_DAYS = 6, 8, 21
# An effect is kept only beyond this many times its variance.
_DOUBT = 2.0
_RISE_DAYS, _AGREE_LEVELS, _AGREE_DAYS = 21, 0.5, 0.15


def guide_of(series: Series, values: np.ndarray, first: int, end: int, cycle: float) -> np.ndarray | None:
    """Return steps `first` to `end` as the earlier turns of a cycle had them, or None if there were none."""
    if cycle != YEAR_OF_DAYS:
        guide = earlier_cycles(values, first, end, cycle)
    else:
        # Without dates, any calendar still has years of the right length.
        first_day = days_of(series, np.zeros(1, np.int64))[0] if is_daily(series) else np.datetime64("2001-01-01")
        guide = np.append(np.full(max(-first, 0), np.nan), earlier_years(values, first_day, max(first, 0), end))
    return guide if np.nan_to_num(guide).any() else None


def earlier_cycles(values: np.ndarray, first: int, end: int, period: float) -> np.ndarray:
    """Return steps `first` to `end` as the cycles before had them, each moved to the level of the latest.

    >>> earlier_cycles(np.array([1.0, 2, 6, 11, 12, 16]), 5, 9, 3).round(9).tolist()
    [6.0, 11.0, 12.0, 16.0]
    """
    lags = np.rint(period * np.arange(1, _CYCLES + 1)).astype(np.int64)
    cycles = np.array([take_or_nan(values, first - lag, end - lag) for lag in lags])
    known = ~np.isnan(cycles)
    shared = known & known[0]
    offsets = np.where(shared, cycles - cycles[0], 0).sum(1) / shared.sum(1).clip(min=1)
    weights = known * (shared.any(1) * 0.85 ** np.arange(_CYCLES))[:, None]
    with np.errstate(invalid="ignore"):
        return np.where(known, weights * (cycles - offsets[:, None]), 0).sum(0) / weights.sum(0)


def earlier_years(values: np.ndarray, first_day: np.datetime64, first: int, end: int) -> np.ndarray:
    """Return steps `first` to `end` of a daily series as earlier years had them: their level, and their unusual days.

    A holiday keeps its date, or its weekday and its week of the month. A day counts as unusual in either way, as far
    as the years agree on it.
    """
    start = max(first - _YEARS * 366, 0)
    values, first_day, first, end = values[start:], first_day + start, first - start, end - start
    level, surprises, weekdays = _level_and_surprises(values)
    exposure = _exposure(surprises, weekdays)
    noise = np.nanmedian(np.abs(surprises)) ** 2 * 2.2 + 1e-24

    def effect(surprises: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """What [years, days] earlier dates agree on."""
        steps = (dates - first_day).astype(np.int64)
        seen = np.where((steps >= 0) & (steps < len(values)), surprises[steps.clip(0, len(values) - 1)], np.nan)
        weights = exposure[steps % 7] * ~np.isnan(seen)
        seen, count, total = np.nan_to_num(seen), (weights > 0).sum(0), (weights**2).sum(0) + 1e-12
        size = (seen * weights).sum(0) / total
        variance = (((seen - size * weights) ** 2).sum(0) + 2 * noise) / (count + 1) / total
        return size * (1 - _DOUBT * variance / (size**2 + 1e-24)).clip(min=0)

    # What its date explains of a day is no evidence for its weekday.
    year, by_date = first_day + len(values) + np.arange(366), np.zeros(12 * 31)
    by_date[_date_numbers(year)] = effect(surprises, _earlier_days(year)[0])
    steps = np.arange(len(values))
    rest = surprises - by_date[_date_numbers(first_day + steps)] * exposure[steps % 7]
    same_date, same_weekday = _earlier_days(first_day + np.arange(first, end))
    unusual = (effect(surprises, same_date) + effect(rest, same_weekday)) * exposure[np.arange(first, end) % 7]
    usual, past = earlier_cycles(level, first, end, YEAR_OF_DAYS), len(values) - first
    # Either part is left out where the latest year has not borne it out.
    rises = [one[_RISE_DAYS:] - one[:-_RISE_DAYS] for one in (usual[:past], level[first:])]
    days_agree = _agreement(unusual[:past], surprises[first:]) > _AGREE_DAYS
    return usual * (_agreement(*rises) > _AGREE_LEVELS) + unusual * days_agree


def _date_numbers(days: np.ndarray) -> np.ndarray:
    months = days.astype("M8[M]")
    return months.astype(np.int64) % 12 * 31 + (days - months).astype(np.int64)


def _earlier_days(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Twice [years, days]: the same date in earlier years, and the same weekday in the same week of the month."""
    months = days.astype("M8[M]")
    day_of_month, left = (days - months).astype(np.int64), (months + 1 - days).astype(np.int64)
    earlier = months - 12 * np.arange(1, _YEARS + 1)[:, None]
    starts = earlier.astype("M8[D]")
    # Holidays at a month's end count from its end, but Thanksgiving is the fourth Thursday.
    from_end = (left <= 7) & (day_of_month >= 24) & (months.astype(np.int64) % 12 != 10)
    week = np.where(from_end, (earlier + 1).astype("M8[D]") - 7, starts + day_of_month // 7 * 7)
    return starts + day_of_month, week + (days - week).astype(np.int64) % 7


def _exposure(surprises: np.ndarray, weekdays: np.ndarray) -> np.ndarray:
    """How far each day of the week feels a holiday. Often one that is quiet anyway feels it least."""
    sizes = np.sqrt(np.bincount(np.arange(len(surprises)) % 7, np.nan_to_num(surprises) ** 2))
    weekdays = weekdays - weekdays.mean()
    fitted = sizes.mean() + weekdays * max(sizes @ weekdays, 0) / (weekdays @ weekdays or 1)
    return (fitted / (fitted.max() or 1)).clip(min=0.2)


def _agreement(guide: np.ndarray, values: np.ndarray) -> float:
    """The cosine between two series, where both are known."""
    both = ~np.isnan(guide + values)
    guide, values = guide[both], values[both]
    return float(guide @ values / (np.linalg.norm(guide) * np.linalg.norm(values) or 1))


def _level_and_surprises(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split daily values into a level, what is left of each day, and the usual week."""
    weeks = np.append(values, np.full(-len(values) % 7, np.nan)).reshape(-1, 7)
    usual = _median(_around(weeks, 9))
    shapes = np.nan_to_num(usual - _mean(usual)[:, None])
    adjusted = (weeks - shapes).ravel()[: len(values)]
    level = _mean(_around(_median(_around(adjusted, _LEVEL_DAYS)), 7))
    return level, adjusted - level, shapes.mean(0)


def _around(values: np.ndarray, size: int) -> np.ndarray:
    """Add a last axis with the values around each, along the first axis. Beyond the ends they are missing."""
    missing = np.full((size // 2, *values.shape[1:]), np.nan)
    return np.lib.stride_tricks.sliding_window_view(np.concatenate([missing, values, missing]), size, 0)


def _mean(values: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    return np.where(known, values, 0).sum(-1) / np.where(known.any(-1), known.sum(-1), np.nan)


def _median(values: np.ndarray) -> np.ndarray:
    """Of the known values along the last axis. It is several times faster than `np.nanmedian`."""
    counts = (~np.isnan(values)).sum(-1, keepdims=True)
    low, high = np.moveaxis(np.take_along_axis(np.sort(values), (counts - [1, 0]) // 2, -1), -1, 0)
    return (low + high) / 2
