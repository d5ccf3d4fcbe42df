"""Files that hold annotations and no signals."""

import csv
import math
import os
import re
from collections.abc import Mapping, Sequence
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
from .hypnograms import as_epochs, read_xml, stage_lines

EDF_SUFFIXES = (".edf", ".bdf")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".eannot", "")
_STARTS, _LABELS = ("onset", "start", "time", "seconds"), ("label", "trial_type", "description", "value")
_STAGE_COLUMNS = ("stage", "sleep_stage", "stages", "hypnogram", "activity", "class", "annotation", "event")
_SECONDS = r"-?\d+(?:[.,]\d*)?(?:[eE][-+]?\d+)?"
_HEAD_LINES, _LONGEST_LINE = 20, 10_000
_DAY = SECONDS_PER_UNIT["d"]


def read_annotations(
    path: str | os.PathLike[str],
    recording: Recording | None = None,
    source: Path | None = None,
    label_column: str | None = None,
) -> list[Annotation]:
    """Read EDF+ or WFDB annotations, a hypnogram, an Audacity label track, a list of times, or a table of events.

    A hypnogram is NSRR's or Profusion's XML, or a text with one stage a line. Epochs last 30 s by default.

    Args:
        recording, source: What the annotations belong to, and its file, for what their own file leaves open.
        label_column: A table's column of labels. By default one with a usual name, or else the only other one.
    """
    suffix = Path(path).suffix.lower()
    with reading(path, ReadOptions()) as file:
        if suffix in EDF_SUFFIXES:
            return _read_edf(file, source)
        if suffix == ".xml":
            return read_xml(file)
        if suffix not in TEXT_SUFFIXES and not (suffix == ".hyp" and b"\0" not in file.read_bytes()):
            rate = min(recording.rates.values(), default=None) if recording else None
            return read_wfdb_annotations(file, rate, recording.duration if recording else 0.0)
        if stages := stage_lines(file):
            return as_epochs(stages, recording.duration if recording else None)
        if first_track_line(file) is not None:
            return _read_track(file)
        head = re.split(r"\W+", " ".join(islice(TextFile(file, None).lines(), _HEAD_LINES)).casefold())
        if not (start := next((name for name in _STARTS if name in head), None)):
            raise ReadError(
                f"It has no stage a line, no start, end and label between tabs, and no column {', '.join(_STARTS)}."
            )
    rows = {
        line: {_key(name): text for name, text in record.items()} for line, record in read_records(path, [start], None)
    }
    annotations, column = [], _label_column(list(rows.values()), label_column, path)
    for line, row in rows.items():
        if row[start] == "n/a":
            log_notes(path, [f"Line {line} has no {start}, and was left out."])
        else:
            labelled = (
                row if column is None else {name: row[name] for name in row.keys() - _LABELS} | {"label": row[column]}
            )
            annotations.append(from_row(labelled, start, f"{path}: Line {line}"))
    return annotations


def _key(name: str) -> str:
    return re.sub(r"\W+", "_", name.casefold())


def _label_column(rows: Sequence[Mapping[str, str]], asked: str | None, path: object) -> str | None:
    """Return the column that holds a table's labels, or None for those that `from_row` takes by itself."""
    others = [name for name in (rows[0] if rows else ()) if name not in (*_STARTS, "end", "duration")]
    if asked is not None and _key(asked) in others:
        return _key(asked)
    others = [name for name in others if not re.fullmatch("(note|comment|remark)s?", name)]
    if not others or any(row[name] not in ("", "n/a") for name in _LABELS if name in others for row in rows):
        return None
    # A column of measurements, such as response times, has as many values as rows.
    classes = [
        name
        for name in others
        if len(cells := {row[name] for row in rows}) <= len(rows) / 2
        or not any(re.fullmatch(_SECONDS, x) for x in cells)
    ]
    if found := [name for name in _STAGE_COLUMNS if name in others] or (classes if len(classes) == 1 else []):
        return found[0]
    if classes:
        log_notes(str(path), [f"Any of {', '.join(classes)} may hold its labels. Name one with --label-column."])
    return None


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
    times = [one.start for one in annotations if not (one.duration or one.label)]
    if len(set(times)) < len(times) and times != sorted(times):
        raise ReadError("Its numbers repeat and step back, so they are no list of times, and no hypnogram's codes.")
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
