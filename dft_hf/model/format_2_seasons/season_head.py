"""Writes a season as a weighted sum of known seasons at their own dims, the paper's ⋄, plus a learned correction."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from .gap_edges import EDGE_SPANS, GapEdges
from .season_embedding import TOLD_LAGS, describe_seasons
from .season_grid import SeasonGrid
from .variogram import VARIOGRAM_FEATURES, describe_lags

# Four attentions choose among the known seasons: two for the shape, one for the level and one for the drift.
# Untrained, each weighs a season by this power of its distance.
_RECENCY = (-0.7, -2.0, -3.0, -0.5)
_KEY_SIZE, _PAIR_FEATURES, _SMOOTHERS = 16, VARIOGRAM_FEATURES + 4, 3


def write_format_2_seasons(model: Any, request: Any, **options: Any) -> tuple[Tensor, Tensor, Any]:
    """Run a `DFTForPrediction` on a `WritingRequest`. Return what `SeasonHead` does, and the encoder's output."""
    used, wanted = request.slots.present, request.outputs.dims
    with torch.autocast(request.tokens.values.device.type, enabled=False):
        grid = SeasonGrid(model.config, request.tokens, request.starts, wanted > 0)
        lags = describe_lags(grid, TOLD_LAGS + 1)
        described = describe_seasons(grid, lags, used)
    encoded = model._encode(request, model.dft.embeddings(None, described), **options)
    return *model.season_head(encoded.last_hidden_state, grid, lags, used, wanted), encoded


class Copies(NamedTuple):
    """What the attentions took from the known seasons, for each query.

    Attributes:
        shapes: [queries, 2, cells].
        level, drift: [queries, 1]: the level, and its rise in a season.
        lead: [queries, 1], how many seasons the query lies after that level's time.
        values: [values, 3], at the output dims: the two shapes, and how far the first one's seasons scatter.
        scatter: [queries, 1], the mean of that scatter.
    """

    shapes: Tensor
    level: Tensor
    drift: Tensor
    lead: Tensor
    values: Tensor
    scatter: Tensor


class SeasonQueries:
    """The seasons to write, sorted by their output dim."""

    def __init__(self, grid: SeasonGrid, wanted: np.ndarray) -> None:
        samples, slots = np.nonzero(wanted)
        dims = wanted[samples, slots]
        order = np.argsort(dims, kind="stable")
        self.samples, self.columns = samples[order], grid.columns[samples, slots][order]
        self.rows, self.slots = grid.on_device(self.samples), grid.on_device(slots[order])
        self.times = grid.times[self.rows, grid.on_device(self.columns)][:, None]
        self.dims, self.counts = (x.tolist() for x in np.unique(dims, return_counts=True))
        owners = np.arange(len(order)).repeat(dims[order])
        self.owners = grid.on_device(owners)
        # This puts the values back in the order of the batch.
        self.restore = grid.on_device(np.argsort(order[owners], kind="stable"))


