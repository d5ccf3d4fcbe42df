"""Recordings to tokens. Units and rates end here."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from transformers import BatchFeature
from transformers.feature_extraction_utils import FeatureExtractionMixin

from .arrays import check_not_infinite, check_size, to_numbers
from .collator import DFTDataCollator
from .windows import count_windows, cut, plan_windows

Rates = float | Mapping[str, float]


class DFTFeatureExtractor(FeatureExtractionMixin):
    """Cuts named channels, each with its own rate and length, into tokens: one for each window of each channel.

    Args:
        channels: The names of all channels. A name's place in this list is its id in `token_channels`.
        window_seconds: The length of a window, or several lengths.
        overlap: The share of a window that the next one covers again, from 0 to below 1.
        mean, std: For each channel, what to subtract and divide by. `fit` sets them.

    >>> extractor = DFTFeatureExtractor(channels=["ecg", "spo2"], window_seconds=1.0)
    >>> example = extractor({"ecg": np.zeros(500), "spo2": [97, 98]}, sampling_rate={"ecg": 250, "spo2": 1})
    >>> example["token_dims"].tolist()
    [250, 250, 1, 1]
    """

    model_input_names = ["input_values", "token_dims", "token_channels", "token_starts", "token_durations"]
    # Pipelines pad with these when they batch.
    padding_value = 0
    padding_side = "right"

    def __init__(
        self,
        channels: Sequence[str] = ("signal",),
        window_seconds: float | Sequence[float] = 1.0,
        overlap: float = 0.0,
        mean: Sequence[float] | None = None,
        std: Sequence[float] | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        names = [] if isinstance(channels, str) else list(channels)
        if not names or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
            raise ValueError(f"channels must be a list of different names, but is {channels!r}.")
        lengths = to_numbers(window_seconds, "window_seconds").astype(np.float64)
        if lengths.ndim > 1 or lengths.size == 0 or not (np.isfinite(lengths) & (lengths > 0)).all():
            raise ValueError(f"window_seconds must be a positive number or a list of them, but is {window_seconds!r}.")
        if not 0 <= overlap < 1:
            raise ValueError(f"overlap is a share of a window, at least 0 and below 1, but is {overlap!r}.")
        self.channels = [str(name) for name in names]
        self.window_seconds: float | list[float] = lengths.tolist()
        self.overlap = float(overlap)
        self.mean = self._per_channel(mean, "mean", above=-math.inf)
        self.std = self._per_channel(std, "std", above=0)

    def __call__(
        self, recording: Any, sampling_rate: Rates | Sequence[Rates] | None = None, return_tensors: str | None = None
    ) -> Any:
        """Turn a recording into an example, or a list of recordings into a column of each field.

        Args:
            recording: Any of the channels, by name, each a 1-D array that starts at time 0. NaN is missing.
                An extractor of one channel also takes the bare array.
            sampling_rate: In hertz: one rate, or a rate for each channel by name. For a list of recordings it may
                also be a list.
            return_tensors: "pt" returns a batch that the model takes.
        """
        if return_tensors not in (None, "pt"):
            raise ValueError(f'return_tensors must be "pt" or None, but is {return_tensors!r}.')
        many = isinstance(recording, list | tuple) and len(recording) > 0 and _is_recording(recording[0])
        if not many:
            examples = [self._extract(recording, sampling_rate, "the recording")]
        else:
            listed = isinstance(sampling_rate, list | tuple) or np.ndim(sampling_rate) > 0  # type: ignore[arg-type]
            rates: Any = sampling_rate if listed else [sampling_rate] * len(recording)
            if len(rates) != len(recording):
                raise ValueError(f"There are {len(recording)} recordings, but {len(rates)} sampling rates.")
            examples = [self._extract(one, rates[index], f"sample {index}") for index, one in enumerate(recording)]
        if return_tensors:
            return BatchFeature(DFTDataCollator()(examples))
        return {name: [example[name] for example in examples] for name in examples[0]} if many else examples[0]

    def fit(self, recordings: Iterable[Any]) -> "DFTFeatureExtractor":
        """Set each channel's mean and deviation from training recordings. A constant or absent one keeps scale 1."""
        count, mean, squares = np.zeros((3, len(self.channels)))
        for index, recording in enumerate([recordings] if hasattr(recordings, "keys") else recordings):
            for channel, values in self._read(recording, f"sample {index}").items():
                check_not_infinite(values, f"Channel {self.channels[channel]!r} of sample {index}")
                values = values[~np.isnan(values)].astype(np.float64)
                if len(values):
                    # Merging centred sums keeps precision where a sum of squares would lose it to a large offset.
                    shift, total = values.mean() - mean[channel], count[channel] + len(values)
                    squares[channel] += len(values) * (values.var() + shift**2 * count[channel] / total)
                    mean[channel] += shift * (len(values) / total)
                    count[channel] = total
        if not count.any():
            raise ValueError("fit needs at least one recording with a value that is not NaN.")
        std = np.sqrt(squares / np.maximum(count, 1))
        self.mean, self.std = mean.tolist(), np.where(std > 1e-12 * np.abs(mean), std, 1.0).tolist()
        return self

    def _per_channel(self, given: Sequence[float] | None, name: str, above: float) -> list[float] | None:
        if given is None:
            return None
        values = to_numbers(given, name).astype(np.float64)
        if values.shape != (len(self.channels),) or not (np.isfinite(values) & (values > above)).all():
            kind = "positive" if above == 0 else "finite"
            raise ValueError(f"{name} must hold a {kind} number for each of {self.channels}, but is {given!r}.")
        return values.tolist()

    def _read(self, recording: Any, sample: str) -> dict[int, np.ndarray]:
        """Return the channels that hold samples, by id, in the order of their ids."""
        if not hasattr(recording, "keys"):
            if len(self.channels) > 1:
                raise ValueError(f"Give {sample} as a dict from channel name to values. Known: {self.channels}.")
            recording = {self.channels[0]: recording}
        ids = {name: channel for channel, name in enumerate(self.channels)}
        found = {}
        for name, data in recording.items():
            if name not in ids:
                raise ValueError(f"Unknown channel {name!r} in {sample}. Known channels: {self.channels}.")
            # Arrow stores a channel that a recording lacks as None.
            if data is None:
                continue
            what = f"Channel {name!r} of {sample}"
            check_size(0, len(data) if isinstance(data, Sequence) else 0, what)
            values = to_numbers(data, what)
            if values.ndim != 1:
                raise ValueError(f"{what} must be 1-D, but has the shape {list(values.shape)}.")
            if len(values):
                found[ids[name]] = values
        return dict(sorted(found.items()))

    def _extract(self, recording: Any, sampling_rate: Any, sample: str) -> dict[str, np.ndarray]:
        channels = self._read(recording, sample)
        rates = {channel: _rate(sampling_rate, self.channels[channel], sample) for channel in channels}
        lengths = tuple(np.atleast_1d(self.window_seconds).tolist())
        sizes = [(len(values), rates[channel]) for channel, values in channels.items()]
        tokens = sum(count_windows(*size, seconds, self.overlap) for size in sizes for seconds in lengths)
        check_size(tokens, 0, sample.capitalize())
        plans = [plan_windows(*size, lengths, self.overlap) for size in sizes]
        check_size(0, sum(int(plan.dims.sum()) for plan in plans), sample.capitalize())

        parts = []
        for (channel, values), plan in zip(channels.items(), plans, strict=True):
            what = f"Channel {self.channels[channel]!r} of {sample}"
            check_not_infinite(values, what)
            mean, std = self.mean[channel] if self.mean else 0.0, self.std[channel] if self.std else 1.0
            values, plan = cut((values.astype(np.float64) - mean) / std, plan)
            if np.abs(values).max(initial=0) > np.finfo(np.float32).max:
                raise ValueError(f"{what} holds values too large for float32. Call fit to normalise them.")
            parts.append((values, plan.dims, np.full(len(plan.dims), channel), plan.starts, plan.durations))
        if not any(len(part[0]) for part in parts):
            raise ValueError(f"{sample.capitalize()} is empty: no channel holds a value that is not NaN.")
        dtypes = (np.float32, np.int64, np.int64, np.float32, np.float32)
        columns = zip(self.model_input_names, zip(*parts, strict=True), dtypes, strict=True)
        return {name: np.concatenate(column, dtype=dtype) for name, column, dtype in columns}


def _is_recording(item: Any) -> bool:
    return hasattr(item, "keys") or isinstance(item, list | tuple) or getattr(item, "ndim", 0) > 0


def _rate(sampling_rate: Any, name: str, sample: str) -> float:
    given = sampling_rate.get(name) if isinstance(sampling_rate, Mapping) else sampling_rate
    if given is None:
        raise ValueError(f"sampling_rate gives no rate for channel {name!r} of {sample}.")
    try:
        rate = math.nan if isinstance(given, str | bool) else float(given)
    except (TypeError, ValueError):
        rate = math.nan
    if not 0 < rate < math.inf:
        raise ValueError(f"The rate of channel {name!r} of {sample} must be a positive number, but is {given!r}.")
    return rate
