"""First guesses at a signal, which need no weights. The heads that write signals learn what to add to them."""

import numpy as np
import torch
from torch import Tensor

from ...embeddings.signal_tokens import SignalTokens


def measure(tokens: SignalTokens, batch: int, channels: int) -> tuple[Tensor, Tensor, Tensor]:
    """Return the mean and deviation over time of each channel of each sample, and the values in that unit.

    A channel with no values has the level 0 and the spread 1.
    """
    dims, device = tokens.dims.numpy(), tokens.values.device
    token = torch.from_numpy(np.arange(len(dims)).repeat(dims)).to(device)
    group = (tokens.samples * channels + tokens.channels)[token]
    weights = (tokens.durations / tokens.dims.to(device))[token]
    seconds = weights.new_zeros(batch * channels).index_add(0, group, weights)
    weights = weights / seconds[group]

    def mean(terms: Tensor) -> Tensor:
        return torch.zeros_like(seconds).index_add(0, group, weights * terms)

    # A second pass takes the rounding error of a long sum out of the level.
    level = mean(tokens.values)
    level = level + mean(tokens.values - level[group])
    centred = tokens.values - level[group]
    # The floor keeps the rounding errors of a constant channel from being magnified into a signal.
    spread = torch.where(seconds > 0, (mean(centred.square()) + (1e-5 * level).square() + 1e-24).sqrt(), 1)
    return level, spread, centred / spread[group]


@torch.compiler.disable
def bridge(cells: Tensor, known: Tensor, slots: SignalTokens, groups: Tensor) -> Tensor:
    """Replace the unknown cells by a straight line in time between the nearest known ones of their group.

    Past a group's outermost known cell its value holds. A group with no known cell stays as it is.

    Args:
        cells, known: [slots, cells], each slot's window in equal parts.
        groups: [slots], equal for the slots of one channel of one sample.
    """
    size = cells.shape[1]
    starts, durations = (field.cpu().double().numpy()[:, None] for field in (slots.starts, slots.durations))
    times = (starts + durations * (np.arange(size) + 0.5) / size).ravel()
    group = groups.cpu().numpy().repeat(size)
    order = np.lexsort((times, group))
    times, group, here = times[order], group[order], np.arange(len(order))
    held = known.cpu().numpy().ravel()[order]
    before = np.maximum.accumulate(np.where(held, here, 0))
    after = np.minimum.accumulate(np.where(held, here, here[-1])[::-1])[::-1]
    has_before, has_after = (held[at] & (group[at] == group) for at in (before, after))
    before = np.where(has_before, before, np.where(has_after, after, here))
    after = np.where(has_after, after, before)
    span = times[after] - times[before]
    share = np.divide(times - times[before], span, out=np.zeros_like(span), where=span > 0)

    back = np.empty_like(order)
    back[order] = here
    first, last = (cells.flatten()[torch.from_numpy(order[at][back]).to(cells.device)] for at in (before, after))
    return first.lerp(last, torch.from_numpy(share[back]).to(cells)).view_as(cells)
