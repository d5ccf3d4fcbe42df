"""Sleep stages under their many names, and epochs that are given by their onsets alone."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ..recording import Annotation

# In the order of a hypnogram, from the top.
_STAGES = ("w|wake|awake|wakefulness", "r|rem", "nrem|light", "[ns]?1", "[ns]?2", "[ns]?3|deep|sws", "[ns]?4")
_FILLER = re.compile(r"sleep|stage|[-_\s(]")
_UNSCORED = frozenset({"?", "unscored", "notscored", "unstaged", "movementtime"})
# Anywhere but among sleep stages, these may be someone's class.
_UNSCORED_SLEEP = frozenset({"m", "mt", "movement", "u", "uns", "unknown", "a", "art", "artefact", "artifact"})
# Evenly spaced points that lie closer than this may be the beats of a pacemaker, or the ticks of a stimulus.
_SHORTEST_EPOCH = 5.0


def stage_ranks(labels: Iterable[str]) -> dict[str, int]:
    """Return the labels that are sleep stages, each with its place from the top of a hypnogram.

    A digit or a letter can mean anything, so this is empty unless two stages occur, one of them under a clear name.

    >>> stage_ranks(["Sleep stage 2", "Arousal", "Sleep stage W"]), stage_ranks(["1", "2"])
    ({'Sleep stage 2': 4, 'Sleep stage W': 0}, {})
    """
    ranks = {label: rank for label in labels for rank, names in enumerate(_STAGES) if re.fullmatch(names, _bare(label))}
    clear = any(not re.fullmatch(r"[sS]?\d|R|[lL]ight|[dD]eep", label) for label in ranks)
    return ranks if clear and len(set(ranks.values())) > 1 else {}


def in_customary_order(labels: Collection[str]) -> list[str]:
    """Put sleep stages first, from wake down to deep sleep, and leave other labels in their order."""
    ranks = stage_ranks(labels)
    return sorted(labels, key=lambda label: ranks.get(label, len(_STAGES)))


def unscored_labels(labels: Collection[str]) -> set[str]:
    """Return the labels of intervals that only say that an epoch has no stage."""
    marks = _UNSCORED | _UNSCORED_SLEEP if stage_ranks(labels) else _UNSCORED
    return {label for label in labels if _bare(label) in marks}


def onsets_as_epochs(annotations: Sequence[Annotation], end: float) -> list[Annotation]:
    """Let points last for an epoch if they are evenly spaced, and sleep stages that mark only changes until the next.

    Args:
        end: When the recording ends.

    >>> [one.duration for one in onsets_as_epochs([Annotation(at, 0, "a") for at in (0, 30, 60, 90)], 120)]
    [30.0, 30.0, 30.0, 30.0]
    """
    labels = {one.label for one in annotations if one.label and not one.duration}
    stages = stage_ranks(labels)
    chosen = stages.keys() | unscored_labels(labels) if stages else labels
    points = sorted(one for one in annotations if not one.duration and one.label in chosen)
    starts = np.array([one.start for one in points], dtype=np.float64)
    if len(points) < (2 if stages else 4) or not (gaps := np.diff(starts)).all():
        return list(annotations)
    epoch = round(float(np.quantile(gaps, 0.5, method="lower")), 3) or np.inf
    # The first onset may lie a sample late, so the grid is laid through the last.
    places = (starts - starts[-1]) / epoch
    even = np.abs(places - places.round()).max() < 0.02 and np.mean(np.diff(places.round()) == 1) >= 0.8
    if even and (stages or epoch >= _SHORTEST_EPOCH):
        starts, durations = starts[-1] + places.round() * epoch, np.full(len(points), epoch)
    elif stages:
        durations = np.diff(starts, append=max(end, starts[-1]))
    else:
        return list(annotations)
    epochs = map(Annotation, starts.round(9).tolist(), durations.round(9).tolist(), (one.label for one in points))
    return sorted([*epochs, *(one for one in annotations if one.duration or one.label not in chosen)])


def labelled_seconds(annotations: Iterable[Annotation], duration: float) -> float:
    """Return how much of a recording lies in an interval whose label is no mark for unscored time."""
    intervals = sorted(one for one in annotations if one.duration and one.label)
    unscored, total, reached = unscored_labels({one.label for one in intervals}), 0.0, 0.0
    for start, seconds, label in intervals:
        if label not in unscored and (end := min(start + seconds, duration)) > max(start, reached):
            total, reached = total + end - max(start, reached), end
    return total


def _bare(label: str) -> str:
    return _FILLER.sub("", label.casefold())
