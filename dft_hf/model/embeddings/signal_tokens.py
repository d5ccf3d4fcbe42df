"""The tokens of a batch of signals, checked and end to end, without empty slots or missing values."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from ..engine.inputs import MAX_VALUES, check_not_empty, check_range, check_shape, first_sample, read_integers, to_host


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
        times: [sum(dims)], on the host: how far into its token each value was observed, from 0 to 1, or NaN in a
            token of evenly spaced samples. None if all are such tokens.
        known: [sum(dims)], False where a value stands in for NaN; None if none does.
        series_features: [batch, features], which the embedding sets if the config has a `series_dim`.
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
    known: Tensor | None = None
    series_features: Tensor | None = None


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
    present, offsets, known = (dims > 0) & keep, None, None
    finite, value_times = to_host(values.isfinite().all(), value_times)
    if value_times is not None:
        if value_times.shape != input_values.shape:
            shapes = f"{list(input_values.shape)}, but has {list(value_times.shape)}"
            raise ValueError(f"value_times must have the shape of input_values, {shapes}.")
        offsets = _used_values(value_times.detach(), dims).double().numpy()
    if not finite or (present != (dims > 0)).any():
        values, known, offsets, dims = _drop_missing(values, offsets, dims, present)
        present = dims > 0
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
        known=known,
    )
    if offsets is not None and not np.isnan(offsets).all():
        tokens.times = torch.from_numpy(_shares(offsets, dims[present], host))
    return tokens


def _shares(offsets: np.ndarray, dims: np.ndarray, host: HostTokens) -> np.ndarray:
    """Turn seconds after a token's start into shares of its duration."""
    token = np.arange(len(dims)).repeat(dims)
    shares = offsets / host.durations[token]
    # The margin covers a duration's rounding, even to bfloat16.
    bad = (shares < 0) | (shares > 1.01)
    bad[1:] |= (token[1:] == token[:-1]) & ((shares[1:] < shares[:-1]) | np.diff(np.isnan(shares)))
    if bad.any():
        raise ValueError(
            f"value_times of sample {host.samples[token[bad.argmax()]]} must run from 0 to the token's duration and "
            "never fall within a token, or be NaN throughout it."
        )
    return np.minimum(shares, 1)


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


def _drop_missing(
    values: Tensor, offsets: np.ndarray | None, dims: np.ndarray, present: np.ndarray
) -> tuple[Tensor, Tensor, np.ndarray | None, np.ndarray]:
    """Return the values, which of them are known, the offsets and the dims, without tokens that are masked or all NaN.

    NaN among samples becomes the mean of its token's other values. NaN with a time is no observation, and is left out.
    """
    slots = np.arange(dims.size).repeat(dims.ravel())
    observed = values.isfinite()
    known, infinite = (flags.numpy() for flags in to_host(observed, values.isinf()))
    if (infinite := infinite & present.ravel()[slots]).any():
        sample = slots[infinite.argmax()] // dims.shape[1]
        raise ValueError(f"input_values of sample {sample} holds an infinite value. Use NaN for a missing one.")
    counts = np.bincount(slots[known], minlength=dims.size)
    kept = (present.ravel() & (counts > 0))[slots] & (True if offsets is None else known | np.isnan(offsets))

    slot, rows = (torch.from_numpy(index).to(values.device) for index in (slots, np.flatnonzero(kept)))
    values = torch.where(observed, values, 0)
    means = values.new_zeros(dims.size).index_add(0, slot, values) / torch.from_numpy(counts.clip(min=1)).to(values)
    left = np.bincount(slots[kept], minlength=dims.size).reshape(dims.shape)
    filled = torch.where(observed, values, means[slot])
    return filled[rows], observed[rows], None if offsets is None else offsets[kept], left
