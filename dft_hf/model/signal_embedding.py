"""From a window of samples, of any dim, to a token of the nominal width."""

import torch
from torch import Tensor, nn

from .configuration_dft import DFTConfig
from .positions import sinusoids
from .resizing import RESIZERS
from .signal_tokens import SignalTokens


class SignalEmbedding(nn.Module):
    """Projects each window to the nominal input dim, and adds its channel, time and duration."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.config = config
        self.window = nn.Linear(config.nominal_input_dim + 1, config.hidden_size)
        self.channel = nn.Embedding(config.num_channels, config.hidden_size)
        learned = config.position_embedding_type == "learned"
        self.position = nn.Linear(config.hidden_size, config.hidden_size) if learned else nn.Identity()
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(self, tokens: SignalTokens) -> Tensor:
        """Return [tokens, hidden_size]."""
        config = self.config
        channels = self.channel(tokens.channels)
        values = tokens.values.to(torch.promote_types(tokens.values.dtype, channels.dtype))
        windows = RESIZERS[config.resize_mode].resize_ragged(values, tokens.dims, config.nominal_input_dim)
        features = torch.cat([windows, (tokens.durations / config.time_scale).log()[:, None]], dim=1)
        positions = sinusoids(tokens.starts / config.time_scale, config.hidden_size, channels.dtype)
        return self.dropout(self.window(features.to(channels.dtype)) + channels + self.position(positions))
