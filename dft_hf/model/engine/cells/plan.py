"""The plan of a pass through semi-tensor layers."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...configuration_dft import DFTConfig
from ..layout import Layout
from ..placement import Groups, join
from .passes import CellPass, TimeOrder


class CellPlan:
    """Which cells each group has, which are neighbours, and which tokens attend to which."""

    def __init__(self, config: DFTConfig, layout: Layout, spans: np.ndarray | None, order: TimeOrder | None) -> None:
        if odd := [width for width in layout.widths if width % config.hidden_size]:
            raise ValueError(
                f'With width_policy="semi_tensor", a width must be a multiple of hidden_size ({config.hidden_size}), '
                f"but one is {odd[0]}."
            )
        self.layout, self.cells = layout, [width // config.hidden_size for width in layout.widths]
        self.passes = [CellPass(layout, group, config.is_decoder, spans, order) for group in range(len(self.cells))]
        # Neighbours are the cells of one token, or in an order of time also those of the tokens beside it.
        if order is None:
            starts = np.ones(len(layout.samples), dtype=bool)
        else:
            times = order.times[layout.samples, layout.slots]
            starts = np.append(True, (np.diff(times) != 1) | (np.diff(layout.samples) != 0))
        runs = np.split(starts.cumsum(), np.cumsum(layout.counts)[:-1])
        self._runs = [run.repeat(cells) for run, cells in zip(runs, self.cells, strict=True)]
        self._ends: dict[tuple[int, int], Tensor] = {}

    def as_rows(self, embedded: Tensor) -> Groups:
        """[tokens, C] to groups in which each cell has its token's values."""
        parts = zip(embedded.split(self.layout.counts), self.cells, strict=True)
        return [x.repeat_interleave(cells, dim=0) for x, cells in parts]

    def as_tokens(self, groups: Groups) -> Groups:
        """Return each group as [tokens, C·d], channel after channel."""
        return [x.unflatten(0, (-1, cells)).mT.flatten(1) for x, cells in zip(groups, self.cells, strict=True)]

    def neighbours(self, x: Tensor, group: int, offsets: tuple[int, ...]) -> Tensor:
        """Give each cell an equal share of its channels from the cell at each offset, or zeros if there is none."""
        return _Neighbours.apply(x, self, group, offsets)

    def without_neighbour(self, group: int, offset: int) -> Tensor:
        """Return the rows of a group that have no cell at this offset."""
        if (group, offset) not in self._ends:
            runs = self._runs[group]
            others = np.arange(len(runs)) + offset
            lacking = (others < 0) | (others >= len(runs)) | (runs[others.clip(0, len(runs) - 1)] != runs)
            self._ends[group, offset] = torch.from_numpy(np.flatnonzero(lacking)).to(self.layout.device)
        return self._ends[group, offset]

    def attention_table(self, weights: list[Tensor]) -> Tensor:
        """Each pass's [samples, heads, queries, keys] to [batch, heads, slots, slots]."""
        rows = []
        for one, own in zip(self.passes, weights, strict=True):
            slots = torch.from_numpy(one.keys.slots[:, None, None]).to(own.device).expand_as(own)
            by_slot = own.new_zeros(*own.shape[:3], self.layout.shape[1]).scatter_add(3, slots, own)
            rows.append(one.queries.pack(by_slot.transpose(1, 2)))
        return self.layout.grid.place([join(rows)]).unflatten(0, self.layout.shape).transpose(1, 2)


class _Neighbours(torch.autograd.Function):
    """The gradient of a shift is the opposite shift, which is far faster than that of autograd's slices."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, plan: CellPlan, group: int, offsets: tuple[int, ...]) -> Tensor:
        ctx.opposite = plan, group, tuple(-offset for offset in offsets)
        moved = torch.empty_like(x)
        parts = zip(x.tensor_split(len(offsets), 1), moved.tensor_split(len(offsets), 1), offsets, strict=True)
        for source, target, offset in parts:
            if offset > 0:
                target[:-offset] = source[offset:]
            else:
                target[-offset:] = source[:offset]
            target.index_fill_(0, plan.without_neighbour(group, offset).to(x.device), 0)
        return moved

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return _Neighbours.apply(gradient, *ctx.opposite), None, None, None
