"""Recordings to tokens. Units and rates end here."""

import math
import operator
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from transformers import BatchFeature

from .arrays import check_not_infinite, check_size, to_numbers
from .channels.names import match_channels
from .channels.profiles import read_profile
from .channels.screening import ChannelWarning, ReadChannels, ScreeningMethods, warn_of
from .collator import DFTDataCollator
from .inference.forecasts import ForecastMethods
from .inference.gaps import GapMethods
from .normalisation import Moments, fit_quantiles, normal_scores, read_quantiles
from .observations import cut_observations, read_observations, with_value_times
from .recordings import (
    Example,
    Rates,
    check_has_values,
    each_recording,
    has_channels,
    is_many,
    read_rate,
    read_seconds,
    stated_units,
    unpack,
)
from .saved_settings import SavedSettings
from .stretches import StretchMethods
from .units import conversion
from .windows import Windows, count_windows, cut, plan_windows

# The model sums squares of the values, which past this would overflow float32.
_LARGEST = 1e15


class DFTFeatureExtractor(ScreeningMethods, StretchMethods, GapMethods, ForecastMethods, SavedSettings):
    """Cuts named channels, each with its own rate and length, into tokens: one for each window of each channel.

    Args:
        channels: The names of all channels. A name's place in this list is its id in `token_channels`.
        window_seconds: The length of a window, or several lengths.
        overlap: The share of a window that the next one covers again, from 0 to below 1.
        mean, std: For each channel, what to subtract and divide by. `fit` sets them.
        full_windows: Where the last window would be short, start it earlier, so that it ends with the channel.
        segment_seconds: The length of the recordings that the model was trained on. `fill_gaps` and `dft-hf predict`
            take a longer one segment by segment; a call of the extractor does not.
        channel_units: Each channel's unit, or None. A `Recording` in another unit is converted if the factor is known,
            and else gets a warning. `fit` sets them.
        channel_quantiles: For each channel None, or the quantiles by which its values become normal scores before
            `mean` and `std` apply, so that outliers and skew do no harm. Such a channel is always read as
            observations, at whatever times. `fit` sets them for irregular channels.
        stretch_seconds: The usual length of what a labeller labels. With it, tokens are grouped into stretches.
        around_events: A labeller's stretch lies around each boundary, not between two.
        past_seasons: For a model with `season_tokens`, how many windows of the past a forecast looks at. A window is a
            season, and keeps its gaps.
        channel_profiles: For each channel None, or what training saw of it. A call then warns of a channel that is
            absent or far from its trained scale, and takes one that is stuck as missing. `with_profiles` sets them.
        own_baselines: The channels that are scaled by each recording's own median and deviation.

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
        channel_units: Sequence[str | None] | None = None,
        channel_quantiles: Sequence[Sequence[float] | None] | None = None,
        stretch_seconds: float | None = None,
        around_events: bool = False,
        past_seasons: int | None = None,
        channel_profiles: Sequence[Mapping[str, Any] | None] | None = None,
        own_baselines: Sequence[str] | None = None,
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
        self.channel_units = self._optional(
            channel_units, "channel_units", "a unit", lambda unit: unit if isinstance(unit, str) else None
        )
        self.channel_quantiles = self._optional(channel_quantiles, "channel_quantiles", "rising values", read_quantiles)
        self.stretch_seconds = None if stretch_seconds is None else read_seconds(stretch_seconds, "stretch_seconds")
        self.around_events = bool(around_events)
        if past_seasons is not None and not (isinstance(past_seasons, int) and past_seasons > 0 and len(names) == 1):
            raise ValueError(f"past_seasons must be a positive whole number, for one channel, but is {past_seasons!r}.")
        self.past_seasons = past_seasons
        self.channel_profiles = self._optional(channel_profiles, "channel_profiles", "a profile", read_profile)
        if own_baselines and (isinstance(own_baselines, str) or not set(own_baselines) <= set(names)):
            raise ValueError(f"own_baselines must list some of {self.channels}, but is {own_baselines!r}.")
        self.own_baselines = list(own_baselines) if own_baselines else None

    def __call__(
        self,
        recording: Any,
        sampling_rate: Rates | Sequence[Rates] | None = None,
        return_tensors: str | None = None,
        boundaries: Any = None,
    ) -> Any:
        """Turn a recording into an example, or a list of recordings into a column of each field.

        Args:
            recording: A `Recording`, a pandas frame with a time index or column, or a dict with any of the channels,
                each a 1-D array that starts at time 0. NaN is missing, and so is a hole in a frame's times.
                An extractor of one channel also takes the bare array or series.
            sampling_rate: In hertz: one rate, or a rate for each channel by name. For a list of recordings it may
                also be a list. A `Recording` and a frame with times need none.
            return_tensors: "pt" returns a batch that the model takes.
            boundaries: Rising times in seconds, or such times for each channel by name. A token then runs from each
                to the next. For a list of recordings, a list of them.
        """
        if return_tensors not in (None, "pt"):
            raise ValueError(f'return_tensors must be "pt" or None, but is {return_tensors!r}.')
        many = is_many(recording)
        listed = each_recording(recording, sampling_rate)
        cuts = boundaries if many and boundaries is not None else [boundaries] * len(listed)
        if isinstance(cuts, Mapping) or operator.length_hint(cuts) != len(listed):
            raise ValueError(f"There are {len(listed)} recordings, so boundaries must list the times of each.")
        screened = {sample: self._screen(self._read_channels(one, rate, sample)) for one, rate, sample in listed}
        warn_of({sample: findings for sample, (_, findings) in screened.items()})
        examples = [
            self._extract(read, sample, cut_at)
            for (sample, (read, _)), cut_at in zip(screened.items(), cuts, strict=True)
        ]
        if self.channel_quantiles or any("value_times" in example for example in examples):
            examples = [with_value_times(example) for example in examples]
        if return_tensors:
            return BatchFeature(DFTDataCollator()(examples))
        return {name: [example[name] for example in examples] for name in examples[0]} if many else examples[0]

    def fit(self, recordings: Any) -> "DFTFeatureExtractor":
        """Set each channel's unit and normalisation from training recordings.

        A channel keeps the unit that it has, or takes the first that a recording states. A sampled one gets a mean
        and a deviation, which is 1 if it is constant or absent. One that is mostly irregular gets quantiles.
        """
        moments = Moments(len(self.channels))
        observed: dict[int, list[np.ndarray]] = {}
        sampled = [0] * len(self.channels)
        one = has_channels(recordings) or (hasattr(recordings, "iloc") and recordings.dtype != object)
        for index, recording in enumerate([recordings] if one else recordings):
            self._adopt_units(recording)
            channels, _, times = self._read(recording, None, f"sample {index}")
            for channel, values in channels.items():
                if channel in times:
                    observed.setdefault(channel, []).append(values)
                elif len(values := values[~np.isnan(values)].astype(np.float64)):
                    moments.add(channel, values)
                    sampled[channel] += 1
        if not moments.count.any() and not observed:
            raise ValueError("fit needs at least one recording with a value that is not NaN.")
        quantiles: list[list[float] | None] = [None] * len(self.channels)
        for channel, parts in observed.items():
            moments.add(channel, values := np.concatenate(parts, dtype=np.float64))
            quantiles[channel] = fit_quantiles(values) if len(parts) >= sampled[channel] else None
        ranked = [levels is not None for levels in quantiles]
        self.mean, self.std = np.where(ranked, 0, moments.mean).tolist(), np.where(ranked, 1, moments.std()).tolist()
        self.channel_quantiles = quantiles if any(ranked) else None
        return self

    def _per_channel(self, given: Sequence[float] | None, name: str, above: float) -> list[float] | None:
        if given is None:
            return None
        values = to_numbers(given, name).astype(np.float64)
        if values.shape != (len(self.channels),) or not (np.isfinite(values) & (values > above)).all():
            kind = "positive" if above == 0 else "finite"
            raise ValueError(f"{name} must hold a {kind} number for each of {self.channels}, but is {given!r}.")
        return values.tolist()

    def _optional(self, given: Any, name: str, kind: str, read: Callable[[Any], Any]) -> list[Any] | None:
        """Read a setting with an entry or None for each channel. `read` returns None for an entry that is wrong."""
        if given is None:
            return None
        listed = isinstance(given, list | tuple) and len(given) == len(self.channels)
        if not listed or any(entry is not None and read(entry) is None for entry in given):
            raise ValueError(f"{name} must list {kind} or None for each of {self.channels}, but is {given!r}.")
        entries = [None if entry is None else read(entry) for entry in given]
        return entries if any(entries) else None

    def _adopt_units(self, recording: Any) -> None:
        stated, own = stated_units(recording), self.channel_units or [None] * len(self.channels)
        units = [unit or stated.get(name) or None for name, unit in zip(self.channels, own, strict=True)]
        self.channel_units = units if any(units) else None

    def _unit_factors(self, recording: Any) -> dict[int, float]:
        """Return, by id, what turns a channel's values into the extractor's unit, where that is not 1."""
        if not self.channel_units or not (stated := stated_units(recording)):
            return {}
        stated = {**stated, **{new: stated.get(old, "") for old, new in self._matches(recording.channels).items()}}
        pairs = zip(self.channels, self.channel_units, strict=True)
        factors = [conversion(name, stated.get(name), unit) for name, unit in pairs]
        return {channel: factor for channel, factor in enumerate(factors) if factor != 1}

    def _read(
        self, recording: Any, sampling_rate: Any, sample: str
    ) -> tuple[dict[int, np.ndarray], Any, dict[int, np.ndarray]]:
        """Return the channels that hold values, by rising id and in our units, with the rates and the times."""
        ids = {name: channel for channel, name in enumerate(self.channels)}
        irregular = {name for name, levels in zip(self.channels, self.channel_quantiles or (), strict=False) if levels}
        given = unpack(recording, sampling_rate, self.channels, irregular, sample)
        factors = self._unit_factors(recording)
        found, times, matches, rates = {}, {}, self._matches(given.channels), given.rates
        for old, new in matches.items():
            warnings.warn(f"Channel {old!r} is taken as the model's {new!r}.", ChannelWarning, stacklevel=2)
            ids[old] = ids[new]
            rates = {**rates, new: rates[old]} if isinstance(rates, Mapping) and old in rates else rates
        for name, data in given.channels.items():
            if name not in ids and name in given.times and not ids.keys().isdisjoint(given.channels):
                warnings.warn(f"The variable {name!r} is left out, since the model has never seen it.", stacklevel=2)
                continue
            if name not in ids:
                raise ValueError(f"Unknown channel {name!r} in {sample}. Known channels: {self.channels}.")
            # Arrow stores a channel that a recording lacks as None.
            if data is None:
                continue
            channel, what = ids[name], f"Channel {name!r} of {sample}"
            check_size(0, operator.length_hint(data) if getattr(data, "ndim", 1) else 0, what)
            values = to_numbers(data, what)
            if values.ndim != 1:
                raise ValueError(f"{what} must be 1-D, but has the shape {list(values.shape)}.")
            check_not_infinite(values, what)
            if len(values) and name in given.times:
                times[channel], values = read_observations(given.times[name], values, what)
            if len(values):
                found[channel] = values.astype(np.float64) * factors[channel] if channel in factors else values
        return dict(sorted(found.items())), rates, {key: times[key] for key in found.keys() & times}

    def _matches(self, channels: Mapping[str, Any]) -> dict[str, str]:
        return match_channels(list(channels.keys()), self.channels)

    def _read_channels(self, recording: Any, sampling_rate: Any, sample: str) -> ReadChannels:
        channels, rates, times = self._read(recording, sampling_rate, sample)
        return ReadChannels(channels, self._rates((id_ for id_ in channels if id_ not in times), rates, sample), times)

    def _sampled(self, read: ReadChannels, sample: str) -> tuple[dict[int, np.ndarray], dict[int, float]]:
        if read.times:
            name = self.channels[min(read.times)]
            raise ValueError(f"Channel {name!r} of {sample} is irregular, and this needs a rate.")
        return read.values, read.rates

    def _read_with_rates(
        self, recording: Any, sampling_rate: Any, sample: str
    ) -> tuple[dict[int, np.ndarray], dict[int, float]]:
        """Read a recording for a task that needs every channel to be sampled."""
        return self._sampled(self._read_channels(recording, sampling_rate, sample), sample)

    def _rates(self, channels: Iterable[int], given: Any, sample: str) -> dict[int, float]:
        return {channel: read_rate(given, self.channels[channel], sample) for channel in channels}

    def _lengths(self) -> tuple[float, ...]:
        lengths = self.window_seconds
        return (lengths,) if isinstance(lengths, int | float) else tuple(lengths)

    def _plan(self, samples: int, rate: float) -> Windows:
        return plan_windows(samples, rate, self._lengths(), self.overlap, self.full_windows)

    def _normalise(self, rows: Sequence[np.ndarray], channels: Sequence[int], sample: str) -> np.ndarray:
        """Return [channels, samples] from the values of channels of one length."""
        values = np.array(rows, dtype=np.float64)
        for row, channel in enumerate(channels if self.channel_quantiles else ()):
            if (knots := self._knots(channel)) is not None:
                # Interpolation through one knot would turn NaN into a number.
                values[row] = np.interp(values[row], *knots) + 0 * values[row]
        if self.mean:
            values -= np.array([[self.mean[channel]] for channel in channels])
        if self.std:
            values /= np.array([[self.std[channel]] for channel in channels])
        if np.count_nonzero(large := np.abs(values) > _LARGEST):
            what = f"Channel {self.channels[channels[int(large.any(1).argmax())]]!r} of {sample}"
            raise ValueError(f"{what} holds values too large for float32. Call fit to normalise them.")
        return values

    def _to_physical(self, values: np.ndarray, channel: int) -> np.ndarray:
        values = values * (self.std[channel] if self.std else 1.0) + (self.mean[channel] if self.mean else 0.0)
        return values if (knots := self._knots(channel)) is None else np.interp(values, knots[1], knots[0])

    def _knots(self, channel: int) -> tuple[np.ndarray, np.ndarray] | None:
        quantiles = self.channel_quantiles[channel] if self.channel_quantiles else None
        return normal_scores(tuple(quantiles)) if quantiles else None

    def _extract(self, read: ReadChannels, sample: str, boundaries: Any = None) -> Example:
        if boundaries is not None or self.stretch_seconds:
            return self._tokenize_stretches(*self._sampled(read, sample), boundaries, sample)
        channels, rates, times = read
        # A chart that happens to be steady must look as the charts did in training.
        for channel in [channel for channel in rates if self._knots(channel) is not None]:
            if len(held := np.flatnonzero(~np.isnan(channels[channel]))):
                channels[channel], times[channel] = channels[channel][held], held / rates[channel]
        sampled = {channel: values for channel, values in channels.items() if channel not in times}
        if not times:
            return self._tokenize(sampled, rates, sample)
        scores = {channel: self._normalise([channels[channel]], [channel], sample)[0] for channel in sorted(times)}
        example = cut_observations(scores, times, self._lengths(), self.overlap, sample)
        if all(np.isnan(values).all() for values in sampled.values()):
            return example
        even = with_value_times(self._tokenize(sampled, rates, sample))
        return {name: np.concatenate([even[name], field]) for name, field in example.items()}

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
            for channel, (values, kept) in zip(ids, cut(rows, plan, keep_gaps), strict=True):
                parts.append((values, kept.dims, np.full(len(kept.dims), channel), kept.starts, kept.durations))
        if not any(len(part[0]) for part in parts):
            check_has_values([], sample)
        dtypes = (np.float32, np.int64, np.int64, np.float32, np.float32)
        columns = zip(self.model_input_names, zip(*parts, strict=True), dtypes, strict=True)
        return {name: np.concatenate(column, dtype=dtype) for name, column, dtype in columns}
