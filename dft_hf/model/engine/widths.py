"""How wide a token is: on entry, in each layer, in a head and in the feed-forward block."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from .inputs import MAX_WIDTH

_NARROWEST_RUNG = 16
# The norm erases the magnitude of a token of width 1 or 2, so no layer narrows a token below this.
_NARROWEST_LAYER = 4


def ladder(config: DFTConfig) -> list[int]:
    """Return the rungs of the "ladder" policy, narrowest first."""
    if config.ladder_widths is not None:
        return sorted(set(config.ladder_widths))
    heads, size = config.num_attention_heads, config.hidden_size
    narrow = [size // k for k in (8, 4, 2) if size % (k * heads) == 0 and size // k >= _NARROWEST_RUNG]
    return [*narrow, size]


def policy_widths(config: DFTConfig, dims: Tensor) -> Tensor:
    """Map each token's dim to its hidden width. Empty slots stay 0."""
    if config.width_policy == "native":
        return dims
    if config.semi_tensor:
        return config.hidden_size * dims.clamp(max=config.max_cells)
    rungs = torch.tensor(
        ladder(config) if config.width_policy == "ladder" else [config.hidden_size], device=dims.device
    )
    rung = torch.searchsorted(rungs, (dims * config.ladder_width_per_value).contiguous())
    return rungs[rung.clamp_(max=len(rungs) - 1)] * (dims > 0)


def widths_after(config: DFTConfig, widths: Sequence[int], layers: int) -> tuple[int, ...]:
    """Return what `widths` have become after that many layers."""
    if config.layer_width_ratios is None or layers == 0:
        return tuple(widths)
    ratio = config.layer_width_ratios[layers - 1]
    if round(max(widths) * ratio, 6) > MAX_WIDTH:
        raise ValueError(
            f"layer_width_ratios holds {ratio:g}, which takes a token of width {max(widths):,} past the limit of "
            f"{MAX_WIDTH:,}."
        )
    return tuple(max(math.ceil(round(width * ratio, 6)), min(width, _NARROWEST_LAYER)) for width in widths)


def head_widths(config: DFTConfig, widths: Sequence[int]) -> tuple[int, ...]:
    """a = ⌈w / H⌉"""
    return tuple(-(-width // config.num_attention_heads) for width in widths)


def feed_forward_width(config: DFTConfig, width: int) -> int:
    """g = ⌈w f / d⌉"""
    return -(-width * config.intermediate_size // config.hidden_size)
