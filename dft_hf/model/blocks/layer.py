"""One transformer layer, and the residual connection around each of its blocks."""

from collections.abc import Callable
from functools import partial

from torch import Tensor, nn
from transformers.modeling_layers import GradientCheckpointingLayer

from ..configuration_dft import DFTConfig
from ..engine.pass_plan import Step
from ..engine.placement import Groups
from .attention import DFTAttention
from .feed_forward import FEED_FORWARDS
from .norms import NORMS
from .semi_tensor import SemiTensorAttention, SemiTensorFeedForward

BlockFunction = Callable[[Groups, Step], Groups]


class NormBefore(nn.Module):
    """x + F(norm(x)), with x resized to the width that F returns."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.norm = NORMS[config.norm_scope](config)
        self.dropout = config.hidden_dropout_prob
        self.relu, self.multiplier = config.residual_relu, config.residual_multiplier

    def forward(self, groups: Groups, step: Step, block: BlockFunction) -> Groups:
        return self.add(groups, block(self.norm(groups, step), step), step)

    def add(self, groups: Groups, updates: Groups, step: Step) -> Groups:
        if self.training and self.dropout:
            updates = [nn.functional.dropout(y, self.dropout) for y in updates]
        pairs = zip(groups, updates, strict=True)
        sums = [step.resizer.resize(x, y.shape[1]).add(y, alpha=self.multiplier) for x, y in pairs]
        return [x.relu() for x in sums] if self.relu else sums


class NormAfter(NormBefore):
    """norm(x + F(x))."""

    def forward(self, groups: Groups, step: Step, block: BlockFunction) -> Groups:
        return self.norm(self.add(groups, block(groups, step), step), step)


class DFTLayer(GradientCheckpointingLayer):
    """Self-attention, optional cross-attention, and feed-forward. A change of width happens in self-attention."""

    def __init__(self, config: DFTConfig, index: int) -> None:
        super().__init__()
        residual = NormBefore if config.norm_position == "before" else NormAfter
        self.attention = (SemiTensorAttention if config.semi_tensor else DFTAttention)(config, index)
        self.attention_residual = residual(config)
        if config.add_cross_attention:
            self.cross_attention = DFTAttention(config, index)
            self.cross_attention_residual = residual(config)
        self.feed_forward = (
            SemiTensorFeedForward(config, index) if config.semi_tensor else FEED_FORWARDS[config.feed_forward](config)
        )
        self.feed_forward_residual = residual(config)

    def forward(self, *tensors: Tensor, step: Step) -> tuple[Tensor, ...]:
        """Take the groups, then the encoder's. They are positional, since checkpointing tracks no other argument."""
        count = len(step.layout.counts)
        # Offloading hooks call `.to` on every argument that has it, so no module is passed bare.
        groups = self.attention_residual(tensors[:count], step, partial(self.attention))
        if memory := tensors[count:]:
            groups = self.cross_attention_residual(groups, step, partial(self.cross_attention, memory=memory))
        return tuple(self.feed_forward_residual(groups, step, partial(self.feed_forward)))
