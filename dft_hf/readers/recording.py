"""What the readers return, and the error they raise."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# A time that misses a sample by less than this share of a step, through rounding, is on it.
_EDGE = 1e-6


class ReadError(ValueError):
    """A file cannot be read, or could be read in more than one way. The message says why and what to do."""


class Annotation(NamedTuple):
    """A label from `start` for `duration`, in seconds from the start of its recording. A point has no duration."""

    start: float
    duration: float
    label: str


@dataclass(eq=False)
class Recording:
    """Named channels, each at its own rate or at times of its own, all from a common start.

    Attributes:
        channels: One float array of shape [samples] for each name. NaN marks a missing sample.
        rates: Samples a second, for each sampled channel.
        units: The physical unit of each channel whose file states one.
        notes: What the reader assumed, repaired or left out.
        name: Its key, in a table that holds several recordings.
        annotations: The labels along it.
        times: For each irregular channel, which has no rate, the seconds of its values. They never decrease.
        start: The date and time of second 0, in the time zone of its source.
        step: The calendar step of its fastest channel, as a pandas offset or its alias, or a table's opening hours.

    >>> Recording({"ecg": np.zeros(500), "spo2": np.zeros(3)}, {"ecg": 250.0, "spo2": 1.0}).duration
    3.0
    """

    channels: dict[str, np.ndarray]
    rates: dict[str, float]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    name: str | None = None
    annotations: list[Annotation] = field(default_factory=list)
    times: dict[str, np.ndarray] = field(default_factory=dict)
    start: "pd.Timestamp | None" = None
    step: "pd.DateOffset | str | None" = None

    @classmethod
    def from_observations(
        cls,
        observations: Mapping[str, Any],
        rates: Mapping[str, float] | None = None,
        units: Mapping[str, str] | None = None,
        name: str | None = None,
    ) -> "Recording":
        """A recording of values that were measured at any times.

        Each entry is `(seconds, values)`, or one number, which is an observation at second 0, or, if `rates` names
        it, an array of samples. Observations are sorted by time, those at one time keep their order, and NaN values
        are dropped.

        >>> Recording.from_observations({"hr": ([90, 0, 30], [71, 80, np.nan]), "age": 63}).times
        {'hr': array([ 0., 90.]), 'age': array([0.])}
        """
        rates = rates or {}
        recording = cls({}, {}, dict(units or {}), name=name)
        if absent := [channel for channel in rates if channel not in observations]:
            raise ValueError(f"rates names {absent[0]!r}, but the channels are {', '.join(observations)}.")
        for channel, given in observations.items():
            if channel in rates:
                recording.channels[channel], recording.rates[channel] = np.asarray(given, float), float(rates[channel])
            else:
                recording.times[channel], recording.channels[channel] = _observed(channel, given)
        return recording

    @property
    def duration(self) -> float:
        """Seconds until the longest sampled channel ends, or until the last observation."""
        ends = [len(values) / self.rates[name] for name, values in self.channels.items() if name not in self.times]
        return max([*ends, *(float(times[-1]) for times in self.times.values() if len(times))], default=0.0)

    def crop(self, start: float = 0.0, end: float | None = None) -> "Recording":
        """The part from second `start` to just before second `end`, whose times count from `start`.

        Its channels are views, not copies. Annotations are cut to fit.

        >>> Recording({"x": np.arange(10.0)}, {"x": 2.0}).crop(1, 2.5).channels
        {'x': array([2., 3., 4.])}
        """
        end = math.inf if end is None else end
        if not 0 <= start < end:
            raise ValueError(f"crop needs seconds with 0 <= start < end, but start is {start} and end is {end}.")
        if start > self.duration:
            raise ValueError(f"crop starts at {start:g} s, but the recording ends at {self.duration:g} s.")
        channels, times = {}, {}
        for name, values in self.channels.items():
            if name in self.times:
                first, last = np.searchsorted(self.times[name], [start, end])
                times[name] = self.times[name][first:last] - start
            else:
                first, last = (math.ceil(min(at * self.rates[name], len(values)) - _EDGE) for at in (start, end))
            channels[name] = values[first:last]
        annotations = [
            Annotation(max(at - start, 0.0), min(length, at + length - start, end - at, end - start), label)
            for at, length, label in self.annotations
            if at < end and (at >= start or at + length > start)
        ]
        part = replace(self, channels=channels, times=times, annotations=annotations, start=self._date_at(start))
        part.rates, part.units, part.notes = dict(self.rates), dict(self.units), list(self.notes)
        return part

    def dates(self, count: int, first: int = 0) -> "pd.DatetimeIndex | None":
        """The stamps of `count` samples of the fastest channel from sample `first` on, or None without a `start`.

        They go on past the end of the recording.

        >>> sales = Recording({"y": np.zeros(2)}, {"y": 1 / 2629746}, start="2024-01-31", step="ME")
        >>> sales.dates(2, first=1).strftime("%d %b").tolist()
        ['29 Feb', '31 Mar']
        """
        if self.start is None:
            return None
        if self.step is None and not self.rates:
            raise ValueError("Irregular channels have no steps to date. Add their `times` to the recording's `start`.")
        from .tables.grid.stepping import dates_by_rate, dates_by_step

        if self.step is None:
            return dates_by_rate(self.start, max(self.rates.values()), count, first)
        return dates_by_step(self.start, self.step, count, first)

    def _date_at(self, seconds: float) -> "pd.Timestamp | None":
        if self.start is None:
            return None
        from .tables.grid.stepping import dates_by_rate, dates_by_step

        if self.step is None or not self.rates:
            return dates_by_rate(self.start, 1.0, 1, seconds)[0]
        return dates_by_step(self.start, self.step, 1, math.ceil(seconds * max(self.rates.values()) - _EDGE))[0]


def _observed(name: str, given: Any) -> tuple[np.ndarray, np.ndarray]:
    """The seconds and values of one irregular channel, checked and in order."""
    try:
        pair = given if isinstance(given, tuple | list) or np.ndim(given) else ([0.0], [given])
        if any(np.asarray(each).dtype.kind in "mM" for each in pair):
            raise TypeError("its times are dates or time spans")
        seconds, values = (np.asarray(each, np.float64) for each in pair)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name!r} must be (seconds, values), one number, or named in rates: {error}.") from None
    if seconds.ndim != 1 or seconds.shape != values.shape:
        raise ValueError(f"{name!r} needs one time for each value, but has shapes {seconds.shape} and {values.shape}.")
    if not (valid := np.isfinite(seconds) & (seconds >= 0)).all():
        raise ValueError(f"{name!r} has the time {seconds[~valid][0]}. Times are seconds from the start, from 0 up.")
    if np.isinf(values).any():
        raise ValueError(f"{name!r} holds an infinite value. Use NaN for one that is missing.")
    order = np.argsort(seconds, kind="stable")
    order = order[~np.isnan(values[order])]
    return seconds[order], values[order]


@dataclass(eq=False)
class LabeledRecordings:
    """The recordings of one file that holds many.

    Attributes:
        recordings: In the order of the file.
        labels: One for each recording, spelled as in the file, or None if the file has none.
        class_names: The classes that the file declares, or None if it has no labels or they are regression targets.
    """

    recordings: list[Recording]
    labels: list[str] | None = None
    class_names: list[str] | None = None

    @property
    def notes(self) -> list[str]:
        """The notes of all recordings, each once."""
        return list(dict.fromkeys(note for recording in self.recordings for note in recording.notes))


def unique_names(names: Iterable[str | None]) -> list[str]:
    """Give every channel a name of its own, so that none replaces another in a dict.

    >>> unique_names(["EEG", "", "EEG"])
    ['EEG', 'channel_2', 'EEG_2']
    """
    given = [(name or "").strip() or f"channel_{position}" for position, name in enumerate(names, 1)]
    reserved = set(given)
    result: dict[str, None] = {}
    for name in given:
        candidate, copy = name, 1
        while candidate in result or (copy > 1 and candidate in reserved):
            copy += 1
            candidate = f"{name}_{copy}"
        result[candidate] = None
    return list(result)
