"""Where each token of a batch is, once empty slots are dropped and equal widths stand together."""

from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor

from .placement import Groups, Placement
from .resizing import Projection


class Layout:
    """The groups of a batch, widest first. It is planned on the host once a forward pass; layers only read it.

    Args:
        ranks: [batch, slots], the order of the tokens within a group, if not that of the batch.

    Attributes:
        present: [batch, slots], whether a slot holds a token.
        lengths: [batch], each sample's number of tokens.
        widths, counts: Each group's width and number of tokens.
        samples, slots, ranks: For each token, group after group: its sample, its slot, and how many tokens of that
            sample come before it.
    """

    def __init__(self, widths: np.ndarray, device: torch.device, ranks: np.ndarray | None = None) -> None:
        self.shape, self.device = widths.shape, device
        self.present = widths > 0
        self.lengths = self.present.sum(1)
        flat = widths.ravel()
        order = np.argsort(-flat, kind="stable") if ranks is None else np.lexsort((ranks.ravel(), -flat))
        order = order[: self.lengths.sum()]
        negated, counts = np.unique(-flat[order], return_counts=True)
        self.widths: tuple[int, ...] = tuple((-negated).tolist())
        self.counts: list[int] = counts.tolist()
        self.samples, self.slots = np.divmod(order, self.shape[1])
        self.ranks = self.present.cumsum(1).ravel()[order] - 1
        self.grid = Placement(order, self.counts, flat.size, device)

    def pack(self, grid: Tensor) -> Tensor:
        """[batch, slots, ...] to [tokens, ...], group after group."""
        return self.grid.pack(grid.flatten(0, 1))

    def take(self, grid: Tensor) -> Groups:
        """[batch, slots, ...] to groups."""
        return self.grid.take(grid.flatten(0, 1))

    def place(self, groups: Iterable[Tensor]) -> Tensor:
        """Groups of one shape to [batch, slots, ...], zero where there is no token."""
        return self.grid.place(groups).unflatten(0, self.shape)

    def lift(self, groups: Groups, size: int, resizer: Projection) -> Tensor:
        """Groups of any widths to [batch, slots, size]."""
        return self.place(resizer.resize(group, size) for group in groups)

    def width_grid(self, groups: Groups) -> np.ndarray:
        """Return [batch, slots], the width that each token has in `groups`."""
        widths = np.zeros(self.shape, dtype=np.int64)
        widths[self.samples, self.slots] = np.repeat([group.shape[-1] for group in groups], self.counts)
        return widths

    def end_to_end(self, groups: Groups) -> Tensor:
        """Groups to [batch, values]: each sample's tokens end to end, then zeros."""
        if len(groups) == 1 and self.grid.in_order:
            return groups[0].reshape(self.shape[0], -1)
        widths = self.width_grid(groups)
        # Moving runs of the widths' common divisor needs a far shorter index than moving single values.
        run = int(np.gcd.reduce(widths, axis=None))
        runs = widths // run
        ends = runs.cumsum(1)
        longest = int(ends.max())
        starts = self.samples * longest + (ends - runs)[self.samples, self.slots]
        sizes = runs[self.samples, self.slots]
        rows = np.repeat(starts - (sizes.cumsum() - sizes), sizes) + np.arange(sizes.sum())
        placement = Placement(rows, [len(rows)], self.shape[0] * longest, self.device)
        return placement.place([group.reshape(-1, run) for group in groups]).view(self.shape[0], -1)
