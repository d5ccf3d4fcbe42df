"""The projection P(m→n): read a vector as a step function on [0, 1] and average it over n equal cells."""

import math
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache

import torch
from torch import Tensor

# Up to this many multiplications for each value, a dense block is faster than gathering.
_DENSE_WORK = 48
# Longer sums in a float32 matrix product lose too much to rounding.
_LONGEST_BLOCK = 256
_FAST_COLUMNS = 16


def projection_matrix(
    m: int, n: int, *, dtype: torch.dtype | None = None, device: torch.device | str | None = None
) -> Tensor:
    """Return P(m→n) as a dense [n, m] matrix.

    >>> projection_matrix(4, 2).tolist()
    [[0.5, 0.5, 0.0, 0.0], [0.0, 0.0, 0.5, 0.5]]
    """
    _check_sizes(m, n)
    new = torch.arange(n, device="cpu")[:, None] * m
    old = torch.arange(m, device="cpu") * n
    overlap = (torch.minimum(new + m, old + n) - torch.maximum(new, old)).clamp_(min=0)
    device = torch.get_default_device() if device is None else device
    return (overlap.double() / m).to(dtype=dtype or torch.get_default_dtype(), device=device)


def project(x: Tensor, n: int) -> Tensor:
    """Apply P(m→n) along the last axis of a floating-point `x`, in O(m + n) for each vector.

    >>> project(torch.arange(5.0), 3)
    tensor([0.4000, 2.0000, 3.6000])
    """
    m = x.shape[-1]
    _check_sizes(m, n)
    if m == n:
        return x
    # P(m→n) is block diagonal, with gcd(m, n) copies of one block.
    blocks = math.gcd(m, n)
    old, new = m // blocks, n // blocks
    if _is_small(old, new):
        block = _fast_block(m, n, x.dtype, x.device)
        with _without_autocast(x):
            return torch.mm(x.reshape(-1, block.shape[0]), block).view(*x.shape[:-1], n)
    if old == 1:
        return x.repeat_interleave(new, dim=-1)
    if new == 1:
        return x.unflatten(-1, (n, old)).mean(-1)
    sizes = torch.tensor([[old], [new]], device="cpu")
    return project_ragged(x.unflatten(-1, (blocks, old)), sizes[0], sizes[1]).flatten(-2)


def project_rows(matrix: Tensor, n: int) -> Tensor:
    """Apply P(m→n) along the first axis of an [m, columns] matrix."""
    m = len(matrix)
    blocks = math.gcd(m, n)
    old, new = m // blocks, n // blocks
    if m == n or not _is_small(old, new):
        return project(matrix.T, n).T
    block = _block(old, new, matrix.dtype, matrix.device).T.expand(blocks, new, old)
    with _without_autocast(matrix):
        return torch.bmm(block, matrix.unflatten(0, (blocks, old))).flatten(0, 1)


def _without_autocast(x: Tensor) -> AbstractContextManager[object]:
    """Keep a projection in its input's type: it is cheap, and it carries the residual stream."""
    return torch.autocast(x.device.type, enabled=False) if is_autocast_on(x.device) else nullcontext()


def is_autocast_on(device: torch.device) -> bool:
    return device.type != "meta" and torch.is_autocast_enabled(device.type)


def project_ragged(values: Tensor, dims: Tensor, out_dims: Tensor | int) -> Tensor:
    """Project many tokens at once, each from its own dim to its own new dim.

    Args:
        values: [..., sum(dims)], the tokens end to end.
        dims: [tokens], all positive.
        out_dims: [tokens], all positive, or one size for all.

    Returns:
        [..., sum(out_dims)], the projected tokens end to end.

    >>> project_ragged(torch.tensor([1.0, 2.0, 4.0, 6.0, 8.0]), torch.tensor([1, 4]), 2)
    tensor([1., 1., 3., 7.])
    """
    dims = dims.cpu()
    out_dims = torch.full_like(dims, out_dims) if isinstance(out_dims, int) else out_dims.cpu()
    token = torch.repeat_interleave(out_dims)
    m, n = dims[token], out_dims[token]
    # A new cell starts a share `cut` of the way into the old cell `first`, and ends where the next new cell starts.
    edge = (torch.arange(len(token), device="cpu") - (out_dims.cumsum(0) - out_dims)[token]) * m
    first, cut = (dims.cumsum(0) - dims)[token] + edge // n, (edge % n).double() / n
    cell = torch.repeat_interleave(first.diff(append=dims.sum(0, keepdim=True)))

    # Long sums, and differences of nearly equal ones, drift visibly in float32.
    wide = values.to(torch.float32 if values.device.type == "mps" else torch.float64)
    sums = wide.new_zeros(*wide.shape[:-1], len(token)).index_add(-1, cell.to(wide.device), wide)
    # Each cut moves a piece to the cell before. No token starts with one, so nothing crosses between tokens.
    pieces = torch.where((cut > 0).to(wide.device), wide.index_select(-1, first.to(wide.device)) * cut.to(wide), 0)
    return ((sums - pieces + pieces.roll(-1, -1)) * (n.double() / m).to(wide)).to(values.dtype)


def _is_small(m: int, n: int) -> bool:
    return m * n <= _DENSE_WORK * (m + n) and max(m, n) <= _LONGEST_BLOCK


@lru_cache(maxsize=1024)
def _fast_block(m: int, n: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    """Return a few diagonal blocks of P(m→n)ᵀ as one matrix: a product with very few columns runs far below peak."""
    blocks = math.gcd(m, n)
    old, new = m // blocks, n // blocks
    options = [k for k in range(1, _FAST_COLUMNS + 1) if blocks % k == 0 and _is_small(k * old, k * new)]
    copies = next((k for k in options if k * min(old, new) >= 8 and k * new >= _FAST_COLUMNS), options[-1])
    return _block(copies * old, copies * new, dtype, device)


@lru_cache(maxsize=512)
def _block(m: int, n: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    # A tensor made in inference mode could not serve a later training step.
    with torch.inference_mode(False):
        return projection_matrix(m, n, dtype=dtype, device=device).T.contiguous()


def _check_sizes(m: int, n: int) -> None:
    if m < 1 or n < 1:
        raise ValueError(f"A projection needs positive sizes, but got {m} to {n}.")
