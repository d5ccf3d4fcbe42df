"""The arguments that the extractor's methods share: recordings, rates and lengths of time."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .arrays import to_numbers
from .windows import Windows

Rates = float | Mapping[str, float]
Example = dict[str, np.ndarray]
# What an error calls a recording that is not one of a list.
ONE = "the recording"


class ExtractorSteps:
    """The parts of `DFTFeatureExtractor` that its methods for gaps and forecasts build on."""

    channels: list[str]
    segment_seconds: float | None
    _read_with_rates: Callable[..., tuple[dict[int, np.ndarray], dict[int, float]]]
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
    return hasattr(recording, "keys") and getattr(recording, "ndim", 2) != 1
