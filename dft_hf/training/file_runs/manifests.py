"""Tables that list files, with their labels and their subjects."""

import logging
import os
import re
import unicodedata
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...readers import Annotation, ReadError
from ...readers.annotations.label_files import from_row
from ...readers.tables.table import read_records
from ...readers.text import TextFile

logger = logging.getLogger(__name__)


class Entry(NamedTuple):
    """A file to read. Without a `label` or `spans`, its labels are its own."""

    file: Path
    label: str | None = None
    subject: str | None = None
    spans: tuple[Annotation, ...] = ()


def is_manifest(path: Path, encoding: str | None) -> bool:
    """Whether a text has a cell `file` near its top, which a table of signals has not."""
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return False
    try:
        lines = list(islice(TextFile(path, encoding).lines(), 100))
    except ReadError:
        return False
    return any("file" in re.split(r"[\s\"']*(?:[,;|\s]|^|$)[\s\"']*", line.casefold()) for line in lines)


def read_manifest(manifest: Path, encoding: str | None) -> list[Entry]:
    """Return an entry for each file. Rows with a `start`, and an `end` or a `duration`, label a part of theirs."""
    records = read_records(manifest, ["file"], ["label", "subject", "start", "end", "duration"], encoding=encoding)
    has_subjects, columns = any(record.get("subject") for _, record in records), records[0][1]
    if "start" not in columns and "end" in columns:
        raise ReadError(f"{manifest}: It has an end, but no start.")
    if "start" in columns and "label" not in columns:
        raise ReadError(f"{manifest}: It has a start, but no label.")
    entries: dict[Path, tuple[int, Entry, dict[Annotation, int]]] = {}
    for line, record in records:
        if has_subjects and not record["subject"]:
            raise ReadError(f"{manifest}: Line {line} has no subject, but others do.")
        span = from_row(record, "start", f"{manifest}: Line {line}") if record.get("start") else None
        if span is None and record.get("label") == "":
            raise ReadError(f"{manifest}: Line {line} has no label.")
        file = _locate(manifest.parent, record["file"])
        entry = Entry(file, None if span else record.get("label"), record.get("subject") or None)
        first, earlier, spans = entries.setdefault(file.resolve(), (line, entry, {}))
        if earlier[1:] != entry[1:]:
            raise ReadError(f"{manifest}: Lines {first} and {line} give {record['file']} different labels or subjects.")
        if (repeated := spans.setdefault(span, line) if span else first) != line:
            logger.warning("%s: Line %d repeats line %d, and counts once.", manifest, line, repeated)
    return [entry._replace(spans=tuple(sorted(spans))) for _, entry, spans in entries.values()]


def _locate(folder: Path, name: str) -> Path:
    """Find a file whose name may have been typed on another system."""
    slashed = name.replace("\\", "/")
    spellings = (name, slashed, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed))
    # The system's encoding may be unable to spell a name that the disk holds as UTF-8.
    paths = [folder / os.path.expanduser(os.fsdecode(spelling.encode())) for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])
