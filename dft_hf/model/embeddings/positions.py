"""Sinusoidal positions."""

import torch
from torch import Tensor


def sinusoids(positions: Tensor, size: int, dtype: torch.dtype) -> Tensor:
    """Return [tokens, size]: entries 2i and 2i + 1 are the sine and cosine of position / 10000^(2i / size).

    >>> sinusoids(torch.tensor([0]), 4, torch.float32).tolist()
    [[0.0, 1.0, 0.0, 1.0]]
    """
    exact = torch.promote_types(dtype, torch.float32)
    frequencies = 10000.0 ** (-torch.arange(0, size, 2, dtype=exact, device=positions.device) / size)
    angles = positions.to(exact)[:, None] * frequencies
    return torch.stack([angles.sin(), angles.cos()], dim=-1).flatten(1)[:, :size].to(dtype)
