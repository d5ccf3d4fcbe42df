"""Fixed features of a whole sample, in families."""

import numpy as np
import torch
from torch import Tensor, nn
from transformers import initialization as init

from ....ops.projection import project
from ...configuration_dft import DFTConfig
from ..signal_tokens import SignalTokens
from .filter_bank import BANK_FAMILIES, FilterBank, plan_banks
from .interval_quantiles import IntervalQuantiles
from .series_views import read_views, warn_of_unseen_durations

_COARSE_OUTLINE = 12
_FINE_OUTLINE = 256
# Views are described this many values at a time, which bounds the memory.
_VIEW_VALUES = 2**19


class SeriesFeatures(nn.Module):
    """Describes a sample by filters of every reach, quantiles over intervals, its outline, and its windows' features.

    Nothing here is trained: `fit` and `fit_scaling` take thresholds and scales from data. The features are continuous
    in the values, and read them only after they are resized to `series_dim`, so they do not depend on the rate.

    Attributes:
        families: The sizes of the runs of features that are of one kind.
    """

    def __init__(self, config: DFTConfig, dim: int, window_size: int) -> None:
        super().__init__()
        self.config, self.dim = config, dim
        channels, plan = config.num_channels, plan_banks(dim, config.series_filters)
        filters = plan.total()
        self.banks = nn.ModuleList(FilterBank(channels, dilation, count) for dilation, count in plan.items())
        self.in_time = IntervalQuantiles(3 * channels, dim, filters // 128)
        self.in_frequency = IntervalQuantiles(channels, dim // 2 + 1, max(filters // 256, 1))
        coarse = min(dim, _COARSE_OUTLINE)
        self.outlines = (coarse, max(min(dim, _FINE_OUTLINE, 2 * filters // channels), coarse))
        self.groups = channels * config.num_window_lengths
        # With many channels, each group of windows gives only an even pick of its features.
        self.window_size = min(window_size, max(4 * filters // self.groups, 8))
        self.families = [
            *(size * filters for size in BANK_FAMILIES),
            *(self.in_time.size, self.in_frequency.size),
            *(channels * size + 1 for size in self.outlines),
            *([self.groups * self.window_size] * 2 if window_size else []),
        ]
        self.mean = nn.Buffer(torch.empty(sum(self.families)))
        self.scale = nn.Buffer(torch.empty_like(self.mean))

    def reset_buffers(self) -> None:
        init.zeros_(self.mean)
        init.constant_(self.scale, len(self.scale) ** -0.5)

    def forward(self, tokens: SignalTokens, windows: Tensor | None, owners: np.ndarray, groups: np.ndarray) -> Tensor:
        """Return [batch, features], given the windows' [tokens, size] features, and each row's sample and group."""
        series, samples, seconds = read_views(self.config, tokens, self.dim)
        if not self.training:
            warn_of_unseen_durations(self.config, seconds)
        log_seconds = torch.from_numpy(np.log(seconds / self.config.time_scale)).to(series)[:, None]
        rows, batch = max(_VIEW_VALUES // (self.dim * series.shape[1]), 1), len(tokens.present)
        chunks = zip(series.split(rows), log_seconds.split(rows), strict=True)
        features = torch.cat([self._describe(*chunk) for chunk in chunks])
        if len(samples) > batch:
            features = _means_by(features, samples, batch)
        if windows is not None:
            features = torch.cat([features, *self._pool_windows(windows, owners * self.groups + groups, batch)], dim=1)
        return (features - self.mean.to(features)) * self.scale.to(features)

    @torch.no_grad()
    def fit(self, tokens: SignalTokens) -> None:
        """Take filters and thresholds from a sample of the training data."""
        series = read_views(self.config, tokens, self.dim).series
        for bank in self.banks:
            assert isinstance(bank, FilterBank)
            bank.fit(series)
        self.in_time.fit(_with_differences(series))
        self.in_frequency.fit(_amplitudes(series))

    @torch.no_grad()
    def fit_scaling(self, features: Tensor) -> None:
        """Standardise the features, given what `forward` now returns for training data, and update those in place.

        Together they get a mean square of 1, so that one step of an optimiser moves a logit only a little.
        """
        mean = features.mean(0)
        features -= mean
        scale = self.scale.to(features)
        deviation = torch.linalg.vector_norm(features, dim=0) / len(features) ** 0.5 / scale
        # The floor keeps a feature that hardly varies here from swamping the rest where it does.
        floored = torch.cat([part + 0.01 * part.mean() + 1e-4 for part in deviation.split(self.families)])
        self.mean.add_((mean / scale).to(self.mean))
        change = len(scale) ** -0.5 / floored / scale
        self.scale.mul_(change.to(self.scale))
        features *= change

    def _describe(self, series: Tensor, log_seconds: Tensor) -> Tensor:
        by_family = zip(*(bank(series) for bank in self.banks), strict=True)
        parts = [part for family in by_family for part in family]
        parts += [self.in_time(_with_differences(series)), self.in_frequency(_amplitudes(series))]
        for size in self.outlines:
            parts += [project(series, size).flatten(1), log_seconds]
        return torch.cat(parts, dim=1)

    def _pool_windows(self, features: Tensor, slots: np.ndarray, batch: int) -> list[Tensor]:
        """Return the mean and a soft maximum over each group's windows; zeros for a group that a sample lacks."""
        columns = torch.arange(self.window_size, device=features.device) * features.shape[1] // self.window_size
        picked = features.index_select(1, columns).clamp(-20, 20)
        means = _means_by(torch.cat([picked, picked.exp() - 1], dim=1), slots, batch * self.groups)
        mean, peak = means.chunk(2, dim=1)
        return [mean.reshape(batch, -1), (peak + 1.01).log().reshape(batch, -1)]


def _means_by(rows: Tensor, owners: np.ndarray, count: int) -> Tensor:
    sizes = torch.from_numpy(np.bincount(owners, minlength=count).clip(min=1)).to(rows)
    totals = rows.new_zeros(count, rows.shape[1]).index_add(0, torch.from_numpy(owners).to(rows.device), rows)
    return totals / sizes[:, None]


def _with_differences(series: Tensor) -> Tensor:
    """Add each channel's slope over five values, and its second difference."""
    padded = nn.functional.pad(series, (2, 3), mode="replicate")
    slopes, bends = padded[..., 5:] - padded[..., :-5], padded[..., 1:-4] + padded[..., 3:-2] - 2 * series
    return torch.cat([series, slopes, bends], dim=1)


def _amplitudes(series: Tensor) -> Tensor:
    return torch.fft.rfft(series).abs() / series.shape[-1] ** 0.5
