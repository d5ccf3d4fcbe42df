"""For each of PyTorch's operators, the calls that do to a batch what it did to one sample.

The rules keep to what ONNX Runtime does well. Above all, what is scattered to fixed places is gathered from them.
A rule takes the graph, the operator, its result for the sample, and its arguments by name.
"""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, fx, nn

from .batch_graph import Batched, BatchGraph

Rule = Callable[..., fx.Node]
RULES: dict[str, Rule] = {}
# Up to this length a Fourier transform is faster as a matrix product.
_LONGEST_DENSE_TRANSFORM = 512
_MANY_PLACES = 128


class NoRuleError(Exception):
    """An operator was called in a way that its rule does not cover."""


def rule(names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(names.split(), function))
        return function

    return register


def _example(x: Batched | Tensor) -> Tensor:
    return x.example if isinstance(x, Batched) else x


def _from_end(dim: int, x: Tensor) -> int:
    """An axis that is counted from the end is the same one in a batch."""
    return dim if dim < 0 else dim - x.ndim


def _need_constant(*values: Any) -> None:
    if any(isinstance(value, Batched) for value in values):
        raise NoRuleError


def _call(graph: BatchGraph, op: Any, arguments: dict[str, Any]) -> fx.Node:
    by_place = [arguments[one.name] for one in op._schema.arguments if not one.kwarg_only]
    by_name = {one.name: arguments[one.name] for one in op._schema.arguments if one.kwarg_only}
    return graph.call(op, *by_place, **by_name)


@rule("view _unsafe_view squeeze unsqueeze alias detach clone")
def _reshape(graph: BatchGraph, op: Any, result: Tensor, self: Batched, **_: Any) -> fx.Node:
    return graph.reshape(self, result.shape)


@rule("_to_copy")
def _convert(graph: BatchGraph, op: Any, result: Tensor, self: Batched, **_: Any) -> fx.Node:
    return graph.graph.call_method("to", (self.node, result.dtype))


def pointwise(graph: BatchGraph, op: Any, result: Tensor, **arguments: Any) -> fx.Node:
    return _call(graph, op, {name: graph.with_rank(x, result.ndim) for name, x in arguments.items()})


@rule("expand")
def _expand(graph: BatchGraph, op: Any, result: Tensor, self: Batched, **_: Any) -> fx.Node:
    if self.example.numel() == result.numel():
        return graph.reshape(self, result.shape)
    return graph.call(op, graph.with_rank(self, result.ndim), (-1, *result.shape))


@rule("t")
def _transpose_matrix(graph: BatchGraph, op: Any, result: Tensor, self: Batched) -> fx.Node:
    return graph.call(torch.transpose, self, -1, -result.ndim)


@rule("permute")
def _permute(graph: BatchGraph, op: Any, result: Tensor, self: Batched, dims: list[int]) -> fx.Node:
    return graph.call(op, self, [0, *(dim % result.ndim + 1 for dim in dims)])


@rule("transpose slice select split split_with_sizes unbind index_select roll flip sort topk cumsum _softmax")
@rule("sum mean var std amax amin max min argmax argmin any all logsumexp linalg_vector_norm")
def _along_axes(graph: BatchGraph, op: Any, result: Any, self: Batched, **arguments: Any) -> fx.Node:
    _need_constant(*arguments.values())
    if op.overloadpacket.__name__ in ("slice", "select") and result.numel() == self.example.numel():
        return graph.reshape(self, result.shape)
    axes = {name: value for name, value in arguments.items() if name in ("dim", "dims", "dim0", "dim1")}
    if not axes or any(value is None or value == [] for value in axes.values()):
        raise NoRuleError
    for name, value in axes.items():
        many = isinstance(value, list)
        arguments[name] = [_from_end(dim, self.example) for dim in value] if many else _from_end(value, self.example)
    if op is torch.ops.aten.index_select.default:
        if arguments["dim"] == -1 and result.ndim > 1 and result.shape[-2] > 3 and result.shape[-1] > _MANY_PLACES:
            # ONNX Runtime copies each gathered piece by itself, so rows go several times faster than single values.
            rows = _take(
                graph, graph.call(torch.transpose, self, -1, -2), -2, arguments["index"], self.example.shape[-1]
            )
            return graph.call(torch.transpose, rows, -1, -2)
        return _take(graph, self.node, arguments["dim"], arguments["index"], self.example.shape[arguments["dim"]])
    return _call(graph, op, arguments | {"self": self})


