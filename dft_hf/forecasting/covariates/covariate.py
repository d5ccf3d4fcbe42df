"""A covariate as a step function over its target's steps, at its own rate."""

from dataclasses import dataclass, replace

import numpy as np

MAX_COVARIATES, MAX_CATEGORIES = 40, 24
_TINY = 1e-6


@dataclass(frozen=True)
class Covariate:
    """Times count in the target's steps, so that step 3 lasts from 3 to 4.

    Attributes:
        edges: [values + 1], where each value's period starts, and where the last one ends.
        values: [values, parts], with NaN for what is missing.
        known_at: [values], from when on each value may be used, unless all are `known_ahead`.
        categories: The category that each part flags. A number has one part and none.
        lag: How long before the end of its target it ends, as a figure that is published late does.
        events: If its categories are days, such as holidays, the kind of each. Those of a kind tell of one another.
    """

    name: str
    edges: np.ndarray
    values: np.ndarray
    known_at: np.ndarray
    known_ahead: bool
    categories: tuple[str, ...] = ()
    lag: float = 0.0
    events: tuple[str, ...] = ()

    @property
    def period(self) -> float:
        """The usual length of a value."""
        return float(np.median(np.diff(self.edges[-1000:])))

    @property
    def end(self) -> float:
        """Where its last known value ends."""
        known = np.flatnonzero(~np.isnan(self.values[:, 0]))
        return float(self.edges[known[-1] + 1]) if len(known) else -np.inf

    def seen_from(self, origin: int) -> "Covariate":
        """What a forecast from an earlier origin could have known of it."""
        if self.known_ahead:
            return self
        count = max(int(np.searchsorted(self.known_at, origin - self.lag + _TINY)), 1)
        values = np.where(self.known_at[:count, None] < origin - self.lag + _TINY, self.values[:count], np.nan)
        edges = self.edges[: count + 1].copy()
        edges[-1] = max(min(edges[-1], origin), edges[-2] + _TINY)
        return replace(self, edges=edges, values=values, known_at=self.known_at[:count])

    def means(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Project it onto cells: [..., parts], its mean over each, or NaN for a cell of which nothing is known."""
        low = max(int(np.searchsorted(self.edges, starts.min(), "right")) - 1, 0)
        high = max(int(np.searchsorted(self.edges, ends.max())), low)
        edges, values = self.edges[low : high + 1], self.values[low:high]
        widths = np.diff(edges) * ~np.isnan(values[:, 0])
        # Counting from a value of its own keeps long sums precise.
        level = values[widths.argmax()] if widths.any() and not self.categories else 0
        areas = np.column_stack([widths, np.nan_to_num(values - level) * widths[:, None]])
        sums = np.vstack([np.zeros(areas.shape[1]), areas.cumsum(0)])
        covered, *totals = (np.interp(ends, edges, one) - np.interp(starts, edges, one) for one in sums.T)
        return level + np.stack(totals, axis=-1) / np.where(covered > _TINY, covered, np.nan)[..., None]


def filled(values: np.ndarray) -> np.ndarray:
    """Join the known values along the first axis by straight lines. With none, all are 0."""
    missing = np.isnan(values.reshape(len(values), -1)).any(1)
    if missing.all() or not missing.any():
        return np.nan_to_num(values)
    steps, columns = np.arange(len(values)), values.reshape(len(values), -1).T
    return np.column_stack([np.interp(steps, steps[~missing], one[~missing]) for one in columns]).reshape(values.shape)
