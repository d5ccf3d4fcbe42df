"""Cuts a series into seasons, for a model with `season_tokens`."""

import numpy as np

from .recordings import Example


def season_edges(origin: int, dim: float, before: int, after: int) -> np.ndarray:
    """Return where the seasons around `origin` start, and where the last one ends.

    >>> season_edges(30, 12, before=3, after=1).tolist()
    [-6, 6, 18, 30, 42]
    """
    return origin + np.ceil(np.arange(-before, after + 1) * dim - 1e-6).astype(np.int64)


def take_or_nan(values: np.ndarray, first: int, end: int) -> np.ndarray:
    """Return a copy of `values[first:end]`, with NaN wherever that reaches past either end."""
    taken = np.full(end - first, np.nan)
    low, high = max(first, 0), min(end, len(values))
    taken[low - first : max(high, low) - first] = values[low:high] if high > low else []
    return taken


def season_example(
    values: np.ndarray, dims: np.ndarray, output_dims: np.ndarray, guide: np.ndarray | None = None
) -> Example:
    """Return an example with a token for each season that holds a value or is to be written. Gaps stay NaN.

    Args:
        values: The seasons end to end.
        dims, output_dims: For each season, how many values it has, and how many to write.
        guide: Like `values`, a series that is known ahead too. It needs outputs at the seasons' own dims.

    >>> example = season_example(np.array([np.nan, 1, 2, 3, np.nan, np.nan]), np.array([2, 2, 2]), np.array([0, 0, 2]))
    >>> example["token_dims"].tolist(), example["token_starts"].tolist()
    ([2, 2, 0], [-2.0, -1.0, 0.0])
    """
    asked = output_dims > 0
    held = np.logical_or.reduceat(~np.isnan(values), dims.cumsum() - dims)
    kept = held | asked
    guided = {} if guide is None else {"guide_values": guide[kept.repeat(dims)].astype(np.float32)}
    return guided | {
        "input_values": values[held.repeat(dims)].astype(np.float32),
        "token_dims": (dims * held)[kept],
        "token_starts": (np.arange(len(dims), dtype=np.float32) - int(asked.argmax()))[kept],
        "output_dims": output_dims[kept],
    }
