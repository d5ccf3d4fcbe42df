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
    timed = ~tokens.times.isnan()
    rows = timed.cpu()[tokens.dims.cumsum(0) - tokens.dims].nonzero()[:, 0]
    cells = project_uneven_ragged(tokens.values[timed], tokens.times[timed], tokens.dims[rows], windows.shape[1])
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
        self.offset = nn.Parameter(torch.empty(groups, config.hidden_size))
        self.register_buffer("usual_log_counts", torch.empty(groups))

    def reset(self, deviation: float) -> None:
        init.normal_(self.weight, std=deviation)
        # Beside a large offset the norm is nearly linear. Beside a small one it would erase how extreme a value is.
        init.normal_(self.offset, std=1.0)
        init.zeros_(self.usual_log_counts)

    def fit(self, tokens: SignalTokens, groups: Tensor) -> None:
        """Learn how often each group is usually observed."""
        timed = ~_latest_times(tokens).isnan()
        logs, size = tokens.dims.to(groups.device)[timed].log(), len(self.usual_log_counts)
        totals = logs.new_zeros(size).index_add(0, groups[timed], logs)
        self.usual_log_counts.copy_(totals / groups[timed].bincount(minlength=size).clamp(min=1))

    def forward(self, tokens: SignalTokens, groups: Tensor) -> Tensor:
        """Return [tokens, hidden_size], given each token's group."""
        summary = self._summary(tokens, groups).to(self.weight.dtype)
        rows = groups[:, None] * _SUMMARY_SIZE + torch.arange(_SUMMARY_SIZE, device=groups.device)
        # A weighted sum of looked-up rows never builds a matrix for each token.
        mapped = nn.functional.embedding_bag(rows, self.weight.flatten(0, 1), mode="sum", per_sample_weights=summary)
        return mapped + self.offset.index_select(0, groups)

    def _summary(self, tokens: SignalTokens, groups: Tensor) -> Tensor:
        values, dims = tokens.values, tokens.dims.to(groups.device)
        token, when = torch.repeat_interleave(dims), _latest_times(tokens)
        empty = values.new_zeros(len(dims))
        mean = empty.index_add(0, token, values) / dims
        low, high = (empty.scatter_reduce(0, token, values, way, include_self=False) for way in ("amin", "amax"))
        # Observations at one time count as their mean, so their order does not matter.
        final = torch.zeros_like(values, dtype=torch.bool) if tokens.times is None else tokens.times == when[token]
        final[dims.cumsum(0) - 1] = True
        latest = empty.index_add(0, token, values * final) / empty.index_add(0, token, final.to(values.dtype))
        count = (dims.to(values.dtype).log() - self.usual_log_counts[groups]).masked_fill(when.isnan(), 0)
        squares = [(x.square() - 1) / 2 for x in (mean, latest)]
        return torch.stack([mean, latest, *squares, low, high, count, when.nan_to_num(0)], dim=1)


def _latest_times(tokens: SignalTokens) -> Tensor:
    """Return how far into each token its last observation lies, or NaN for evenly spaced samples."""
    if tokens.times is None:
        return torch.full_like(tokens.starts, torch.nan)
    return tokens.times[tokens.dims.cumsum(0).to(tokens.times.device) - 1]
