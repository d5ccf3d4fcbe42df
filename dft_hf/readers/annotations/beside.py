"""Finds the annotation files that lie beside a recording."""

import os
import re
import time
from functools import lru_cache
from pathlib import Path

from ..formats.edf_layout import layout_of
from ..options import ReadOptions
from ..recording import Annotation, ReadError, Recording
from .checks import check_annotations
from .label_files import EDF_SUFFIXES, first_track_line, read_annotations

_EDF_ENDING = r"[-_. ]*(?:hypnogram|hypno|annotations?|(?:sleep)?scoring)\.[eb]df"
_BIDS_TABLE = re.compile(r".*_events\.tsv|participants\.tsv|sub-.*_(?:channels|electrodes|scans|sessions)\.tsv")


def attach_annotations(recording: Recording, path: Path, options: ReadOptions) -> None:
    """Add the annotations of the files beside `path` to the recording's own, sort them all, and note what is amiss.

    A file that cannot be read gets a note, since the signals are of use without it.
    """
    path = path.absolute()
    for file in _label_files(path):
        try:
            options.check_size(file.stat().st_size, file.name)
            known = set(recording.annotations)
            recording.annotations += [one for one in _read(file, recording, path) if one not in known]
        except (ReadError, OSError) as error:
            recording.notes.append(f"{file.name} was left out. {str(error).removeprefix(f'{file}: ')}")
    recording.annotations.sort(key=lambda one: one.start)
    recording.notes += check_annotations(recording.annotations, recording.duration)


def is_annotation_file(path: Path) -> bool:
    """Whether a file that has a recording's ending only describes recordings."""
    try:
        if path.suffix.lower() in EDF_SUFFIXES:
            return path.is_file() and layout_of(path).annotations_only
    except (ReadError, OSError):
        return False
    return bool(_BIDS_TABLE.fullmatch(path.name))


def _label_files(path: Path) -> list[Path]:
    stem = path.name if path.is_dir() else path.stem
    names = [f"{stem}{ending}" for ending in ("_events.tsv", ".txt", ".labels.txt", "_labels.txt", "-labels.txt")]
    if stem.startswith("sub-"):
        # BIDS ends a recording's name with its kind, such as _eeg.
        names.append(f"{stem.rpartition('_')[0]}_events.tsv")
    files = [file for name in names if (file := path.parent / name) != path and file.is_file()]
    if path.suffix.lower() in EDF_SUFFIXES:
        # Sleep-EDF has SC4001EC-Hypnogram.edf for SC4001E0-PSG.edf: the scorer's letter takes the place of the 0.
        base = re.sub(r"[-_. ]psg$", "", stem, flags=re.IGNORECASE)
        common, scorer = (base[:-1], r"[A-Z0]") if base != stem and base.endswith("0") else (base, "")
        pattern = re.compile(rf"(?:{re.escape(stem)}|{re.escape(common)}{scorer}){_EDF_ENDING}", re.IGNORECASE)
        # A listing is kept for the next recording of its folder, unless the folder has only just changed.
        changed = path.parent.stat().st_mtime
        listed = _hypnograms(path.parent, changed if time.time() - changed > 2 else time.perf_counter())
        files += [path.parent / name for name in listed if pattern.fullmatch(name)]
    return files


@lru_cache(maxsize=1)
def _hypnograms(folder: Path, version: float) -> list[str]:
    return sorted(name for name in os.listdir(folder) if re.search(f"{_EDF_ENDING}$", name, re.IGNORECASE))


def _read(file: Path, recording: Recording, source: Path) -> list[Annotation]:
    # A text of the recording's own name may as well be a transcript, or the same signals as a table.
    if file.name == f"{source.stem}.txt":
        try:
            label = first.label if (first := first_track_line(file)) else ""
        except ReadError:
            return []
        if not (label if source.suffix.lower() in (".wav", ".flac") else re.search(r"[^-+\d\s.,eE]", label)):
            return []
    return read_annotations(file, recording, source)
