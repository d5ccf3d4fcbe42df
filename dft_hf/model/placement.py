"""Moves groups of tokens into the rows of one buffer, and back."""

from collections.abc import Sequence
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
        self.counts = list(counts)
        self.in_order = len(rows) == size and bool((rows[1:] > rows[:-1]).all())
        if not self.in_order:
            tokens = np.full(size, -1)
            tokens[rows] = np.arange(len(rows))
            indices = (rows, np.maximum(tokens, 0), np.flatnonzero(tokens < 0))
            self._rows, self._tokens, self._unused = (torch.from_numpy(index).to(device) for index in indices)

    def place(self, groups: Groups) -> Tensor:
        """[tokens, ...] for each group, to [size, ...]."""
        return self.move(join(groups), to_buffer=True)

    def pack(self, buffer: Tensor) -> Tensor:
        """[size, ...] to [tokens, ...], group after group."""
        return self.move(buffer, to_buffer=False)

    def take(self, buffer: Tensor) -> Groups:
        """[size, ...] to [tokens, ...] for each group."""
        packed = self.pack(buffer)
        return [packed] if len(self.counts) == 1 else packed.split_with_sizes(self.counts)

    def move(self, x: Tensor, to_buffer: bool) -> Tensor:
        if self.in_order:
            return x
        if x.requires_grad and torch.is_grad_enabled():
            return _Move.apply(x, self, to_buffer)
        if not to_buffer:
            return x.index_select(0, self._rows.to(x.device))
        buffer = x.index_select(0, self._tokens.to(x.device))
        return buffer.index_fill_(0, self._unused.to(x.device), 0) if len(self._unused) else buffer


class _Move(torch.autograd.Function):
    """The gradient of a move is the move back. Autograd would scatter and add, which is several times slower."""

    @staticmethod
    def forward(ctx: Any, x: Tensor, placement: Placement, to_buffer: bool) -> Tensor:
        ctx.placement, ctx.to_buffer = placement, to_buffer
        return placement.move(x, to_buffer)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return ctx.placement.move(gradient, not ctx.to_buffer), None, None
