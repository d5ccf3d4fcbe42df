"""Moves groups of tokens into the rows of one buffer, and back."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

# The hidden state: one [tokens, width] tensor for each group of a layout.
Groups = Sequence[Tensor]


def join(parts: Sequence[Tensor]) -> Tensor:
    """Concatenate along the first axis, without copying a single part."""
    return parts[0] if len(parts) == 1 else torch.cat(tuple(parts))


class Placement:
    """Gives each token its own row of a buffer of `size` rows. The other rows are zero."""

    def __init__(self, rows: np.ndarray, counts: Sequence[int], size: int, device: torch.device) -> None:
        self.counts, self.size = list(counts), size
        self.in_order = len(rows) == size and bool((rows[1:] > rows[:-1]).all())
        if not self.in_order:
            unused = np.ones(size, dtype=bool)
            unused[rows] = False
            self._rows, self._unused = (torch.from_numpy(index).to(device) for index in (rows, np.flatnonzero(unused)))

    def place(self, groups: Iterable[Tensor]) -> Tensor:
        """[tokens, ...] for each group, to [size, ...].

        Given a generator, and without gradients, each group is copied while it is still in the processor's cache.
        """
        if self.in_order:
            return join(list(groups))
        return _Place.apply(self, *groups) if torch.is_grad_enabled() else self.scatter(groups)

    def pack(self, buffer: Tensor) -> Tensor:
        """[size, ...] to [tokens, ...], group after group."""
        if self.in_order:
            return buffer
        return _Pack.apply(self, buffer) if buffer.requires_grad else self.gather(buffer)

    def take(self, buffer: Tensor) -> Groups:
        """[size, ...] to [tokens, ...] for each group."""
        packed = self.pack(buffer)
        return [packed] if len(self.counts) == 1 else packed.split_with_sizes(self.counts)

    def scatter(self, groups: Iterable[Tensor]) -> Tensor:
        buffer, start = None, 0
        for group in groups:
            if buffer is None:
                buffer = group.new_empty(self.size, *group.shape[1:])
                rows, dtype = self._rows.to(buffer.device), buffer.dtype
            count = group.shape[0]
            buffer.index_copy_(0, rows[start : start + count], group if group.dtype == dtype else group.to(dtype))
            start += count
        assert buffer is not None
        return buffer.index_fill_(0, self._unused.to(buffer.device), 0) if len(self._unused) else buffer

    def gather(self, buffer: Tensor) -> Tensor:
        return buffer.index_select(0, self._rows.to(buffer.device))


# The gradient of each move is the other move. Autograd's own would zero, add and copy, which is several times slower.


class _Place(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, placement: Placement, *groups: Tensor) -> Tensor:
        ctx.placement, ctx.counts = placement, [len(group) for group in groups]
        return placement.scatter(groups)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return None, *ctx.placement.pack(gradient).split_with_sizes(ctx.counts)


class _Pack(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, placement: Placement, buffer: Tensor) -> Tensor:
        ctx.placement = placement
        return placement.gather(buffer)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[None, Tensor]:
        return None, ctx.placement.place([gradient])
