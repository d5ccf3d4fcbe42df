"""Runs a function on one sample, and returns a graph that does the same to a batch of any size.

Only what depends on the sample is recorded. Everything else, such as the plan and the folded weights, is simply
computed, and ends up as constants. So a frozen model needs no second copy of the model's code.
"""

import operator
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, fx
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map_only

from .batch_graph import Batched, BatchGraph
from .batch_rules import RULES, NoRuleError, pointwise

# These take nothing from their argument but its type and shape.
_FACTORIES = {"new_empty", "new_zeros", "new_ones", "new_full", "empty_like", "zeros_like", "ones_like", "full_like"}
_ANSWERS_FOR_FINITE_VALUES = {"isfinite": True, "isnan": False, "isinf": False}


@torch.no_grad()
def record(function: Callable[..., Tensor], *samples: Tensor) -> fx.GraphModule:
    """Return a module from [batch, *sample's shape] for each of `samples` to [batch, *result's shape].

    The function may ask whether values are finite, and is told that they are. It may read integer inputs, in order to
    check them. Any other look at the values raises `ValueError`, since the graph would hold for these values alone.
    """
    with torch.inference_mode(False), torch.no_grad(), torch.autocast("cpu", enabled=False), torch.device("cpu"):
        samples = tuple(sample.clone() for sample in samples)
        recorder = _Recorder(samples)
        with _Questions(recorder, samples), recorder:
            result = function(*samples)
        return recorder.graph.finish(recorder.find(result))


def _cannot(what: str) -> ValueError:
    return ValueError(f"This model cannot be frozen: it {what}.")


class _Recorder(TorchDispatchMode):
    def __init__(self, samples: tuple[Tensor, ...]) -> None:
        super().__init__()
        self.graph = BatchGraph()
        # For each piece of memory that depends on the sample, its tensors by id. Holding them keeps both keys unique.
        self._known: dict[int, dict[int, Batched]] = {}
        self._outdated: list[Any] = []
        for sample in samples:
            self._bind(self.graph.input(sample))

    def find(self, tensor: Tensor) -> Batched | Tensor:
        """Return the node of a tensor that depends on the sample, and any other tensor itself."""
        if not tensor.numel() or (sharing := self._known.get(tensor.untyped_storage().data_ptr())) is None:
            return tensor
        if id(tensor) not in sharing:
            raise _cannot("writes to a tensor and reads it through another view")
        return sharing[id(tensor)]

    def _bind(self, value: Batched) -> None:
        if value.example.numel():
            self._known.setdefault(value.example.untyped_storage().data_ptr(), {})[id(value.example)] = value

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs, name = kwargs or {}, op.overloadpacket.__name__
        schema = op._schema.arguments
        given = {one.name: one.default_value for one in schema} | dict(
            zip((a.name for a in schema), args, strict=False)
        )
        given |= kwargs
        if not any(isinstance(x, Tensor) and self.find(x) is not x for x in tree_leaves(given)):
            return op(*args, **kwargs)
        if name in _FACTORIES:
            return op(*args, **kwargs).zero_() if "empty" in name else op(*args, **kwargs)

        arguments = tree_map_only(Tensor, self.find, given)
        if in_place := name.endswith("_") and not name.startswith("__"):
            name = name.removesuffix("_")
            op = getattr(getattr(torch.ops.aten, name), op._overloadname)
        result = op(*args, **kwargs)
        results = [result] if isinstance(result, Tensor) else result
        if isinstance(result, Tensor) and not result.numel():
            return args[0] if in_place else result
        if name.startswith("split") and len(results) == 1:
            self._bind(Batched(arguments["self"].node, results[0]))
            return result
        rule = RULES.get(name, pointwise if torch.Tag.pointwise in op.tags else None)
        try:
            if rule is None or (name != "abs" and any(x.is_complex() for x in args if isinstance(x, Tensor))):
                raise NoRuleError
            node = rule(self.graph, op, result, **arguments)
        except NoRuleError:
            raise _cannot(f"passes the input's values to {op}, for which there is no batched form") from None

        if in_place:
            # Other views of this memory are now out of date.
            self._outdated.append(self._known.pop(args[0].untyped_storage().data_ptr(), None))
            self._bind(Batched(node, args[0].copy_(result)))
            return args[0]
        if isinstance(result, Tensor) or "attention" in name:
            self._bind(Batched(node, results[0]))
        else:
            for index, part in enumerate(results):
                self._bind(Batched(self.graph.call(operator.getitem, node, index), part))
        return result


class _Questions(TorchFunctionMode):
    """Sees the looks at values that PyTorch does not dispatch."""

    def __init__(self, recorder: _Recorder, samples: tuple[Tensor, ...]) -> None:
        super().__init__()
        self.recorder, self.readable = recorder, [sample for sample in samples if not sample.is_floating_point()]

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = getattr(function, "__name__", "")
        asks = name in _ANSWERS_FOR_FINITE_VALUES
        if (asks or name in ("numpy", "tolist", "__array__")) and self.recorder.find(args[0]) is not args[0]:
            if asks:
                return torch.full(args[0].shape, _ANSWERS_FOR_FINITE_VALUES[name])
            if not any(args[0]._base is sample or args[0] is sample for sample in self.readable):
                raise _cannot("plans by the input's values")
        return function(*args, **(kwargs or {}))
