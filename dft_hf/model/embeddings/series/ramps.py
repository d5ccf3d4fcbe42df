"""Thresholds that keep features continuous."""

import torch
from torch import Tensor, nn
from transformers import initialization as init

# A narrower ramp would magnify rounding errors.
_NARROWEST_RAMP = 1e-4


class Ramps(nn.Module):
    """For each of several quantities, a threshold that rises from 0 to 1 along a straight line."""

    def __init__(self, *shape: int) -> None:
        super().__init__()
        self.low = nn.Buffer(torch.empty(*shape, 1))
        self.width = nn.Buffer(torch.empty_like(self.low))

    def reset_buffers(self) -> None:
        init.normal_(self.low, mean=-0.1, std=0.5)
        init.constant_(self.width, 0.2)

    def forward(self, x: Tensor) -> Tensor:
        """Map [..., *shape, positions] to values from 0 to 1."""
        return ((x - self.low.to(x)) / self.width.to(x)).clamp(0, 1)

    def fit(self, x: Tensor, share: float) -> None:
        """Place each ramp at random, so that `share` of its quantity's [*shape, examples] lie on it."""
        ordered = x.sort(-1).values
        start = torch.rand(self.low.shape).to(x.device) * (1 - share)
        low, high = (ordered.gather(-1, (at * (x.shape[-1] - 1)).round().long()) for at in (start, start + share))
        self.low.copy_(low)
        self.width.copy_((high - low).clamp(min=_NARROWEST_RAMP))
