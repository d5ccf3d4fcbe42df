"""What a user should hear about a recording's annotations."""

from collections.abc import Sequence

from ..recording import Annotation

# Times are written with few decimals, so annotations may overlap or overshoot by this many seconds unremarked.
_SLACK = 2e-3


def check_annotations(annotations: Sequence[Annotation], duration: float) -> list[str]:
    """Return a note on annotations that lie outside the recording, and one on intervals that overlap.

    >>> check_annotations([Annotation(0, 30, "W"), Annotation(20, 30, "N1")], 60)
    ["1 annotation overlaps an earlier one, first 'N1' at 20 s and 'W' at 0 s."]
    """
    notes = []
    if early := [one for one in annotations if one.start < -_SLACK]:
        notes.append(f"{_count(early, 'start')} before the recording, first {_name(early[0])}.")
    if late := [one for one in annotations if one.start + one.duration > duration + _SLACK]:
        notes.append(f"{_count(late, 'reach')} past the recording's end at {duration:g} s, first {_name(late[0])}.")
    overlaps, latest = [], None
    for one in sorted(one for one in annotations if one.duration):
        if latest is not None and one.start < latest.start + latest.duration - _SLACK:
            overlaps.append(f"{_name(one)} and {_name(latest)}")
        if latest is None or one.start + one.duration > latest.start + latest.duration:
            latest = one
    if overlaps:
        notes.append(f"{_count(overlaps, 'overlap')} an earlier one, first {overlaps[0]}.")
    return notes


def _count(items: Sequence[object], verb: str) -> str:
    if len(items) > 1:
        return f"{len(items):,} annotations {verb}"
    return f"1 annotation {verb}{'es' if verb.endswith('h') else 's'}"


def _name(annotation: Annotation) -> str:
    return f"{annotation.label!r} at {annotation.start:g} s"
