"""The windows of a forecast, with time counted from the end of the past."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import check_size
from ..recordings import (
    Example,
    ExtractorSteps,
    Rates,
    check_has_values,
    each_recording,
    is_many,
    read_rate,
    read_seconds,
)
from ..seasons import season_edges, season_example, take_or_nan
from ..windows import Windows, count_windows, first_samples, plan_windows
from .batched_runs import run


class Forecast(NamedTuple):
    """One channel's forecast, in its physical unit.

    Attributes:
        times: [samples], in seconds from the start of the recording.
        mean: [samples].
        quantiles: [samples] for each level, such as 0.9.
    """

    times: np.ndarray
    mean: np.ndarray
    quantiles: dict[float, np.ndarray]


class Horizon(NamedTuple):
    """What is asked of one channel: `samples` values at `rate`, which are the first ones of `windows`."""

    rate: float
    samples: int
    windows: Windows


class ForecastMethods(ExtractorSteps):
    """The methods of `DFTFeatureExtractor` that serve `DFTForPrediction`."""

    def prepare_forecast(
        self, past: Any, sampling_rate: Rates | None, future: Any, output_rate: Rates | None = None
    ) -> Example:
        """Return an example that trains `DFTForPrediction` to write `future`, which starts where `past` ends.

        Args:
            future: The channels to forecast, as a recording. NaN is not scored.
            output_rate: The rate of `future`, if it is not `sampling_rate`.
        """
        targets, rates = self._read_with_rates(future, _either(output_rate, sampling_rate), "the future")
        check_has_values(targets.values(), "the future")
        window = min(self._lengths())
        horizons = {key: plan_horizon(len(x) / rates[key], rates[key], window) for key, x in targets.items()}
        padded = []
        for channel, values in targets.items():
            missing = horizons[channel].windows.dims.sum() - len(values)
            padded += [self._normalise([values], [channel], "the future")[0], np.full(missing, np.nan)]
        example = self._past(*self._read_with_rates(past, sampling_rate, "the past"), "the past")[0]
        return append_queries(example, horizons) | {"label_values": np.concatenate(padded, dtype=np.float32)}

    def forecast(
        self,
        model: Any,
        recording: Any,
        sampling_rate: Rates | Sequence[Rates] | None,
        horizon_seconds: float,
        output_rate: Rates | None = None,
        channels: Sequence[str] | None = None,
    ) -> Any:
        """Forecast from the end of a recording's longest channel with a `DFTForPrediction`, in physical units.

        Args:
            recording: The past, or a list of them.
            sampling_rate: None for a `Recording`, or a frame with times.
            output_rate: In hertz: one rate, or a rate for each channel by name. By default each channel's own.
            channels: The names of the channels to forecast. By default those that the recording has.

        Returns:
            For each channel's name a `Forecast`, with `times`, `mean` and `quantiles`. For a list, a list of these.
        """
        seconds, window = read_seconds(horizon_seconds, "horizon_seconds"), min(self._lengths())
        names = [channels] if isinstance(channels, str) else channels
        if names is not None and not (len(names) and set(names) <= set(self.channels)):
            raise ValueError(f"channels must name some of {self.channels}, but is {channels!r}.")

        def examples() -> Iterator[tuple[tuple[Any, ...], Example]]:
            for past, given, sample in each_recording(recording, sampling_rate):
                values, rates = self._read_with_rates(past, given, sample)
                values, scales = self._in_own_units(values)
                example, end = self._past(values, rates, sample)
                own = _either(given, {self.channels[channel]: rate for channel, rate in rates.items()})
                horizons = {
                    key: plan_horizon(seconds, read_rate(_either(output_rate, own), self.channels[key], sample), window)
                    for key in (values if names is None else sorted(map(self.channels.index, names)))
                }
                yield (end, horizons, scales, self._unit_factors(past)), append_queries(example, horizons)

        results: list[dict[str, Forecast]] = []
        fields = ["mean_predictions", "quantile_predictions"]
        for (end, horizons, scales, factors), columns in run(model, examples(), fields, "DFTForPrediction"):
            written = np.column_stack(columns)
            results.append({})
            for channel, (rate, samples, windows) in horizons.items():
                part = written[:samples]
                level, spread = scales.get(channel, (None, None))
                part = self._to_physical(part, channel) if level is None else level + spread * part
                mean, *quantiles = part.T / factors.get(channel, 1)
                levels = dict(zip(model.config.quantiles, quantiles, strict=True))
                results[-1][self.channels[channel]] = Forecast(end + np.arange(samples) / rate, mean, levels)
                written = written[windows.dims.sum() :]
        return results if is_many(recording) else results[0]

    def _in_own_units(
        self, channels: dict[int, np.ndarray]
    ) -> tuple[dict[int, np.ndarray], dict[int, tuple[float, float]]]:
        """Rescale channels so that they span 0 to 1 once normalised, and return each one's least value and range.

        In the unit of far larger series, float32 would round a small one away.
        """
        rescaled, scales = dict(channels), {}
        for channel, values in channels.items():
            if not np.isnan(values).all() and not (self.channel_quantiles and self.channel_quantiles[channel]):
                least = float(np.nanmin(values))
                scales[channel] = least, (extent := float(np.nanmax(values)) - least)
                rescaled[channel] = self._to_physical((values.astype(np.float64) - least) / (extent or 1), channel)
        return rescaled, scales

    def _past(self, channels: dict[int, np.ndarray], rates: dict[int, float], sample: str) -> tuple[Example, float]:
        """Return the tokens before a forecast, and when it starts."""
        ends = {channel: len(values) / rates[channel] for channel, values in channels.items()}
        if self.past_seasons:
            check_has_values(channels.values(), sample)
            return self._seasons_before(channels[0], rates[0], self.past_seasons, sample), ends[0]
        reverse = self._tokenize({channel: values[::-1] for channel, values in channels.items()}, rates, sample)
        return unreverse(reverse, ends), max(ends.values())

    def _seasons_before(self, values: np.ndarray, rate: float, most: int, sample: str) -> Example:
        """Return the latest seasons. The oldest starts with NaN if the past does not fill it."""
        window = min(self._lengths())
        if (dim := rate * window) < 1 - 1e-9:
            raise ValueError(f"A season must hold a value, but at {rate:g} Hz a window of {window:g} s holds {dim:g}.")
        edges = season_edges(len(values), dim, min(most, math.ceil(len(values) / dim)), 0)
        check_size(0, edges[-1] - edges[0], sample.capitalize())
        latest, dims = self._normalise([take_or_nan(values, edges[0], edges[-1])], [0], sample)[0], np.diff(edges)
        check_has_values([latest], f"the end of {sample}")
        example = season_example(latest, dims, np.zeros_like(dims))
        starts = (example["token_starts"] - len(dims)) * window
        return {
            "input_values": example["input_values"],
            "token_dims": example["token_dims"],
            "token_channels": np.zeros(len(starts), dtype=np.int64),
            "token_starts": starts,
            "token_durations": np.full_like(starts, window),
        }


def _either(output_rate: Any, sampling_rate: Any) -> Any:
    return sampling_rate if output_rate is None else output_rate


def plan_horizon(seconds: float, rate: float, window: float) -> Horizon:
    """Cover `seconds` with whole windows, since a model has seen no others.

    >>> horizon = plan_horizon(2.5, 4.0, 1.0)
    >>> horizon.samples, horizon.windows.dims.tolist()
    (10, [4, 4, 4])
    """
    count = count_windows(1, 1 / seconds, window, 0)
    check_size(count, count * window * rate, "The forecast")
    samples, covered = first_samples(np.array([seconds, count * window]), rate, math.inf).clip(min=1).tolist()
    return Horizon(rate, min(samples, covered), plan_windows(covered, rate, (window,), 0.0))


def unreverse(example: Example, ends: Mapping[int, float]) -> Example:
    """Restore an example that was cut from reversed channels, so that its newest windows are whole.

    Args:
        ends: When each channel ends. The latest of these becomes time 0.
    """
    example = {name: field[::-1].copy() for name, field in example.items()}
    lags = max(ends.values()) - np.array([ends[channel] for channel in example["token_channels"].tolist()])
    example["token_starts"] = -(lags + example["token_starts"] + example["token_durations"]).astype(np.float32)
    return example


def append_queries(past: Example, horizons: Mapping[int, Horizon]) -> Example:
    """Add a slot with an output dim and no input for each window of the future."""
    fields = {name: [field] for name, field in past.items()} | {"output_dims": [np.zeros_like(past["token_dims"])]}
    for channel, (_, _, windows) in horizons.items():
        fields["token_dims"].append(np.zeros_like(windows.dims))
        fields["token_channels"].append(np.full_like(windows.dims, channel))
        fields["token_starts"].append(windows.starts)
        fields["token_durations"].append(windows.durations)
        fields["output_dims"].append(windows.dims)
    return {name: np.concatenate(parts, dtype=parts[0].dtype) for name, parts in fields.items()}
