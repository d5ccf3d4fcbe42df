"""Recordings to tokens. Units and rates end here."""

import math
import operator
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from transformers import BatchFeature

from .arrays import check_not_infinite, check_size, to_numbers
from .collator import DFTDataCollator
from .inference.forecasts import ForecastMethods
from .inference.gaps import GapMethods
from .recordings import Example, Rates, check_has_values, each_recording, has_channels, is_many, read_rate, read_seconds
from .saved_settings import SavedSettings
from .windows import Windows, count_windows, cut, plan_windows, positions

# The model sums squares of the values, which past this would overflow float32.
_LARGEST = 1e15


class DFTFeatureExtractor(GapMethods, ForecastMethods, SavedSettings):
    """Cuts named channels, each with its own rate and length, into tokens: one for each window of each channel.

    Args:
        channels: The names of all channels. A name's place in this list is its id in `token_channels`.
        window_seconds: The length of a window, or several lengths.
        overlap: The share of a window that the next one covers again, from 0 to below 1.
        mean, std: For each channel, what to subtract and divide by. `fit` sets them.
        full_windows: Where the last window would be short, start it earlier, so that it ends with the channel.
        segment_seconds: The length of the recordings that the model was trained on. `fill_gaps` and `dft-hf predict`
            take a longer one segment by segment; a call of the extractor does not.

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
        full_windows: bool = False,
        segment_seconds: float | None = None,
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
        self.full_windows = bool(full_windows)
        self.segment_seconds = None if segment_seconds is None else read_seconds(segment_seconds, "segment_seconds")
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
        many = is_many(recording)
        examples = [self._extract(*one) for one in each_recording(recording, sampling_rate)]
        if return_tensors:
            return BatchFeature(DFTDataCollator()(examples))
        return {name: [example[name] for example in examples] for name in examples[0]} if many else examples[0]

    def fit(self, recordings: Iterable[Any]) -> "DFTFeatureExtractor":
        """Set each channel's mean and deviation from training recordings. A constant or absent one keeps scale 1."""
        count, mean, squares = np.zeros((3, len(self.channels)))
        for index, recording in enumerate([recordings] if has_channels(recordings) else recordings):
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
        if not has_channels(recording):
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
            check_size(0, operator.length_hint(data) if getattr(data, "ndim", 1) else 0, what)
            values = to_numbers(data, what)
            if values.ndim != 1:
                raise ValueError(f"{what} must be 1-D, but has the shape {list(values.shape)}.")
            if len(values):
                found[ids[name]] = values
        return dict(sorted(found.items()))

    def _read_with_rates(
        self, recording: Any, sampling_rate: Any, sample: str
    ) -> tuple[dict[int, np.ndarray], dict[int, float]]:
        channels = self._read(recording, sample)
        for channel, values in channels.items():
            check_not_infinite(values, f"Channel {self.channels[channel]!r} of {sample}")
        return channels, {channel: read_rate(sampling_rate, self.channels[channel], sample) for channel in channels}

    def _lengths(self) -> tuple[float, ...]:
        lengths = self.window_seconds
        return (lengths,) if isinstance(lengths, int | float) else tuple(lengths)

    def _plan(self, samples: int, rate: float) -> Windows:
        return plan_windows(samples, rate, self._lengths(), self.overlap, self.full_windows)

    def _normalise(self, rows: Sequence[np.ndarray], channels: Sequence[int], sample: str) -> np.ndarray:
        """Return [channels, samples] from the values of channels of one length."""
        values = np.array(rows, dtype=np.float64)
        if self.mean:
            values -= np.array([[self.mean[channel]] for channel in channels])
        if self.std:
            values /= np.array([[self.std[channel]] for channel in channels])
        if np.count_nonzero(large := np.abs(values) > _LARGEST):
            what = f"Channel {self.channels[channels[int(large.any(1).argmax())]]!r} of {sample}"
            raise ValueError(f"{what} holds values too large for float32. Call fit to normalise them.")
        return values

    def _to_physical(self, values: np.ndarray, channel: int) -> np.ndarray:
        return values * (self.std[channel] if self.std else 1.0) + (self.mean[channel] if self.mean else 0.0)

    def _extract(self, recording: Any, sampling_rate: Any, sample: str) -> Example:
        return self._tokenize(*self._read_with_rates(recording, sampling_rate, sample), sample)

    def _tokenize(
        self, channels: dict[int, np.ndarray], rates: dict[int, float], sample: str, keep_gaps: bool = False
    ) -> Example:
        """Cut channels into tokens. With `keep_gaps`, NaN stays in them, for a model that is to replace it."""
        lengths = self._lengths()
        # Neighbouring channels of one length and rate are cut together, as the rows of a matrix.
        runs = [(size, list(ids)) for size, ids in groupby(channels, lambda id_: (len(channels[id_]), rates[id_]))]
        tokens = sum(len(ids) * count_windows(*size, one, self.overlap) for size, ids in runs for one in lengths)
        check_size(tokens, 0, sample.capitalize())
        plans = [(self._plan(*size), ids) for size, ids in runs]
        check_size(0, sum(len(ids) * int(plan.dims.sum()) for plan, ids in plans), sample.capitalize())

        parts: list[tuple[Any, ...]] = []
        for plan, ids in plans:
            rows = self._normalise([channels[channel] for channel in ids], ids, sample)
            if keep_gaps or not np.count_nonzero(np.isnan(rows)):
                pieces = [(values, plan) for values in rows.take(positions(plan), axis=1)]
            else:
                pieces = [cut(values, plan) for values in rows]
            for channel, (values, kept) in zip(ids, pieces, strict=True):
                parts.append((values, kept.dims, np.full(len(kept.dims), channel), kept.starts, kept.durations))
        if not any(len(part[0]) for part in parts):
            check_has_values([], sample)
        dtypes = (np.float32, np.int64, np.int64, np.float32, np.float32)
        columns = zip(self.model_input_names, zip(*parts, strict=True), dtypes, strict=True)
        return {name: np.concatenate(column, dtype=dtype) for name, column, dtype in columns}
