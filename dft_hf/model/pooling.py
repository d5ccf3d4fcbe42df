"""From a sample's tokens to one vector."""

import torch
from torch import Tensor

from .configuration_dft import DFTConfig


def pooled_size(config: DFTConfig) -> int:
    return config.hidden_size * (2 if config.pooling == "mean_max" and not config.use_pooler else 1)


def pool(states: Tensor, present: Tensor, pooling: str) -> Tensor:
    """[batch, tokens, size], zero in empty slots, to [batch, pooled size]."""
    if pooling in ("first", "last"):
        return pick_token(states, present, pooling)
    mean = states.sum(1) / present.sum(1, keepdim=True)
    if pooling == "mean":
        return mean
    return torch.cat([mean, states.masked_fill(~present[..., None], -torch.inf).amax(1)], dim=-1)


def pick_token(states: Tensor, present: Tensor, which: str) -> Tensor:
    """Return each sample's "first" or "last" token."""
    slot = (present.int() if which == "first" else present.cumsum(1)).argmax(1)
    return states[torch.arange(len(states), device=states.device), slot]
