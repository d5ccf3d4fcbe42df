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
        self, past: Any, sampling_rate: Rates, future: Any, output_rate: Rates | None = None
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
        sampling_rate: Rates | Sequence[Rates],
        horizon_seconds: float,
        output_rate: Rates | None = None,
        channels: Sequence[str] | None = None,
    ) -> Any:
        """Forecast from the end of a recording's longest channel with a `DFTForPrediction`, in physical units.

        Args:
            recording: The past, or a list of them.
            output_rate: In hertz: one rate, or a rate for each channel by name. By default each channel's own.
            channels: The names of the channels to forecast. By default those that the recording has.

        Returns:
            For each channel's name a `Forecast`, with `times`, `mean` and `quantiles`. For a list, a list of these.
        """
        seconds, window = read_seconds(horizon_seconds, "horizon_seconds"), min(self._lengths())
        names = [channels] if isinstance(channels, str) else channels
        if names is not None and not (len(names) and set(names) <= set(self.channels)):
            raise ValueError(f"channels must name some of {self.channels}, but is {channels!r}.")

        def examples() -> Iterator[tuple[tuple[float, dict[int, Horizon]], Example]]:
            for past, given, sample in each_recording(recording, sampling_rate):
                values, rates = self._read_with_rates(past, given, sample)
                example, end = self._past(values, rates, sample)
                horizons = {
                    key: plan_horizon(
                        seconds, read_rate(_either(output_rate, given), self.channels[key], sample), window
                    )
                    for key in (values if names is None else sorted(map(self.channels.index, names)))
                }
                yield (end, horizons), append_queries(example, horizons)

        results: list[dict[str, Forecast]] = []
        fields = ["mean_predictions", "quantile_predictions"]
        for (end, horizons), columns in run(model, examples(), fields, "DFTForPrediction"):
            written = np.column_stack(columns)
            results.append({})
            for channel, (rate, samples, windows) in horizons.items():
                mean, *quantiles = self._to_physical(written[:samples], channel).T
                levels = dict(zip(model.config.quantiles, quantiles, strict=True))
                results[-1][self.channels[channel]] = Forecast(end + np.arange(samples) / rate, mean, levels)
                written = written[windows.dims.sum() :]
        return results if is_many(recording) else results[0]

    def _past(self, channels: dict[int, np.ndarray], rates: dict[int, float], sample: str) -> tuple[Example, float]:
        """Return the tokens before a forecast, and when it starts."""
        ends = {channel: len(values) / rates[channel] for channel, values in channels.items()}
        reverse = self._tokenize({channel: values[::-1] for channel, values in channels.items()}, rates, sample)
        return unreverse(reverse, ends), max(ends.values())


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
