"""What `fit` learns of a channel: its mean and deviation or, robustly, its quantiles."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .arrays import to_numbers

# A channel's quantiles are those at which a normal variable has this many evenly spaced values, up to this far from 0.
_QUANTILE_COUNT = 25
_WIDEST_SCORE = 3.0


class Moments:
    """The running mean and deviation of each channel."""

    def __init__(self, channels: int) -> None:
        self.count, self.mean, self.squares = np.zeros((3, channels))

    def add(self, channel: int, values: np.ndarray) -> None:
        # Merging centred sums keeps precision where a sum of squares would lose it to a large offset.
        shift, total = values.mean() - self.mean[channel], self.count[channel] + len(values)
        self.squares[channel] += len(values) * (values.var() + shift**2 * self.count[channel] / total)
        self.mean[channel] += shift * (len(values) / total)
        self.count[channel] = total

    def std(self) -> np.ndarray:
        """A constant or absent channel has the deviation 1."""
        std = np.sqrt(self.squares / np.maximum(self.count, 1))
        return np.where(std > 1e-12 * np.abs(self.mean), std, 1.0)


def fit_quantiles(values: np.ndarray) -> list[float]:
    """Return a channel's quantiles. Each is one of its values, so no outlier is blended into them."""
    scores = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, _QUANTILE_COUNT)
    levels = [(1 + math.erf(score / math.sqrt(2))) / 2 for score in scores]
    return np.quantile(values, levels, method="nearest").tolist()


def read_quantiles(given: Any) -> list[float] | None:
    """Return a channel's stored quantiles, or None unless they are two or more finite numbers that never fall."""
    values = to_numbers(given, "channel_quantiles").astype(np.float64)
    valid = values.ndim == 1 and len(values) > 1 and np.isfinite(values).all() and (np.diff(values) >= 0).all()
    return values.tolist() if valid else None


@lru_cache(maxsize=1024)
def normal_scores(quantiles: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct quantiles and what a normal variable is at each. Tied ones take its mean over their range.

    >>> values, scores = normal_scores((0, 0, 5, 9, 9))
    >>> values.tolist(), scores.round(1).tolist()
    ([0, 5, 9], [-1.5, 0.0, 1.5])
    """
    scores = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, len(quantiles))
    values, ties = np.unique(quantiles, return_inverse=True)
    density = np.exp(-(scores**2) / 2)
    return values, np.bincount(ties, scores * density) / np.bincount(ties, density)
