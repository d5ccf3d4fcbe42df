"""Projection, addition and inner products of hypervectors."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from ..hypervector import HyperVector
from ..operands import Dims, Operands, Tokens, read_dims
from ..precision import project_tokens, project_vectors, widen


def hyper_project(x: Tokens, dims: Dims) -> HyperVector:
    """Project each token to `dims`: one dim for all, or one for each token.

    >>> hyper_project([[1], [2, 4, 6, 8]], 2).to_matrix().tolist()
    [[1.0, 1.0], [3.0, 7.0]]
    """
    read = Operands(x)
    x = read.hypervector("x", x)
    dims = read_dims("dims", dims, len(x))
    read.check_size(sum(dims))
    return HyperVector.from_values(project_tokens(x.values, x.dims, dims), dims)


def hyper_add(x: Tokens, y: Tokens, dims: Dims) -> HyperVector:
    """Add token to token, each pair at its entry of `dims`.

    If the counts differ, each token is first repeated so that both have the lcm of the counts. The residual
    connection around a block F is `hyper_add(x, F(x), F(x).dims)`.

    >>> hyper_add([[1], [2, 4]], [[10, 20], [30]], dims=[2, 1]).tokens
    (tensor([11., 21.]), tensor([33.]))
    """
    read = Operands(x, y)
    x, y = read.hypervector("x", x), read.hypervector("y", y)
    count = math.lcm(len(x), len(y))
    read.check_size(count)
    dims = read_dims("dims", dims, count)
    read.check_size(sum(dims))
    return HyperVector.from_values(_repeated(x, dims) + _repeated(y, dims), dims)


def hyper_inner(x: Tokens, y: Tokens, weighted: bool = False) -> Tensor:
    """X ⊙ Y: `inner` of every pair of tokens, [..., len(x), len(y)]. Weighted: times √lcm of the pair's dims.

    >>> hyper_inner([[1, 3], [1]], [[2, 2, 2], [0, 4]]).tolist()
    [[4.0, 6.0], [2.0, 2.0]]
    """
    read = Operands(x, y)
    x, y = read.hypervector("x", x), read.hypervector("y", y)
    read.check_size(len(x) * len(y))
    x_tokens, y_tokens = (HyperVector.from_values(widen(z.values), z.dims).tokens for z in (x, y))
    result = x_tokens[0].new_zeros(*read.batch, len(x), len(y))
    _fill_pairs(result, x_tokens, y_tokens, margin=0)
    _fill_pairs(result.mT, y_tokens, x_tokens, margin=1)
    if weighted:
        result = result * torch.lcm(torch.tensor(x.dims)[:, None], torch.tensor(y.dims)).double().sqrt().to(result)
    return result.to(read.dtype)


def _fill_pairs(result: Tensor, short: Sequence[Tensor], long: Sequence[Tensor], margin: int) -> None:
    """Write the pairs whose second token is longer by `margin` or more. Projecting it onto the first is exact."""
    short_dims, long_dims = ([token.shape[-1] for token in tokens] for tokens in (short, long))
    for dim in sorted(set(short_dims)):
        rows = [i for i, size in enumerate(short_dims) if size == dim]
        if columns := [j for j, size in enumerate(long_dims) if size >= dim + margin]:
            values = torch.cat([long[j] for j in columns], dim=-1)
            narrowed = project_tokens(values, [long_dims[j] for j in columns], [dim] * len(columns))
            products = torch.stack([short[i] for i in rows], dim=-2) @ narrowed.unflatten(-1, (len(columns), dim)).mT
            result[..., torch.tensor(rows)[:, None], torch.tensor(columns)] = products.to(result.dtype) / dim


def _repeated(x: HyperVector, dims: tuple[int, ...]) -> Tensor:
    """Return the addition form of `x`, with each token repeated to reach the count of `dims` and projected to them."""
    times = len(dims) // len(x)
    if times == 1:
        return project_tokens(x.values, x.dims, dims)
    if len(set(dims)) == 1:
        return hyper_project(x, dims[0]).to_matrix().repeat_interleave(times, dim=-2).flatten(-2)
    # Projecting before repeating keeps a long token from being copied many times.
    copies = []
    for index, token in enumerate(x):
        sizes = dims[index * times : (index + 1) * times]
        projected = {size: project_vectors(token, size) for size in set(sizes)}
        copies += [projected[size] for size in sizes]
    return torch.cat(copies, dim=-1)
