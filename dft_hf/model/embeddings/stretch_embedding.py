"""From the tokens of a stretch of time, and those of its neighbours, to one token for the stretch."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from .signal_tokens import SignalTokens

# How fast a neighbour's weight falls with each stretch of distance, for each look back and each look ahead.
_FADES = (1.5, 0.5, 0.15, 0.03)
# A neighbour's content may raise or lower the logarithm of its weight by this much.
_SALIENCE = 6.0
_VALUES_A_LOOK = 16
_TIMINGS = 4


def stretch_reach(config: DFTConfig) -> int:
    """Return how many stretches on either side can change a stretch's logits.

    What is usual takes two rounds over the context, the looks a third, and each layer adds its sliding window.
    """
    if config.stretch_context is None or (config.sliding_window is None and config.num_hidden_layers):
        raise ValueError("Only a model with stretch_context and sliding_window labels a recording pass by pass.")
    return 3 * config.stretch_context + 1 + config.num_hidden_layers * (config.sliding_window or 0)


def sum_by_stretch(
    config: DFTConfig, embedded: Tensor, tokens: SignalTokens, stretches: np.ndarray, count: int
) -> Tensor:
    """Return [batch, count, channel ids, hidden_size + 2]: the sums of the embeddings, of the durations and of ones.

    Args:
        embedded, stretches: Each token's embedding, and the number of its stretch.
    """
    shape = (len(tokens.present), count, config.num_channels)
    cells = (tokens.samples * count + torch.from_numpy(stretches).to(tokens.samples)) * shape[2] + tokens.channels
    durations = tokens.durations[:, None] / config.time_scale
    terms = torch.cat([embedded, durations, torch.ones_like(durations)], 1)
    return terms.new_zeros(math.prod(shape), terms.shape[1]).index_add(0, cells, terms).view(*shape, -1)


class StretchEmbedding(nn.Module):
    """Joins a stretch's tokens, and compares their content and their durations with those of its neighbours.

    It knows how far away a neighbour is, but not where in the recording either lies.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.config = config
        size, ids, looks = config.hidden_size, config.num_channels, 2 * len(_FADES)
        self.own = None if config.relative_stretches else nn.Linear(ids * size, size, bias=False)
        self.unusual = nn.Linear(2 * ids * size, size)
        self.timing = nn.Linear(2 * _TIMINGS * ids, size)
        self.mix = nn.Linear(size, size)
        self.offer = nn.Linear(size, looks * (_VALUES_A_LOOK + 1))
        self.around = nn.Linear(looks * _VALUES_A_LOOK, size)

    def forward(self, cells: Tensor) -> tuple[Tensor, Tensor]:
        """From what `sum_by_stretch` gives to [batch, stretches, hidden_size], and which stretches hold a token."""
        kind, counts = self.mix.weight.dtype, cells[..., -1:].detach()
        with torch.autocast(cells.device.type, enabled=False):
            means, held = cells / counts.clamp(min=1), counts > 0
            content = means[..., :-2]
            differences = (content - self._usual(content, held)) * held
            timings = self._timings(means[..., -2:-1].detach(), held)
        if self.training and self.config.relative_stretches:
            # An exception would otherwise be told by its rhythm alone, and a run of quick normal beats pass for one.
            timings = timings * (torch.rand(len(cells), 1, 1, 1, device=cells.device) >= self.config.feature_dropout)
        present, scale = held.any(2), self.config.num_channels**-0.5
        x = self.unusual(torch.cat([differences, differences.abs()], -1).flatten(2).to(kind) * scale)
        if self.own is not None:
            x = x + self.own(content.flatten(2).to(kind) * scale)
        x = nn.functional.gelu(self.mix(nn.functional.gelu(x) + self.timing(timings.flatten(2).to(kind))))
        return x + self.around(self._look_around(self.offer(x), present)), present[..., 0]

    def _usual(self, content: Tensor, held: Tensor) -> Tensor:
        """Return a mean of the neighbours in which the odd ones count for little, much as in a median."""
        with torch.no_grad():
            distances = (content - self._mean(content, held)).square().mean(-1, keepdim=True)
        return self._mean(content, held / (distances + 1e-3))

    def _timings(self, durations: Tensor, held: Tensor) -> Tensor:
        """Describe a duration by itself, against the neighbours' mean and the one before, and by their steadiness."""
        logs = durations.where(held, 1).log()
        before, follows = (nn.functional.pad(x, (0, 0, 0, 0, 1, 0))[:, :-1] for x in (logs, held))
        change = (logs - before) * follows
        unsteady = self._mean((change.abs() + 0.02).log() / 3 + 1, held & follows)
        timings = 4 * torch.cat([logs, logs - self._mean(durations, held).where(held, 1).log(), change, unsteady], -1)
        return torch.cat([timings.clamp(-4, 4), (2 * timings).tanh()], -1) * held

    def _mean(self, x: Tensor, weights: Tensor) -> Tensor:
        return _mean_around(x, weights.to(x), x.new_ones(1, 2 * (self.config.stretch_context or 0) + 1))

    def _look_around(self, offers: Tensor, present: Tensor) -> Tensor:
        """Sum up the stretches before and after, each look favouring those that are near and that stand out to it.

        So a stretch can learn which stage came before its own, however long its own has lasted within the context.
        """
        context = self.config.stretch_context or 0
        with torch.autocast(offers.device.type, enabled=False):
            x = offers.to(torch.promote_types(offers.dtype, torch.float32)).unflatten(2, (2 * len(_FADES), -1))
            ahead = torch.arange(-context, context + 1, device=x.device)
            fading = (-x.new_tensor(_FADES)[:, None] * (ahead.abs() - 1)).clamp(min=-20).exp() * (ahead > 0)
            weights = (_SALIENCE * x[..., :1].tanh()).exp() * present[..., None]
            return _mean_around(x[..., 1:], weights, torch.cat([fading, fading.flip(1)])).flatten(2).to(offers.dtype)


def _mean_around(x: Tensor, weights: Tensor, kernels: Tensor) -> Tensor:
    """Return the weighted mean of [batch, stretches, groups, size] around each stretch, or 0 where nothing has weight.

    Args:
        weights: [batch, stretches, groups, 1].
        kernels: [groups or 1, 2 × reach + 1], a further weight for each distance.
    """
    batch, count = x.shape[:2]
    reach = kernels.shape[1] // 2
    # A block of stretches meets only its own surroundings, so the work grows in step with their number.
    block = min(max(2 * reach, 16), count)
    terms = torch.cat([x * weights, weights], -1).permute(2, 1, 0, 3).flatten(2)
    terms = nn.functional.pad(terms, (0, 0, reach, reach + -count % block))
    places = torch.arange(block + 2 * reach, device=x.device) - torch.arange(block, device=x.device)[:, None]
    band = kernels[:, places.clamp(0, 2 * reach)] * ((places >= 0) & (places <= 2 * reach))
    sums = torch.cat([band @ terms[:, at : at + block + 2 * reach] for at in range(0, count, block)], 1)
    sums = sums[:, :count].unflatten(2, (batch, -1)).permute(2, 1, 0, 3)
    return sums[..., :-1] / (sums[..., -1:] + 1e-12)