@rule("cat stack")
def _join(graph: BatchGraph, op: Any, result: Tensor, tensors: list[Any], dim: int) -> fx.Node:
    parts = [graph.for_each(x) for x in tensors if _example(x).numel()]
    if len(parts) == 1:
        return parts[0] if op is torch.ops.aten.cat.default else graph.reshape(parts[0], result.shape)
    return graph.call(op, parts, _from_end(dim, result))


@rule("mm bmm")
def _product(graph: BatchGraph, op: Any, result: Tensor, self: Any, mat2: Any) -> fx.Node:
    return graph.call(torch.matmul, self, mat2)


@rule("addmm")
def _affine(
    graph: BatchGraph, op: Any, result: Tensor, self: Any, mat1: Any, mat2: Any, beta: float, alpha: float
) -> fx.Node:
    if beta != 1:
        raise NoRuleError
    return graph.call(torch.add, graph.with_rank(self, 2), graph.call(torch.matmul, mat1, mat2), alpha=alpha)


@rule("native_layer_norm constant_pad_nd")
def _on_last_axes(graph: BatchGraph, op: Any, result: Any, **arguments: Any) -> fx.Node:
    _need_constant(*list(arguments.values())[1:])
    return _call(graph, op, arguments)


@rule("embedding")
def _look_up(graph: BatchGraph, op: Any, result: Tensor, weight: Any, indices: Any, **_: Any) -> fx.Node:
    _need_constant(weight)
    return graph.call(op, weight, indices)


@rule("avg_pool2d convolution")
def _on_first_axis(graph: BatchGraph, op: Any, result: Tensor, **arguments: Any) -> fx.Node:
    """These have a batch axis of their own, which ours joins."""
    (name, x), *others = arguments.items()
    _need_constant(*(value for _, value in others))
    merged = graph.call(torch.flatten, x, 0, 1)
    return graph.reshape(_call(graph, op, arguments | {name: merged}), result.shape)


@rule("_scaled_dot_product_flash_attention_for_cpu")
def _attention(graph: BatchGraph, op: Any, result: Any, query: Any, key: Any, value: Any, **options: Any) -> fx.Node:
    _need_constant(mask := options["attn_mask"])
    if mask is not None and len(mask) > 1:
        raise NoRuleError
    parts = [graph.call(torch.flatten, graph.for_each(x), 0, 1) for x in (query, key, value)]
    attend = nn.functional.scaled_dot_product_attention
    return graph.reshape(
        graph.call(attend, *parts, mask, 0.0, options["is_causal"], scale=options["scale"]), result[0].shape
    )


@rule("_fft_r2c")
def _fourier(graph: BatchGraph, op: Any, result: Tensor, self: Batched, dim: list[int], **options: Any) -> fx.Node:
    """Return the real and imaginary parts on a last axis. Only `abs` can read them."""
    if [_from_end(axis, result) for axis in dim] != [-1] or options != {"normalization": 0, "onesided": True}:
        raise NoRuleError
    if (size := self.example.shape[-1]) > _LONGEST_DENSE_TRANSFORM:
        return graph.call(torch.view_as_real, graph.call(torch.fft.rfft, self))
    matrix = torch.view_as_real(torch.fft.rfft(torch.eye(size, dtype=torch.float64))).flatten(1)
    return graph.reshape(graph.call(torch.matmul, self, matrix.to(self.example.dtype)), (*result.shape, 2))


@rule("abs")
def _magnitude(graph: BatchGraph, op: Any, result: Tensor, self: Batched) -> fx.Node:
    return graph.call(torch.linalg.vector_norm, self, dim=-1) if self.example.is_complex() else graph.call(op, self)


def _take(graph: BatchGraph, x: fx.Node, dim: int, index: Tensor, size: int) -> fx.Node:
    """Select along an axis of that size, by a slice or not at all where that is enough."""
    if (index.diff() != 1).any():
        return graph.call(torch.index_select, x, dim, index)
    return x if len(index) == size else graph.call(torch.narrow, x, dim, int(index[0]), len(index))


@rule("replication_pad1d")
def _repeat_ends(graph: BatchGraph, op: Any, result: Tensor, self: Batched, padding: list[int]) -> fx.Node:
    size = self.example.shape[-1]
    return _take(graph, self.node, -1, torch.arange(-padding[0], size + padding[1]).clamp(0, size - 1), size)


