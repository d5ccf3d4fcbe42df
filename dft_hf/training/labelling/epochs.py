"""Which of a scoring's annotations to learn: not its marks for unscored time, nor the events among its epochs."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ...readers import Recording
from ...readers.annotations.events import WFDB_BEATS
from ...readers.annotations.stages import onsets_as_epochs, stage_ranks, unscored_labels
from .targets import OTHERS, LabelMap, cover, labelled, map_label, relabel, scoring_epoch

# A label is of events on top of the epochs if other labels cover this share of its time.
_COVERED = 0.8


def read_labels(
    recordings: Sequence[Recording],
    label_map: LabelMap | None = None,
    classes: Collection[str] = (),
    points: bool | None = None,
) -> tuple[list[Recording], list[str]]:
    """Return the recordings with only the annotations to learn, relabelled, and a note on each choice.

    Args:
        classes: Labels to keep in any case, as are those that `label_map` names.
        points: Whether a given model labels points.
    """
    label_map, notes = dict(label_map or {}), []
    if not points:
        spread = [onsets_as_epochs(one.annotations, one.duration) for one in recordings]
        before = sum(not one.duration for recording in recordings for one in recording.annotations)
        after = sum(not one.duration for each in spread for one in each)
        # Among many irregular events, one recording's may be evenly spaced by chance.
        if after < before and (after < before / 2 or stage_ranks({one.label for each in spread for one in each})):
            recordings = [replace(one, annotations=each) for one, each in zip(recordings, spread, strict=True)]
            notes.append(f"{before - after:,} labels have an onset alone, and are taken as epochs.")
    wanted = {*classes, *(new for old, new in label_map.items() if new and old != OTHERS)}
    marks = unscored_labels(_labels(recordings, points=False)) - label_map.keys() - wanted
    if marks := marks - _labels(recordings, points=True):
        notes.append(f"Left unlabelled, as unscored: {_listed(marks)}. To learn such a label, name it in --label-map.")
    recordings = [relabel(one, label_map | dict.fromkeys(marks)) for one in recordings]
    if not points and (events := _events_among_epochs(recordings, wanted | {map_label(OTHERS, label_map)})):
        notes.append(f"Left out, as events among the epochs: {_listed(events)}. To learn one, name it in --label-map.")
        recordings = [_without(one, events) for one in recordings]
    return list(recordings), notes


def _events_among_epochs(recordings: Sequence[Recording], wanted: set[str]) -> set[str]:
    """Return the labels of what lies among epochs and off their grid, such as arousals among sleep stages."""
    labels = _labels(recordings, points=False)
    stages = stage_ranks(labels)
    points = _labels(recordings, points=True) - labels
    # Points would otherwise win by their number. Beats beside stages are a task of their own.
    events = points - wanted if stages and not points <= WFDB_BEATS else set()
    if len(labels) < 3:
        return events
    suspects = labels - wanted - stages.keys()
    suspects = suspects if stages else {label for label in suspects if _covered_share(recordings, label) >= _COVERED}

    def epoch_without(dropped: set[str]) -> float | None:
        return scoring_epoch([_without(one, dropped) for one in recordings])

    if suspects and len(labels - suspects) > 1 and (epoch := epoch_without(suspects)):
        events |= {label for label in suspects if epoch_without(suspects - {label}) != epoch}
    return events


def _covered_share(recordings: Sequence[Recording], label: str) -> float:
    covered = total = 0.0
    for intervals in (labelled(one, points=False) for one in recordings):
        if own := [(one.start, one.start + one.duration) for one in intervals if one.label == label]:
            covered += np.diff(np.interp(own, *cover(one for one in intervals if one.label != label))).sum()
            total += np.diff(own).sum()
    return covered / total


def _labels(recordings: Sequence[Recording], points: bool) -> set[str]:
    return {one.label for recording in recordings for one in labelled(recording, points)}


def _without(recording: Recording, labels: Collection[str]) -> Recording:
    return replace(recording, annotations=[one for one in recording.annotations if one.label not in labels])


def _listed(labels: Collection[str]) -> str:
    return ", ".join(map(repr, sorted(labels)))
