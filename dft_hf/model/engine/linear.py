"""Lin(W, b; x → m): a weight of nominal size, applied to tokens of any width."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn

from .fold_cache import Fold, FoldCache, is_plain
from .placement import Groups, join
from .resizing import Projection

# Folding a weight costs about as much as passing this many tokens through it at its nominal size.
_FOLD_COST = 64


class LinearEngine:
    """Applies linear modules to groups, choosing for each group between two routes to the same result.

    A large group gets the resizing folded into the weight, and one small matrix product. Small groups are lifted to
    the nominal size together, passed through the module, and resized back.
    """

    def __init__(self, resizer: Projection, cache: FoldCache | None) -> None:
        self.resizer, self.cache = resizer, cache

    def __call__(
        self, linear: Any, groups: Groups, widths: Sequence[int], in_heads: int = 1, out_heads: int = 1
    ) -> list[Tensor]:
        """Map each group to its entry of `widths`. The input or the output may consist of several heads."""
        rows, columns = linear.out_features, linear.in_features
        if len(groups) == 1 and widths[0] == rows and groups[0].shape[1] == columns:
            return [linear(groups[0])]
        outputs, lifted = list(groups), []
        # An adapter is another class, and must be called.
        foldable = type(linear) is nn.Linear and is_plain(linear)
        folds: list[Fold] | None = [(linear.weight, linear.bias)] if foldable else None
        for index, (group, width) in enumerate(zip(groups, widths, strict=True)):
            fold = folds and self._fold(linear, folds, group, width, in_heads, out_heads)
            if fold:
                outputs[index] = nn.functional.linear(group, *fold)
            else:
                lifted.append(index)
        if lifted:
            result = linear(join([self.resizer.resize(groups[index], columns, in_heads) for index in lifted]))
            parts = result.split([len(groups[index]) for index in lifted]) if len(lifted) > 1 else [result]
            for index, part in zip(lifted, parts, strict=True):
                outputs[index] = self.resizer.resize(part, widths[index], out_heads)
        return outputs

    def _fold(
        self, linear: nn.Linear, folds: list[Fold], group: Tensor, rows: int, in_heads: int, out_heads: int
    ) -> Fold | None:
        """Return the fold for this group, or None if lifting is cheaper. `folds` collects the ones made so far."""
        tokens, columns = group.shape
        if self.cache is not None and (fold := self.cache.get(linear, rows, columns)):
            return fold
        saving = 1 - rows * columns / (linear.out_features * linear.in_features)
        keep = self.cache is not None and self.cache.has_room()
        if saving <= 0 or (tokens * saving < _FOLD_COST and not keep):
            return None
        # Resizing in two steps is exact when the final size divides the middle one, and reads less memory.
        weight, bias = next(
            (fold for fold in reversed(folds) if fold[0].shape[0] % rows == 0 and fold[0].shape[1] % columns == 0),
            folds[0],
        )
        fold = (
            self.resizer.fold(weight, rows, columns, out_heads, in_heads),
            None if bias is None else self.resizer.resize(bias, rows, out_heads),
        )
        folds.append(fold)
        if keep and self.cache is not None:
            self.cache.put(linear, fold)
        return fold
