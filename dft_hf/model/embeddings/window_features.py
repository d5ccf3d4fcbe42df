"""Fixed features of a window: what a linear map of its values cannot see."""

import math

import torch
from torch import Tensor, nn
from transformers import initialization as init

from ...ops.projection import project
from ..configuration_dft import DFTConfig

# Each filter's (taps on either side, dilation), in turn. A filter of one tap responds with the values themselves.
_SHAPES = ((2, 1), (4, 1), (2, 2), (4, 2), (2, 3), (0, 1), (2, 6), (4, 4))
_OFFSETS = sorted({tap * dilation for side, dilation in _SHAPES for tap in range(-side, side + 1)})
_THRESHOLDS = 4
_OUTLINE = 32
# Smaller amplitudes count as none. It keeps logarithms finite and rounding errors small.
_FLOOR = 1e-4
# The share of the fitted responses that lie on a threshold's ramp.
_RAMP = 0.05
# The features' strongest principal components are damped towards this variance.
_COMPONENTS = 32
_DAMPED_VARIANCE = 4.0
# Responses are computed this many at a time, so that they stay in the CPU's cache.
_CHUNK = 2**18


class WindowFeatures(nn.Module):
    """Describes a window by its outline, its spectrum, and its responses to random dilated filters.

    A response is summed up by its two extremes, and by the share of it that lies above each of four thresholds.
    A threshold is a short ramp, not a step, so the features are continuous in the values.

    Nothing here is trained. Each of the `groups` has its own thresholds and its own scaling of the features; they
    start at values that suit a standardised signal, and `fit` takes them from data.
    """

    def __init__(self, config: DFTConfig, groups: int) -> None:
        super().__init__()
        dim, filters = config.nominal_input_dim, config.num_filters
        self.size = min(dim, _OUTLINE) + 3 + dim // 2 + 1 + (2 + _THRESHOLDS) * filters
        self.filters = nn.Buffer(torch.empty(len(_OFFSETS), filters))
        self.thresholds = nn.Buffer(torch.empty(groups, _THRESHOLDS, filters))
        self.ramps = nn.Buffer(torch.empty_like(self.thresholds))
        self.mean = nn.Buffer(torch.empty(groups, self.size))
        self.deviation = nn.Buffer(torch.empty_like(self.mean))
        self.damping = nn.Buffer(torch.empty(groups, self.size, _COMPONENTS))
        self.reset_buffers()

    def reset_buffers(self) -> None:
        shapes = [_SHAPES[index % len(_SHAPES)] for index in range(self.filters.shape[1])]
        used = torch.tensor([[at % step == 0 and abs(at) <= side * step for side, step in shapes] for at in _OFFSETS])
        filters = torch.randn(used.shape) * used
        filters = (filters - (used.sum(0) > 1) * filters.sum(0) / used.sum(0)) * used
        init.copy_(self.filters, filters / filters.norm(dim=0))
        init.normal_(self.thresholds, mean=-0.1, std=0.6)
        init.constant_(self.ramps, 0.2)
        init.zeros_(self.mean)
        init.ones_(self.deviation)
        init.zeros_(self.damping)

    def forward(self, windows: Tensor, log_durations: Tensor, groups: Tensor) -> Tensor:
        """[tokens, nominal input dim], sorted by group, to scaled [tokens, size]. `groups` is on the host."""
        parts = self._describe(windows, log_durations, groups.to(windows.device)).split(groups.bincount().tolist())
        return torch.cat([self._scale(part, group) for group, part in enumerate(parts) if len(part)])

    @torch.no_grad()
    def fit(self, windows: Tensor, log_durations: Tensor, groups: Tensor) -> None:
        """Put the thresholds at quantiles of each group's responses, then fit the scaling of its features."""
        for group in groups.unique().tolist():
            rows = (groups == group).nonzero()[:, 0]
            responses = self._responses(windows[rows[torch.randperm(len(rows))[:512]]]).flatten(0, 1)
            ordered = responses[torch.randperm(len(responses))[:2048]].sort(0).values
            strata = torch.arange(_THRESHOLDS)[:, None] + torch.rand(self.thresholds.shape[1:])
            shares = (strata / _THRESHOLDS * (1 - _RAMP)).to(ordered.device)
            low, high = (ordered.gather(0, (at * (len(ordered) - 1)).long()) for at in (shares, shares + _RAMP))
            self.thresholds[group], self.ramps[group] = low, (high - low).maximum(0.01 * low.abs() + _FLOOR)
            rows = rows[torch.randperm(len(rows))[:2048]]
            self._fit_scaling(self._describe(windows[rows], log_durations[rows], groups[rows]), group)

    def _scale(self, features: Tensor, group: int) -> Tensor:
        standard, damping = (features - self.mean[group]) / self.deviation[group], self.damping[group].to(features)
        return torch.addmm(standard, standard @ damping, damping.T, alpha=-1)

    def _fit_scaling(self, features: Tensor, group: int) -> None:
        """Standardise each feature, and damp what they have in common.

        A few components, such as loudness, hold most of the variance. Undamped, they take gradient descent thousands
        of steps to see past.
        """
        # The constant keeps a feature that hardly varies here from swamping the rest where it does.
        self.mean[group], self.deviation[group] = features.mean(0), features.std(0, correction=0) + 0.02
        self.damping[group] = 0
        standard = self._scale(features, group).cpu()
        _, singular, directions = torch.svd_lowrank(standard, q=min(2 * _COMPONENTS, *standard.shape))
        kept = (1 + singular[:_COMPONENTS] ** 2 / (len(standard) * _DAMPED_VARIANCE)).rsqrt()
        self.damping[group, :, : len(kept)] = directions[:, : len(kept)] * (1 - kept).sqrt()
        self.deviation[group] *= self._scale(features, group).square().mean().sqrt().clamp(min=0.2)

    def _describe(self, windows: Tensor, log_durations: Tensor, groups: Tensor) -> Tensor:
        dim = windows.shape[1]
        mean = windows.mean(1, keepdim=True)
        centred = windows - mean
        spread = torch.linalg.vector_norm(centred, dim=1, keepdim=True) / math.sqrt(dim) + _FLOOR
        taper = torch.hann_window(dim, dtype=windows.dtype, device=windows.device)
        spectrum = torch.fft.rfft(centred * taper).abs() + 0.03 * spread
        rows = max(_CHUNK // (dim * self.thresholds.shape[2]), 1) if windows.is_cpu else 8192
        summaries = [self._summarise(*chunk) for chunk in zip(windows.split(rows), groups.split(rows), strict=True)]
        outline = project(windows, min(dim, _OUTLINE))
        return torch.cat([outline, mean, spread.log(), log_durations, spectrum.log(), torch.cat(summaries)], dim=1)

    def _responses(self, windows: Tensor) -> Tensor:
        """Return [tokens, dim, filters]. Past its ends a window repeats its outermost values."""
        dim, device = windows.shape[1], windows.device
        taps = (torch.arange(dim, device=device)[:, None] + torch.tensor(_OFFSETS, device=device)).clamp(0, dim - 1)
        return windows.index_select(1, taps.view(-1)).view(len(windows), dim, -1) @ self.filters.to(windows.dtype)

    def _summarise(self, windows: Tensor, groups: Tensor) -> Tensor:
        responses = self._responses(windows)
        lows, ramps = (x.transpose(0, 1).index_select(1, groups).to(responses) for x in (self.thresholds, self.ramps))
        ends = zip(lows[:, :, None], (lows + ramps)[:, :, None], strict=True)
        clamped = torch.stack([responses.clamp(low, high).sum(1) for low, high in ends]) / windows.shape[1]
        extremes = torch.cat([responses.amax(1), -responses.amin(1)], dim=1)
        return torch.cat([(extremes.relu() + _FLOOR).log(), *((clamped - lows) / ramps)], dim=1)
