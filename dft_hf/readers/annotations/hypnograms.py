"""Sleep scorings as people have them: one stage a line, and the XML files of NSRR and Profusion."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree

from ..recording import Annotation, ReadError
from ..text import TextFile
from .stages import stage_ranks, unscored_labels

_EPOCH = 30
_OTHER_EPOCHS = (20, 60, 10, 15, 5, 4, 2, 1)
_MOST_STAGES = 12
_STAGE = re.compile(r"-?\d(?:\.0*)?|(?:[^\W\d]|\?)[\w ?/-]{0,30}")
_HEADER = re.compile(r"(?:sleep[ _]?)?(?:stages?|states?|hypno(?:gram)?|labels?|scor(?:e|ing))", re.IGNORECASE)
# Profusion numbers the stages as Rechtschaffen and Kales do.
_PROFUSION = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N4", "5": "R", "6": "Movement time"}


def stage_lines(path: Path) -> list[str] | None:
    """Return the stages of a text that holds one on each line, as a code or a word, or None for any other text.

    Stages are few and come in runs, which tells them from a list of times and from a transcript.
    """
    stages: list[str] = []
    seen, blank = set(), 0
    for line in TextFile(path, None).lines():
        text = line.strip().strip('"')
        if text.startswith(("#", "*")) or (not stages and (not text or _HEADER.fullmatch(text))):
            continue
        if not text:
            blank += 1
            continue
        seen.add(text)
        if not _STAGE.fullmatch(text) or len(seen) > _MOST_STAGES:
            return None
        # Dropping a blank line would shift every later epoch. Blank lines after each stage are only spacing.
        stages += [*[""] * blank, text.partition(".")[0]]
        blank = 0
    if len(stages) > 2 and not any(stages[1::2]):
        stages = stages[::2]
    if len(stages) > 2 and _is_heading(stages[0], set(stages[1:])):
        stages = stages[1:]
    repeats = sum(first == second for first, second in pairwise(stages))
    return [stage or "?" for stage in stages] if stage_ranks(seen) or repeats >= max(len(stages) / 4, 2) else None


def _is_heading(first: str, others: set[str]) -> bool:
    """Whether a first line names the column: it is a word that occurs only there, above codes or known stages."""
    every = others | {first}
    if first in others or first in stage_ranks(every) or first in unscored_labels(every) or not first[0].isalpha():
        return False
    return bool(stage_ranks(others)) or not any(other[:1].isalpha() for other in others)


def as_epochs(stages: Sequence[str], duration: float | None) -> list[Annotation]:
    """Lay stages end to end from second 0, in epochs of the customary length that fits the recording.

    The codes -1 and 9 mark unscored epochs, unless the codes count that high. Other codes stay as they are, since
    laboratories number the stages differently.
    """
    seconds = _EPOCH if duration is None else _epoch_seconds(len(stages), duration)
    unscored = {"-1", "9"} if {"7", "8"}.isdisjoint(stages) and len(set(stages) - {"-1", "9"}) > 1 else set()
    return [
        Annotation(float(index * seconds), float(seconds), "?" if stage in unscored else stage)
        for index, stage in enumerate(stages)
    ]


def _epoch_seconds(count: int, duration: float) -> int:
    for seconds in (_EPOCH, *_OTHER_EPOCHS):
        if abs(count - duration / seconds) <= 1 + 0.005 * count:
            return seconds
    # Scoring often stops at lights on, before the recording does.
    if 0.75 <= count * _EPOCH / duration <= 1.05:
        return _EPOCH
    raise ReadError(
        f"It holds {count:,} stages, one a line, and no usual length of epoch makes them last the recording's "
        f"{duration:g} s. Give their times in a table with the columns onset, duration and stage."
    )


def read_xml(path: Path) -> list[Annotation]:
    """Read the stages and the events of NSRR's or Profusion's XML. A file that declares entities is refused."""
    try:
        root = ElementTree.parse(path).getroot()
    except DefusedXmlException as error:
        raise ReadError("It declares XML entities, which can exhaust memory or read other files.") from error
    except (ParseError, LookupError, ValueError) as error:
        raise ReadError(f"It is not well-formed XML ({error}).") from error
    annotations = []
    for number, event in enumerate(root.iter("ScoredEvent"), 1):
        label = (event.findtext("EventConcept") or event.findtext("Name") or "").partition("|")[0].strip()
        if label != "Recording Start Time":
            where = f"ScoredEvent {number}"
            annotations.append(Annotation(_seconds(event, "Start", where), _seconds(event, "Duration", where), label))
    if codes := [(stage.text or "").strip() for stage in root.iter("SleepStage")]:
        epoch = _seconds(root, "EpochLength", "The scoring")
        annotations += [Annotation(at * epoch, epoch, _PROFUSION.get(code, "?")) for at, code in enumerate(codes)]
    if not annotations:
        raise ReadError("It holds no ScoredEvent or SleepStage, so it is no scoring of NSRR or Profusion.")
    return sorted(annotations)


def _seconds(element: Any, name: str, where: str) -> float:
    try:
        if 0 <= (seconds := float(text := element.findtext(name) or "")) < math.inf:
            return seconds
    except ValueError:
        pass
    raise ReadError(f"{where} has {text!r} as its {name}, which must be seconds.")
