"""Holds out part of the training data."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from ..labelling.targets import labelled
from .labeled_files import Labeled


def hold_out(items: Sequence[Labeled], share: float, seed: int) -> tuple[list[Labeled], list[Labeled]]:
    """Split into training and validation: by subject if there are subjects, and else within each class.

    Every class keeps a recording for training, so the validation part may be smaller than `share`, or empty.
    """
    rng = np.random.default_rng(seed)
    if any(item.subject is not None for item in items):
        subjects = _group(item.subject for item in items)
        return _divide(items, _whole_groups(subjects, [{item.label} for item in items], share, rng))
    held: set[int] = set()
    for indices in _group(item.label for item in items):
        held.update(rng.permutation(indices)[: min(round(share * len(indices)), len(indices) - 1)].tolist())
    return _divide(items, held)


def hold_out_recordings(
    items: Sequence[Labeled], share: float, seed: int, points: bool
) -> tuple[list[Labeled], list[Labeled]]:
    """Split annotated recordings by subject if there are several, and else one by one. Training keeps every class."""
    classes = [{one.label for one in labelled(item.recording, points)} for item in items]
    subjects = _group(item.subject or index for index, item in enumerate(items))
    groups = subjects if len(subjects) > 1 else [[index] for index in range(len(items))]
    groups = [group for group in groups if any(classes[index] for index in group)]
    return _divide(items, _whole_groups(groups, classes, share, np.random.default_rng(seed)))


def hold_out_time(item: Labeled, share: float, points: bool) -> tuple[list[Labeled], list[Labeled]]:
    """Cut off the last share of one recording's labelled time, unless a class occurs only there.

    The cut moves to the nearest start of an annotation, if one is near, so that epochs stay whole.
    """
    recording, annotations = item.recording, labelled(item.recording, points)
    starts = np.array([one.start for one in annotations])
    end = max(one.start + one.duration for one in annotations)
    length = share * (end - starts.min())
    nearest = float(starts[np.abs(starts - (end - length)).argmin()])
    at = nearest if abs(nearest - (end - length)) <= length / 2 else end - length
    if not length or {one.label for one in annotations if one.start < at} != {one.label for one in annotations}:
        return [item], []
    return [item._replace(recording=recording.crop(0, at))], [item._replace(recording=recording.crop(at))]


def _group(keys: Iterable[Hashable]) -> list[list[int]]:
    groups = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return [groups[key] for key in sorted(groups, key=str)]


def _whole_groups(
    groups: Sequence[list[int]], classes: Sequence[set[str]], share: float, rng: np.random.Generator
) -> set[int]:
    """Return the members of that share of the groups, passing over any that holds the last of a class."""
    left, held = Counter(name for names in classes for name in names), set()
    wanted = max(round(share * len(groups)), 1) if share else 0
    for group in rng.permutation(len(groups)):
        rest = left - Counter(name for index in groups[group] for name in classes[index])
        if wanted and len(rest) == len(left):
            held.update(groups[group])
            left, wanted = rest, wanted - 1
    return held


def _divide(items: Sequence[Labeled], held: set[int]) -> tuple[list[Labeled], list[Labeled]]:
    return [item for index, item in enumerate(items) if index not in held], [items[index] for index in sorted(held)]
