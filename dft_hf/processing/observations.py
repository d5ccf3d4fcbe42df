"""Cuts irregular channels into tokens: what was measured of one channel in one window of time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .arrays import check_size, to_numbers
from .recordings import Example


def read_observations(given: Any, values: np.ndarray, what: str) -> tuple[np.ndarray, np.ndarray]:
    """Return a channel's seconds and values in the order of time, without those whose value is NaN."""
    seconds = to_numbers(given, f"The times of {what}").astype(np.float64, copy=False)
    if seconds.shape != values.shape:
        raise ValueError(f"{what} has {len(values)} values, but its times have the shape {list(seconds.shape)}.")
    order = seconds.argsort(kind="stable")
    # NaN is sorted last.
    if not 0 <= seconds[order[0]] <= seconds[order[-1]] < math.inf:
        raise ValueError(f"{what} has a time that is negative or not finite. Times are seconds from the start.")
    order = order[~np.isnan(values[order])]
    return seconds[order], values[order]


def cut_observations(
    channels: Mapping[int, np.ndarray],
    times: Mapping[int, np.ndarray],
    lengths: Sequence[float],
    overlap: float,
    sample: str,
) -> Example:
    """Return a token for each channel and window with an observation. Empty windows cost nothing, however many.

    >>> tokens = cut_observations({0: np.array([7, 8, 9])}, {0: np.array([1.0, 4, 25])}, [10], 0, "")
    >>> tokens["token_dims"].tolist(), tokens["token_starts"].tolist(), tokens["value_times"].tolist()
    ([2, 1], [0.0, 20.0], [1.0, 4.0, 5.0])
    """
    ids = np.repeat(list(channels), [len(values) for values in channels.values()])
    values, seconds = np.concatenate(list(channels.values())), np.concatenate([times[key] for key in channels])
    covers = math.ceil(1 / (1 - overlap) - 1e-9)
    check_size(0, len(values) * len(lengths) * covers, sample.capitalize())

    # Axes: the window's length, how many hops before the latest window it starts, and the observation.
    spans = np.array(lengths, dtype=np.float64)[:, None, None]
    hops = spans * (1 - overlap)
    # The margin keeps an observation on an edge there: 0.3 / 0.1 is below 3 in floating point.
    places = seconds / hops + 1e-9
    numbers = np.floor(places) - np.arange(covers)[:, None]
    held = (numbers >= 0) & (places - numbers < 1 / (1 - overlap))
    kinds, _, rows = held.nonzero()
    starts = (numbers * hops)[held]
    order = np.lexsort((rows, starts, kinds, ids[rows]))
    kinds, rows, starts = kinds[order], rows[order], starts[order]

    changes = (np.diff(ids[rows]) != 0) | (np.diff(kinds) != 0) | (np.diff(starts) != 0)
    firsts = np.append(0, np.flatnonzero(changes) + 1)
    check_size(len(firsts), 0, sample.capitalize())
    return {
        "input_values": values[rows].astype(np.float32),
        "token_dims": np.diff(firsts, append=len(rows)),
        "token_channels": ids[rows[firsts]],
        "token_starts": starts[firsts].astype(np.float32),
        "token_durations": spans.ravel()[kinds[firsts]].astype(np.float32),
        "value_times": (seconds[rows] - starts).clip(0, spans.ravel()[kinds]).astype(np.float32),
    }


def with_value_times(example: Example) -> Example:
    """Give an example of sampled channels the `value_times` that say so, which are NaN."""
    if "value_times" in example:
        return example
    return example | {"value_times": np.full(len(example["input_values"]), np.nan, dtype=np.float32)}
