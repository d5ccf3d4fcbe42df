"""From a sample's tokens to one vector."""

import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from ..embeddings.signal_embedding import window_ids


def pooled_size(config: DFTConfig) -> int:
    parts = {"mean_max": 2, "by_window": 2 * config.num_window_lengths}
    return config.hidden_size * (1 if config.use_pooler else parts.get(config.pooling, 1))


def pool(config: DFTConfig, states: Tensor, present: Tensor, durations: Tensor | None) -> Tensor:
    """[batch, tokens, size], zero in empty slots, to [batch, pooled size].

    "by_window" pools each window length apart, since the few long windows would be lost among the many short ones.
    It gives zeros for a length that a sample lacks.
    """
    if config.pooling in ("first", "last"):
        return pick_token(states, present, config.pooling)
    members = [present]
    if config.pooling == "by_window":
        seconds = torch.full(present.shape, config.time_scale) if durations is None else durations
        ids = window_ids(config, seconds.to(present.device))
        members = [present & (ids == length) for length in range(config.num_window_lengths)]
    # A sum of many tokens would overflow float16.
    wide, parts = states.to(torch.promote_types(states.dtype, torch.float32)), []
    for member in (member[..., None] for member in members):
        count = member.sum(1)
        parts.append((wide * member).sum(1) / count.clamp(min=1))
        if config.pooling != "mean":
            parts.append(wide.where(member, -torch.inf).amax(1).where(count > 0, 0))
    return torch.cat(parts, dim=-1).to(states.dtype)


def pick_token(states: Tensor, present: Tensor, which: str) -> Tensor:
    """Return each sample's "first" or "last" token."""
    slot = (present.int() if which == "first" else present.cumsum(1)).argmax(1)
    return states[torch.arange(len(states), device=states.device), slot]


def pool_first(config: DFTConfig, pooler: nn.Module | None, states: Tensor, widths: Tensor) -> Tensor | None:
    """Return each sample's first token through BERT's pooler, or None for a model without one."""
    if pooler is None:
        return None
    return getattr(torch, config.pooler_act)(pooler(pick_token(states, widths > 0, "first")))