class SeasonHead(nn.Module):
    """Turns the encoder's states into quantiles, for the seasons of a forecast or the gaps of a past.

    The copy keeps detail that the nominal dim cannot hold. All that is learned is in units of the series' own changes.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        size, hidden, heads = config.nominal_input_dim, config.hidden_size, len(_RECENCY)
        self.middle = int(np.abs(np.array(config.quantiles) - 0.5).argmin())
        self.ask = nn.Linear(hidden, heads * (_KEY_SIZE + _PAIR_FEATURES))
        self.offer = nn.Linear(hidden, heads * _KEY_SIZE, bias=False)
        self.smooth = nn.Linear(size, _SMOOTHERS * size, bias=False)
        self.inner = nn.Linear(2 * hidden + 2 * size + 2 * len(EDGE_SPANS) + 5, 2 * hidden)
        self.sizes = [size, size, _SMOOTHERS, len(EDGE_SPANS), len(EDGE_SPANS), len(config.quantiles) - 1, 9]
        self.output = nn.Linear(2 * hidden, sum(self.sizes))

    def forward(
        self, states: Tensor, grid: SeasonGrid, lags: Tensor, used: np.ndarray, wanted: np.ndarray
    ) -> tuple[Tensor, Tensor]:
        """Return [values, quantiles] in the input's unit, and for each value the error that counts as 1 in the loss.

        Args:
            states: [batch, slots, hidden_size], of which the `used` slots hold a token.
            wanted: [batch, slots], each slot's output dim.
        """
        queries = SeasonQueries(grid, wanted)
        own = states[queries.rows, queries.slots]
        by_column = states.new_zeros(*grid.dims.shape, states.shape[2]).index_put(
            (grid.on_device(np.nonzero(used)[0]), grid.on_device(grid.columns[used])),
            states.flatten(0, 1).index_select(0, grid.on_device(np.flatnonzero(used))),
        )
        offers = self.offer(by_column).index_select(0, queries.rows)
        asks = self.ask(own)
        with torch.autocast(grid.device.type, enabled=False):
            weights = _choose_seasons(asks.to(grid.level), offers.to(grid.level), grid, lags, queries)
            copies = _copy_seasons(weights, grid, queries)
            edges = GapEdges(grid, queries.samples, queries.columns)
            clues = _describe_copies(copies, edges, grid, queries)
            chosen = (weights[:, :1].to(states) @ by_column.index_select(0, queries.rows))[:, 0]
        inner = nn.functional.gelu(self.inner(torch.cat([own, chosen, clues.to(own)], dim=1)))
        with torch.autocast(grid.device.type, enabled=False):
            # The small factor starts an untrained model near the plain copy.
            outputs = 0.25 * self.output(inner.to(self.output.weight.dtype)).to(grid.level)
            quantiles = self._write(outputs, copies, edges, grid, queries)
        rows = queries.rows[queries.owners]
        spread = grid.spread[rows, None]
        # Errors grow with distance, and a constant past teaches nothing.
        scales = spread * (grid.unit[rows] + 0.05) * (1 + queries.times[queries.owners])
        quantiles, scales = grid.floor[rows, None] + spread * quantiles, scales.where(spread > 0, torch.inf)
        return quantiles[queries.restore], scales[queries.restore].detach()

    def _write(
        self, outputs: Tensor, copies: Copies, edges: GapEdges, grid: SeasonGrid, queries: SeasonQueries
    ) -> Tensor:
        fix, log_width, smoothing, pull, log_reach, steps, scalars = outputs.split(self.sizes, dim=1)
        gain, blend, blur, trust, lift, growth, widening, scatter_share, stop = scalars.split(1, dim=1)
        unit, (first, second) = grid.unit[queries.rows], copies.shapes.unbind(1)
        distance = edges.distances.amin(1).clamp(max=64)

        gains = torch.cat([1 + gain - blend - blur, blend], dim=1)
        drift = (0.6 + trust) * copies.drift
        smoothed = self.smooth(first.to(self.smooth.weight.dtype)).to(first).unflatten(1, (_SMOOTHERS, -1))
        # Where detail finer than the cells is noise, `blur` trades the copy at its own dim for the copy in cells.
        rest = copies.level + drift * copies.lead + blur * first + ((smoothing + 0.1)[..., None] * smoothed).sum(1)
        residuals = edges.residuals(rest + gains[:, :1] * first + gains[:, 1:] * second, drift)
        fading = (-edges.distances[:, :, None] * (-2 * log_reach).clamp(-6, 6).exp()[:, None, :, None]).exp()
        rest = rest + ((pull + 0.1)[:, None, :, None] * edges.pulls[:, :, None] * fading * residuals).sum((1, 2))
        rest = rest + unit * (fix + lift * (1 + distance).sqrt())
        width = unit * (log_width + 2 * widening + (0.2 + growth) * (distance + 0.02).log()).clamp(-7, 5).exp()

        curves = zip(torch.stack([rest, width], dim=1).split(queries.counts), queries.dims, strict=True)
        rest, width = torch.cat([grid.resizer.resize(x, dim).mT.flatten(0, 1) for x, dim in curves]).split(1, dim=1)
        offsets = nn.functional.pad((0.3 * steps.clamp(-7, 5).exp()).cumsum(1), (1, 0))
        settings = [gains, (2 * scatter_share - 1).clamp(-7, 3).exp(), (4 * stop - 2).sigmoid()]
        spread_out = torch.cat([*settings, offsets - offsets[:, self.middle, None]], dim=1)[queries.owners]
        gains, scatter_share, stop, offsets = spread_out.split([2, 1, 1, offsets.shape[1]], dim=1)
        median = rest + (gains * copies.values[:, :2]).sum(1, keepdim=True)
        quantiles = median + offsets * (width + scatter_share * copies.values[:, 2:])
        # Counts and sunshine stop at their least value. The model is not told where 0 is, and learns when to stop.
        return quantiles + stop * (-quantiles).relu()


def _choose_seasons(asks: Tensor, offers: Tensor, grid: SeasonGrid, lags: Tensor, queries: SeasonQueries) -> Tensor:
    """Return [queries, attentions, columns]: weights from the states, and from how well each lag has served."""
    heads, rows = len(_RECENCY), queries.rows
    asks, tastes = asks.unflatten(1, (heads, -1)).split([_KEY_SIZE, _PAIR_FEATURES], dim=2)
    ahead, share = queries.times - grid.times[rows], grid.share[rows]
    lag = ahead.abs()
    by_lag = lags[rows[:, None], lag.long()]
    pairs = torch.cat([by_lag, torch.stack([lag.log1p(), lag / 8, (ahead > 0).to(lag), 1 - share], dim=2)], dim=2)
    scores = (asks[:, None] * offers.unflatten(2, (heads, -1))).sum(3).mT / _KEY_SIZE**0.5 + tastes @ pairs.mT
    scores = (
        scores + (by_lag[..., 3] - by_lag[..., 0])[:, None] + lag.new_tensor(_RECENCY)[:, None] * lag.log1p()[:, None]
    )
    # A season with gaps would explain its own known values, and so leave no residual at the gaps' edges.
    scores = scores - 8 * (lag == 0)[:, None]
    usable = torch.stack([share, share, share, grid.paired.mean(2)[rows]], dim=1)
    return (scores + usable.clamp(min=1e-6).log()).masked_fill(usable == 0, -1e9).softmax(2) * (usable > 0)


def _copy_seasons(weights: Tensor, grid: SeasonGrid, queries: SeasonQueries) -> Copies:
    rows = queries.rows
    residuals = grid.values - grid.level.flatten()[grid.owners]
    unit = grid.unit[rows]
    groups = np.split(queries.samples, np.cumsum(queries.counts)[:-1])
    sums = []
    for dim, samples, own in zip(queries.dims, groups, weights[:, :2].split(queries.counts), strict=True):
        distinct, index = np.unique(samples, return_inverse=True)
        values, known = grid.at_dim(residuals, distinct, dim).unbind(2)
        terms = torch.stack([known, values, values.square() / known.clamp(min=1e-6)], dim=3).flatten(2)
        sums.append((own @ terms[grid.on_device(index)]).unflatten(2, (dim, 3)).transpose(1, 2).flatten(0, 1))
    known, values, squares = torch.cat(sums).unbind(2)
    means, squares = values / (known + 1e-6), squares[:, :1] / (known[:, :1] + 1e-6)
    scatter = ((squares - means[:, :1].square()).clamp(min=0) + (0.1 * unit[queries.owners]).square()).sqrt()
    sizes = grid.on_device(np.repeat(queries.dims, queries.counts))[:, None]

    def mean(attention: int, terms: Tensor) -> Tensor:
        return (weights[:, attention] * terms[rows]).sum(1, keepdim=True)

    return Copies(
        shapes=weights[:, :2] @ grid.shape[rows],
        level=mean(2, grid.level),
        drift=mean(3, grid.level - grid.level.roll(1, 1)),
        lead=queries.times - mean(2, grid.times),
        values=torch.cat([means, scatter], dim=1),
        scatter=torch.zeros_like(unit).index_add(0, queries.owners, scatter) / sizes,
    )


def _describe_copies(copies: Copies, edges: GapEdges, grid: SeasonGrid, queries: SeasonQueries) -> Tensor:
    """Return what the correction is told: the copy, what is missing, and how the copy fits beside that."""
    unit, first = grid.unit[queries.rows], copies.shapes[:, 0]
    missing = 1 - grid.known[queries.rows, grid.on_device(queries.columns)]
    focus = (missing + 1e-3) / (missing + 1e-3).sum(1, keepdim=True)
    residuals = (edges.residuals(first + copies.level, torch.zeros_like(unit)) * focus[:, None, None]).sum(3)
    sizes = torch.cat([first, residuals.flatten(1), copies.drift, copies.drift * copies.lead, copies.level], dim=1)
    return torch.cat([(sizes / unit).asinh(), missing, copies.lead.asinh(), (copies.scatter / unit).log()], dim=1)
