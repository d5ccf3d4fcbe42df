"""The arguments that the extractor's methods share: recordings, rates and lengths of time."""

import math
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .arrays import to_numbers
from .frames import read_time_axis
from .windows import Windows

Rates = float | Mapping[str, float]
Example = dict[str, np.ndarray]
# What an error calls a recording that is not one of a list.
ONE = "the recording"


class ExtractorSteps:
    """The parts of `DFTFeatureExtractor` that its methods for gaps and forecasts build on."""

    channels: list[str]
    channel_quantiles: list[Any] | None
    segment_seconds: float | None
    past_seasons: int | None
    _read_with_rates: Callable[..., tuple[dict[int, np.ndarray], dict[int, float]]]
    _unit_factors: Callable[..., dict[int, float]]
    _lengths: Callable[..., tuple[float, ...]]
    _plan: Callable[..., Windows]
    _normalise: Callable[..., np.ndarray]
    _to_physical: Callable[..., np.ndarray]
    _tokenize: Callable[..., Example]


def check_has_values(channels: Iterable[np.ndarray], sample: str) -> None:
    if all(np.isnan(values).all() for values in channels):
        raise ValueError(f"{sample.capitalize()} is empty: no channel holds a value that is not NaN.")


def each_recording(recording: Any, sampling_rate: Any) -> list[tuple[Any, Any, str]]:
    """List the recording, or each of a list of them, with its rates and its name in an error."""
    if not is_many(recording):
        return [(recording, sampling_rate, ONE)]
    listed = isinstance(sampling_rate, list | tuple) or np.ndim(sampling_rate) > 0
    rates = sampling_rate if listed else [sampling_rate] * len(recording)
    if len(rates) != len(recording):
        raise ValueError(f"There are {len(recording)} recordings, but {len(rates)} sampling rates.")
    return [(one, rates[index], f"sample {index}") for index, one in enumerate(recording)]


def is_many(recording: Any) -> bool:
    return isinstance(recording, list | tuple) and len(recording) > 0 and _is_recording(recording[0])


def read_seconds(given: Any, name: str) -> float:
    value = to_numbers(given, name)
    if value.ndim or not 0 < value < math.inf:
        raise ValueError(f"{name} must be a positive number, but is {given!r}.")
    return float(value)


def _is_recording(item: Any) -> bool:
    return has_channels(item) or isinstance(item, list | tuple) or getattr(item, "ndim", 0) > 0


def read_rate(sampling_rate: Any, name: str, sample: str) -> float:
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


def has_channels(recording: Any) -> bool:
    """Whether a recording names its channels, as a dict or a data frame does. A pandas Series is a bare array."""
    return is_whole(recording) or (hasattr(recording, "keys") and getattr(recording, "ndim", 2) != 1)


def is_whole(recording: Any) -> bool:
    """Whether this is a reader's `Recording`, a class that a checkpoint's code does not carry."""
    return isinstance(getattr(recording, "channels", None), Mapping) and hasattr(recording, "rates")


def stated_units(recording: Any) -> Mapping[str, str]:
    return getattr(recording, "units", {}) if is_whole(recording) else {}


class Unpacked(NamedTuple):
    """A recording of any kind, unchecked. A channel has an entry in `times`, or else needs a rate."""

    channels: Mapping[str, Any]
    rates: Any
    times: Mapping[str, Any]


def unpack(recording: Any, sampling_rate: Any, names: list[str], irregular: Collection[str], sample: str) -> Unpacked:
    """Take apart a `Recording`, a frame, a dict or a bare array. A given rate replaces the recording's own.

    Args:
        names, irregular: The extractor's channels, and those of them that it knows as irregular.
    """
    if is_whole(recording):
        rates = recording.rates if sampling_rate is None else sampling_rate
        return Unpacked(recording.channels, rates, getattr(recording, "times", {}))
    if not has_channels(recording) and len(names) > 1:
        raise ValueError(f"Give {sample} as a dict from channel name to values. Known: {names}.")
    channels = recording if has_channels(recording) else {names[0]: recording}
    if (axis := read_time_axis(recording, sample)) is None:
        return Unpacked(channels, sampling_rate, {})

    columns, times = {}, {}
    for name, data in channels.items():
        if name == axis.column:
            continue
        values = to_numbers(data, f"Channel {name!r} of {sample}")[axis.order]
        # A column that the extractor has never seen is read as the others are.
        observed = name in irregular or (len(irregular) > 0 and name not in names)
        if sampling_rate is None and (observed or axis.places is None):
            columns[name], times[name] = values, axis.seconds
        elif axis.places is None:
            columns[name] = values
        else:
            columns[name] = np.full(axis.places[-1] + 1, np.nan)
            columns[name][axis.places] = values
    if axis.places is None and sampling_rate is not None and len(axis.order) > 1:
        warnings.warn(
            "A frame's times have no steady step, so its rows are spaced evenly at sampling_rate and any hole closes. "
            "Without sampling_rate, each row keeps its time.",
            stacklevel=2,
        )
    return Unpacked(columns, axis.rate if sampling_rate is None else sampling_rate, times)
