"""From a season of any dim, with or without gaps, to a token of the nominal width."""

import numpy as np
import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from ..embeddings.positions import sinusoids
from ..embeddings.signal_tokens import SignalTokens
from .season_grid import SeasonGrid, ratio_or_zero
from .variogram import VARIOGRAM_FEATURES, describe_lags

# The lags, in seasons, on which every token is told.
TOLD_LAGS = 14
_SEASON_SCALARS, _SAMPLE_SCALARS, _TIME_SIZE = 14, 6, 16


class SeasonEmbedding(nn.Module):
    """Embeds a season's shape, how it differs from the others, its time, and what kind of series it belongs to.

    A season of which nothing is known has its time and its series alone. It asks the head for a forecast.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.config = config
        inner = 2 * config.hidden_size
        self.cells = nn.Linear(4 * config.nominal_input_dim, inner)
        self.scalars = nn.Linear(_SEASON_SCALARS + _TIME_SIZE, inner, bias=False)
        self.series = nn.Linear(_SAMPLE_SCALARS + TOLD_LAGS * VARIOGRAM_FEATURES, inner, bias=False)
        self.output = nn.Linear(inner, config.hidden_size)
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(self, tokens: SignalTokens | None, described: tuple[Tensor, ...] | None = None) -> Tensor:
        """Return [tokens, hidden_size], from tokens or from what `describe_seasons` made of them."""
        if described is None:
            assert tokens is not None
            starts = np.zeros(tokens.present.shape)
            starts[tokens.present] = tokens.host.starts
            with torch.autocast(tokens.values.device.type, enabled=False):
                grid = SeasonGrid(self.config, tokens, starts, np.zeros_like(tokens.present))
                described = describe_seasons(grid, describe_lags(grid, TOLD_LAGS + 1), tokens.present)
        *features, samples = described
        cells, scalars, series = (x.to(self.output.weight.dtype) for x in features)
        inner = self.cells(cells) + self.scalars(scalars) + self.series(series).index_select(0, samples)
        # Under autocast the residual stream still starts in the weights' type.
        return self.dropout(self.output(nn.functional.gelu(inner)).to(cells.dtype))


def describe_seasons(grid: SeasonGrid, lags: Tensor, used: np.ndarray) -> tuple[Tensor, ...]:
    """Return the features of the `used` slots' cells, of those slots and of the samples, and each slot's sample."""
    samples = grid.on_device(np.nonzero(used)[0])
    at = samples, grid.on_device(grid.columns[used])
    unit, held = grid.unit[samples], (grid.share[at] > 0)[:, None]
    shape, change, pairs = grid.shape[at], grid.change[at], grid.paired[at].mean(1, keepdim=True)
    swing = _root_mean_square(grid.profile[:, 0])
    cells = [
        shape / (swing[samples] + unit),
        ((shape - grid.profile[samples, 0]) / unit).asinh(),
        (change / unit).asinh(),
        grid.known[at],
    ]

    # What the cells average away: the spread of the values themselves, how far they travel, and ties with the least.
    residuals = grid.values - grid.token_means(grid.values).flatten()[grid.owners]
    neighbours = grid.observed[1:] * grid.observed[:-1] * (grid.owners.diff() == 0)
    travel = grid.token_sums(nn.functional.pad(grid.values.diff().abs() * neighbours, (1, 0)))
    at_floor = grid.token_means((grid.values == 0).to(grid.values))
    nearness = grid.share * (-3 * (grid.times + 1).abs().log1p()).exp()
    latest = _weighted(grid.level, nearness)[samples]
    level, times = grid.level[at][:, None], grid.times[at][:, None]
    scalars = [
        level - grid.centre[samples, None],
        (level - latest) / 2,
        ((level - latest) / unit).asinh() / 2,
        (level / unit).asinh() / 2,
        (_root_mean_square(shape) / unit + 0.05).log(),
        ((grid.token_means(residuals.square())[at][:, None] + 1e-6).sqrt() / unit + 0.05).log(),
        (travel[at][:, None] / unit).log1p() / 2,
        at_floor[at][:, None] * 2,
        (ratio_or_zero(change.mean(1, keepdim=True), pairs) / unit).asinh() * 2,
        (ratio_or_zero(change.abs().mean(1, keepdim=True), pairs) / unit).log1p() * 2,
        pairs,
        torch.ones_like(pairs),
    ]
    timing = [(times + 0.5).sign(), (times + 0.5).abs().log(), sinusoids(times[:, 0], _TIME_SIZE, times.dtype)]

    paired = grid.weights * grid.paired.mean(2)
    series = [
        grid.unit.log() + 1,
        (swing / grid.unit + 0.05).log(),
        (_weighted(grid.change.mean(2), paired) / grid.unit).asinh() * 2,
        # Zero padding cuts a long season off, perhaps before its first known value.
        grid.share.sum(1, keepdim=True).clamp(min=1e-6).log() - 2,
        _weighted(at_floor, grid.share) * 2,
        grid.centre[:, None].log1p(),
        lags[:, 1 : TOLD_LAGS + 1].flatten(1),
    ]
    slot_scalars = torch.cat([torch.cat(scalars, dim=1) * held, *timing], dim=1)
    return torch.cat(cells, dim=1) * held, slot_scalars, torch.cat(series, dim=1), samples


def _root_mean_square(cells: Tensor) -> Tensor:
    return (cells.square().mean(1, keepdim=True) + 1e-6).sqrt()


def _weighted(terms: Tensor, weights: Tensor) -> Tensor:
    return ratio_or_zero((terms * weights).sum(1, keepdim=True), weights.sum(1, keepdim=True))