@rule("index")
def _index(graph: BatchGraph, op: Any, result: Tensor, self: Any, indices: list[Any]) -> fx.Node:
    shape = _example(self).shape
    if not any(isinstance(index, Batched) for index in indices):
        indexed = sum(index.ndim if index is not None and index.dtype == torch.bool else 1 for index in indices)
        count = math.prod(shape[:indexed])
        places = op(torch.arange(count).view(shape[:indexed]), indices)
        rows = graph.reshape(self, (count, math.prod(shape[indexed:])))
        return graph.reshape(_take(graph, rows, -2, places.flatten(), count), result.shape)
    # One entry of the last indexed axis, such as a sample's last word, chosen by the input.
    *leading, index = indices
    if any(size != 1 for size in (*shape[: len(leading)], _example(index).numel())) or not isinstance(self, Batched):
        raise NoRuleError
    rows = graph.reshape(self, (shape[len(leading)], result.numel()))
    places = graph.call(torch.ops.aten.expand.default, graph.reshape(index, (1, 1)), (-1, 1, result.numel()))
    return graph.reshape(graph.call(torch.gather, rows, 1, places), result.shape)


@rule("gather")
def _gather(graph: BatchGraph, op: Any, result: Tensor, self: Any, dim: int, index: Any, **_: Any) -> fx.Node:
    return graph.call(torch.gather, graph.for_each(self), _from_end(dim, result), graph.for_each(index))


@rule("index_copy")
def _overwrite(graph: BatchGraph, op: Any, result: Tensor, self: Any, dim: int, index: Any, source: Any) -> fx.Node:
    _need_constant(index)
    size, dim = result.shape[dim], _from_end(dim, result)
    places = torch.arange(size).index_copy(0, index, size + torch.arange(len(index)))
    both = graph.call(torch.cat, [graph.for_each(self), graph.for_each(source)], dim)
    return _take(graph, both, dim, places, size + len(index))


@rule("index_put")
def _put(graph: BatchGraph, op: Any, result: Tensor, self: Any, indices: Any, values: Any, accumulate: bool) -> fx.Node:
    _need_constant(*indices)
    if len(indices) > 1 or indices[0].ndim != 1:
        raise NoRuleError
    rows = torch.arange(len(result))[indices[0]]
    if _example(values).shape != (len(rows), *result.shape[1:]):
        raise NoRuleError
    return (_accumulate if accumulate else _overwrite)(graph, op, result, self, 0, rows, values)


@rule("index_fill")
def _fill(graph: BatchGraph, op: Any, result: Tensor, self: Batched, dim: int, index: Any, value: Any) -> fx.Node:
    _need_constant(index, value)
    chosen = torch.zeros(result.shape[dim], dtype=torch.bool).index_fill(0, index, True)
    return graph.call(torch.masked_fill, self, chosen.view(-1, *[1] * (-1 - _from_end(dim, result))), value)


@rule("index_add")
def _accumulate(
    graph: BatchGraph, op: Any, result: Tensor, self: Any, dim: int, index: Any, source: Any, alpha: float = 1
) -> fx.Node:
    """Gather each target's terms into a row of a table, and sum. Targets with like numbers of terms share a table."""
    _need_constant(index)
    if not isinstance(source, Batched):
        return graph.call(torch.add, self, op(torch.zeros_like(result), dim, index, source), alpha=alpha)
    size, dim = result.shape[dim], _from_end(dim, result)
    counts, order = index.bincount(minlength=size), nn.functional.pad(index.argsort(stable=True), (0, 1))
    firsts, classes = counts.cumsum(0) - counts, (counts.clamp(min=1).log2() / 2).ceil()
    # The entry after the last term is zero.
    terms = graph.call(nn.functional.pad, source, [0, 0] * (-1 - dim) + [0, 1])
    sums = []
    for kind in classes.unique():
        targets = (classes == kind).nonzero()
        ranks = torch.arange(max(int(counts[targets].max()), 1))
        table = order[(firsts[targets] + ranks).clamp(max=len(index))].where(ranks < counts[targets], len(index))
        rows = _take(graph, terms, dim, table.flatten(), len(index) + 1)
        if len(ranks) > 1:
            rows = graph.call(torch.sum, graph.call(torch.unflatten, rows, dim, table.shape), dim)
        sums.append(rows)
    joined = sums[0] if len(sums) == 1 else graph.call(torch.cat, sums, dim)
    total = _take(graph, joined, dim, classes.argsort(stable=True).argsort(), size)
    if alpha == 1 and not isinstance(self, Batched) and not self.any():
        return total
    return graph.call(torch.add, self, total, alpha=alpha)
