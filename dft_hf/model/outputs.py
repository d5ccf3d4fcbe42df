"""What `DFTModel` returns, and how shards of a batch return it alike."""

from dataclasses import dataclass

from torch import Tensor, nn
from transformers.cache_utils import Cache
from transformers.utils import ModelOutput

from ..ops.hypervector import HyperVector


@dataclass
class DFTModelOutput(ModelOutput):
    """The tokens after the last layer.

    Attributes:
        last_hidden_state: [batch, tokens, hidden_size], each token projected from its width; zero in empty slots.
        pooler_output: [batch, hidden_size], if the config has `use_pooler`.
        hidden_dims: [batch, tokens], each token's width; 0 in empty slots.
        hidden_values: [batch, values], each sample's tokens at their own widths, end to end.
        hidden_states: Like `last_hidden_state`, for the embedding and each layer.
        attentions, cross_attentions: [batch, heads, tokens, keys] for each layer.
        series_features: [batch, features], fixed features of each whole sample, if the config has a `series_dim`.
    """

    last_hidden_state: Tensor | None = None
    pooler_output: Tensor | None = None
    hidden_dims: Tensor | None = None
    hidden_values: Tensor | None = None
    cache: Cache | None = None
    hidden_states: tuple[Tensor, ...] | None = None
    attentions: tuple[Tensor, ...] | None = None
    cross_attentions: tuple[Tensor, ...] | None = None
    series_features: Tensor | None = None

    def hypervectors(self) -> list[HyperVector]:
        """Return each sample's tokens at their own widths."""
        if self.hidden_values is None or self.hidden_dims is None:
            raise ValueError("This output has no hidden_values. Call the model with output_hidden_values=True.")
        widths = [[width for width in row if width > 0] for row in self.hidden_dims.tolist()]
        return [
            HyperVector(values[: sum(row)].split(row)) for values, row in zip(self.hidden_values, widths, strict=True)
        ]


def is_replica(model: nn.Module) -> bool:
    """Whether `nn.DataParallel` made this copy of a model, to run one shard of a batch."""
    return getattr(model, "_is_replica", False)


def pad_shard(values: Tensor, length: int, remedy: str) -> Tensor:
    """Pad [batch, values, ...] with zeros to a length that every shard knows, so that the shards can be gathered."""
    if values.shape[1] > length:
        raise ValueError(
            f"Under nn.DataParallel a sample's output may hold {length:,} values, but one holds {values.shape[1]:,}. "
            f"{remedy} Or start one process for each device with torchrun."
        )
    return nn.functional.pad(values, (0, 0) * (values.ndim - 2) + (0, length - values.shape[1]))
