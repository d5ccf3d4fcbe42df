"""Attention between hypervectors, and the assembled attention with which the paper ends."""

import math

import torch
from torch import Tensor

from ..hypervector import HyperVector, Numbers
from ..operands import Operands, Tokens, check_choice, read_nominal_dim
from ..precision import project_vectors, widen
from .arithmetic import hyper_inner, hyper_project
from .linear_maps import diamond


def attention(
    q: Tokens, k: Tokens, v: Tokens, scale: str = "lcm", causal: bool = False, nominal_dim: int | None = None
) -> HyperVector:
    """softmax(s · Q ⊙ K) ⋄ V, with one output token for each query.

    If `k` and `v` differ in count, `v` is projected along the token axis to the count of `k`. The output has the
    dims of `v` if `q` and `v` agree in count, and else those of `q`.

    Args:
        scale: s is the root of the lcm of the two dims ("lcm"), 1 ("mean"), or the root of `nominal_dim` ("nominal").
        causal: Hide later tokens from each query. Pass `nominal_dim` too, or a later token's dim may set it.
        nominal_dim: The dim at which values are mixed. By default the largest dim of `v`.

    >>> attention([[0], [0, 0]], [[1], [2, 3]], [[2], [4, 8]], causal=True, nominal_dim=2).tokens
    (tensor([2.]), tensor([3., 5.]))
    """
    check_choice("scale", scale, ("lcm", "mean", "nominal"))
    read = Operands(q, k, v)
    q, k, v = (read.hypervector(name, x) for name, x in (("q", q), ("k", k), ("v", v)))
    q, k, v = (HyperVector.from_values(widen(x.values), x.dims) for x in (q, k, v))
    nominal = read_nominal_dim(nominal_dim, v.dims)
    if causal and not len(q) == len(k) == len(v):
        raise ValueError(
            "Causal attention needs as many queries as keys and values, to tell which come later, "
            f"but got {len(q)}, {len(k)} and {len(v)}."
        )
    read.check_size(len(q) * len(k), max(len(q), len(k), len(v)) * nominal)
    scores = hyper_inner(q, k, weighted=scale == "lcm")
    if scale == "nominal":
        scores = scores * math.sqrt(nominal)
    if causal:
        scores = scores.masked_fill(scores.new_ones(len(q), len(k), dtype=torch.bool).triu(1), -math.inf)
    values = project_vectors(hyper_project(v, nominal).to_matrix().mT, len(k)).mT
    return diamond(scores.softmax(-1), values, out_dims=v.dims if len(q) == len(v) else q.dims).to(read.dtype)


def assembled_attention(x: Numbers, wq: Numbers, wk: Numbers, wv: Numbers) -> Tensor:
    """softmax(Q Kᵀ V / √n), with Q = X Wqᵀ, K = X Wkᵀ and V = X Wvᵀ, for `x` of shape [..., tokens, dim].

    The softmax comes last, so this is not standard attention. It depends on `wq` and `wk` only through Wqᵀ Wk, and
    scaling that product by λ and `wv` by 1 / λ changes nothing. n is the dim of a query.

    >>> eye = torch.eye(2)
    >>> assembled_attention([[1, 1]], eye, eye, eye)
    tensor([[0.5000, 0.5000]])
    """
    read = Operands(x, wq, wk, wv)
    x = widen(read.matrix("x", x))

    def apply(name: str, weight: Numbers) -> Tensor:
        weight = widen(read.matrix(name, weight))
        if weight.shape[-1] != x.shape[-1]:
            raise ValueError(f"{name} must have {x.shape[-1]} columns, as x does, but has {weight.shape[-1]}.")
        read.check_size(x.shape[-2] * weight.shape[-2])
        return x @ weight.mT

    q, k, v = apply("wq", wq), apply("wk", wk), apply("wv", wv)
    if q.shape[-1] != k.shape[-1]:
        raise ValueError(f"wq and wk must have the same number of rows, but have {q.shape[-1]} and {k.shape[-1]}.")
    return (q @ (k.mT @ v) / math.sqrt(q.shape[-1])).softmax(-1).to(read.dtype)
