"""One series to forecast or fill, from an array, a frame, a file or a recording."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..processing.arrays import to_numbers
from ..readers import Recording, read_all
from ..readers.files import is_table
from ..readers.other_frames import is_frame, to_pandas
from ..readers.tables.grid.stepping import as_step
from ..readers.tables.placed import Placed, read_placed
from .covariates.covariate import Covariate


@dataclass
class Series:
    """Evenly spaced values, in which NaN is missing.

    Attributes:
        name: Its key or its column, or its place in a list.
        stamps: Gives the times of `count` values from number `first` on. A bare array has none.
        step: Its calendar step, if it has dates.
        fault: Why it cannot be used.
        column: The column that it is, if it has covariates. Series of one column share what those show.
    """

    name: Any
    values: np.ndarray
    stamps: Callable[[int, int], pd.Index] | None = None
    step: pd.DateOffset | None = None
    fault: str | None = None
    column: str | None = None
    covariates: tuple[Covariate, ...] = ()

    def __post_init__(self) -> None:
        if self.fault is not None:
            return
        if len(self.values) == 0:
            self.fault = "is empty"
        elif np.isnan(self.values).all():
            self.fault = "has no value that is not missing"
        elif (infinite := np.isinf(self.values)).any():
            self.fault = f"holds an infinite value at step {infinite.argmax()}; use NaN for a missing one"

    @property
    def error(self) -> str:
        return f"Series {self.name!r} {self.fault}."

    @property
    def known_end(self) -> int:
        """The number of the step after its last value."""
        return len(self.values) - int(np.isnan(self.values[::-1]).argmin())

    def before(self, origin: int) -> "Series":
        """The series and its covariates as a forecast from an earlier step could have known them."""
        return replace(
            self, values=self.values[:origin], covariates=tuple(one.seen_from(origin) for one in self.covariates)
        )

    def has_floor(self, nonnegative: bool | None) -> bool:
        """Whether nothing may be below zero: as asked, or else if nothing has been."""
        return not (self.values < 0).any() if nonnegative is None else bool(nonnegative)

    def times(self, count: int, first: int) -> pd.Index:
        """Its `stamps`, or for a bare array the numbers of its steps."""
        return pd.RangeIndex(first, first + count) if self.stamps is None else self.stamps(count, first)

    def spell_time(self, step: int) -> str:
        """The time of a step, for a message."""
        return str(self.times(1, step)[0]).removesuffix(" 00:00:00")


def has_names(data: Any) -> bool:
    """Whether data is a frame, a file or recordings, and so gets a frame back."""
    listed = isinstance(data, list | tuple) and len(data) > 0 and all(isinstance(one, Recording) for one in data)
    return listed or is_frame(data) or isinstance(data, str | os.PathLike | Recording)


def is_one_array(data: Any) -> bool:
    """Whether bare numbers are one series, and not a list or a matrix of them."""
    if not hasattr(data, "__len__") or hasattr(data, "keys") or getattr(data, "ndim", 1) not in (1, 2):
        kind = f"an array of {data.ndim} axes" if hasattr(data, "ndim") else f"a {type(data).__name__}"
        raise ValueError(f"Give a frame, a path, an array of [time] or [series, time], or a list, not {kind}.")
    return _is_column(data) or (getattr(data, "ndim", 1) == 1 and (len(data) == 0 or np.ndim(data[0]) == 0))


def _is_column(data: Any) -> bool:
    """Whether an array is [time, 1], as `frame[["sales"]].values` is."""
    return getattr(data, "ndim", 1) == 2 and data.shape[0] > data.shape[1] == 1


def read_series(data: Any, **options: Any) -> list[Series]:
    """Return the series in any kind of data. The keywords are those of `readers.read`."""
    if is_frame(data) or (isinstance(data, str | os.PathLike) and is_table(data)):
        data = to_pandas(data) if is_frame(data) else data
        table = read_placed(data, **options)
        own = own_names(data, table)
        return [replace(series, name=own.get(series.name, series.name)) for series, _, _ in table_series(table)]
    if isinstance(data, str | os.PathLike):
        return list(_recording_series(read_all(data, **options).recordings))
    if unused := options.keys() - {"max_megabytes"}:
        raise TypeError(f"{min(unused)!r} is an option of the readers, which only a frame or a file takes.")
    if has_names(data):
        return list(_recording_series([data] if isinstance(data, Recording) else data))
    data = data[:, 0] if _is_column(data) else data
    return [_array_series(index, one) for index, one in enumerate([data] if is_one_array(data) else data)]


def table_series(table: Placed) -> Iterator[tuple[Series, int, str]]:
    """Yield each series of a table, with the number of its recording and its channel."""
    recordings, titles = (
        table.recordings,
        Counter(column.title for column in dict.fromkeys(column for column, _ in table.grouped.sources.values())),
    )
    several = len({channel for recording in recordings for channel in recording.channels}) > 1
    for index, recording in enumerate(recordings):
        step_of = _steps(recording)
        for channel in recording.channels:
            column, variable = table.grouped.sources[channel]
            title = column.title if variable is None and titles[column.title] == 1 and column.title else channel
            name = series_name(recording.name, title, several)
            yield _channel_series(name, recording, channel, partial(table.stamps, index), step_of), index, channel


def own_names(data: Any, table: Placed) -> dict[str, Any]:
    """A frame's keys or column labels by their text, so that a number comes back as a number."""
    if not isinstance(data, pd.DataFrame):
        return {}
    keys = table.grouped.keys
    if len(keys) == 1 and keys[0].position is not None:
        return {str(key): key for key in data.iloc[:, keys[0].position].unique().tolist()}
    levels = [data.index.unique(level) for level in range(data.index.nlevels)] if len(keys) == 1 else [data.columns]
    return {str(label): label for level in levels if level.dtype.kind in "iu" for label in level.tolist()}


