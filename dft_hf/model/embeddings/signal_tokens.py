"""The tokens of a batch of signals, checked and end to end, without empty slots or missing values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from ..engine.inputs import MAX_VALUES, check_not_empty, check_range, check_shape, first_sample, read_integers


class HostTokens(NamedTuple):
    """The [tokens] fields of `SignalTokens` as arrays, to plan from without reading the device."""

    samples: np.ndarray
    channels: np.ndarray
    starts: np.ndarray
    durations: np.ndarray


@dataclass
class SignalTokens:
    """Tokens in the order of the batch, sample after sample.

    Attributes:
        values: [sum(dims)], finite, in float32 at least.
        dims: [tokens], on the host.
        samples, channels: [tokens], each token's sample and channel.
        starts, durations: [tokens], in seconds.
        present: [batch, slots], on the host: which slots hold these tokens.
        times: [sum(dims)], how far into its token each value was observed, from 0 to 1, or NaN in a token of evenly
            spaced samples. None if all are such tokens.
    """

    values: Tensor
    dims: Tensor
    samples: Tensor
    channels: Tensor
    starts: Tensor
    durations: Tensor
    present: np.ndarray
    host: HostTokens
    times: Tensor | None = None


def read_signal_tokens(
    config: DFTConfig,
    input_values: Tensor,
    dims: np.ndarray,
    keep: np.ndarray,
    channels: Tensor | None,
    starts: Tensor | None,
    durations: Tensor | None,
    past_counts: np.ndarray,
    value_times: Tensor | None = None,
) -> SignalTokens:
    """Collect the tokens that `keep` marks. Without times, tokens follow one another at one step of position each."""
    device = input_values.device
    values = _used_values(input_values, dims)
    offsets = None
    if value_times is not None:
        if value_times.shape != input_values.shape:
            shapes = f"{list(input_values.shape)}, but has {list(value_times.shape)}"
            raise ValueError(f"value_times must have the shape of input_values, {shapes}.")
        values, offsets, dims = _drop_unobserved(values, _used_values(value_times.detach(), dims).to(values), dims)
    present = (dims > 0) & keep
    if (present != (dims > 0)).any() or not values.isfinite().all():
        values, present = _drop_missing(values, dims, present)
    check_not_empty(present | (past_counts > 0)[:, None])
    samples, slots = np.nonzero(present)

    ids = np.zeros_like(dims) if channels is None else read_integers(channels, dims.shape, "token_channels")
    check_range(ids, present, "token_channels", "num_channels", config.num_channels)

    def seconds(field: Tensor | None, default: np.ndarray, name: str, positive: bool) -> np.ndarray:
        if field is None:
            return default[present] * float(config.time_scale)
        check_shape(field, dims.shape, name)
        times = field.detach().cpu().double().numpy()
        bad = (~np.isfinite(times) | (positive & (times <= 0))) & present
        if (sample := first_sample(bad)) is not None:
            rule = "positive and finite" if positive else "finite"
            raise ValueError(f"{name} of sample {sample} holds {times[sample][bad[sample]][0]}; it must be {rule}.")
        return times[present]

    host = HostTokens(
        samples,
        ids[present],
        seconds(starts, present.cumsum(1) - 1 + past_counts[:, None], "token_starts", positive=False),
        seconds(durations, np.ones_like(dims), "token_durations", positive=True),
    )
    tokens = SignalTokens(
        values=values,
        dims=torch.from_numpy(dims[samples, slots]),
        samples=torch.from_numpy(samples).to(device),
        channels=torch.from_numpy(host.channels).to(device),
        starts=torch.from_numpy(host.starts).to(values),
        durations=torch.from_numpy(host.durations).to(values),
        present=present,
        host=host,
    )
    if offsets is not None:
        offsets = offsets[torch.from_numpy(present.ravel().repeat(dims.ravel())).to(device)]
        tokens.times = None if offsets.isnan().all() else _shares(offsets, tokens)
    return tokens


def _drop_unobserved(values: Tensor, offsets: Tensor, dims: np.ndarray) -> tuple[Tensor, Tensor, np.ndarray]:
    """Leave out each NaN that has a time, since it must not count as an observation."""
    lost = values.isnan() & ~offsets.isnan()
    if not lost.any():
        return values, offsets, dims
    slots = np.arange(dims.size).repeat(dims.ravel())[lost.cpu().numpy()]
    return values[~lost], offsets[~lost], dims - np.bincount(slots, minlength=dims.size).reshape(dims.shape)


def _shares(offsets: Tensor, tokens: SignalTokens) -> Tensor:
    """Turn seconds after a token's start into shares of its duration."""
    token = torch.repeat_interleave(tokens.dims).to(offsets.device)
    shares = offsets / tokens.durations[token]
    # The margin covers a duration's rounding, even to bfloat16.
    bad = (shares < 0) | (shares > 1.01)
    bad[1:] |= (token.diff() == 0) & ((shares.diff() < 0) | (shares[1:].isnan() != shares[:-1].isnan()))
    if bad.any():
        raise ValueError(
            f"value_times of sample {int(tokens.samples[token[bad][0]])} must run from 0 to the token's duration and "
            "never fall within a token, or be NaN throughout it."
        )
    return shares.clamp(max=1)


def _used_values(input_values: Tensor, dims: np.ndarray) -> Tensor:
    if input_values.ndim != 2 or len(input_values) != len(dims):
        raise ValueError(
            f"input_values must have the shape [{len(dims)}, values], but has {list(input_values.shape)}. "
            "Build batches with DFTDataCollator."
        )
    totals, size = dims.sum(1), input_values.shape[1]
    if (sample := first_sample(totals > MAX_VALUES)) is not None:
        raise ValueError(f"Sample {sample} has {totals[sample]:,} values, and the limit is {MAX_VALUES:,}. Split it.")
    if (sample := first_sample(totals > size)) is not None:
        raise ValueError(
            f"token_dims of sample {sample} add up to {totals[sample]}, but input_values holds {size} values. "
            "Build batches with DFTDataCollator."
        )
    values = torch.cat([row[:total] for row, total in zip(input_values, totals.tolist(), strict=True)])
    return values.to(torch.promote_types(values.dtype, torch.float32))


def _drop_missing(values: Tensor, dims: np.ndarray, present: np.ndarray) -> tuple[Tensor, np.ndarray]:
    """Replace NaN by the mean of its token's other values, and drop the tokens that are masked or all NaN."""
    slot = torch.repeat_interleave(torch.from_numpy(dims.ravel())).to(values.device)

    def per_slot(terms: Tensor) -> Tensor:
        return values.new_zeros(dims.size).index_add(0, slot, terms.to(values.dtype))

    infinite = per_slot(values.isinf()).cpu().numpy().reshape(dims.shape) > 0
    if (sample := first_sample(infinite & present)) is not None:
        raise ValueError(f"input_values of sample {sample} holds an infinite value. Use NaN for a missing one.")
    observed = values.isfinite()
    counts = per_slot(observed)
    known = torch.where(observed, values, 0)
    filled = torch.where(observed, known, (per_slot(known) / counts.clamp(min=1))[slot])
    present = present & (counts.cpu().numpy().reshape(dims.shape) > 0)
    return filled[torch.from_numpy(present.ravel()).to(values.device)[slot]], present
