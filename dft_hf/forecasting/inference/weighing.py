"""Joins the predictions of several views."""

from typing import NamedTuple

import numpy as np

from ..distributions import FINE_LEVELS

# A view's weight falls with this power of its interval's width.
SURE = 4


class Prediction(NamedTuple):
    """A [horizon, 16] distribution, the series' seasons, and how many steps after its last value training covered."""

    distribution: np.ndarray
    seasons: tuple[int | str, ...]
    covered: int


def favour(costs: np.ndarray, power: float) -> np.ndarray:
    """[views, ...] costs to weights that fall with this power of them."""
    most = costs.max(0)
    # A view that saw only a constant is sure, but not for that reason right.
    return (costs / np.where(most > 0, most, 1) + 0.02) ** -power


def weighted(predictions: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the mean of [views, steps, quantiles], and of any mean after those, by [views, steps or 1] weights."""
    # Counting from one view keeps a constant exact, and rounding must not make quantiles cross.
    shares = (weights / weights.sum(0))[..., None]
    blended = predictions[0] + (shares * (predictions - predictions[0])).sum(0)
    quantiles = blended[:, : len(FINE_LEVELS)]
    np.maximum.accumulate(quantiles, axis=1, out=quantiles)
    return blended