def _recording_series(recordings: Sequence[Recording]) -> Iterator[Series]:
    several = len({channel for recording in recordings for channel in recording.channels}) > 1
    for index, recording in enumerate(recordings):
        key = index if recording.name is None and len(recordings) > 1 else recording.name
        step_of = _steps(recording)
        for channel in recording.channels:
            stamps = partial(_channel_stamps, recording, channel)
            yield _channel_series(series_name(key, channel, several), recording, channel, stamps, step_of)


def series_name(key: Any, channel: str, several: bool) -> Any:
    return channel if key is None else f"{key}/{channel}" if several else key


def _steps(recording: Recording) -> dict[float, pd.DateOffset]:
    """The calendar step of the channels at each rate. Only the fastest have one."""
    if recording.start is None or recording.step is None or not recording.rates:
        return {}
    return {max(recording.rates.values()): as_step(recording.step)}


def _channel_series(
    name: Any,
    recording: Recording,
    channel: str,
    stamps: Callable[[int, int], pd.Index],
    step_of: dict[float, pd.DateOffset],
) -> Series:
    values = np.asarray(recording.channels[channel])
    if channel not in recording.rates:
        advice = "give freq and aggregate (--freq D --aggregate sum), or a rate (--rate), to put it on one"
        return Series(name, values, fault=f"keeps to no steady step; {advice}")
    return Series(name, values, stamps, step_of.get(recording.rates[channel]))


def _is_fastest(recording: Recording, channel: str) -> bool:
    return recording.rates[channel] == max(recording.rates.values())


def _channel_stamps(recording: Recording, channel: str, count: int, first: int) -> pd.Index:
    """Dates if the recording has a start, and else seconds."""
    if _is_fastest(recording, channel) and (dates := recording.dates(count, first)) is not None:
        return dates
    seconds = np.arange(first, first + count) / recording.rates[channel]
    if recording.start is None:
        return pd.Index(seconds)
    return pd.Timestamp(recording.start) + pd.to_timedelta(seconds.round(6), unit="s")


def _array_series(index: int, data: Any) -> Series:
    values = to_numbers(data, f"Series {index}")
    if values.ndim != 1:
        raise ValueError(f"Series {index} must be 1-D, but has the shape {list(values.shape)}.")
    return Series(index, values)
