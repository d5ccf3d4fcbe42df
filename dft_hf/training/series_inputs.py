"""What users hand to a classifier, as recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..processing.arrays import to_numbers
from ..processing.recordings import Rates, read_rate
from ..readers import ReadError, Recording, read
from ..readers.files import is_frame

_FORMS = "an array of [series, time] or [series, channels, time], or a list of arrays, frames or Recordings"


def as_recordings(
    series: Any, sampling_rate: Rates | None = None, channels: Sequence[str] | None = None, split: str = "data"
) -> list[Recording]:
    """Return one recording for each series.

    Args:
        series: An array or a frame with a series in each row, or a list. An item of the list is a `Recording`, a
            frame or a dict with a column for each channel, or an array of [time] or [channels, time].
        sampling_rate: In hertz, for series that state none; by default 1.
        channels: The names of an array's channels; by default dim_0, dim_1 and so on, as in a `.ts` file.
        split: What an error calls these series.

    >>> [recording.duration for recording in as_recordings([np.zeros(20), np.zeros(5)], sampling_rate=10)]
    [2.0, 0.5]
    """
    if isinstance(series, Recording | Mapping | str) or not hasattr(series, "__len__"):
        raise ValueError(f"The {split} must be {_FORMS}, but is one {type(series).__name__}.")
    recordings = []
    for index, one in enumerate(series.to_numpy() if is_frame(series) else series):
        try:
            recordings.append(_as_recording(one, sampling_rate, channels))
        except ValueError as error:
            raise ValueError(f"Sample {index} of the {split}: {error}") from None
    return recordings


def _as_recording(one: Any, rate: Rates | None, channels: Sequence[str] | None) -> Recording:
    if isinstance(one, Recording):
        return one
    if is_frame(one) and one.ndim == 2:
        return _from_frame(one, rate)
    if is_frame(one):
        # The name of a pandas Series is as often that of the sample as that of the channel.
        name = one.name if one.name in (channels or ()) else _names(1, channels)[0]
        return _from_frame(one.to_frame(name), rate)
    if isinstance(one, Mapping):
        named = {name: to_numbers(values, f"Channel {name!r}") for name, values in one.items()}
    else:
        values = to_numbers(one, "A series")
        if values.ndim not in (1, 2):
            raise ValueError(f"It has the shape {list(values.shape)}. Give {_FORMS}.")
        rows = np.atleast_2d(values)
        named = dict(zip(_names(len(rows), channels), rows, strict=True))
    return Recording(named, _rates(list(named), rate))


def lacks_clock(error: ReadError) -> bool:
    """Whether a table could not be read only for want of a time column or a rate."""
    return "give the rows a second" in str(error)


def _from_frame(frame: Any, rate: Rates | None) -> Recording:
    try:
        return read(frame)
    except ReadError as error:
        if not lacks_clock(error):
            raise
    untimed = read(frame, rate=1)
    return replace(untimed, rates=_rates(list(untimed.channels), rate))


def _rates(names: list[str], rate: Rates | None) -> dict[str, float]:
    return {name: 1.0 if rate is None else read_rate(rate, name, "the series") for name in names}


def _names(count: int, channels: Sequence[str] | None) -> Sequence[str]:
    if channels is not None and count != len(channels):
        raise ValueError(
            f"It has {count} channels, where {len(channels)} are expected. An array is [channels, time]; to give only "
            "some channels, name them in a dict or a frame."
        )
    return channels or [f"dim_{index}" for index in range(count)]
