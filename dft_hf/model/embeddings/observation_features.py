"""What the embedding reads from a token of irregular observations."""

import torch
from torch import Tensor, nn
from transformers import initialization as init

from ...ops.uneven_projection import project_uneven_ragged
from ..configuration_dft import DFTConfig
from .signal_tokens import SignalTokens

_SUMMARY_SIZE = 8


def with_uneven_cells(windows: Tensor, tokens: SignalTokens) -> Tensor:
    """Replace the rows of [tokens, size] whose tokens have times by their uneven projections."""
    if tokens.times is None:
        return windows
    rows = (~_latest_times(tokens).isnan()).nonzero()[:, 0]
    values, times = tokens.values, tokens.times
    if len(rows) < len(windows):
        timed = (~times.isnan()).nonzero()[:, 0]
        values, times = values[timed.to(values.device)], times[timed]
    cells = project_uneven_ragged(values, times, tokens.dims[rows], windows.shape[1])
    return windows.index_copy(0, rows.to(windows.device), cells.to(windows.dtype))


class ObservationFeatures(nn.Module):
    """Embeds a summary of each token through an affine map for its channel and window length.

    The summary holds what a projection blurs or hides: the mean of the observations, the latest one, the squares of
    these two, the extremes, how many there were, and when the latest was made. The last two are 0 for evenly spaced
    samples, so that their rate stays unseen.
    """

    usual_log_counts: Tensor

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        groups = config.num_channels * config.num_window_lengths
        self.weight = nn.Parameter(torch.empty(groups, _SUMMARY_SIZE, config.hidden_size))
        # With a gain of its own, a channel that matters learns faster than the many that would only be memorised.
        self.log_gain = nn.Parameter(torch.empty(groups))
        self.offset = nn.Parameter(torch.empty(groups, config.hidden_size))
        self.register_buffer("usual_log_counts", torch.empty(groups))

    def reset(self, deviation: float) -> None:
        init.normal_(self.weight, std=deviation)
        # Beside a large offset the norm is nearly linear. Beside a small one it would erase how extreme a value is.
        init.normal_(self.offset, std=1.0)
        init.zeros_(self.log_gain)
        init.zeros_(self.usual_log_counts)

    def fit(self, tokens: SignalTokens, groups: Tensor) -> None:
        """Learn how often each group is usually observed."""
        timed, size = ~_latest_times(tokens).isnan(), len(self.usual_log_counts)
        groups = groups.cpu()[timed]
        totals = groups.bincount(tokens.dims[timed].log(), minlength=size)
        self.usual_log_counts.copy_(totals / groups.bincount(minlength=size).clamp(min=1))

    def forward(self, tokens: SignalTokens, groups: Tensor) -> Tensor:
        """Return [tokens, hidden_size], given each token's group."""
        summary = self._summary(tokens, groups).to(self.weight.dtype)
        weight = (self.weight * self.log_gain.exp()[:, None, None]).flatten(0, 1)
        rows = groups[:, None] * _SUMMARY_SIZE + torch.arange(_SUMMARY_SIZE, device=groups.device)
        # A weighted sum of looked-up rows never builds a matrix for each token.
        mapped = nn.functional.embedding_bag(rows, weight, mode="sum", per_sample_weights=summary)
        return mapped + self.offset.index_select(0, groups)

    def _summary(self, tokens: SignalTokens, groups: Tensor) -> Tensor:
        values, dims, when = tokens.values, tokens.dims, _latest_times(tokens)
        owners = torch.repeat_interleave(dims)
        # Observations at one time count as their mean, so their order does not matter.
        final = torch.zeros(len(owners)) if tokens.times is None else (tokens.times == when[owners]).double()
        final[dims.cumsum(0) - 1] = 1
        final = final / owners.bincount(final)[owners]
        token, sizes, empty = owners.to(values.device), dims.to(values), values.new_zeros(len(dims))
        mean = empty.index_add(0, token, values) / sizes
        latest = empty.index_add(0, token, values * final.to(values))
        low, high = (empty.scatter_reduce(0, token, values, way, include_self=False) for way in ("amin", "amax"))
        count = (sizes.log() - self.usual_log_counts[groups]) * (~when.isnan()).to(values)
        squares = [(x.square() - 1) / 2 for x in (mean, latest)]
        return torch.stack([mean, latest, *squares, low, high, count, when.nan_to_num(0).to(values)], dim=1)


def _latest_times(tokens: SignalTokens) -> Tensor:
    """Return, on the host, how far into each token its last observation lies, or NaN for evenly spaced samples."""
    if tokens.times is None:
        return torch.full(tokens.dims.shape, torch.nan)
    return tokens.times[tokens.dims.cumsum(0) - 1]
