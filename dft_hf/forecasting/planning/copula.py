"""A Gaussian copula over the steps of a forecast, whose correlation is that of the series' own errors.

The errors are those of exponential smoothing, which unlike the model can be run from hundreds of origins at no cost.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

_SMOOTHINGS = (1.0, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.005, 0.001)
_MOST_ORIGINS, _MOST_ERRORS = 256, 2**20
# The errors are taken from this many of the last horizons, or from this many steps if that is more.
_HORIZONS, _STEPS = 40, 500
# A local-level model counts for as much as this many horizons of measured errors.
_PRIOR_HORIZONS = 2.0
# Errors in the past cannot show that the level and the trend are themselves estimates. That error is shared by all
# steps, and has the share that a mean of the past would have, times this.
_SHARED = 4.0


def draw_scores(
    past: np.ndarray, seasons: Sequence[int], horizon: int, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return [count, horizon] standard normal scores."""
    known = np.flatnonzero(~np.isnan(past))
    values = _adjusted(past[known[0] : known[-1] + 1][-max(_HORIZONS * horizon, _STEPS) :], seasons)
    levels = np.array([pd.Series(values).ewm(alpha=alpha).mean() for alpha in _SMOOTHINGS])

    alpha = _SMOOTHINGS[int(_spread(values[1:] - levels[:, :-1], axis=1).argmin())]
    shocks = rng.standard_normal((count, horizon))
    scores = (shocks + alpha * (shocks.cumsum(1) - shocks)) / np.sqrt(1 + alpha**2 * np.arange(horizon))
    if (factors := _error_factors(values, levels, horizon)) is not None:
        measured = rng.standard_normal((count, len(factors))) @ factors
        scores = _mixed(measured, scores, _PRIOR_HORIZONS * horizon / (len(values) + (_PRIOR_HORIZONS - 1) * horizon))
    return _mixed(scores, rng.standard_normal((count, 1)), _SHARED / (_SHARED + len(values)))


def _mixed(scores: np.ndarray, others: np.ndarray, share: float) -> np.ndarray:
    return np.sqrt(1 - share) * scores + np.sqrt(share) * others


def _adjusted(values: np.ndarray, seasons: Sequence[int]) -> np.ndarray:
    """The values from 0 to 1, less the mean pattern of each season that they hold three times."""
    values = values.astype(np.float64) - np.nanmin(values)
    series = pd.Series(values / (np.nanmax(values) or 1))
    for season in seasons:
        if len(series) >= 3 * season:
            trend = series.rolling(season, center=True, min_periods=season // 2 + 1).mean()
            series -= (series - trend).groupby(np.arange(len(series)) % season).transform("mean").fillna(0)
    return series.to_numpy()


def _centred(errors: np.ndarray, axis: int) -> np.ndarray:
    """Errors less their mean, which is a drift that the model would follow. A missing one becomes 0."""
    counts = np.count_nonzero(~np.isnan(errors), axis=axis, keepdims=True).clip(min=1)
    return np.nan_to_num(errors - np.nansum(errors, axis, keepdims=True) / counts)


def _spread(errors: np.ndarray, axis: int) -> np.ndarray:
    # Rounding must not choose among smoothings that are equally good.
    return np.square(_centred(errors, axis)).sum(axis).round(12)


def _error_factors(values: np.ndarray, levels: np.ndarray, horizon: int) -> np.ndarray | None:
    """Return F, [factors, horizon], for which FᵀF is the errors' correlation. None if the past cannot show it."""
    first, last = min(len(values) // 8, 2 * horizon), len(values) - horizon - 1
    if last - first < max(horizon // 2, 8):
        return None
    origins = np.linspace(first, last, min(last - first + 1, _MOST_ORIGINS, _MOST_ERRORS // horizon)).astype(np.int64)
    futures = values[origins[:, None] + 1 + np.arange(horizon)]
    # Near steps follow the last values, and far ones a long mean.
    best = np.argmin([_spread(futures - level[origins, None], axis=0) for level in levels], axis=0)
    errors = _centred(futures - levels[:, origins][best].T, axis=0)
    limit = 4 * errors.std(0)
    if limit.min() < 1e-9:
        return None
    errors = errors.clip(-limit, limit)
    errors /= np.linalg.norm(errors, axis=0)
    if horizon >= len(origins):
        return errors
    # The symmetric root is smaller, and unlike other factorings changes smoothly with the errors.
    sizes, axes = np.linalg.eigh(errors.T @ errors)
    return axes * np.sqrt(sizes.clip(min=0)) @ axes.T
