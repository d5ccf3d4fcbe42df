"""Finds the seasons of a series in its values, and says how many of them the packaged forecaster takes."""

import math
from collections.abc import Collection
from itertools import pairwise

import numpy as np

# The most tokens that it forecasts.
AHEAD_SEASONS = 16
# How much evidence, in nats, a season needs: one that the calendar suggests, a customary one, or any other.
_SUGGESTED, _CUSTOMARY, _OTHER = 1.0, 3.0, 6.0
_CUSTOMARY_SEASONS = (4, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 364, 365, 672, 1440)
# A cycle may drift, so short ones are sought in the recent past, and then long ones in more of it.
_WINDOWS = (1024, 32768)
_SHORTLIST = 6


def context_seasons(dim: int) -> int:
    """Return how many tokens of this dim it reads."""
    return min(max(1032 // dim, 22), 64)


def find_seasons(values: np.ndarray, suggested: Collection[int] = (), multiple_of: int = 1, most: int = 2) -> list[int]:
    """Return the seasons that the values show, shortest first. Each is about a multiple of the one before.

    Args:
        suggested: Seasons that need little evidence.
        multiple_of: A season that is known. Only longer ones that hold it a whole number of times are returned.
        most: Stop searching once this many are found.

    >>> find_seasons(np.sin(np.arange(200) * 2 * np.pi / 17) + np.arange(200) / 50)
    [17]
    """
    found: list[int] = []
    for shorter, window in zip((0, *_WINDOWS), _WINDOWS, strict=False):
        if len(values) <= shorter or len(found) >= most or (surprises := _surprises(values[-window:])) is None:
            continue
        # A token is of use only if it holds the shorter seasons whole.
        while len(found) < most:
            base = found[-1] if found else multiple_of
            if (best := _best_season(_without(surprises, base), suggested, shorter // 8, base)) is None:
                break
            found += _with_its_day(surprises, best, suggested, base)
    return found


def shortest_season(values: np.ndarray, suggested: Collection[int] = ()) -> int:
    """Return the shortest season that the values show, or 1 for none."""
    season = next(iter(find_seasons(values, suggested, most=1)), 1)
    # Beside a slow swing, such as a year's, a few weeks may fit as well as one.
    for part in (7, 12, 24):
        if season > 2 * part and season % part == 0 and not repeats(values, season, besides=part):
            return part if repeats(values, part) else season
    return season


def repeats(values: np.ndarray, season: int, besides: int = 1) -> bool:
    """Whether the steps of the other seasons tell each step clearly better than those of a season of `besides`."""
    changes = np.diff(values[-max(_WINDOWS[0], 8 * season) :])
    steps = np.flatnonzero(~np.isnan(changes))
    if len(steps) < 1.8 * season:
        return False
    changes = changes[steps] / (np.abs(changes[steps]).max() or 1)

    def error(period: int) -> float:
        means, counts = (x[steps % period] for x in _phase_means(changes, steps % period))
        return float(np.abs(changes - (means * counts - changes) / (counts - 1).clip(min=1)).mean())

    return error(season) < 0.92 * error(besides) - 1e-9


def shows_pattern(values: np.ndarray, phases: np.ndarray, besides: int) -> bool:
    """Whether the values depend on their `phases`, such as days of the month, beyond a season of `besides` steps."""
    surprises = _surprises(values)
    return surprises is not None and bool(_evidence(_without(surprises, besides), [phases[1:]])[0] > _OTHER)


def _surprises(values: np.ndarray) -> np.ndarray | None:
    """What neither a trend nor the value before explains, with outliers curbed, or None if that is nothing."""
    steps, known = np.arange(len(values)), ~np.isnan(values)
    if np.count_nonzero(known) < 8:
        return None
    if not known.all():
        values = np.interp(steps, steps[known], values[known])
    values = values - values.mean()
    if not (size := np.abs(values).max()):
        return None
    rest = _detrended(values / size)
    if rest.std() < 1e-6:
        return None
    rest = _curbed(rest)
    rest = _whitened(_curbed(_detrended(rest[1:] - max(rest[1:] @ rest[:-1] / (rest @ rest), 0) * rest[:-1])))
    return (rest - rest.mean()) / rest.std()


def _curbed(values: np.ndarray) -> np.ndarray:
    """Limit the values by a quantile of their sizes, since one outlier can make up most of a deviation."""
    sizes = np.sort(np.abs(values))
    limit = max(2.5 * sizes[9 * len(sizes) // 10], 0.02 * sizes[-1])
    return values if limit >= sizes[-1] else _detrended(values.clip(-limit, limit))


def _whitened(values: np.ndarray) -> np.ndarray:
    """Flatten the spectrum's background, so that only sharp peaks stand out of it."""
    spectrum = np.fft.rfft(values)
    power = np.abs(spectrum) ** 2
    edges = [1]
    while (edge := edges[-1] + max(10, edges[-1] // 2)) + 10 <= len(power):
        edges.append(edge)
    bands = list(pairwise([*edges, len(power)]))
    medians = [np.sort(power[low:high])[(high - low) // 2] + 0.2 * power.mean() for low, high in bands]
    background = np.interp(np.arange(len(power)), np.mean(bands, axis=1), np.log(medians))
    return np.fft.irfft(spectrum * np.exp(-background / 2), len(values))


def _detrended(values: np.ndarray) -> np.ndarray:
    time = np.arange(len(values)) - (len(values) - 1) / 2
    return values - values.mean() - time * (time @ values / (time @ time))


def _phase_means(surprises: np.ndarray, phases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    counts = np.bincount(phases)
    return np.bincount(phases, surprises) / np.maximum(counts, 1), counts


def _without(surprises: np.ndarray, season: int) -> np.ndarray:
    phases = np.arange(len(surprises)) % season
    return surprises - _phase_means(surprises, phases)[0][phases]


def _log_odds(between: np.ndarray, total: float, groups: np.ndarray, count: int) -> np.ndarray:
    """How much likelier the values are if each phase has a random mean of its own, from their sums of squares."""
    # The floor keeps rounding errors from choosing among seasons that all fit.
    floor = 1e-3
    among, within = between / (groups - 1) + floor, (total - between).clip(min=0) / (count - groups).clip(min=1) + floor
    odds = (count - 1) * math.log(total / (count - 1) + floor) - (groups - 1) * np.log(among)
    return np.where(among > within, (odds - (count - groups) * np.log(within)) / 2, 0)


def _evidence(surprises: np.ndarray, patterns: list[np.ndarray]) -> np.ndarray:
    """The log odds of each pattern, which gives each step a phase."""
    found = [_phase_means(surprises, phases) for phases in patterns]
    groups = np.array([max(np.count_nonzero(counts), 2) for _, counts in found])
    return _log_odds(
        np.array([counts @ means**2 for means, counts in found]), surprises @ surprises, groups, len(surprises)
    )


def _needed(season: int, suggested: Collection[int], count: int) -> float:
    if season in suggested:
        return _SUGGESTED
    # Among many seasons one fits by chance, and more easily the fewer times that it has to repeat.
    # A long series would show any season that matters plainly.
    customary = _CUSTOMARY + max(math.log(count / 120), 0)
    return (customary if season in _CUSTOMARY_SEASONS else _OTHER + math.log(season)) + 12 * season / count - 1


def _best_season(surprises: np.ndarray, suggested: Collection[int], least: int, multiple_of: int) -> int | None:
    count = len(surprises)
    seasons = np.arange(multiple_of, (count + 1) // 2 + 1, multiple_of)
    if not len(seasons := seasons[seasons >= max(least, multiple_of + 1)]):
        return None
    # The autocorrelations at a season's multiples nearly add up to its sum of squares, which gives a shortlist.
    products = np.fft.irfft(np.abs(np.fft.rfft(surprises, 1 << (2 * count).bit_length())) ** 2)[:count]
    repeats = (count - 1) // seasons
    firsts = repeats.cumsum() - repeats
    lags = (np.arange(repeats.sum()) - firsts.repeat(repeats) + 1) * seasons.repeat(repeats)
    between = (products[0] + 2 * np.add.reduceat(products[lags], firsts)).clip(min=0) * seasons / count
    rough = _log_odds(between, products[0], seasons, count) - np.log(seasons)
    shortlist = set(seasons[np.argsort(-rough, kind="stable")[:_SHORTLIST]].tolist())
    shortlist |= set(seasons.tolist()) & {*suggested, *_CUSTOMARY_SEASONS}
    steps, tried = np.arange(count), sorted(shortlist)
    margins = _evidence(surprises, [steps % one for one in tried]) - [_needed(one, suggested, count) for one in tried]
    return tried[margins.argmax()] if margins.max() > 0 else None


def _with_its_day(surprises: np.ndarray, season: int, suggested: Collection[int], multiple_of: int) -> list[int]:
    """Return the season and, if a part of it explains much of what it does, as a day does of a week, that part."""
    total = surprises @ surprises

    def explained(period: int) -> float:
        rest = _without(surprises, period)
        return total / (len(rest) - 1) - rest @ rest / (len(rest) - period)

    parts = [season // times for times in range(2, 15) if season % times == 0 and season // times > 3]
    # A year is a little over 52 weeks, so five years may fit better than one.
    parts += [part for part in _CUSTOMARY_SEASONS if abs(season / part - max(round(season / part), 2)) < 0.045]
    parts = [part for part in parts if part % multiple_of == 0 and part > multiple_of]
    usual = [part for part in parts if part in suggested or part in _CUSTOMARY_SEASONS]
    part = max(usual or parts, key=explained, default=None)
    return [season] if part is None or season <= 24 or explained(part) < 0.4 * explained(season) else [part, season]
