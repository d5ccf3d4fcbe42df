"""Which tokens attend to which in semi-tensor layers, and what is added to their scores."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ....ops.projection import project
from ..layout import Layout
from ..placement import Groups, Placement


class TimeOrder(NamedTuple):
    """What the layers are told of tokens that follow one another in one series.

    Attributes:
        times: [batch, slots], on the host: each token's place, counted in tokens.
        ranks: [batch, slots], on the host: the order in which tokens of one width are held.
        lags: [batch, lags, features], what is known of two tokens that lie so many places apart.
        weights: [batch, slots], how much of each token is known.
    """

    times: np.ndarray
    ranks: np.ndarray
    lags: Tensor
    weights: Tensor


def pair_features(lags: Tensor, apart: Tensor) -> Tensor:
    """Return [samples, queries, keys, features], given how many places each key lies before each query."""
    lag = apart.abs()
    rows = lag.clamp(max=lags.shape[1] - 1) + lags.shape[1] * torch.arange(len(lags), device=lag.device)[:, None, None]
    told = lags.flatten(0, 1).index_select(0, rows.flatten()).view(*rows.shape, -1)
    lag = lag.to(lags)
    places = torch.stack([lag.log1p(), lag / 16, (apart > 0).to(lag), (apart == 0).to(lag)], dim=3)
    return torch.cat([told, places.expand(*rows.shape, -1)], dim=3)


class Rows:
    """Some of a layout's tokens, as [samples, places], with the tokens of each sample side by side."""

    def __init__(self, layout: Layout, tokens: np.ndarray, samples: np.ndarray, counts: list[int]) -> None:
        owners = np.argsort(samples)[np.searchsorted(np.sort(samples), layout.samples[tokens])]
        lengths = np.bincount(owners)
        places = np.empty_like(owners)
        places[np.argsort(owners, kind="stable")] = np.arange(len(owners)) - (lengths.cumsum() - lengths).repeat(
            lengths
        )
        self.shape = len(samples), int(lengths.max())
        self.placement = Placement(owners * self.shape[1] + places, counts, int(np.prod(self.shape)), layout.device)
        self.slots, self.present = np.zeros(self.shape, dtype=np.int64), np.zeros(self.shape, dtype=bool)
        self.slots[owners, places], self.present[owners, places] = layout.slots[tokens], True

    def place(self, groups: Groups) -> Tensor:
        return self.placement.place(groups).unflatten(0, self.shape)

    def pack(self, grid: Tensor) -> Tensor:
        return self.placement.pack(grid.flatten(0, 1))


class CellPass:
    """The attention of one group's tokens to all the tokens of their samples.

    Attributes:
        sources: For each group that holds keys, its index, and which of its tokens they are if not all.
        bias: [samples, 1, queries or 1, keys], what is added to the scores, if anything.
        pairs: [samples, queries, keys, features], for tokens in an order of time.
    """

    def __init__(
        self, layout: Layout, group: int, causal: bool, spans: np.ndarray | None, order: TimeOrder | None
    ) -> None:
        groups, device = np.arange(len(layout.counts)).repeat(layout.counts), layout.device
        own = np.flatnonzero(groups == group)
        self.samples = np.array(list(dict.fromkeys(layout.samples[own].tolist())))
        self.queries = self.keys = Rows(layout, own, self.samples, [len(own)])
        self.sources: list[tuple[int, Tensor | None]] = [(group, None)]
        if len(keys := np.flatnonzero(np.isin(layout.samples, self.samples))) > len(own):
            members, counts = np.unique(groups[keys], return_counts=True)
            within = keys - (np.cumsum(layout.counts) - layout.counts)[groups[keys]]
            self.keys = Rows(layout, keys, self.samples, counts.tolist())
            self.sources = [
                (member, None if len(part) == layout.counts[member] else torch.from_numpy(part).to(device))
                for member, part in zip(members.tolist(), np.split(within, counts.cumsum()[:-1]), strict=True)
            ]

        samples, query, key = self.samples[:, None], self.queries.slots[..., None], self.keys.slots[:, None]
        visible = self.keys.present[:, None]
        if causal:
            visible = visible & (key <= query)
        if spans is not None:
            ends = spans[samples, self.queries.slots]
            visible = visible & (key >= ends[..., :1]) & (key <= ends[..., 1:])
        self.bias = None if visible.all() else torch.from_numpy(np.where(visible, 0, -np.inf)[:, None]).to(device)
        self.pairs = None
        if order is not None:
            rows, slots = (torch.from_numpy(index).to(device) for index in (samples, self.keys.slots))
            times = order.times[samples, self.keys.slots]
            apart = torch.from_numpy(times[:, :, None] - times[:, None]).to(device)
            self.pairs = pair_features(order.lags[rows[:, 0]], apart)
            # A token that holds nothing is seen only from its own time on, so the horizon changes no earlier step.
            known = order.weights[rows, slots][:, None]
            seen = known.where(known > 0, (apart >= 0).to(known)).log()[:, None]
            self.bias = seen if self.bias is None else seen + self.bias.to(seen)

    def gather_keys(self, groups: Groups, cells: list[int], size: int) -> Tensor:
        """Groups to [samples, keys, size, channels]: the keys of this pass, each projected to `size` cells."""
        parts = []
        for member, index in self.sources:
            tokens = groups[member].unflatten(0, (-1, cells[member]))
            tokens = tokens if index is None else tokens.index_select(0, index.to(tokens.device))
            parts.append(tokens if cells[member] == size else project(tokens.mT, size).mT)
        return self.keys.place(parts)
