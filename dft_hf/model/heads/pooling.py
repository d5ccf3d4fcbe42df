"""From a sample's tokens to one vector."""

import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from ..embeddings.signal_embedding import window_ids


def pooled_size(config: DFTConfig) -> int:
    parts = {"mean_max": 2, "by_window": 2 * config.num_window_lengths}
    return config.hidden_size * (1 if config.use_pooler else parts.get(config.pooling, 1))


def pool(states: Tensor, present: Tensor, pooling: str) -> Tensor:
    """[batch, tokens, size], zero in empty slots, to [batch, pooled size]."""
    if pooling in ("first", "last"):
        return pick_token(states, present, pooling)
    mean = states.sum(1) / present.sum(1, keepdim=True)
    if pooling == "mean":
        return mean
    return torch.cat([mean, states.masked_fill(~present[..., None], -torch.inf).amax(1)], dim=-1)


def pool_by_window(config: DFTConfig, states: Tensor, present: Tensor, durations: Tensor | None) -> Tensor:
    """Join the mean and the maximum over each window length's tokens, or zeros for a length that a sample lacks.

    Pooled together, the few long windows would be lost among the many short ones.
    """
    if durations is None:
        durations = torch.full(present.shape, config.time_scale)
    ids = window_ids(config, durations.to(present.device))
    parts = []
    for window in range(config.num_window_lengths):
        member = (present & (ids == window))[..., None]
        count = member.sum(1)
        parts += [(states * member).sum(1) / count.clamp(min=1), states.where(member, -torch.inf).max(1).values]
        parts[-1] = parts[-1].where(count > 0, 0)
    return torch.cat(parts, dim=-1)


def pick_token(states: Tensor, present: Tensor, which: str) -> Tensor:
    """Return each sample's "first" or "last" token."""
    slot = (present.int() if which == "first" else present.cumsum(1)).argmax(1)
    return states[torch.arange(len(states), device=states.device), slot]
