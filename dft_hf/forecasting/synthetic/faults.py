"""What befalls a synthetic series on its way to the model: outliers, missing values, and effects that a guide shows."""

import math

import numpy as np

from .sampler import Sampler, fading, standard


def _usual_change(series: np.ndarray, dim: int) -> float:
    return float(np.abs(series[dim:] - series[:-dim]).mean()) + 0.01 * float(series.std())


def spoiled(sampler: Sampler, series: np.ndarray, past: int, season: int, dim: int, often: bool) -> np.ndarray:
    """Return a copy with outliers or missing values, or whose older part was recorded at a lower rate."""
    shown, rng = series.copy(), sampler.rng
    weights = {"whole": 75, "scattered": 5, "runs": 6, "outage": 3, "coarse": 6, "outliers": 5}
    kind = sampler.pick(weights | {"coarse": 35 if season == 12 else 6, "outliers": 15} if often else weights)
    if kind == "scattered":
        shown[rng.random(len(shown)) < sampler.between(0.01, 0.6)] = np.nan
    elif kind == "runs":
        for first in rng.integers(past, size=rng.integers(1, 5)):
            shown[first : first + math.ceil(sampler.between(0.01, 0.3) * past)] = np.nan
    elif kind == "outage":
        end = max(past - int(sampler.between(1, 2 * dim + 2)), 0)
        shown[max(end - math.ceil(sampler.between(0.1, 0.7) * past), 0) : end] = np.nan
    elif kind == "outliers":
        places, size = rng.integers(past, size=sampler.pick({1: 3, 3: 1})), _usual_change(series, dim)
        shown[places] += size * sampler.pick({1: 3, -1: 2}) * sampler.between(6, 300) * rng.uniform(0.3, 1, len(places))
    elif kind == "coarse":
        step = 3 if season == 12 and sampler.chance(0.7) else round(sampler.between(2, max(season, 4)))
        end = max(past - max(int(sampler.between(1, 5) * season), 3), 0)
        old = shown[end % step : end].reshape(-1, step)
        if sampler.chance(0.85):
            old[:] = old.mean(1, keepdims=True)
        else:
            old[:, 1:] = np.nan
    return shown if np.count_nonzero(~np.isnan(shown[:past])) >= 3 else series.copy()


def with_storms(sampler: Sampler, series: np.ndarray, day: int) -> np.ndarray:
    """Bad weather keeps people at home for a day or two, and then all is as it was."""
    storms = sampler.bursts(sampler.length / day * sampler.between(0.03, 0.25), day * sampler.between(0.15, 0.7))
    return series * np.exp(-sampler.between(0.1, 0.8) * fading(storms, day / 8))


def misleading(sampler: Sampler, guide: np.ndarray, series: np.ndarray, dim: int) -> np.ndarray:
    """Add what happened in one earlier year alone: news, or a wave that came at another time."""
    news = sampler.bursts(sampler.length / dim * sampler.between(0.01, 0.2), dim * sampler.between(0.05, 2))
    wave = sampler.smooth(dim * sampler.between(1, 8)) * series.std() * sampler.between(0.3, 2)
    return guide + (wave if sampler.chance(0.4) else news * _usual_change(series, dim) * sampler.between(2, 30))


def gaps(sampler: Sampler, length: int, dim: int) -> np.ndarray:
    """Mark a run that starts in the first season, and at times single values too."""
    hidden = sampler.rng.random(length) < sampler.pick({0.0: 3, sampler.between(0.03, 0.5): 1})
    first = int(sampler.rng.integers(dim))
    least = max(length - dim - first, 0)
    hidden[first : first + least + math.ceil(sampler.between(0.05, 1) * dim)] = True
    return hidden


def with_guide(sampler: Sampler, series: np.ndarray, twin: np.ndarray, dim: int) -> tuple[np.ndarray, np.ndarray]:
    """Add an effect to a series, or none, and return it with a guide that shows that effect more or less well.

    Args:
        twin: Another stretch of the same process, whose noise stands for that of earlier years.
    """
    rng, series, twin = sampler.rng, standard(series), standard(twin)
    unit, phases = _usual_change(series, dim), sampler.steps % dim
    height = series - series.min() + sampler.between(0.05, 10)
    usual_height = (np.bincount(phases, height) / np.bincount(phases))[phases]
    effect = _effect(sampler, dim) * unit * sampler.between(0.4, 3) * sampler.chance(0.75)
    shown = effect * sampler.pick({1.0: 2, rng.uniform(0.5, 1.3): 2})
    if sampler.chance(0.4):
        # Some events move from year to year, and some happened only once.
        shown = shown + _effect(sampler, dim) * unit * sampler.between(0.1, 1)
    if sampler.chance(0.6):
        effect, shown = (
            own * np.expm1((x / height.mean()).clip(-3, 1.5)) for own, x in ((height, effect), (usual_height, shown))
        )
    noise = twin - (np.bincount(phases, twin) / np.bincount(phases))[phases]
    if sampler.chance(0.5):
        noise = fading(noise, dim * sampler.between(0.3, 3))
    guide = shown + noise * sampler.pick({0.0: 1, rng.uniform(0.2, 1): 5}) + usual_height * sampler.chance(0.5)
    guide[: int(len(guide) * rng.uniform(0, 0.8)) * sampler.chance(0.35)] = np.nan
    return series + effect, guide


def _effect(sampler: Sampler, dim: int) -> np.ndarray:
    """Slow swings, holidays of a step or of weeks, and at times something as restless as the weather."""
    rng = sampler.rng
    effect = sampler.between(0.2, 2.5) * sampler.smooth(dim * sampler.between(0.7, 10)) * sampler.chance(0.8)
    if sampler.chance(0.2):
        effect += sampler.between(0.3, 2) * sampler.wander(dim * sampler.between(0.05, 1))
    usual = rng.normal(-1, 1.5)
    for first in rng.integers(sampler.length, size=rng.poisson(sampler.length / dim / sampler.between(2.5, 25))):
        effect[first : first + math.ceil(dim * sampler.between(0.03, 3))] += rng.normal(usual, 1.5)
    return effect
