"""Quantiles of a series over random intervals."""

import torch
from torch import Tensor, nn
from transformers import initialization as init

from .ramps import Ramps

_HALVINGS = 5
_QUANTILES = 8


class IntervalQuantiles(nn.Module):
    """Takes `count` whole rows, twice as many halves of a row, and so on, and puts a wide ramp on their quantiles.

    Every second quantile is measured from its interval's mean.
    """

    def __init__(self, rows: int, dim: int, count: int) -> None:
        super().__init__()
        self.rows, self.dim = rows, dim
        self.lengths = [max(dim >> depth, 1) for depth in range(_HALVINGS)]
        self.counts = [count << depth for depth in range(_HALVINGS)]
        self.size = sum(self.counts) * _QUANTILES
        # Each interval's first cell, with the rows laid end to end.
        self.firsts = nn.Buffer(torch.empty(sum(self.counts), dtype=torch.int64))
        self.ramps = Ramps(self.size)

    def reset_buffers(self) -> None:
        starts = [torch.randint(self.dim - n + 1, (k,)) for n, k in zip(self.lengths, self.counts, strict=True)]
        init.copy_(self.firsts, torch.cat(starts) + self.dim * torch.randint(self.rows, self.firsts.shape))

    def forward(self, series: Tensor) -> Tensor:
        """[batch, rows, dim] to [batch, size]."""
        return self.ramps(self._quantiles(series)[..., None])[..., 0]

    def fit(self, series: Tensor) -> None:
        self.ramps.fit(self._quantiles(series[torch.randperm(len(series))[:48]]).T, share=0.3)

    def _quantiles(self, series: Tensor) -> Tensor:
        parts, device = [], series.device
        centred = (torch.arange(_QUANTILES) % 2).to(series)
        for length, firsts in zip(self.lengths, self.firsts.split(self.counts), strict=True):
            cells = firsts[:, None] + torch.arange(length, device=device)
            values = series.flatten(1).index_select(1, cells.view(-1)).unflatten(1, cells.shape)
            ranks = torch.arange(_QUANTILES, device=device) * (length - 1) // (_QUANTILES - 1)
            parts.append(values.sort(-1).values.index_select(2, ranks) - centred * values.mean(-1, keepdim=True))
        return torch.cat(parts, dim=1).flatten(1)
