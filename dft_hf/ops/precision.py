"""The precision in which operators add up, and the model's projection run in it."""

from collections.abc import Sequence

import torch
from torch import Tensor

from . import projection

# A float32 mean of more terms than this can be off by over a millionth of the data's offset.
_SHORT_SUM = 16


def widen(x: Tensor) -> Tensor:
    """Return `x` in float32 at least, for sums of products that overflow in half precision."""
    return x.to(torch.promote_types(x.dtype, torch.float32))


def widest(x: Tensor) -> Tensor:
    """Return `x` in float64, if its device has that type."""
    return widen(x) if x.device.type == "mps" else x.double()


def project_vectors(x: Tensor, n: int) -> Tensor:
    """Apply P(m→n) along the last axis."""
    drifts = x.shape[-1] > _SHORT_SUM * n
    return projection.project(widest(x) if drifts else x, n).to(x.dtype)


def project_tokens(values: Tensor, dims: Sequence[int], out_dims: Sequence[int]) -> Tensor:
    """Project each token of an addition form to its own new dim."""
    if dims == out_dims:
        return values
    if len(set(dims)) == len(set(out_dims)) == 1:
        return project_vectors(values.unflatten(-1, (len(dims), dims[0])), out_dims[0]).flatten(-2)
    old, new = torch.tensor(dims), torch.tensor(out_dims)
    drifts = (old > _SHORT_SUM * new).any()
    return projection.project_ragged(widest(values) if drifts else values, old, new).to(values.dtype)
