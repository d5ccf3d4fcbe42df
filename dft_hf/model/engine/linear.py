"""Lin(W, b; x → m): a weight of nominal size, applied to tokens of any width."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import torch
from torch import Tensor, nn

from .cpu_kernels import linear_product
from .fold_cache import Fold, FoldCache, is_plain
from .placement import Groups, join
from .resizing import Projection

# Folding a weight costs about as much as passing this many tokens through it at its nominal size.
_FOLD_COST = 64


class _Stack:
    """Linear modules of one size that read the same input, as one weight."""

    def __init__(self, modules: tuple[Any, ...]) -> None:
        self.modules = modules
        self.rows, self.columns = len(modules) * modules[0].out_features, modules[0].in_features
        # An adapter is another class, and must be called.
        self.foldable = all(type(module) is nn.Linear and is_plain(module) for module in modules) and (
            len({module.bias is None for module in modules}) == 1
        )
        self.folds: list[Fold] = []

    @cached_property
    def whole(self) -> Fold:
        biases = [module.bias for module in self.modules]
        return join([module.weight for module in self.modules]), None if biases[0] is None else join(biases)

    def __call__(self, x: Tensor) -> Tensor:
        if self.foldable and (len(self.modules) == 1 or len(x) >= self.columns):
            return linear_product(x, *self.whole)
        # The outputs of a few tokens are less to copy than the weights.
        outputs = [module(x) for module in self.modules]
        return outputs[0] if len(outputs) == 1 else torch.cat(outputs, dim=1)


class LinearEngine:
    """Applies linear modules to groups, choosing for each group between two routes to the same result.

    A large group gets the resizing folded into the weight, and one small matrix product. Small groups are lifted to
    the nominal size together, passed through the module, and resized back.

    Args:
        narrow: What every result passes through; see `JoinedGroups`.
    """

    def __init__(self, resizer: Projection, cache: FoldCache | None, narrow: Callable[[Any], list[Tensor]]) -> None:
        self.resizer, self.cache, self.narrow = resizer, cache, narrow

    def __call__(
        self, linear: Any, groups: Groups, widths: Sequence[int], in_heads: int = 1, out_heads: int = 1
    ) -> list[Tensor]:
        """Map each group to its entry of `widths`. The input or the output may consist of several heads.

        Given a tuple of modules, return their outputs side by side; `widths` and `out_heads` then count all of them.
        """
        if not isinstance(linear, tuple):
            if len(groups) == 1 and (widths[0], groups[0].shape[1]) == (linear.out_features, linear.in_features):
                return self.narrow([linear(groups[0])])
            linear = (linear,)
        stack, outputs, lifted = _Stack(linear), list(groups), []
        for index, (group, width) in enumerate(zip(groups, widths, strict=True)):
            if stack.foldable and (fold := self._fold(stack, group, width, in_heads, out_heads)):
                outputs[index] = linear_product(group, *fold)
            else:
                lifted.append(index)
        if lifted:
            result = stack(join([self.resizer.resize(groups[index], stack.columns, in_heads) for index in lifted]))
            parts = result.split([len(groups[index]) for index in lifted]) if len(lifted) > 1 else [result]
            for index, part in zip(lifted, parts, strict=True):
                outputs[index] = self.resizer.resize(part, widths[index], out_heads)
        return self.narrow(outputs)

    def _fold(self, stack: _Stack, group: Tensor, rows: int, in_heads: int, out_heads: int) -> Fold | None:
        """Return the fold for this group, or None if lifting is cheaper."""
        tokens, columns = group.shape
        if self.cache is not None and (fold := self.cache.get(stack.modules, rows, columns)):
            return fold
        saving = 1 - rows * columns / (stack.rows * stack.columns)
        if saving <= 0:
            return None
        # Resizing in two steps is exact when the final size divides the middle one, and reads less memory.
        smaller = (fold for fold in reversed(stack.folds) if not fold[0].shape[0] % rows + fold[0].shape[1] % columns)
        source = next(smaller, None)
        cost = _FOLD_COST if source is None else _FOLD_COST * source[0].numel() / (stack.rows * stack.columns)
        keep = self.cache is not None and self.cache.has_room()
        if tokens * saving < cost and not keep:
            return None
        weight, bias = source or stack.whole
        fold = (
            self.resizer.fold(weight, rows, columns, out_heads, in_heads),
            None if bias is None else self.resizer.resize(bias, rows, out_heads),
        )
        stack.folds.append(fold)
        if keep and self.cache is not None:
            self.cache.put(stack.modules, fold)
        return fold
