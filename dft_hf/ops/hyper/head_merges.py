"""The paper's ways to join attention heads whose tokens differ in dim."""

import math
from collections.abc import Sequence

import torch

from ..hypervector import HyperVector, Numbers
from ..operands import Dims, Operands, Tokens, read_dims
from .arithmetic import hyper_project
from .product_forms import kronecker


def merge_heads(heads: Sequence[Tokens], dims: Dims | None = None, weights: Numbers | None = None) -> HyperVector:
    """Add the heads token by token. `token_linear` is the step that follows in the paper.

    Args:
        heads: Hypervectors with the same count of tokens.
        dims: The dims of the result. By default those of the first head.
        weights: [..., len(heads)], for a weighted sum. They are used as given.

    >>> merge_heads([[[1, 3]], [[10]]], weights=[0.5, 0.5]).tokens
    (tensor([5.5000, 6.5000]),)
    """
    read = Operands(heads, weights)
    parts = _read_heads(read, heads)
    dims = parts[0].dims if dims is None else read_dims("dims", dims, len(parts[0]))
    weights = read.vector("weights", [1] * len(parts) if weights is None else weights)
    if weights.shape[-1] != len(parts):
        raise ValueError(f"weights must have one entry for each of {len(parts)} heads, but has {weights.shape[-1]}.")
    read.check_size(sum(dims))
    terms = (weights[..., index, None] * hyper_project(head, dims).values for index, head in enumerate(parts))
    return HyperVector.from_values(sum(terms, weights.new_zeros(())), dims)


def kronecker_heads(heads: Sequence[Tokens]) -> HyperVector:
    """Join the heads by the Kronecker product of their tokens, so that a token's dim is the product of theirs.

    >>> kronecker_heads([[[1, 2]], [[1, 10]]]).tokens
    (tensor([ 1., 10.,  2., 20.]),)
    """
    read = Operands(heads)
    parts = _read_heads(read, heads)
    read.check_size(sum(map(math.prod, zip(*(head.dims for head in parts), strict=True))))
    return HyperVector([kronecker(tokens) for tokens in zip(*parts, strict=True)])


def _read_heads(read: Operands, heads: Sequence[Tokens]) -> list[HyperVector]:
    if not isinstance(heads, list | tuple):
        advice = " Split a tensor with .unbind(axis)." if isinstance(heads, torch.Tensor) else ""
        raise TypeError(f"heads must be a list of hypervectors, but is of type {type(heads).__name__}.{advice}")
    parts = [read.hypervector(f"heads[{index}]", head) for index, head in enumerate(heads)]
    counts = [len(head) for head in parts]
    if len(set(counts)) != 1:
        raise ValueError(f"heads must be one or more hypervectors of equal token counts, but the counts are {counts}.")
    return parts
