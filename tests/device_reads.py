"""Counts the reads from the device that a pass would make on an accelerator, where each waits for all work before it.

    count_reads(model, batch)  ->  ["inputs.py:31 cpu", ...]

The weights and the batch pretend to be on the device "cpu:1", and so does all that is made from them or moved there.
"""

import sys
from pathlib import Path

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves
from torch.utils.weak import WeakIdKeyDictionary

DEVICE = torch.device("cpu", 1)
# These return a Python value, or a tensor whose shape depends on the values.
_READS = {
    *("item", "tolist", "numpy", "__array__", "__bool__", "__int__", "__float__", "__index__", "equal", "allclose"),
    *("nonzero", "argwhere", "unique", "unique_consecutive", "bincount", "masked_select"),
}


class _Pretence(TorchFunctionMode):
    def __init__(self, tensors):
        super().__init__()
        self.there, self.reads = WeakIdKeyDictionary(), []
        for tensor in tensors:
            self.there[tensor] = True

    def is_there(self, value):
        return isinstance(value, Tensor) and value in self.there

    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, getattr(function, "__name__", "")
        if name == "__get__" and self.is_there(args[0]) and function.__self__.__name__ in ("device", "is_cpu"):
            return DEVICE if function.__self__.__name__ == "device" else False
        leaves = tree_leaves((args, kwargs))
        source = there = any(map(self.is_there, leaves))
        devices = [leaf for leaf in leaves if isinstance(leaf, torch.device) or (type(leaf) is str and leaf == "cpu")]
        if name == "cpu" or devices:
            there = bool(devices) and devices[0] == DEVICE
        elif name == "to" and len(args) > 1 and isinstance(args[1], Tensor):
            source, there = self.is_there(args[0]), self.is_there(args[1])
        moved = name in ("cpu", "to") and source and not there
        if moved or self._waits(name, args, kwargs):
            frame = sys._getframe(1)
            while "torch" in Path(frame.f_code.co_filename).parts:
                frame = frame.f_back
            self.reads.append(f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno} {name}")
        result = function(*args, **kwargs)
        if name in ("cpu", "to") and result is args[0] and there != self.is_there(result):
            result = result.clone()
        for leaf in tree_leaves(result) if there else ():
            if isinstance(leaf, Tensor):
                self.there[leaf] = True
        return result

    def _waits(self, name, args, kwargs):
        if name == "repeat_interleave":
            return "output_size" not in kwargs and self.is_there(args[min(1, len(args) - 1)])
        if name in ("__getitem__", "__setitem__", "index_put", "index_put_"):
            return any(self.is_there(index) and index.dtype == torch.bool for index in tree_leaves(args[1]))
        return (name in _READS or (name == "where" and len(args) == 1)) and self.is_there(args[0])


def count_reads(model, batch):
    """Return where each read of one pass stands, once an earlier pass has filled any caches."""
    with _Pretence([*model.parameters(), *model.buffers(), *batch.values()]) as pretence:
        model(**batch)
        pretence.reads.clear()
        model(**batch)
    return pretence.reads
