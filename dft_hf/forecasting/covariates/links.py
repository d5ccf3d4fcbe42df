"""The scales on which the effects of covariates may add up."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..distributions import normal_scores

Map = Callable[[np.ndarray], np.ndarray]
_LEVELS = np.array([0.002, 0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.7, 0.85, 0.93, 0.97, 0.99, 0.998])
# Ranks say too little of a past with fewer steps.
_LEAST_RANKED = 1000


class Link(NamedTuple):
    """A rising map from a series' values to a scale, and its inverse."""

    name: str
    forward: Map
    back: Map

    def moved(self, values: np.ndarray, effect: np.ndarray) -> np.ndarray:
        return self.back(self.forward(values) + effect)


def links_of(values: np.ndarray) -> list[Link]:
    """Effects may add; multiply, in a series that was never negative; or move ranks, as between a turbine's bounds."""
    known, links = values[~np.isnan(values)], [Link("sum", np.asarray, np.asarray)]
    if known.min() >= 0:
        offset = 0.1 * known.mean()
        links.append(
            Link(
                "product",
                lambda y: np.log(np.maximum(y / offset + 1, 0.1)),
                lambda z: offset * np.expm1(np.minimum(z, np.log1p(known.max() / offset) + 5)),
            )
        )
    if len(known) >= _LEAST_RANKED:
        # A little of the plain scale keeps apart the levels that share a value.
        scores = normal_scores(_LEVELS)
        knots = np.quantile(known, _LEVELS) + 0.04 * known.std() * scores
        links.append(Link("rank", _through(knots, scores), _through(scores, knots)))
    return links


def _through(xs: np.ndarray, ys: np.ndarray) -> Map:
    """The line through these points, which goes on beyond them."""

    def line(x: np.ndarray) -> np.ndarray:
        below = (np.searchsorted(xs, x) - 1).clip(0, len(xs) - 2)
        return ys[below] + (x - xs[below]) * (np.diff(ys) / np.diff(xs))[below]

    return line
