"""Layer norms for tokens of any width: γ and β are resized to each token."""

from typing import Any

import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from ..engine.fold_cache import is_plain
from ..engine.pass_plan import Step
from ..engine.placement import Groups


class TokenLayerNorm(nn.Module):
    """Normalises each token over its own entries."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.size, self.eps = config.hidden_size, config.layer_norm_eps
        self.weight = nn.Parameter(torch.ones(config.hidden_size))
        self.bias = nn.Parameter(torch.zeros(config.hidden_size))

    def forward(self, groups: Groups, step: Step) -> Groups:
        return step.narrow([nn.functional.layer_norm(x, x.shape[1:], *self._affine(x, step), self.eps) for x in groups])

    def _affine(self, x: Tensor, step: Step) -> tuple[Tensor, Any]:
        width, cache = x.shape[1], step.linear.cache
        if width == self.size:
            return self.weight, self.bias
        if cache is not None and (fold := cache.get((self,), width)):
            return fold
        fold = step.resizer.resize(self.weight, width), step.resizer.resize(self.bias, width)
        if cache is not None and cache.has_room() and is_plain(self):
            cache.put((self,), fold)
        return fold


class SequenceLayerNorm(TokenLayerNorm):
    """Normalises each sample over all its tokens. Every token counts the same, whatever its width."""

    def forward(self, groups: Groups, step: Step) -> Groups:
        layout = step.layout
        lengths = torch.from_numpy(layout.lengths).to(groups[0].device)[:, None, None]

        def sample_means(parts: Groups) -> Groups:
            totals = layout.place([x.mean(1, keepdim=True) for x in parts]).sum(1, keepdim=True)
            return layout.take((totals / lengths).expand(*layout.shape, 1))

        wide = [x.to(torch.promote_types(x.dtype, torch.float32)) for x in groups]
        centred = [x - mean for x, mean in zip(wide, sample_means(wide), strict=True)]
        outputs = []
        for x, deviation, variance in zip(groups, centred, sample_means([x**2 for x in centred]), strict=True):
            weight, bias = self._affine(x, step)
            outputs.append((deviation * torch.rsqrt(variance + self.eps) * weight + bias).to(x.dtype))
        return step.narrow(outputs)


NORMS = {"token": TokenLayerNorm, "sequence": SequenceLayerNorm}
