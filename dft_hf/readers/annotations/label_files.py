"""Files that hold annotations and no signals."""

import csv
import math
import os
import re
from collections.abc import Mapping
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from ..formats.edf_layout import layout_of, read_layout, read_lists
from ..formats.wfdb import read_wfdb_annotations
from ..options import SECONDS_PER_UNIT, ReadOptions
from ..paths import log_notes, reading
from ..recording import Annotation, ReadError, Recording
from ..tables.table import read_records
from ..text import TextFile

EDF_SUFFIXES = (".edf", ".bdf")
_STARTS, _LABELS = ("onset", "start", "time", "seconds"), ("label", "trial_type", "description", "value")
_SECONDS = r"-?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_HEAD_LINES, _LONGEST_LINE = 20, 10_000
_DAY = SECONDS_PER_UNIT["d"]


def read_annotations(
    path: str | os.PathLike[str], recording: Recording | None = None, source: Path | None = None
) -> list[Annotation]:
    """Read EDF+ or WFDB annotations, an Audacity label track, a list of times, or a table such as BIDS events.

    Args:
        recording, source: What the annotations belong to, and its file, for what their own file leaves open.
    """
    suffix = Path(path).suffix.lower()
    with reading(path, ReadOptions()) as file:
        if suffix in EDF_SUFFIXES:
            return _read_edf(file, source)
        if suffix not in (".csv", ".tsv", ".txt", ""):
            rate = min(recording.rates.values(), default=None) if recording else None
            return read_wfdb_annotations(file, rate, recording.duration if recording else 0.0)
        if first_track_line(file) is not None:
            return _read_track(file)
        head = re.split(r"\W+", " ".join(islice(TextFile(file, None).lines(), _HEAD_LINES)).casefold())
        if not (start := next((name for name in _STARTS if name in head), None)):
            raise ReadError(f"It has no start, end and label between tabs, and no column {', '.join(_STARTS)}.")
    annotations = []
    for line, record in read_records(path, [start], None):
        row = {re.sub(r"\W+", "_", name.casefold()): text for name, text in record.items()}
        if row[start] == "n/a":
            log_notes(path, [f"Line {line} has no {start}, and was left out."])
        else:
            annotations.append(from_row(row, start, f"{path}: Line {line}"))
    return annotations


def first_track_line(path: Path) -> Annotation | None:
    """Read the first line of a text, if it is one of an Audacity label track or of a list of times."""
    return _track_line(next((line for line in TextFile(path, None).lines() if line.strip()), ""))


def _read_track(path: Path) -> list[Annotation]:
    annotations = []
    for number, line in enumerate(TextFile(path, None).lines(), 1):
        # A line that starts with a backslash gives the frequencies of the label above it.
        if line.strip() and not line.startswith("\\"):
            if (annotation := _track_line(line)) is None:
                raise ReadError(f"Line {number} is no start, later end and label between tabs: {line.strip()[:60]!r}.")
            annotations.append(annotation)
    return annotations


def _track_line(line: str) -> Annotation | None:
    cells = [cell.strip() for cell in next(csv.reader([line.strip()[:_LONGEST_LINE]], delimiter="\t"), [])]
    if not cells or not all(re.fullmatch(_SECONDS, cell) for cell in cells[:2]):
        return None
    start, end = (float(text.replace(",", ".")) for text in (cells[0], cells[:2][-1]))
    return (
        Annotation(start, round(end - start, 9), " ".join(cells[2:])) if -math.inf < start <= end < math.inf else None
    )


def from_row(row: Mapping[str, str], start_column: str, where: str) -> Annotation:
    """Read a table's row, which has an end, a duration, or for a point neither."""
    cells = {name: text for name, text in row.items() if text and text != "n/a"}
    start = _seconds(row[start_column], start_column, where)
    if "end" in cells:
        duration = round(_seconds(cells["end"], "end", where) - start, 9)
    else:
        duration = _seconds(cells.get("duration", "0"), "duration", where)
    if duration < 0:
        raise ReadError(f"{where} ends before it starts.")
    return Annotation(start, duration, next((cells[name] for name in _LABELS if name in cells), ""))


def edf_start(path: Path | None) -> datetime | None:
    """The date and time in the header of a file, if it is EDF or BDF and states them."""
    return layout_of(path).start if path is not None and path.suffix.lower() in EDF_SUFFIXES else None


def _seconds(text: str, column: str, where: str) -> float:
    """Read seconds, or a span such as 1:30:00."""
    parts = text.split(":")
    if len(parts) <= 3 and all(re.fullmatch(_SECONDS, part) for part in parts):
        seconds = sum(float(part.replace(",", ".")) * 60**power for power, part in enumerate(reversed(parts)))
        if math.isfinite(seconds):
            return seconds
    raise ReadError(f"{where} has {text!r} as its {column}. Give seconds from the start of the recording.")


def _read_edf(path: Path, source: Path | None) -> list[Annotation]:
    """Read annotations, and count them from the first sample of `source` if that is EDF too."""
    with path.open("rb") as file:
        layout = read_layout(file)
        if not layout.annotations:
            raise ReadError("It has no annotation signal.")
        annotations = read_lists(file, layout)[1]
    shift = 0.0
    if source is not None and source.suffix.lower() in EDF_SUFFIXES:
        with source.open("rb") as file:
            other = read_layout(file)
            other.count = min(other.count, 1)
            shift = -float(np.nansum(read_lists(file, other)[0]))
        if layout.start and other.start:
            # Dates are often changed to hide who was recorded, and not always in both files. Times of day are kept.
            apart = (layout.start - other.start).total_seconds()
            seconds = layout_of(source).count * other.record_seconds
            shift += apart if 0 <= apart < seconds else (apart + _DAY / 2) % _DAY - _DAY / 2
    return [one._replace(start=round(one.start + shift, 9)) for one in annotations]
