"""An ordered set of vectors, each of its own dim."""

from collections.abc import Sequence

import torch
from torch import Tensor


class HyperVector:
    """An ordered set of vectors, each of its own dim."""

    def __init__(self, tokens: Sequence[Tensor]) -> None:
        self.tokens = tuple(tokens)

    @property
    def dims(self) -> tuple[int, ...]:
        return tuple(token.shape[-1] for token in self.tokens)

    @property
    def values(self) -> Tensor:
        return torch.cat(self.tokens, dim=-1)
