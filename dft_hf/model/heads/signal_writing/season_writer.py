"""The head of a forecaster with semi-tensor layers. It chooses what to copy, and writes quantiles cell by cell."""

from itertools import pairwise
from statistics import NormalDist

import numpy as np
import torch
from torch import Tensor, nn

from ....ops.projection import project, project_ragged
from ...blocks.semi_tensor import LagBias, whole_tokens
from ...configuration_dft import DFTConfig
from ...embeddings.seasons.season_batch import SeasonBatch
from ...embeddings.seasons.season_block import SeasonBlock, soft_log
from .season_copies import TERM_SHARES, Choices, SeasonTerms, copy_seasons

# Untrained, the copies take: seasons that are alike; near ones; the latest level; and the drift of many seasons.
# The columns weigh the features of a pair of seasons, and then their kinship.
_COPY_PRIORS: list[list[float]] = [
    [-1, -2, 1, 0, -0.7, 0, 0, -12, 1],
    [-0.5, -0.5, 0.5, 0, -2, 0, 0, -12, 1],
    [0, 0, 1, 0, -3, 0, 0, 0, 0.5],
    [0, 0, 0, 0, -0.5, 0, 0, 0, 0],
]
_COPY_CHANNELS, _SETTINGS = 8, 5


def all_levels(config: DFTConfig) -> list[float]:
    """The levels of the quantiles and of the outer quantiles, in order."""
    return sorted([*config.quantiles, *(config.outer_quantiles or [])])


