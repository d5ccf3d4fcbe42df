"""Cuts a channel into time windows."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

# A sample this close to a window's edge, in sampling periods, counts as on it: 0.1 * 30 is above 3 in floating point.
_EDGE = 1e-6


class Windows(NamedTuple):
    """Each window's first sample and number of samples, and its start and duration in seconds."""

    firsts: np.ndarray
    dims: np.ndarray
    starts: np.ndarray
    durations: np.ndarray


def count_windows(samples: int, rate: float, seconds: float, overlap: float) -> float:
    """Return how many windows reach the end of a channel. The last may be short."""
    steps = max(samples - seconds * rate - _EDGE, 0) / max(seconds * (1 - overlap) * rate, 1e-300)
    return math.ceil(steps) + 1 if steps < 2**53 else steps


def first_samples(times: np.ndarray, rate: float, samples: float) -> np.ndarray:
    """Return the index of the first sample at or after each time, or `samples` if there is none."""
    return np.ceil(np.minimum(times * rate, samples) - _EDGE).astype(np.int64)


@lru_cache(maxsize=256)
def plan_windows(samples: int, rate: float, lengths: tuple[float, ...], overlap: float, full: bool = False) -> Windows:
    """Plan the windows of each length. A window holds the samples whose time falls in it; one with none is left out.

    Each edge is computed from its own time, so a rate that gives no whole number of samples a window does not drift.
    With `full`, a last window that would be short starts earlier instead.

    >>> plan_windows(50, 12.5, (1.0,), 0.0).dims.tolist()
    [13, 12, 13, 12]
    """
    counts = [int(count_windows(samples, rate, seconds, overlap)) for seconds in lengths]
    seconds = np.repeat(lengths, counts)
    starts = np.concatenate([np.arange(count) for count in counts]) * (seconds * (1 - overlap))
    if full:
        starts = np.minimum(starts, np.maximum(samples / rate - seconds, 0))
    firsts, ends = (first_samples(times, rate, samples) for times in (starts, starts + seconds))
    held = ends > firsts
    return Windows(
        firsts[held], (ends - firsts)[held], starts[held], np.minimum(seconds, samples / rate - starts)[held]
    )


def positions(windows: Windows) -> np.ndarray:
    """Return the index in its channel of each of the windows' values, end to end."""
    offsets = windows.dims.cumsum() - windows.dims
    return np.repeat(windows.firsts - offsets, windows.dims) + np.arange(windows.dims.sum())


def cut(rows: np.ndarray, windows: Windows, keep_gaps: bool) -> list[tuple[np.ndarray, Windows]]:
    """Return each row's windows, with their values end to end.

    Unless `keep_gaps`, NaN becomes its window's mean, and a window of only NaN is dropped.
    """
    rows = rows.take(positions(windows), axis=1)
    if keep_gaps or not np.count_nonzero(missing := np.isnan(rows)):
        return [(values, windows) for values in rows]
    offsets = windows.dims.cumsum() - windows.dims
    observed = np.add.reduceat(~missing, offsets, axis=1, dtype=np.int64)
    means = np.add.reduceat(np.where(missing, 0, rows), offsets, axis=1) / np.maximum(observed, 1)
    rows = np.where(missing, np.repeat(means, windows.dims, axis=1), rows)
    return [
        (values[np.repeat(kept, windows.dims)], Windows(*(field[kept] for field in windows)))
        for values, kept in zip(rows, observed > 0, strict=True)
    ]
