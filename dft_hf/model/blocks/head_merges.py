"""Ways to join the heads. Each takes groups of [tokens, heads, head width] and applies the output weight."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from ..engine.placement import Groups
from ..engine.resizing import Projection


class ConcatHeads(nn.Module):
    """Heads end to end, as in a standard transformer."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.heads = config.num_attention_heads

    def forward(self, groups: Groups, output: Callable, widths: Sequence[int], resizer: Projection) -> Groups:
        return output([x.flatten(1) for x in groups], widths, in_heads=self.heads)


class SumHeads(ConcatHeads):
    """The nominal addition of the heads, at the token's output width."""

    def forward(self, groups: Groups, output: Callable, widths: Sequence[int], resizer: Projection) -> Groups:
        sums = [resizer.resize(self.add(x), width) for x, width in zip(groups, widths, strict=True)]
        return output(sums, widths)

    def add(self, heads: Tensor) -> Tensor:
        return heads.sum(1)


class WeightedSumHeads(SumHeads):
    """The same, with learned weights that are positive and add up to 1."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__(config)
        self.logits = nn.Parameter(torch.zeros(self.heads))

    def add(self, heads: Tensor) -> Tensor:
        return (heads * self.logits.softmax(0)[:, None]).sum(1)


HEAD_MERGES = {"concat": ConcatHeads, "sum": SumHeads, "weighted_sum": WeightedSumHeads}