class SeasonWriter(nn.Module):
    """Turns the layers' cells into quantiles, for the seasons of a forecast or the gaps of a past.

    The median is a weighted sum of the series' own values, so it keeps their precision and follows their unit.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        size, inner, levels = config.hidden_size, 2 * config.intermediate_size, all_levels(config)
        self.middle = int(np.abs(np.array(levels) - 0.5).argmin())
        self.usual_gaps = [high - low for low, high in pairwise(map(NormalDist().inv_cdf, levels))]
        self.sizes = [len(TERM_SHARES), len(self.usual_gaps), *[1] * _SETTINGS]
        self.copy_query, self.copy_key = (nn.Linear(size, len(_COPY_PRIORS) * _COPY_CHANNELS) for _ in range(2))
        self.lag_bias = LagBias(size, _COPY_PRIORS)
        self.trust = nn.Linear(size, 1)
        self.series = nn.Linear(size, 5)
        self.cell = nn.Linear(size, inner)
        self.terms = nn.Linear(len(TERM_SHARES) + 4, inner, bias=False)
        self.inner = nn.Linear(inner, config.intermediate_size)
        self.output = nn.Linear(config.intermediate_size, sum(self.sizes))

    def forward(self, batch: SeasonBatch) -> tuple[Tensor, Tensor]:
        """Return [values, levels] in the input's unit, and for each value the error that counts as 1 in the loss."""
        parts, slots, dims = [], [], []
        for (block, samples, _, _), states in zip(batch.blocks, batch.states, strict=True):
            rows, own = np.nonzero(batch.wanted[samples])
            if len(rows):
                times = batch.times[samples[rows], own]
                count = int(times.max()) + 1
                written = self._write(block, states.to(block.values.device), slice(-block.first, count - block.first))
                parts.append(written.flatten(0, 1)[torch.from_numpy(rows * count + times).to(written.device)])
                slots.append(samples[rows] * batch.wanted.shape[1] + own)
                dims.append(np.full(len(rows), block.dim))
        values, places, sizes = torch.cat([x.flatten(0, 1) for x in parts]), np.concatenate(slots), np.concatenate(dims)
        wanted = batch.wanted.ravel()[places]
        if (sizes != wanted).any():
            values = project_ragged(values.T, torch.from_numpy(sizes), torch.from_numpy(wanted)).T
        values = values[torch.from_numpy(np.argsort(places.repeat(wanted), kind="stable")).to(values.device)]
        # A constant past teaches nothing.
        scales = values[:, -1:].detach()
        return values[:, :-1], scales.where(scales > 0, torch.inf)

    def _write(self, block: SeasonBlock, states: Tensor, asked: slice) -> Tensor:
        """Return [samples, asked seasons, dim, levels + 1]: the quantiles, and the loss's scale."""
        choices, device = self._choose(block, states), block.values.device.type
        with torch.autocast(device, enabled=False):
            copies = copy_seasons(block, choices, asked)
            since = block.since[:, asked].minimum(block.until[:, asked]).clamp(1, 64 * block.dim)
            features = [
                (copies.scatter / block.unit).log(),
                soft_log(copies.age).expand_as(since),
                since.log() / 2,
                1 / since,
            ]
            told = torch.cat([soft_log(copies.terms / block.unit[..., None]), torch.stack(features, dim=3)], dim=3)
        inner = self.cell(project(states[:, asked].mT, block.dim).mT) + self.terms(told.to(states))
        outputs = self.output(nn.functional.gelu(self.inner(nn.functional.gelu(inner))))
        with torch.autocast(device, enabled=False):
            quantiles = self._quantiles(0.3 * outputs.to(since), copies, block, since / block.dim)
        # In units of its own expected size, the error of an orderly series teaches as much as that of a wild one.
        expected = (quantiles - quantiles[..., self.middle, None]).abs().mean((2, 3))[..., None] + 0.1 * block.change
        scale = (block.spread * expected * (1 + block.times[:, asked]).sqrt()).expand_as(since)
        return torch.cat([block.floor[..., None] + block.spread[..., None] * quantiles, scale[..., None]], dim=3)

    def _choose(self, block: SeasonBlock, states: Tensor) -> Choices:
        like, means = block.values, states.mean(2)
        q, k = (whole_tokens(linear(states), len(_COPY_PRIORS)) for linear in (self.copy_query, self.copy_key))
        lags = self.lag_bias.scores(means, torch.cat([block.pairs, block.kinship[..., None]], dim=3))
        scores = (q @ k.mT).to(like) * (_COPY_CHANNELS**0.5 / q.shape[3]) + lags.to(like)
        trust = project(self.trust(states)[..., 0].to(like), block.dim)
        told = (self.series(means).to(like) * block.shares).sum(1, keepdim=True) / block.shares.sum(1, keepdim=True)
        pairs = zip(told[..., :4].split(2, dim=2), block.guide_slopes, strict=True)
        guide_shares = [own[..., :1] + (0.7 + own[..., 1:]) * slope for own, slope in pairs]
        return Choices(
            scores, ((2 * trust + 2).sigmoid() + 1e-4) * block.known, guide_shares, (2 * told[..., 4:] + 1).sigmoid()
        )

    def _quantiles(self, outputs: Tensor, copies: SeasonTerms, block: SeasonBlock, distance: Tensor) -> Tensor:
        shares, gaps, shift, width, scatter, at_floor, at_ceiling = outputs.split(self.sizes, dim=3)
        unit, distance = block.unit[..., None], distance[..., None]
        median = ((shares + shares.new_tensor(TERM_SHARES)) * copies.terms).sum(3, keepdim=True)
        median = copies.base[..., None] + median + unit * shift * (1 + distance).sqrt()
        width = unit * (3 * width + 0.25 * distance.log()).clamp(-8, 5).exp()
        width = width + copies.scatter[..., None] * (3 * scatter - 1).clamp(-8, 3).exp()
        offsets = nn.functional.pad(
            (gaps.new_tensor(self.usual_gaps) * (2 * gaps).clamp(-8, 5).exp()).cumsum(3), (1, 0)
        )
        quantiles = median + width * (offsets - offsets[..., self.middle, None])
        # Counts stop at their least value, and a turbine at its greatest. The model learns when a series does.
        quantiles = quantiles + (6 * at_floor - 1).sigmoid() * (-quantiles).relu()
        return quantiles - (6 * at_ceiling - 3).sigmoid() * (quantiles - block.ceiling[..., None]).relu()
