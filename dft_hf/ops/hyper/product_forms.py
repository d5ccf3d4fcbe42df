"""The product form of a hypervector, and its factoring."""

import math
from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor

from ..hypervector import HyperVector, Numbers, as_sizes
from ..operands import Operands, Tokens
from ..precision import widen


def product_form(x: Tokens) -> Tensor:
    """The semi-tensor product of the tokens as columns, which is their Kronecker product: [..., prod(x.dims)].

    >>> product_form([[1, 2], [1, 10, 100]]).tolist()
    [1.0, 10.0, 100.0, 2.0, 20.0, 200.0]
    """
    read = Operands(x)
    x = read.hypervector("x", x)
    read.check_size(math.prod(x.dims))
    return kronecker(x.tokens)


def factor_product(x: Numbers, dims: Sequence[int], *, tolerance: float | None = None) -> HyperVector:
    """Return tokens of these `dims` whose product form is `x`, or raise `ValueError` if there are none.

    Factors are unique only up to scale. In every token but the first, the magnitudes sum to 1 and the largest entry
    is positive, so stochastic tokens come back as they were.

    Args:
        tolerance: How far the factors' product may lie from `x`, relative to its largest entry. By default the
            root of the dtype's epsilon.

    >>> factor_product([1, 3, 2, 6], dims=[2, 2]).tokens
    (tensor([4., 8.]), tensor([0.2500, 0.7500]))
    """
    x, dims = Operands(x).vector("x", x), as_sizes("dims", dims)
    if math.prod(dims) != x.shape[-1]:
        raise ValueError(f"dims multiply to {math.prod(dims)}, but the last axis of x has {x.shape[-1]} entries.")
    wide = widen(x)
    largest, index = wide.abs().max(-1, keepdim=True)
    if not (largest.isfinite() & (largest > 0)).all():
        raise ValueError("x must be finite and not all zero, or it does not determine its factors.")
    # Along each axis, the line through the largest entry is a multiple of that axis's factor.
    lines, stride = [], x.shape[-1]
    for dim in dims:
        stride //= dim
        lines.append(wide.gather(-1, index + (torch.arange(dim, device=x.device) - index // stride % dim) * stride))
    factors, pivot = lines[:1], wide.gather(-1, index)
    for line in lines[1:]:
        total = (line / pivot).abs().sum(-1, keepdim=True)
        factors[0] = factors[0] * total
        factors.append(line / pivot / total)
    error = ((kronecker(factors) - wide).abs() / largest).detach()
    tolerance = math.sqrt(torch.finfo(x.dtype).eps) if tolerance is None else tolerance
    if not (error <= tolerance).all():
        raise ValueError(
            f"x is not a product of vectors of dims {dims}: the factors miss it by {error.max():.2g} of its largest "
            f"entry, and the tolerance is {tolerance:.2g}."
        )
    return HyperVector(factors, dtype=x.dtype)


def kronecker(vectors: Sequence[Tensor]) -> Tensor:
    """The Kronecker product along the last axis only, which `torch.kron` does not offer."""
    return reduce(lambda left, right: (left.unsqueeze(-1) * right.unsqueeze(-2)).flatten(-2), vectors)
