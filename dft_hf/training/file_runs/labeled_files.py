"""Labelled recordings from a `.ts` file, a folder of classes, or a manifest."""

import logging
import os
import unicodedata
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ...readers import ReadError, ReadOptions, Recording, read_all
from ...readers.files import find_recordings
from ...readers.tables.table import read_records

logger = logging.getLogger(__name__)
_KINDS = "a .ts file, a folder with one sub-folder for each class, or a CSV file with the columns file and label"


class Labeled(NamedTuple):
    """A recording, its class, who it is from if that is known, and its file."""

    recording: Recording
    label: str
    subject: str | None
    file: Path


class _Entry(NamedTuple):
    file: Path
    # None leaves the labels to the file.
    label: str | None = None
    subject: str | None = None


def read_labeled(data: Path, options: Mapping[str, Any], skip_unreadable: bool = False) -> list[Labeled]:
    """Read all of `data`. Every file that fails is logged, and then stops the reading unless `skip_unreadable`.

    Args:
        options: The keywords of `read`. Its size limit holds for all the recordings together.
    """
    entries, limits = _entries(data, options), ReadOptions(**options)
    on_disk = sum(entry.file.stat().st_size for entry in entries if entry.file.is_file())
    limits.check_size(on_disk, f"{data}, which training holds in memory,")
    items: list[Labeled] = []
    failures = size = 0
    for entry in tqdm(entries, desc=f"Reading {data.name}", unit="file", disable=None, delay=1):
        try:
            read = _read(entry, options)
        except ReadError as error:
            if entry.file == data:
                raise
            logger.warning("%s", error)
            failures += 1
            continue
        items += read
        size += sum(values.nbytes for item in read for values in item.recording.channels.values())
        limits.check_size(size, f"The part of {data} that is in memory so far")
    if failures and not (skip_unreadable and items):
        advice = " Mend them, or pass --skip-unreadable." if items else ""
        raise ReadError(f"{failures} of the {len(entries)} files of {data} cannot be read, as listed above.{advice}")
    spellings = {item.label for item in items}
    for folded, count in Counter(label.casefold() for label in spellings).items():
        if count > 1:
            alike = " and ".join(sorted(repr(label) for label in spellings if label.casefold() == folded))
            logger.warning("%s: %s differ only in letter case, and count as different classes.", data, alike)
    return items


def _entries(data: Path, options: Mapping[str, Any]) -> list[_Entry]:
    if not data.exists():
        raise ReadError(f"There is no file or folder {data}. Give {_KINDS}.")
    if data.is_dir():
        return _folder_entries(data)
    if data.suffix.lower() == ".ts":
        return [_Entry(data)]
    if data.suffix.lower() in (".csv", ".tsv", ".txt"):
        return _manifest_entries(data, options.get("encoding"))
    raise ReadError(f"{data} is not {_KINDS}.")


def _folder_entries(folder: Path) -> list[_Entry]:
    found = find_recordings(folder)
    parts = {path: path.relative_to(folder).parts for path in found}
    entries = [_Entry(path, parts[path][0]) for path in found if len(parts[path]) > 1]
    if not entries:
        raise ReadError(f"{folder} has no sub-folder with recordings. Give {_KINDS}.")
    # A record's other files share its stem, and an export's lie in its folder.
    used = {entry.file.with_suffix("") for entry in entries} | {entry.file for entry in entries}
    passed_over = sorted(
        path
        for path in (Path(root, name) for root, _, names in os.walk(folder) for name in names)
        if not any(part.startswith((".", "__MACOSX")) for part in path.relative_to(folder).parts)
        and used.isdisjoint((path.with_suffix(""), path.parent))
    )
    if passed_over:
        example = passed_over[0].relative_to(folder)
        logger.warning(
            "%s: Passed over %d files, such as %s, as no recordings of a class.", folder, len(passed_over), example
        )
    return entries


def _manifest_entries(manifest: Path, encoding: str | None) -> list[_Entry]:
    entries: dict[Path, tuple[int, _Entry]] = {}
    records = read_records(manifest, required=("file", "label"), optional=("subject",), encoding=encoding)
    has_subjects = any(record.get("subject") for _, record in records)
    for line, record in records:
        if has_subjects and not record["subject"]:
            raise ReadError(f"{manifest}: Line {line} has no subject, but others do.")
        entry = _Entry(_locate(manifest.parent, record["file"]), record["label"], record.get("subject") or None)
        first, earlier = entries.setdefault(entry.file.resolve(), (line, entry))
        if earlier[1:] != entry[1:]:
            raise ReadError(f"{manifest}: Lines {first} and {line} give {record['file']} different labels or subjects.")
        if first != line:
            logger.warning("%s: Line %d repeats line %d, and counts once.", manifest, line, first)
    return [entry for _, entry in entries.values()]


def _locate(folder: Path, name: str) -> Path:
    """Find a file whose name may have been typed on another system."""
    slashed = name.replace("\\", "/")
    spellings = (name, slashed, unicodedata.normalize("NFC", slashed), unicodedata.normalize("NFD", slashed))
    # The system's encoding may be unable to spell a name that the disk holds as UTF-8.
    paths = [folder / os.path.expanduser(os.fsdecode(spelling.encode())) for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])


def _read(entry: _Entry, options: Mapping[str, Any]) -> list[Labeled]:
    content = read_all(entry.file, **options)
    if entry.label is None and (content.labels is None or content.class_names is None):
        raise ReadError(f"{entry.file}: The file has no class labels, which training needs.")
    items = []
    for index, recording in enumerate(content.recordings):
        if all(np.isnan(values).all() for values in recording.channels.values()):
            raise ReadError(f"{entry.file}: Recording {index} holds only missing values.")
        label = entry.label or (content.labels or [])[index]
        subject = entry.subject and _plain(entry.subject)
        items.append(Labeled(recording, _plain(label), subject, entry.file))
    return items


def _plain(name: str) -> str:
    """Spell a name one way, whichever system typed its accents."""
    return unicodedata.normalize("NFC", name).encode(errors="backslashreplace").decode()
