"""Linear maps of hypervectors, across tokens (`diamond`) and within them (`linear`), and the paper's feed-forward."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..hypervector import HyperVector, Numbers, as_sizes
from ..operands import Dims, Operands, Tokens, check_choice, read_dims, read_nominal_dim
from ..vectors import projection_matrix
from .arithmetic import hyper_add, hyper_project


def diamond(a: Numbers, x: Tokens, nominal_dim: int | None = None, *, out_dims: Dims | None = None) -> HyperVector:
    """A ⋄ X: project the tokens to `nominal_dim`, mix them by `a`, and project each back.

    Args:
        a: [..., output tokens, len(x)].
        nominal_dim: By default the largest dim of `x`.
        out_dims: By default the dims of `x`. Needed if `a` is not square.

    >>> diamond([[0, 1], [1, 0]], [[1], [2, 4]]).tokens
    (tensor([3.]), tensor([1., 1.]))
    """
    read = Operands(a, x)
    a, x = read.matrix("a", a), read.hypervector("x", x)
    dims, nominal = _mixed_dims(a, x.dims, out_dims), read_nominal_dim(nominal_dim, x.dims)
    read.check_size(len(dims) * nominal)
    return hyper_project(a @ hyper_project(x, nominal).to_matrix(), dims)


def diamond_matrix(
    a: Numbers, dims: Sequence[int], nominal_dim: int | None = None, *, out_dims: Dims | None = None
) -> Tensor:
    """Return the matrix M with `diamond(a, x).values == M @ x.values` for every `x` of these `dims`.

    >>> diamond_matrix([[0, 1], [1, 0]], dims=[1, 2]).tolist()
    [[0.0, 0.5, 0.5], [1.0, 0.0, 0.0], [1.0, 0.0, 0.0]]
    """
    read = Operands(a)
    a, dims = read.matrix("a", a), as_sizes("dims", dims)
    out, nominal = _mixed_dims(a, dims, out_dims), read_nominal_dim(nominal_dim, dims)
    read.check_size(sum(out) * sum(dims), nominal * sum(dims), nominal * sum(out))
    up = torch.cat([projection_matrix(dim, nominal, dtype=a.dtype, device=a.device) for dim in dims], dim=1)
    down = torch.cat([projection_matrix(nominal, dim, dtype=a.dtype, device=a.device) for dim in out])
    rows, columns = (torch.repeat_interleave(torch.tensor(sizes)).to(a.device) for sizes in (out, dims))
    return a[..., rows[:, None], columns] * (down @ up)


def linear(
    weight: Numbers,
    x: Tokens,
    out_dims: Dims | None = None,
    padding: str = "projection",
    *,
    bias: Numbers | None = None,
) -> HyperVector:
    """Bring each token to the input size of `weight`, apply it, and bring the result to `out_dims`.

    Args:
        weight: [..., out, in], as in `torch.nn.Linear`.
        out_dims: By default the dims of `x`.
        padding: "projection", or "zero" for the baseline, which appends zeros to a short vector and cuts a long one.
        bias: [..., out], added before the last change of size.

    >>> linear([[1, 1], [0, 1]], [[3], [1, 2]]).tokens
    (tensor([4.5000]), tensor([3., 2.]))
    """
    check_choice("padding", padding, ("projection", "zero"))
    read = Operands(weight, x, bias)
    weight, x = read.matrix("weight", weight), read.hypervector("x", x)
    bias = None if bias is None else read.vector("bias", bias)
    rows, columns = weight.shape[-2:]
    if bias is not None and bias.shape[-1] != rows:
        raise ValueError(f"bias must have an entry for each of the {rows} rows of weight, but has {bias.shape[-1]}.")
    dims = x.dims if out_dims is None else read_dims("out_dims", out_dims, len(x))
    read.check_size(len(x) * rows, len(x) * columns, sum(dims))
    resize = hyper_project if padding == "projection" else _pad
    result = resize(x, (columns,) * len(x)).to_matrix() @ weight.mT
    return resize(HyperVector(result if bias is None else result + bias.unsqueeze(-2)), dims)


def token_linear(weights: Sequence[Numbers], x: Tokens) -> HyperVector:
    """Apply a matrix of its own, [..., new dim, dim], to each token. The paper does this after merging heads.

    >>> token_linear([[[1], [2]], [[1, 1]]], [[3], [4, 5]]).tokens
    (tensor([3., 6.]), tensor([9.]))
    """
    read = Operands(weights, x)
    x = read.hypervector("x", x)
    matrices = [read.matrix(f"weights[{index}]", weight) for index, weight in enumerate(weights)]
    if (columns := tuple(matrix.shape[-1] for matrix in matrices)) != x.dims:
        raise ValueError(f"weights must hold one matrix for each token, with {x.dims} columns, but have {columns}.")
    read.check_size(sum(matrix.shape[-2] for matrix in matrices))
    tokens = [(matrix @ token.unsqueeze(-1)).squeeze(-1) for matrix, token in zip(matrices, x, strict=True)]
    return HyperVector([token.expand(*read.batch, token.shape[-1]) for token in tokens])


def feed_forward(
    x: Tokens, w1: Numbers, b1: Tokens, w2: Numbers, b2: Tokens, *, nominal_dim: int | None = None
) -> HyperVector:
    """The paper's feed-forward block, W2 ⋄ relu(W1 ⋄ X + B1) + B2. It mixes tokens, and keeps their dims.

    Args:
        w1, w2: [..., len(x), len(x)].
        b1, b2: One token, of any dim, for each token of `x`.
        nominal_dim: As in `diamond`.

    >>> swap, ones = [[0, 1], [1, 0]], [[1], [1]]
    >>> feed_forward([[-5], [2, 4]], swap, ones, swap, ones).tokens
    (tensor([1.]), tensor([5., 5.]))
    """
    read = Operands(x, w1, b1, w2, b2)
    tokens = read.hypervector("x", x)

    def affine(index: int, weight: Numbers, bias: Tokens, inputs: HyperVector) -> HyperVector:
        weight, bias = read.matrix(f"w{index}", weight), read.hypervector(f"b{index}", bias)
        count = len(inputs)
        if weight.shape[-2:] != (count, count) or len(bias) != count:
            raise ValueError(
                f"x has {count} tokens, so w{index} must be {count} × {count} and b{index} must have {count} tokens, "
                f"but w{index} has shape {list(weight.shape)} and b{index} has {len(bias)}."
            )
        return hyper_add(diamond(weight, inputs, nominal_dim), bias, inputs.dims)

    hidden = affine(1, w1, b1, tokens)
    return affine(2, w2, b2, HyperVector.from_values(hidden.values.relu(), hidden.dims))


def _mixed_dims(a: Tensor, dims: tuple[int, ...], out_dims: Dims | None) -> tuple[int, ...]:
    rows, columns = a.shape[-2:]
    if columns != len(dims):
        raise ValueError(f"a must have one column for each of the {len(dims)} tokens, but has {columns}.")
    if out_dims is None and rows != columns:
        raise ValueError(f"a turns {columns} tokens into {rows}, so their dims are unknown. Pass out_dims.")
    return dims if out_dims is None else read_dims("out_dims", out_dims, rows)


def _pad(x: HyperVector, dims: tuple[int, ...]) -> HyperVector:
    pad = torch.nn.functional.pad
    return HyperVector([pad(token, (0, dim - token.shape[-1])) for token, dim in zip(x, dims, strict=True)])
