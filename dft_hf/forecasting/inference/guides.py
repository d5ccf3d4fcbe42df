"""Guides: series in the target's unit that are known ahead too."""

import numpy as np
import pandas as pd

from ...processing.seasons import take_or_nan

_CYCLES, _YEARS, _LEVEL_DAYS = 6, 8, 21
# An effect is kept only beyond this many times its variance.
_DOUBT = 2.0


def earlier_cycles(values: np.ndarray, first: int, end: int, period: float) -> np.ndarray:
    """Return steps `first` to `end` as the cycles before had them, each moved to the level of the latest.

    >>> earlier_cycles(np.array([1.0, 2, 6, 11, 12, 16]), 5, 9, 3).tolist()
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
    # A holiday takes least from a day that is quiet anyway.
    exposure = 0.3 + 0.7 * (weekdays - weekdays.min()) / (np.ptp(weekdays) + np.nanstd(surprises) + 1e-12)
    noise = np.nanmedian(np.abs(surprises)) ** 2 * 2.2 + 1e-24

    days = first_day + np.arange(first, end)
    months = days.astype("M8[M]")
    day_of_month, left = (days - months).astype(np.int64), (months + 1 - days).astype(np.int64)
    earlier = months - 12 * np.arange(1, _YEARS + 1)[:, None]
    same_date = earlier.astype("M8[D]") + day_of_month
    week = np.where(
        (left <= 7) & (day_of_month >= 24) & (months.astype(np.int64) % 12 != 10),
        (earlier + 1).astype("M8[D]") - 7,
        earlier.astype("M8[D]") + day_of_month // 7 * 7,
    )
    same_weekday = week + (days - week).astype(np.int64) % 7

    effects = []
    for dates in (same_date, same_weekday):
        steps = (dates - first_day).astype(np.int64)
        seen = np.where((steps >= 0) & (steps < len(values)), surprises[steps.clip(0, len(values) - 1)], np.nan)
        weights = exposure[steps % 7] * ~np.isnan(seen)
        seen, count, total = np.nan_to_num(seen), (weights > 0).sum(0), (weights**2).sum(0) + 1e-12
        size = (seen * weights).sum(0) / total
        variance = (((seen - size * weights) ** 2).sum(0) + 2 * noise) / (count + 1) / total
        effects.append(size * (1 - _DOUBT * variance / (size**2 + 1e-24)).clip(min=0))
    unusual = np.where(np.abs(effects[0]) > np.abs(effects[1]), *effects) * exposure[np.arange(first, end) % 7]
    return earlier_cycles(level, first, end, 365.25) + unusual


def _level_and_surprises(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split daily values into a level, what is left of each day, and the usual week."""
    weeks = np.append(values, np.full(-len(values) % 7, np.nan)).reshape(-1, 7)
    usual = pd.DataFrame(weeks).rolling(9, center=True, min_periods=1).median().to_numpy()
    shapes = np.nan_to_num(usual - pd.DataFrame(usual).mean(axis=1).to_numpy()[:, None])
    adjusted = pd.Series((weeks - shapes).ravel()[: len(values)])
    level = (
        adjusted.rolling(_LEVEL_DAYS, center=True, min_periods=1).median().rolling(7, center=True, min_periods=1).mean()
    )
    return level.to_numpy(), (adjusted - level).to_numpy(), shapes.mean(0)
