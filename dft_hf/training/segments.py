"""Cuts long recordings into segments of a length that a model takes in one pass."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..processing.windows import first_samples
from ..readers import Recording

# Training takes a recording whole up to this many samples of its fastest channel, times its number of channels.
_MOST_SAMPLES = 2**16
_ROUND_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 3 * 3600, 6 * 3600, 12 * 3600)
_DAY = 86400


class Segment(NamedTuple):
    """A stretch of a recording, from `start` to `end` in seconds. Its channels are views, not copies."""

    start: float
    end: float
    recording: Recording

    @property
    def is_empty(self) -> bool:
        return all(np.isnan(values).all() for values in self.recording.channels.values())


def count_segments(recording: Recording, seconds: float) -> int:
    if _stays_whole(recording):
        return 1
    if seconds * (rate := max(recording.rates.values())) < 1 - 1e-9:
        raise ValueError(
            f"A segment of {seconds:g} s is shorter than one sample at {rate:g} Hz. "
            "Check the rate with `dft-hf inspect`, or raise --segment-seconds."
        )
    return max(math.floor(recording.duration / seconds + 0.5), 1)


def split(recording: Recording, seconds: float) -> Iterator[Segment]:
    """Yield segments that hold each sample once. A rest of under half a segment joins the last one.

    >>> [(one.start, one.end) for one in split(Recording({"x": np.zeros(22)}, {"x": 2.0}), 5.0)]
    [(0.0, 5.0), (5.0, 11.0)]
    """
    if _stays_whole(recording):
        yield Segment(0.0, recording.duration, recording)
        return
    duration, count = recording.duration, count_segments(recording, seconds)
    for index in range(count):
        edges = np.array([index * seconds, duration if index == count - 1 else (index + 1) * seconds])
        channels = {
            name: values[slice(*first_samples(edges, recording.rates[name], len(values)))]
            for name, values in recording.channels.items()
        }
        held = {name: values for name, values in channels.items() if len(values)}
        rates = {name: recording.rates[name] for name in held}
        yield Segment(float(edges[0]), float(edges[1]), Recording(held, rates, recording.units))


def pick_segment_seconds(recordings: Sequence[Recording]) -> float:
    """Return the longest duration if training can take every recording whole, and else a round length that it can."""
    loads = np.array([0 if _stays_whole(one) else max(one.rates.values()) * len(one.channels) for one in recordings])
    durations = np.array([one.duration for one in recordings])
    too_long = loads * durations > _MOST_SAMPLES
    if not too_long.any():
        return float(durations.max()) or 1.0
    most = _MOST_SAMPLES / 2 / loads[too_long].max()
    if most >= _DAY:
        return float(most // _DAY * _DAY)
    return float(max((seconds for seconds in _ROUND_SECONDS if seconds <= most), default=f"{most:.1g}"))


def _stays_whole(recording: Recording) -> bool:
    """Irregular observations, such as those of a stay in hospital, tell one story from their start."""
    return bool(recording.times) or not recording.rates
