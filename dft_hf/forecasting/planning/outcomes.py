"""What is read off a series' forecast: its quantiles, its mean, sample paths, and aggregates over steps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..distributions import floored_mean, quantiles_at, values_at
from ..series import Series
from .copula import draw_scores
from .request import Request

# An aggregate's quantiles come from this many paths, or for a far horizon from fewer.
_MOST_PATHS, _FEWEST_PATHS, _PATH_VALUES = 2000, 100, 2**22


class SeriesForecast(NamedTuple):
    """The [horizon, 16] distribution of a series' future, its seasons, and each covariate's [horizon] effect."""

    series: Series
    distribution: np.ndarray
    seasons: tuple[int | str, ...]
    effects: dict[str, np.ndarray]


def summary(result: SeriesForecast, request: Request) -> np.ndarray:
    """Return [outputs, columns], with the request's columns."""
    floored, levels = result.series.has_floor(request.nonnegative), [0.5, *request.levels]
    if request.output_step == 1:
        quantiles = quantiles_at(result.distribution, levels)
        quantiles = quantiles.clip(min=0) if floored else quantiles
    else:
        count = min(max(_PATH_VALUES // request.horizon, _FEWEST_PATHS), _MOST_PATHS)
        scores = _scores(result, count, np.random.default_rng(0))
        # With each path comes its mirror image, which steadies the median.
        paths = _paths(result, request, np.concatenate([scores, -scores]))
        quantiles = np.quantile(paths, levels, axis=0).T
    if not request.mean:
        return quantiles
    if request.output_step > 1 and request.output_aggregate in ("max", "min"):
        return np.column_stack([quantiles, paths.mean(0)])
    means = floored_mean(result.distribution) if floored else result.distribution[:, -1]
    return np.column_stack([quantiles, request.aggregated(means)])


def effect_columns(results: Sequence[dict[str, np.ndarray]], request: Request) -> dict[str, np.ndarray]:
    """If they were asked for, the columns of each forecast's effects, one forecast after another."""
    names = dict.fromkeys(name for effects in results for name in effects) if request.effects else {}
    none = np.zeros(request.horizon)
    return {
        f"effect_{name}": np.concatenate([request.aggregated(own.get(name, none)) for own in results])
        for name in sorted(names)
    }


def draw_paths(result: SeriesForecast, request: Request, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return [count, outputs]."""
    return _paths(result, request, _scores(result, count, rng))


def _scores(result: SeriesForecast, count: int, rng: np.random.Generator) -> np.ndarray:
    seasons = [season for season in result.seasons if isinstance(season, int)]
    return draw_scores(result.series.values, seasons, len(result.distribution), count, rng)


def _paths(result: SeriesForecast, request: Request, scores: np.ndarray) -> np.ndarray:
    paths = values_at(result.distribution, scores)
    if result.series.has_floor(request.nonnegative):
        paths = paths.clip(min=0)
        if unit := _unit_of_counts(result.series.values):
            paths = unit * np.rint(paths / unit)
    return request.aggregated(paths)


def _unit_of_counts(values: np.ndarray) -> float | None:
    """The size of one item, if values are small counts in any unit. Their sum can then be exactly zero."""
    known = values[~np.isnan(values)].astype(np.float64)
    if known.min() != 0 or not known.any():
        return None
    unit = float(known[known > 0].min())
    return unit if np.abs(known / unit - np.rint(known / unit)).max() < 1e-4 else None
