"""A batch of seasons on its way to semi-tensor layers: placed in time, sorted into blocks, and embedded."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ....ops.projection import project
from ...configuration_dft import DFTConfig
from ...engine.cells.passes import TimeOrder
from ...engine.inputs import first_sample
from ...engine.placement import Groups, Placement, join
from ..signal_tokens import SignalTokens
from .lags import LAG_FEATURES
from .season_block import CELL_FEATURES, SeasonBlock

# Every season is compared with every other.
MAX_SEASON_SPAN = 512


def season_columns(config: DFTConfig, starts: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Return [batch, slots]: how many seasons each `used` slot lies after its sample's first."""
    steps = np.rint(starts / config.time_scale)
    columns = np.where(used, steps - np.where(used, steps, np.inf).min(1, keepdims=True), 0)
    if (sample := first_sample(columns >= MAX_SEASON_SPAN)) is not None:
        raise ValueError(
            f"Sample {sample} spans {columns[sample].max() + 1:,.0f} seasons of time_scale seconds, "
            f"and the limit is {MAX_SEASON_SPAN}. Keep the latest ones."
        )
    ordered = np.sort(np.where(used, columns, np.nan), axis=1)
    if (sample := first_sample(np.diff(ordered, axis=1) == 0)) is not None:
        raise ValueError(
            f"Two tokens of sample {sample} start in one season. With season_tokens, a sample has one channel, "
            "and its tokens start time_scale seconds apart."
        )
    return columns.astype(np.int64)


class Ragged(NamedTuple):
    """Tokens end to end, with NaN for what is missing, and the [batch, slots] dim of each, which is 0 for none."""

    values: Tensor
    dims: np.ndarray


class PlacedBlock(NamedTuple):
    """A block, the batch's samples that it holds, which of its [samples, seasons] are tokens, and their cells."""

    seasons: SeasonBlock
    samples: np.ndarray
    tokens: Placement
    cells: int


class SeasonBatch:
    """Every sample keeps its own dim. Seasons that differ from it, as months do, are projected to it.

    Args:
        starts: [batch, slots], in seconds.
        wanted: [batch, slots], the output dim of each slot that is to be written, and else 0.

    Attributes:
        widths: [batch, slots], each token's hidden width; 0 in empty slots.
        states: The last hidden state of each block, [samples, seasons, cells, C], once the model has run.
    """

    def __init__(
        self,
        config: DFTConfig,
        tokens: SignalTokens,
        starts: np.ndarray,
        wanted: np.ndarray,
        guide: Ragged | None = None,
    ) -> None:
        held, asked, device = np.zeros_like(wanted), wanted > 0, tokens.values.device
        held[tokens.present], used = tokens.dims.numpy(), tokens.present | asked
        columns = season_columns(config, starts, used)
        times = columns - np.where(asked, columns, columns.max(1, keepdims=True) + 1).min(1, keepdims=True)
        values = tokens.values if tokens.known is None else tokens.values.where(tokens.known, torch.nan)
        guide = guide and Ragged(guide.values.to(values), guide.dims)
        dims = _sample_dims(held, wanted)
        self.times, self.wanted, self.blocks = times, wanted, []
        self.widths = used * config.hidden_size * dims.clip(max=config.max_cells)[:, None]
        self.states: list[Tensor] = []

        span = int(np.ptp(times[used])) + 1
        lags, weights = values.new_zeros(len(dims), span, LAG_FEATURES), values.new_zeros(used.shape)
        for dim in np.unique(dims)[::-1].tolist():
            samples = np.flatnonzero(dims == dim)
            rows, slots = np.nonzero(used[samples])
            own = times[samples[rows], slots]
            first, count = int(own.min()), int(np.ptp(own)) + 1
            at, places, shape = (samples[rows], slots), rows * count + own - first, (len(samples), count, dim)
            with torch.autocast(device.type, enabled=False):
                grids = [_grid(x, at, places, shape) if x else None for x in (Ragged(values, held), guide)]
                assert grids[0] is not None
                seasons = SeasonBlock(grids[0], grids[1], first)
            lags[torch.from_numpy(samples).to(device), :count] = seasons.lags
            shares = seasons.shares.flatten()[torch.from_numpy(places).to(device)]
            weights[tuple(torch.from_numpy(index).to(device) for index in at)] = shares
            placement = Placement(np.sort(places), [len(places)], len(samples) * count, device)
            self.blocks.append(PlacedBlock(seasons, samples, placement, min(dim, config.max_cells)))
        ranks = np.argsort(np.argsort(-dims, kind="stable"))[:, None] * MAX_SEASON_SPAN + columns
        self.order = TimeOrder(times, ranks, lags, weights)

    def features(self) -> Groups:
        """Return [tokens · cells, CELL_FEATURES] for each width, widest first."""
        groups: dict[int, list[Tensor]] = {}
        for seasons, _, tokens, cells in self.blocks:
            with torch.autocast(seasons.values.device.type, enabled=False):
                features = project(tokens.pack(seasons.features().flatten(0, 1)), cells)
            groups.setdefault(cells, []).append(features.mT.flatten(0, 1))
        return [join(parts) for parts in groups.values()]

    def keep_states(self, groups: Groups) -> None:
        """Lay the layers' result out as the blocks are."""
        parts = join(groups).split([block.tokens.counts[0] * block.cells for block in self.blocks])
        self.states = [
            block.tokens.place([x.unflatten(0, (-1, block.cells))]).unflatten(0, (len(block.samples), -1))
            for block, x in zip(self.blocks, parts, strict=True)
        ]


