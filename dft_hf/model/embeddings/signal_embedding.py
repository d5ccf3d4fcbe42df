"""From a window of samples, of any dim, to a token of the nominal width."""

import numpy as np
import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from .cell_embedding import CellEmbedding
from .observation_features import ObservationFeatures, with_uneven_cells
from .positions import sinusoids
from .series.series_features import SeriesFeatures
from .signal_tokens import SignalTokens
from .window_features import WindowFeatures
from .window_resizing import resize_windows


def window_ids(config: DFTConfig, durations: Tensor) -> Tensor:
    """Return the rank of the shortest of the config's window lengths that holds each duration, or of the longest."""
    bounds = torch.tensor(sorted(config.window_seconds or [])[:-1], dtype=torch.float32, device=durations.device)
    # The margin covers a duration's rounding, even to bfloat16.
    return (durations[..., None] > bounds * 1.01).sum(-1)


class GroupedLinear(nn.Module):
    """A linear map without bias for each group."""

    def __init__(self, groups: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(groups, inputs, outputs))

    def forward(self, x: Tensor, groups: Tensor) -> Tensor:
        """Map [tokens, inputs], sorted by group, to [tokens, outputs]. `groups` is on the host."""
        parts = x.to(self.weight.dtype).split(groups.bincount(minlength=len(self.weight)).tolist())
        mapped = torch.cat([part @ weight for part, weight in zip(parts, self.weight, strict=True) if len(part)])
        # Hundreds of correlated inputs would otherwise learn far faster than the layers after them.
        return mapped * (4 / x.shape[1] ** 0.5)


class SignalEmbedding(nn.Module):
    """Resizes each window to the nominal input dim, and embeds its values, features, channel, time and duration.

    The values pass through one linear map. The features have a map for each channel and window length.
    Nothing depends on a token's dim, or on another token.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.config = config
        self.window = nn.Linear(config.nominal_input_dim + 1, config.hidden_size)
        self.channel = nn.Embedding(config.num_channels, config.hidden_size)
        learned = config.position_embedding_type == "learned"
        self.position = nn.Linear(config.hidden_size, config.hidden_size) if learned else nn.Identity()
        if config.num_filters:
            groups = config.num_channels * config.num_window_lengths
            self.features = WindowFeatures(config, groups)
            self.feature_map = GroupedLinear(groups, self.features.size, config.hidden_size)
        if config.observation_features:
            self.observations = ObservationFeatures(config)
        if config.series_dim:
            self.series = SeriesFeatures(config, config.series_dim, self.features.size if config.num_filters else 0)
        if config.semi_tensor:
            self.cells = CellEmbedding(config)
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(self, tokens: SignalTokens) -> Tensor:
        """Return [tokens, hidden_size]. With a `series_dim`, also set `tokens.series_features`."""
        config = self.config
        embedded = self.channel(tokens.channels)
        tokens.values = tokens.values.to(torch.promote_types(tokens.values.dtype, embedded.dtype))
        windows, log_durations = self._windows(tokens)
        positions = sinusoids(tokens.starts / config.time_scale, config.hidden_size, embedded.dtype)
        values = torch.cat([windows, log_durations], dim=1).to(embedded.dtype)
        embedded = embedded + self.window(values) + self.position(positions)
        groups, features = self._groups(tokens), None
        ordered_groups, order = groups.sort(stable=True)
        if config.num_filters and len(windows):
            rows = order.to(windows.device)
            with torch.autocast(windows.device.type, enabled=False):
                features = self.features(windows.index_select(0, rows), log_durations[rows], ordered_groups)
            mapped = self.feature_map(self._drop_features(features, tokens, rows), ordered_groups)
            embedded = embedded.index_add(0, rows, mapped.to(embedded.dtype))
        if config.observation_features:
            embedded = embedded + self.observations(tokens, groups.to(embedded.device)).to(embedded.dtype)
        if config.series_dim:
            with torch.autocast(windows.device.type, enabled=False):
                samples = tokens.host.samples[order.numpy()]
                tokens.series_features = self.series(tokens, features, samples, ordered_groups.numpy())
        return self.dropout(embedded)

    def fit(self, tokens: SignalTokens) -> None:
        """Fit the features' thresholds and scales to a sample of the training data."""
        groups = self._groups(tokens).to(tokens.values.device)
        if self.config.num_filters:
            self.features.fit(*self._windows(tokens), groups)
        if self.config.observation_features:
            self.observations.fit(tokens, groups)
        if self.config.series_dim:
            self.series.fit(tokens)

    def _windows(self, tokens: SignalTokens) -> tuple[Tensor, Tensor]:
        """Return [tokens, nominal input dim] and the [tokens, 1] logarithms of the durations, in float32 at least."""
        windows = resize_windows(self.config, tokens, np.arange(len(tokens.dims)), self.config.nominal_input_dim)
        windows = with_uneven_cells(windows, tokens)
        return windows, (tokens.durations / self.config.time_scale).log()[:, None].to(windows.dtype)

    def _groups(self, tokens: SignalTokens) -> Tensor:
        """Number each token, on the host, by its channel and its window length."""
        lengths = window_ids(self.config, torch.from_numpy(tokens.host.durations))
        return torch.from_numpy(tokens.host.channels) * self.config.num_window_lengths + lengths

    def _drop_features(self, features: Tensor, tokens: SignalTokens, rows: Tensor) -> Tensor:
        if not (self.training and self.config.feature_dropout):
            return features
        # A sample's tokens share one mask, or pooling would average the noise away.
        ones = features.new_ones(len(tokens.present), features.shape[1])
        return features * nn.functional.dropout(ones, self.config.feature_dropout).index_select(0, tokens.samples[rows])
