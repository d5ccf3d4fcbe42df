"""From a window of samples, of any dim, to a token of the nominal width."""

import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from ..engine.resizing import RESIZERS
from .observation_features import ObservationFeatures, with_uneven_cells
from .positions import sinusoids
from .signal_tokens import SignalTokens
from .window_features import WindowFeatures

# Tokens of one dim are resized as a matrix, which is several times faster, if they hold this many values together.
_DENSE_VALUES = 16384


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
        """Map [tokens, inputs], sorted by group, to [tokens, outputs]."""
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
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(self, tokens: SignalTokens) -> Tensor:
        """Return [tokens, hidden_size]."""
        config = self.config
        embedded = self.channel(tokens.channels)
        windows, log_durations = self._windows(tokens, embedded.dtype)
        positions = sinusoids(tokens.starts / config.time_scale, config.hidden_size, embedded.dtype)
        values = torch.cat([windows, log_durations], dim=1).to(embedded.dtype)
        embedded = embedded + self.window(values) + self.position(positions)
        if config.num_filters and len(windows):
            groups, order = self._groups(tokens).sort(stable=True)
            with torch.autocast(windows.device.type, enabled=False):
                features = self.features(windows.index_select(0, order), log_durations[order], groups)
            if self.training and config.feature_dropout:
                # A sample's tokens share one mask, or pooling would average the noise away.
                masks = nn.functional.dropout(
                    features.new_ones(len(tokens.present), features.shape[1]), config.feature_dropout
                )
                features = features * masks.index_select(0, tokens.samples[order])
            embedded = embedded.index_add(0, order, self.feature_map(features, groups).to(embedded.dtype))
        if config.observation_features:
            embedded = embedded + self.observations(tokens, self._groups(tokens)).to(embedded.dtype)
        return self.dropout(embedded)

    def fit(self, tokens: SignalTokens) -> None:
        """Fit the features' thresholds and scales to a sample of the training data."""
        if self.config.num_filters:
            self.features.fit(*self._windows(tokens, self.channel.weight.dtype), self._groups(tokens))
        if self.config.observation_features:
            self.observations.fit(tokens, self._groups(tokens))

    def _windows(self, tokens: SignalTokens, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
        """Return [tokens, nominal input dim] and the [tokens, 1] logarithms of the durations, in float32 at least."""
        resizer, size = RESIZERS[self.config.resize_mode], self.config.nominal_input_dim
        values, dims = tokens.values.to(torch.promote_types(tokens.values.dtype, dtype)), tokens.dims
        firsts = dims.cumsum(0) - dims
        windows = values.new_empty(len(dims), size)
        distinct, kinds, counts = dims.unique(return_inverse=True, return_counts=True)
        common = (distinct * counts >= _DENSE_VALUES) & (counts > 1)
        for dim in distinct[common].tolist():
            rows = (dims == dim).nonzero()[:, 0]
            cells = (firsts[rows, None] + torch.arange(dim)).to(values.device)
            windows[rows] = resizer.resize(values.index_select(0, cells.view(-1)).view(-1, dim), size)
        if len(rows := (~common[kinds]).nonzero()[:, 0]):
            rare = dims[rows]
            cells = (firsts[rows] - rare.cumsum(0) + rare).repeat_interleave(rare) + torch.arange(int(rare.sum()))
            windows[rows] = resizer.resize_ragged(values.index_select(0, cells.to(values.device)), rare, size)
        windows = with_uneven_cells(windows, tokens)
        return windows, (tokens.durations / self.config.time_scale).log()[:, None].to(windows.dtype)

    def _groups(self, tokens: SignalTokens) -> Tensor:
        """Number each token by its channel and its window length."""
        return tokens.channels * self.config.num_window_lengths + window_ids(self.config, tokens.durations)