class SeasonCellEmbedding(nn.Module):
    """Embeds each cell of a season. One that is to be written has its time, its guide and a first estimate."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.inner = nn.Linear(CELL_FEATURES, config.intermediate_size)
        self.output = nn.Linear(config.intermediate_size, config.hidden_size)
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(self, features: Groups) -> Groups:
        kind = self.output.weight.dtype
        # Under autocast the residual stream still starts in the weights' type.
        return [self.dropout(self.output(self.inner(x.to(kind)).relu()).to(kind)) for x in features]


def _sample_dims(held: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The usual dim of each sample's seasons, or that of its outputs where they are asked for at another rate."""

    def usual(dims: np.ndarray) -> np.ndarray:
        return np.sort(dims, axis=1)[np.arange(len(dims)), -np.maximum(((dims > 0).sum(1) + 1) // 2, 1)]

    own, asked = usual(held), usual(wanted)
    return np.where((asked == 0) | (np.abs(asked - own) <= 0.12 * own), own, asked)


def _grid(tokens: Ragged, at: tuple[np.ndarray, np.ndarray], places: np.ndarray, shape: tuple[int, ...]) -> Tensor:
    """Project the tokens of the slots `at` to their `places` among [samples, seasons, dim]."""
    values, dim = tokens.values, shape[2]
    dims, firsts = tokens.dims[at], (tokens.dims.cumsum().reshape(tokens.dims.shape) - tokens.dims)[at]
    grid = values.new_full((shape[0] * shape[1], dim), torch.nan)
    for own in np.unique(dims[dims > 0]).tolist():
        sources, targets = (torch.from_numpy(index[dims == own]).to(values.device) for index in (firsts, places))
        seasons = values.unfold(0, own, 1).index_select(0, sources)
        if own != dim:
            # Counting from the least value keeps a constant exact.
            least = seasons.nan_to_num(torch.inf).amin(1, keepdim=True)
            sums, known = project(torch.stack([(seasons - least).nan_to_num(0), (~seasons.isnan()).to(seasons)]), dim)
            seasons = (least + sums / known.clamp(min=1e-9)).masked_fill(known < 1e-7, torch.nan)
        grid = grid.index_copy(0, targets, seasons)
    return grid.view(shape)
