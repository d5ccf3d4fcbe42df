"""The distribution of each step, as an array of [steps, 16]: its quantiles at `FINE_LEVELS`, then its mean."""

from collections.abc import Sequence
from functools import cache
from statistics import NormalDist

import numpy as np

FINE_LEVELS = (0.01, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99)
MIDDLE = FINE_LEVELS.index(0.5)


def normal_scores(levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """The quantiles of a standard normal distribution."""
    return np.array([NormalDist().inv_cdf(level) for level in levels])


_KNOTS = normal_scores(FINE_LEVELS)
# Beyond the deciles, quantiles lie this many times as far apart as a normal's.
_TAIL = 1.2
# Equally likely scores, over which a mean is taken.
_NODES = normal_scores((np.arange(200) + 0.5) / 200)


def from_deciles(deciles: np.ndarray) -> np.ndarray:
    """Extend the quantiles 0.1 to 0.9, [steps, 9], to a distribution whose tails go on from the outer deciles.

    >>> from_deciles(normal_scores(FINE_LEVELS[3:-3])[None])[0, [3, 7, 11, 13]].round(1).tolist()
    [-1.3, 0.0, 1.3, 2.1]
    """
    outward = _TAIL * (_KNOTS[-3:] - _KNOTS[-4]) / (_KNOTS[-4] - _KNOTS[-6])
    low = deciles[:, :1] - (deciles[:, 2:3] - deciles[:, :1]) * outward[::-1]
    high = deciles[:, -1:] + (deciles[:, -1:] - deciles[:, -3:-2]) * outward
    return with_mean(np.hstack([low, deciles, high]))


def with_mean(quantiles: np.ndarray) -> np.ndarray:
    """Complete the [steps, 15] quantiles at `FINE_LEVELS` to a distribution."""
    median = quantiles[:, MIDDLE, None]
    # Counting from the median keeps a constant exact.
    return np.column_stack([quantiles, median[:, 0] + (quantiles - median) @ _shares_of_mean()])


@cache
def _shares_of_mean() -> np.ndarray:
    return values_at(np.eye(len(FINE_LEVELS)), _NODES[:, None]).mean(0)


def values_at(distribution: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Map normal scores, [count, steps] or [count, 1], to values of [count, steps].

    A value is linear in its score between two quantiles and beyond the outermost, which is exact for a normal.
    """
    below = (np.searchsorted(_KNOTS, scores, "right") - 1).clip(0, len(_KNOTS) - 2)
    steps = np.arange(len(distribution))
    low, high = distribution[steps, below], distribution[steps, below + 1]
    return low + (high - low) * ((scores - _KNOTS[below]) / np.diff(_KNOTS)[below])


def quantiles_at(distribution: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """Return [steps, levels]."""
    return values_at(distribution, normal_scores(levels)[:, None]).T


def spread_of(distribution: np.ndarray) -> np.ndarray:
    """For each step, the deviation of a normal distribution with the same 80% interval."""
    return (distribution[:, MIDDLE + 4] - distribution[:, MIDDLE - 4]) / (2 * _KNOTS[MIDDLE + 4])


def floored_mean(distribution: np.ndarray) -> np.ndarray:
    """The mean of each step, once what is below zero has been raised to zero."""
    return (distribution[:, -1] - values_at(distribution, _NODES[:, None]).clip(max=0).mean(0)).clip(min=0)
