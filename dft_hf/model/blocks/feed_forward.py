"""The feed-forward block: over each token's features, or, as in the paper, over the tokens."""

import torch
from torch import Tensor, nn
from transformers.activations import ACT2FN

from ..configuration_dft import DFTConfig
from ..engine.layout import Layout
from ..engine.pass_plan import Step
from ..engine.placement import Groups
from ..engine.widths import feed_forward_width


class TokenWiseFeedForward(nn.Module):
    """The standard block, with an inner width in proportion to the token's."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.config = config
        self.up = nn.Linear(config.hidden_size, config.intermediate_size)
        self.activation = ACT2FN[config.hidden_act]
        self.down = nn.Linear(config.intermediate_size, config.hidden_size)

    def forward(self, groups: Groups, step: Step) -> Groups:
        widths = [x.shape[1] for x in groups]
        inner = step.linear(self.up, groups, [feed_forward_width(self.config, width) for width in widths])
        # Each activation replaces its input, which frees the largest tensors of a pass early.
        for index in range(len(inner)):
            inner[index] = self.activation(inner[index])
        return step.linear(self.down, inner, widths)


class TokenMixer(nn.Module):
    """W ⋄ X + B. W and B have a nominal token count, and are projected along the token axis to each sample's."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(config.nominal_token_count, config.nominal_token_count))
        self.bias = nn.Parameter(torch.zeros(config.nominal_token_count, config.hidden_size))

    def forward(self, groups: Groups, step: Step, down: Tensor, up: Tensor) -> Groups:
        grid = step.layout.lift(groups, self.bias.shape[1], step.resizer)
        mixed = step.layout.take(up @ (self.weight @ (down @ grid) + self.bias))
        return [step.resizer.resize(y, x.shape[1]) for x, y in zip(groups, mixed, strict=True)]


class TokenMixingFeedForward(nn.Module):
    """W2 ⋄ relu(W1 ⋄ X + B1) + B2."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.count = config.nominal_token_count
        self.first, self.second = TokenMixer(config), TokenMixer(config)

    def forward(self, groups: Groups, step: Step) -> Groups:
        down, up = (matrix.to(groups[0]) for matrix in _token_projections(step.layout, self.count))
        return self.second([x.relu() for x in self.first(groups, step, down, up)], step, down, up)


def _token_projections(layout: Layout, count: int) -> tuple[Tensor, Tensor]:
    """Return each sample's P(tokens→count) as [batch, count, slots], and P(count→tokens). Empty slots get zeros."""
    present = torch.from_numpy(layout.present)[:, None]
    lengths = present.sum(2, keepdim=True)
    old, new = (present.cumsum(2) - 1) * count, torch.arange(count, device="cpu")[:, None] * lengths
    overlap = ((torch.minimum(new + lengths, old + count) - torch.maximum(new, old)).clamp(min=0) * present).double()
    return overlap / lengths, overlap.mT / count


FEED_FORWARDS = {"token_wise": TokenWiseFeedForward, "token_mixing": TokenMixingFeedForward}
