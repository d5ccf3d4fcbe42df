"""Random filters of one reach, run along a whole series."""

import math
from collections import Counter

import numpy as np
import torch
from torch import Tensor, nn
from transformers import initialization as init

from .ramps import Ramps

_TAPS = 9
_SCALES = 16
# A bank reads at most this many channels, and each of its filters mixes up to three of them.
_BANK_CHANNELS = 32
_RIVALS = 8
# Where a response occurs is told by its weight on this many cosines.
_COSINES = 4
# A stretch that varies by less than this counts as flat, and has no shape.
_FLAT = 1e-3
# Responses are computed this many at a time, so that they stay in the CPU's cache.
_BANK_CHUNK = 2**18
# For each family that a bank returns, its features for each filter.
BANK_FAMILIES = (2, 2, 2, 1, 1, 1, _COSINES // 2, 2)


def plan_banks(dim: int, filters: int) -> Counter[int]:
    """Share the filters among dilations that rise geometrically, until a filter spans the series."""
    exact = np.geomspace(1, max((dim - 1) / (_TAPS - 1), 1), _SCALES)
    dilations = np.where(exact < 8, exact + 0.3, 4 * (exact / 4).round()).astype(int).tolist()
    return Counter(dilations * (_RIVALS * math.ceil(filters / _SCALES / _RIVALS)))


class FilterBank(nn.Module):
    """Filters whose taps are `dilation` values apart, each tap the mean of that many values.

    A third of them reads the levels, a third the slopes, and a third the shape: the levels less their local mean, over
    their local deviation. Once fitted, the filters of shape are stretches of the training data.
    """

    def __init__(self, channels: int, dilation: int, filters: int) -> None:
        super().__init__()
        self.num_channels, self.dilation = channels, dilation
        self.channels = nn.Buffer(torch.empty(min(channels, _BANK_CHANNELS), dtype=torch.int64))
        self.filters = nn.Buffer(torch.empty(3, filters, len(self.channels), _TAPS))
        self.margins = nn.Buffer(torch.empty(3, 1, 1, 1))
        self.ramps = Ramps(3, filters)

    def reset_buffers(self) -> None:
        init.copy_(self.channels, torch.randperm(self.num_channels)[: len(self.channels)])
        mixed = (min(len(self.channels), 3) + 1) ** torch.rand(*self.filters.shape[:2], 1)
        used = torch.rand(self.filters.shape[:3]).argsort(-1) < mixed.floor()
        init.copy_(self.filters, _unit_filters(torch.randn(self.filters.shape) * used[..., None]))
        init.constant_(self.margins, 0.03)

    def forward(self, series: Tensor) -> list[Tensor]:
        """Map [batch, channels, dim] to a [batch, features] for each of `BANK_FAMILIES`."""
        means, step = self._means(series)
        rows = max(_BANK_CHUNK // (3 * self.filters.shape[1] * means.shape[2]), 1) if series.is_cpu else 256
        cells = _tap_cells(means.shape[2], step).to(series.device)
        times = (torch.arange(means.shape[2]) + 0.5) / means.shape[2]
        cosines = (torch.cos(math.pi * times[:, None] * torch.arange(_COSINES + 1)) / len(times)).to(series)
        chunks = [
            self._summarise(self._responses(_taps(some, step, cells)), step, cosines) for some in means.split(rows)
        ]
        return [torch.cat(family) for family in zip(*chunks, strict=True)]

    def fit(self, series: Tensor) -> None:
        means, step = self._means(series[torch.randperm(len(series))[:32]])
        taps = _taps(means, step, _tap_cells(means.shape[2], step).to(series.device))
        taps = taps.permute(1, 2, 3, 0, 4).flatten(3)
        shapes = taps[2][..., torch.randint(taps.shape[3], self.filters.shape[1:2])].permute(2, 0, 1)
        # Where the data is flat, the random filter remains.
        self.filters[2] = _unit_filters(shapes * self.filters[2].any(-1, keepdim=True) + 1e-3 * self.filters[2])
        responses = self._responses(taps[None, ..., torch.randint(taps.shape[3], (128,))])[0]
        self.ramps.fit(responses, share=0.05)
        ordered = responses.sort(-1).values
        self.margins.view(-1).copy_(0.03 * (ordered[..., 96] - ordered[..., 32]).mean(1) + 1e-4)

    def _means(self, series: Tensor) -> tuple[Tensor, int]:
        """Return moving means, four or more to a dilation, and how many of them make a dilation."""
        width, series = self.dilation, series.index_select(1, self.channels)
        if width == 1:
            return series, 1
        stride = width // 4 if width >= 8 else 1
        padded = nn.functional.pad(series, (width // 2, (width - 1) // 2), mode="replicate")
        return nn.functional.avg_pool1d(padded, width, stride), width // stride

    def _responses(self, taps: Tensor) -> Tensor:
        """[batch, 3, channels, taps, positions] to [batch, 3, filters, positions]."""
        return self.filters.flatten(2).to(taps) @ taps.flatten(2, 3)

    def _summarise(self, responses: Tensor, step: int, cosines: Tensor) -> list[Tensor]:
        above = self.ramps(responses)
        shares = above @ cosines
        crossings = (above[..., step:] - above[..., :-step]).abs().sum(-1) / len(cosines)
        # At each position the strongest of eight rivals scores its response, and so do those within the margin.
        rivals, margins = responses.unflatten(2, (-1, _RIVALS)), self.margins.to(responses)
        best = rivals.amax(3, keepdim=True)
        wins = ((rivals - (best - margins)).relu() * (best.relu() / margins)).mean(-1).flatten(2)
        peaks = torch.cat([responses[:, 2].amax(-1), -responses[:, 2].amin(-1)], dim=1)
        return [
            *torch.cat([shares[..., 0], _root(crossings)], dim=2).unbind(1),
            *_root(wins).unbind(1),
            shares[:, 0, ::2, 1:].flatten(1),
            _root(peaks.relu()),
        ]


def _tap_cells(positions: int, step: int) -> Tensor:
    """Return where `_taps` finds each tap. Past the ends levels and slopes are zero, and a shape stays level."""
    cells = torch.arange(positions) + step * (torch.arange(_TAPS)[:, None] - _TAPS // 2)
    inside = cells.clamp(0, positions - 1)
    levels = inside.where(cells == inside, 2 * positions)
    slopes = (inside + positions).where((cells >= 0) & (cells < positions - step), 2 * positions)
    return torch.stack([levels, slopes, inside])


def _taps(means: Tensor, step: int, cells: Tensor) -> Tensor:
    """[batch, channels, positions] to [batch, 3, channels, taps, positions] of levels, slopes and shapes."""
    source = torch.cat([means, means.roll(-step, 2) - means, torch.zeros_like(means[..., :1])], dim=2)
    taps = source.flatten(0, 1).index_select(1, cells.view(-1)).view(*means.shape[:2], *cells.shape)
    # A filter's taps add up to zero, so this changes nothing but rounding: a flat stretch gives exactly zero.
    levels, slopes, shapes = (taps - taps[..., _TAPS // 2, None, :]).unbind(2)
    shapes = shapes - shapes.mean(2, keepdim=True)
    return torch.stack([levels, slopes, shapes * (shapes.square().mean((1, 2), keepdim=True) + _FLAT**2).rsqrt()], 1)


def _unit_filters(filters: Tensor) -> Tensor:
    centred = filters - filters.mean(-1, keepdim=True)
    return centred / centred.square().sum((-2, -1), keepdim=True).sqrt()


def _root(x: Tensor) -> Tensor:
    return (x + 1e-4).sqrt()
