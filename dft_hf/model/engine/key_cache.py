"""Keys and values of mixed widths, in Transformers' stock `DynamicCache`.

Every head is stored at the nominal size: repeated if its width divides that size, which fused attention can read as it
is, and otherwise padded with zeros, which loses nothing. One more cache layer, after the model's, holds each slot's
width, so that reordering beams and cropping keep the widths in step.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from transformers.cache_utils import Cache, DynamicCache, DynamicLayer, EncoderDecoderCache

from ..configuration_dft import DFTConfig
from .layout import Layout
from .placement import Groups
from .resizing import RESIZERS, Projection


def open_cache(config: DFTConfig, cache: Cache | None) -> Cache:
    """Return `cache` with its layer of widths, or a new cache."""
    if cache is None:
        cache = EncoderDecoderCache(DynamicCache(), DynamicCache()) if config.add_cross_attention else DynamicCache()
    own = self_attention_cache(cache)
    if not isinstance(own, DynamicCache):
        raise ValueError(f"A dimension-free decoder needs a DynamicCache, but got a {type(own).__name__}.")
    while len(own.layers) <= config.num_hidden_layers:
        own.layers.append(DynamicLayer())
    if own.get_seq_length() != own.get_seq_length(config.num_hidden_layers):
        raise ValueError("This cache holds no token widths. Pass an empty cache, or one that this model returned.")
    return cache


def self_attention_cache(cache: Cache) -> Cache:
    return cache.self_attention_cache if isinstance(cache, EncoderDecoderCache) else cache


def past_widths(config: DFTConfig, cache: Cache | None, batch: int) -> np.ndarray:
    """Return [batch, past slots], the first width of each cached token."""
    layer = None if cache is None else self_attention_cache(cache).layers[config.num_hidden_layers]
    if layer is None or layer.get_seq_length() == 0:
        return np.zeros((batch, 0), dtype=np.int64)
    if len(layer.keys) != batch:
        raise ValueError(f"The cache holds {len(layer.keys)} samples, but the batch has {batch}.")
    return layer.keys[:, 0, :, 0].cpu().numpy()


def append_widths(config: DFTConfig, cache: Cache, widths: np.ndarray, device: torch.device) -> None:
    column = torch.from_numpy(widths)[:, None, :, None].to(device)
    self_attention_cache(cache).layers[config.num_hidden_layers].update(column, column)


def to_stored(groups: Groups, layout: Layout, nominal: int, resizer: Projection) -> Tensor:
    """Groups of [tokens, heads, head width] to [batch, heads, slots, nominal]."""
    return layout.place([_lossless(x.shape[-1], nominal, resizer).resize(x, nominal) for x in groups]).transpose(1, 2)


def from_stored(stored: Tensor, layout: Layout, widths: Sequence[int], resizer: Projection) -> Groups:
    """Undo `to_stored`, given each group's head width."""
    groups = zip(layout.take(stored.transpose(1, 2)), widths, strict=True)
    return [_lossless(width, stored.shape[-1], resizer).resize(x, width) for x, width in groups]


def _lossless(width: int, nominal: int, resizer: Projection) -> Projection:
    return resizer if nominal % width == 0 else RESIZERS["zero"]
