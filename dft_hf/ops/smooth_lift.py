"""A lift that keeps each sample's mean, as the projection does, but draws no staircase."""

import numpy as np
import torch
from torch import Tensor


def smooth_lift(values: Tensor, dims: Tensor, n: int) -> Tensor:
    """Read each token as a continuous curve, and average that over `n` equal cells.

    Over each old cell the curve is a parabola whose mean is that cell's value. Neighbouring parabolas meet at the
    value that a cubic through the four cells around would have. Past its ends a token repeats its outermost values.

    Args:
        values: [sum(dims)], the tokens end to end.
        dims: [tokens], all positive and none above `n`.

    Returns:
        [tokens, n].

    >>> smooth_lift(torch.tensor([0.0, 8.0]), torch.tensor([2]), 4).round(decimals=2)
    tensor([[-1.1700,  1.1700,  6.8300,  9.1700]])
    """
    sizes = dims.cpu().numpy()
    distinct, kinds = np.unique(sizes, return_inverse=True)
    # Each new cell is a weighted sum of the old cell in which it starts, the two before that, and the three after.
    edges = np.arange(n + 1) * distinct[:, None] / n
    near = np.floor(edges[:, :-1, None]).astype(np.int64) + np.arange(-2, 4)
    weights = (_area(edges[:, 1:, None] - near) - _area(edges[:, :-1, None] - near)) * (n / distinct)[:, None, None]
    cells = near.clip(0, distinct[:, None, None] - 1)[kinds] + (sizes.cumsum() - sizes)[:, None, None]
    neighbours = values.index_select(0, torch.from_numpy(cells.ravel()).to(values.device)).view(cells.shape)
    return (neighbours * torch.from_numpy(weights).to(values)[torch.from_numpy(kinds)]).sum(-1)


def _area(ends: np.ndarray) -> np.ndarray:
    """Integrate, up to each of `ends`, the curve of a token that is 1 in the cell from 0 to 1 and 0 elsewhere."""
    cell = np.floor(ends).clip(-3, 3).astype(np.int64)
    at_edges = np.array([0, 0, -1, 7, 7, -1, 0, 0]) / 12
    left, right, mean, into = at_edges[cell + 3], at_edges[cell + 4], cell == 0, (ends - cell).clip(0, 1)
    return ends.clip(0, 1) + into * (1 - into) * ((left - mean) * (1 - into) - (right - mean) * into)
