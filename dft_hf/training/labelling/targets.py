"""From a recording's annotations to its stretches and their classes."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...processing.arrays import NO_TOKEN
from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...processing.stretches import even_boundaries
from ...readers import Annotation, Recording
from ...readers.annotations.events import without_marks

LabelMap = Mapping[str, str | None]
# In a label map, this stands for every label that has no entry of its own.
OTHERS = "*"
_ROUND_SECONDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 6 * 3600, 86400]


def natural_order(name: str) -> tuple[list[tuple[str, int]], str]:
    """Sort "2" before "10"."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name)], name


def map_label(label: str, label_map: LabelMap) -> str:
    """Return the class of a label, or "" if it is dropped."""
    return label_map.get(label, label_map.get(OTHERS, label)) or ""


def relabel(recording: Recording, label_map: LabelMap | None = None) -> Recording:
    """Merge and drop labels, and leave out what lies outside the recording. A dropped point stays, without a label."""
    duration, annotations = recording.duration, []
    for start, seconds, label in without_marks(recording.annotations):
        name, first, last = map_label(label, label_map or {}), max(start, 0.0), min(start + seconds, duration)
        if not seconds and 0 <= start <= duration:
            annotations.append(Annotation(start, 0.0, name))
        elif name and first < last:
            annotations.append(Annotation(first, last - first, name))
    return replace(recording, annotations=annotations)


def labelled(recording: Recording, points: bool) -> list[Annotation]:
    return [one for one in recording.annotations if one.label and (one.duration == 0) == points]


def has_points(recordings: Sequence[Recording]) -> bool:
    """Whether the labels are of points, such as beats, which is so if those outnumber the intervals."""
    points, intervals = (sum(len(labelled(one, kind)) for one in recordings) for kind in (True, False))
    if not points + intervals:
        raise ValueError("The recordings have no labelled annotation. `dft-hf inspect` shows what a file has.")
    return points > intervals


def event_times(annotations: Iterable[Annotation]) -> np.ndarray:
    return np.unique([one.start for one in annotations if not one.duration]).astype(np.float64)


def scoring_epoch(recordings: Sequence[Recording]) -> float | None:
    """Return the length of the epochs on which all intervals were scored, if there is one."""
    briefest, period = _briefest_and_period(recordings)
    epoch = math.gcd(*(step for one in recordings for step in _milliseconds(one))) / 1000
    return epoch if epoch >= max(briefest / 20, min(4 * period, briefest)) else None


def pick_stretch_seconds(recordings: Sequence[Recording]) -> float:
    """Return the epoch on which all intervals were scored, or else a round part of the briefest class's intervals."""
    if epoch := scoring_epoch(recordings):
        return epoch
    briefest, period = _briefest_and_period(recordings)
    most = max(briefest / 8, min(32 * period, briefest))
    return max(max((seconds for seconds in _ROUND_SECONDS if seconds <= most), default=most), period)


class Targets:
    """The classes along one relabelled recording.

    Attributes:
        times: Its events, or the boundaries of its stretches.
        ids: The class of each stretch, or -100.
        on_epochs: Whether its intervals start and end on those boundaries.
    """

    def __init__(self, recording: Recording, extractor: DFTFeatureExtractor, names: Sequence[str]) -> None:
        self.recording, self.on_epochs = recording, True
        ids, annotations = (
            {name: index for index, name in enumerate(names)},
            labelled(recording, extractor.around_events),
        )
        if extractor.around_events:
            self.times = event_times(recording.annotations)
            at = {one.start: ids[one.label] for one in reversed(annotations)}
            self.ids = np.array([at.get(time, NO_TOKEN) for time in self.times.tolist()], dtype=np.int64)
            return
        covers = {index: cover(one for one in annotations if one.label == name) for name, index in ids.items()}
        self._covers = sorted(covers.items(), key=lambda item: item[1][1][-1])
        seconds = float(extractor.stretch_seconds or recording.duration)
        self.on_epochs = bool(annotations) and not any(
            step % max(round(seconds * 1000), 1) for step in _milliseconds(recording)
        )
        self.times = even_boundaries(recording.duration, seconds, annotations[-1].start if self.on_epochs else 0.0)
        self.ids = self.between(self.times)

    def between(self, boundaries: np.ndarray) -> np.ndarray:
        """Give each stretch the class that covers most of it, and more than half. In a tie the rarer one wins."""
        shares = np.array([np.diff(np.interp(boundaries, *covered)) for _, covered in self._covers]) / np.diff(
            boundaries
        )
        ids = np.array([index for index, _ in self._covers])[shares.round(6).argmax(0)]
        return np.where(shares.max(0) > 0.5 + 1e-6, ids, NO_TOKEN)


def _briefest_and_period(recordings: Sequence[Recording]) -> tuple[float, float]:
    """Return how long the briefest class's intervals typically last, and a sample of the fastest channel."""
    durations: dict[str, list[float]] = {}
    for one in (one for recording in recordings for one in labelled(recording, points=False)):
        durations.setdefault(one.label, []).append(one.duration)
    rate = float(np.median([max(one.rates.values(), default=1.0) for one in recordings]))
    return min(float(np.median(each)) for each in durations.values()), 1 / rate


def _milliseconds(recording: Recording) -> list[int]:
    """Return how far apart the edges of the intervals lie, but for those at the recording's ends, which may be cut."""
    intervals, duration = labelled(recording, points=False), recording.duration
    edges = sorted({round(1000 * at) for one in intervals for at in (one.start, one.start + one.duration)})
    inner = [edge for edge in edges if 0 < edge < 1000 * duration - 1]
    return np.diff(inner if len(inner) > 2 else edges).tolist()


def cover(intervals: Iterable[Annotation]) -> tuple[np.ndarray, np.ndarray]:
    """Return times, and how many seconds the intervals have covered by each."""
    times, covered = [0.0], [0.0]
    for start, duration, _ in sorted(intervals):
        if (end := start + duration) > (start := max(start, times[-1])):
            times += [start, end]
            covered += [covered[-1], covered[-1] + end - start]
    return np.array(times), np.array(covered)
