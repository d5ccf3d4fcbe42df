"""Runs a few tokens of several widths as one group, where calls cost more than arithmetic.

A token whose width divides the widest is the same step function when each of its entries is repeated up to that width.
Sums, activations and norms keep it so. After every other step, averaging each run of repeats gives exactly what the
token's own width would have held.
"""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from .placement import Groups, Placement

# In multiplications for each layer: the calls of one more group, and the averaging of one token.
_GROUP_COST = 8_000_000
_AVERAGING_COST = 250_000
# Reading a group's weights takes as long as passing this many tokens through them.
_READING_TOKENS = 8
_LONGEST_RUN = 16


class JoinedGroups:
    """Tokens of the given [batch, slots] `widths`, all carried at the widest."""

    def __init__(self, widths: np.ndarray, device: torch.device) -> None:
        self.widths = widths
        self.carried = (widths > 0) * widths.max()
        self._runs = widths.max() // widths[widths > 0]
        self._shape = len(self._runs), -1, int(self._runs.max())
        self._averages = torch.from_numpy(_run_averages(self._shape[2])[self._runs - 1]).to(device)

    def narrow(self, groups: Groups) -> list[Tensor]:
        """Average each token of the one group, [tokens, ...], over its runs."""
        (x,) = groups
        if self._averages.dtype != x.dtype or self._averages.device != x.device:
            self._averages = self._averages.to(x)
        return [torch.bmm(x.reshape(self._shape), self._averages).view_as(x)]

    def end_to_end(self, x: Tensor) -> Tensor:
        """[tokens, widest] to [batch, values]: one entry of each run, then zeros."""
        firsts = np.flatnonzero(np.arange(x.shape[1]) & (self._runs[:, None] - 1) == 0)
        totals = self.widths.sum(1)
        rows = np.flatnonzero(np.arange(totals.max()) < totals[:, None])
        placement = Placement(rows, [len(rows)], len(totals) * int(totals.max()), x.device)
        return placement.place([x.flatten().index_select(0, torch.from_numpy(firsts).to(x.device))]).view(
            len(totals), -1
        )


def can_join(config: DFTConfig, training: bool) -> bool:
    """Whether every step of this model treats a repeated token as it treats the token itself."""
    return (
        config.resize_mode == "projection"
        and not config.semi_tensor
        and config.attention_scale != "lcm"
        and config.feed_forward == "token_wise"
        and config.layer_width_ratios is None
        and not (training and config.hidden_dropout_prob)
    )


def worth_joining(config: DFTConfig, grid: np.ndarray) -> bool:
    """Whether tokens of these [batch, slots] widths can be joined, and run faster so."""
    widths, counts = (found[::-1].tolist() for found in np.unique(grid[grid > 0], return_counts=True))
    widest, common = widths[0], math.gcd(*widths)
    if (
        len(widths) == 1
        or any(widest % width for width in widths)
        # A run of 3 would be averaged with a rounded third, whose error in half precision adds up.
        or widest // common not in (2**power for power in range(_LONGEST_RUN.bit_length()))
        or common % config.num_attention_heads
        or common * config.intermediate_size % config.hidden_size
    ):
        return False
    work = [width**2 * (4 + 2 * config.intermediate_size / config.hidden_size) for width in widths]
    added = sum(count * (work[0] - own + _AVERAGING_COST) for count, own in zip(counts, work, strict=True))
    return added < sum(_GROUP_COST + _READING_TOKENS * own for own in work[1:])


@lru_cache(maxsize=_LONGEST_RUN)
def _run_averages(size: int) -> np.ndarray:
    """Return [size, size, size]: entry r - 1 averages `size` values over runs of r."""
    runs, places = np.arange(1, size + 1, dtype=np.float32)[:, None, None], np.arange(size)
    return (places[:, None] // runs == places // runs) / runs
