"""A graph under construction, in which each tensor of one sample stands for a whole batch of them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, fx, nn


class Batched(NamedTuple):
    """A node that computes [batch, *shape], and what it held for the sample that was recorded."""

    node: fx.Node
    example: Tensor


class BatchGraph:
    """Collects calls, and keeps the plain tensors that they use as buffers."""

    def __init__(self) -> None:
        self.graph, self._root = fx.Graph(), nn.Module()
        self._constants: dict[tuple[Any, ...], list[tuple[Tensor, fx.Node]]] = {}
        self._inputs: list[fx.Node] = []
        self._size: fx.Node | None = None

    def input(self, example: Tensor) -> Batched:
        self._inputs.append(self.graph.placeholder(f"input_{len(self._inputs)}"))
        return Batched(self._inputs[-1], example)

    def call(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> fx.Node:
        return self.graph.call_function(
            function, tuple(map(self._argument, args)), {name: self._argument(x) for name, x in kwargs.items()}
        )

    def reshape(self, x: Batched | fx.Node, shape: Sequence[int]) -> fx.Node:
        """Give each sample this shape."""
        if isinstance(x, Batched) and x.example.shape == tuple(shape):
            return x.node
        node: Any = self._argument(x)
        return self.call(torch.reshape, node.args[0] if node.target is torch.reshape else node, (-1, *shape))

    def with_rank(self, x: Any, rank: int) -> Any:
        """Add axes after the batch's, so that `x` broadcasts as it did for one sample."""
        if not isinstance(x, Batched):
            return x
        return self.reshape(x, (1,) * (rank - x.example.ndim) + x.example.shape)

    def for_each(self, x: Batched | Tensor) -> fx.Node:
        """Return `x` with a batch axis, which a constant lacks."""
        if isinstance(x, Batched):
            return x.node
        self._size = self._size or self.graph.call_method("size", (self._inputs[0], 0))
        return self.call(torch.broadcast_to, x, (self._size, *x.shape))

    def finish(self, output: Batched | Tensor) -> fx.GraphModule:
        self.graph.output(self.for_each(output))
        self.graph.owning_module = self._root  # type: ignore[assignment]
        self.graph.eliminate_dead_code(lambda node: node.op in ("placeholder", "output"))
        return fx.GraphModule(self._root, self.graph)

    def _argument(self, x: Any) -> Any:
        if isinstance(x, Batched):
            return x.node
        if isinstance(x, list | tuple):
            return [self._argument(item) for item in x]
        if not isinstance(x, Tensor):
            return x
        alike = self._constants.setdefault((x.shape, x.dtype, x.flatten()[-1:].double().sum().item()), [])
        if (node := next((node for known, node in alike if torch.equal(known, x)), None)) is None:
            name = f"constant_{len(self._root._buffers)}"
            self._root.register_buffer(name, x.detach().clone(memory_format=torch.contiguous_format))
            alike.append((self._root.get_buffer(name), node := self.graph.get_attr(name)))
        return node
