"""Brings signal tokens, each of its own dim, to one size."""

import numpy as np
import torch
from torch import Tensor

from ...ops.smooth_lift import smooth_lift
from ..configuration_dft import DFTConfig
from ..engine.resizing import RESIZERS
from .signal_tokens import SignalTokens

# Tokens of one dim are resized as a matrix, which is several times faster, if they hold this many values together.
_DENSE_VALUES = 16384


def resize_windows(config: DFTConfig, tokens: SignalTokens, rows: np.ndarray, size: int) -> Tensor:
    """Return [rows, size] from the tokens that `rows` numbers."""
    resizer, values = RESIZERS[config.resize_mode], tokens.values
    all_dims = tokens.dims.numpy()
    dims, firsts = all_dims[rows], (all_dims.cumsum() - all_dims)[rows]

    def end_to_end(some: np.ndarray) -> Tensor:
        own = dims[some]
        cells = np.repeat(firsts[some] - own.cumsum() + own, own) + np.arange(own.sum())
        return values.index_select(0, torch.from_numpy(cells).to(values.device))

    smooth = _too_slow(config, tokens)[rows] & (dims < size)
    distinct, kinds, counts = np.unique(dims * ~smooth, return_inverse=True, return_counts=True)
    common = (distinct * counts >= _DENSE_VALUES) & (counts > 1)
    groups = [np.flatnonzero(kinds == kind) for kind in np.flatnonzero(common)]
    parts = [resizer.resize(end_to_end(some).view(len(some), -1), size) for some in groups]
    for chosen, resize in ((~common[kinds] & ~smooth, resizer.resize_ragged), (smooth, smooth_lift)):
        if len(some := np.flatnonzero(chosen)):
            groups.append(some)
            parts.append(resize(end_to_end(some), torch.from_numpy(dims[some]), size))
    if len(parts) < 2:
        return parts[0] if parts else values.new_empty(0, size)
    return torch.cat(parts).index_select(0, torch.from_numpy(np.concatenate(groups).argsort()).to(values.device))


def _too_slow(config: DFTConfig, tokens: SignalTokens) -> np.ndarray:
    """Mark the tokens that hold at least one sample fewer than they would at their channel's `smooth_below` rate."""
    if config.smooth_below is None:
        return np.zeros(len(tokens.dims), dtype=bool)
    expected = tokens.host.durations * np.array(config.smooth_below)[tokens.host.channels]
    return tokens.dims.numpy() + 1 <= expected
