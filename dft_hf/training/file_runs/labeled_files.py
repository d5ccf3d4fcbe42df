"""Labelled recordings from a `.ts` file, a folder, a manifest, or a file with labels along it."""

import logging
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from ...readers import Annotation, ReadError, ReadOptions, Recording, read_all
from ...readers.annotations.checks import check_annotations
from ...readers.files import find_recordings, is_table
from .keyed_labels import label_by_key
from .manifests import Entry, is_manifest, read_manifest

logger = logging.getLogger(__name__)
_KINDS = (
    "a .ts file, a folder with one sub-folder for each class, a CSV file with the columns file and label, "
    "or with --annotations recordings that have labels along them"
)
_NO_MANIFEST = "If it is meant as a list of files: No row holds the column names file, label."
# Who was recorded, as BIDS and Sleep-EDF name their files.
_SUBJECT = re.compile(r"sub-[^\W_]+|S[CT][47]\d\d(?=\d[A-Z]0-PSG)")


class Labeled(NamedTuple):
    """A recording, its class, who it is from if that is known, and its file. Annotations leave the class empty."""

    recording: Recording
    label: str
    subject: str | None
    file: Path


def names_of(items: Sequence[Labeled]) -> list[str]:
    """Return what a warning calls each recording: its file, and its place if the file holds several."""
    counts, seen, names = Counter(item.file for item in items), Counter[Path](), []
    for item in items:
        names.append(
            f"{item.file}" + f" (recording {item.recording.name or seen[item.file]})" * (counts[item.file] > 1)
        )
        seen[item.file] += 1
    return names


def read_labeled(
    data: Path, options: Mapping[str, Any], skip_unreadable: bool = False, annotations: bool = False
) -> list[Labeled]:
    """Read all of `data`. Every file that fails is logged, and then stops the reading unless `skip_unreadable`.

    Args:
        options: The keywords of `read`. Its size limit holds for all the recordings together.
        annotations: Take the labels along each recording. So does data that has no one label for each.
    """
    entries, limits = _entries(data, options, annotations), ReadOptions(**options)
    annotations |= any(_changes_over_time(entry) for entry in entries)
    on_disk = sum(entry.file.stat().st_size for entry in entries if entry.file.is_file())
    limits.check_size(on_disk, f"{data}, which training holds in memory,")
    items: list[Labeled] = []
    failures = size = 0
    for entry in tqdm(entries, desc=f"Reading {data.name}", unit="file", disable=None, delay=1):
        try:
            read = _read(entry, options, annotations)
        except ReadError as error:
            if entry.file == data:
                unlisted = is_table(data) and not (annotations or "label_column" in options)
                raise ReadError(f"{error} {_NO_MANIFEST}" if unlisted else str(error)) from error.__cause__
            logger.warning("%s", error)
            failures += 1
            continue
        items += read
        size += sum(values.nbytes for item in read for values in item.recording.channels.values())
        limits.check_size(size, f"The part of {data} that is in memory so far")
    if failures and not (skip_unreadable and items):
        advice = " Mend them, or pass --skip-unreadable." if items else ""
        raise ReadError(f"{failures} of the {len(entries)} files of {data} cannot be read, as listed above.{advice}")
    items = _annotated(items, data) if any(not item.label for item in items) else items
    spellings = {item.label for item in items}
    for folded, count in Counter(label.casefold() for label in spellings).items():
        if count > 1:
            alike = " and ".join(sorted(repr(label) for label in spellings if label.casefold() == folded))
            logger.warning("%s: %s differ only in letter case, and count as different classes.", data, alike)
    return items


def read_keyed(data: Path, tables: Sequence[Path], options: Mapping[str, Any]) -> list[Labeled]:
    """Read a table of many recordings, each with the label that `tables` give its key in the `label_column`."""
    if "label_column" not in options:
        raise ReadError("Name the column of --labels that holds the classes, with --label-column.")
    recordings = read_all(data, **{name: value for name, value in options.items() if name != "label_column"}).recordings
    settings = (options.get(name) for name in ("id_column", "encoding"))
    recordings, labels, notes = label_by_key(recordings, tables, options["label_column"], *settings)
    for note in notes:
        logger.warning("%s: %s", data, note)
    return [Labeled(one, _plain(label), None, data) for one, label in zip(recordings, labels, strict=True)]


def _entries(data: Path, options: Mapping[str, Any], annotations: bool) -> list[Entry]:
    if not data.exists() and not Path(f"{data}.hea").exists():
        raise ReadError(f"There is no file or folder {data}. Give {_KINDS}.")
    if data.is_dir() and annotations:
        if not (found := find_recordings(data)):
            raise ReadError(f"{data} holds no recordings.")
        return [Entry(path, subject=(match := _SUBJECT.match(path.name)) and match[0]) for path in found]
    if data.is_dir():
        return _folder_entries(data)
    encoding = options.get("encoding")
    return read_manifest(data, encoding) if is_manifest(data, encoding) else [Entry(data)]


def _changes_over_time(entry: Entry) -> bool:
    return len({span.label for span in entry.spans}) > 1 or not all(span.duration for span in entry.spans)


def _folder_entries(folder: Path) -> list[Entry]:
    found = find_recordings(folder)
    parts = {path: path.relative_to(folder).parts for path in found}
    entries = [Entry(path, parts[path][0]) for path in found if len(parts[path]) > 1]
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


def _read(entry: Entry, options: Mapping[str, Any], annotations: bool) -> list[Labeled]:
    content = read_all(entry.file, **options)
    own = [""] * len(content.recordings) if annotations or content.class_names is None else content.labels or []
    items = []
    for index, (recording, label) in enumerate(zip(content.recordings, own, strict=True)):
        if all(np.isnan(values).all() for values in recording.channels.values()):
            raise ReadError(f"{entry.file}: Recording {index} holds only missing values.")
        given = [Annotation(0.0, recording.duration, entry.label)] if entry.label else entry.spans
        for note in check_annotations(given, recording.duration):
            logger.warning("%s: %s", entry.file, note)
        if not annotations and entry.spans:
            inside = [one for one in entry.spans if -one.duration < one.start < recording.duration]
            parts = [(recording.crop(max(at, 0), at + seconds), name) for at, seconds, name in inside]
        elif not annotations and (entry.label or label):
            parts = [(recording, entry.label or label)]
        else:
            along = [one._replace(label=_plain(one.label)) for one in given or recording.annotations]
            parts = [(replace(recording, annotations=along), "")]
        subject = entry.subject and _plain(entry.subject)
        items += [Labeled(part, _plain(name), subject, entry.file) for part, name in parts]
    return items


def _annotated(items: list[Labeled], data: Path) -> list[Labeled]:
    """Keep the recordings that have labels along them."""
    kept = [item for item in items if not item.label and item.recording.annotations]
    if not kept:
        table = f" Name a column of labels with --label-column, or a table of them with --labels. {_NO_MANIFEST}"
        raise ReadError(f"{data} has no class labels and no annotations.{table if is_table(data) else ''}")
    if len(kept) < len(items):
        example = next(item.file.name for item in items if item.label or not item.recording.annotations)
        logger.warning(
            "%s: Passed over %d recordings without annotations, such as %s.", data, len(items) - len(kept), example
        )
    return kept


def _plain(name: str) -> str:
    """Spell a name one way, whichever system typed its accents."""
    return unicodedata.normalize("NFC", name).encode(errors="backslashreplace").decode()
