"""Finds the annotation files that lie beside a recording."""

import os
import re
import time
from bisect import bisect_left
from functools import lru_cache
from itertools import islice, takewhile
from pathlib import Path

from ..formats.edf_layout import layout_of
from ..options import ReadOptions
from ..recording import Annotation, ReadError, Recording
from .checks import check_annotations
from .hypnograms import stage_lines
from .label_files import EDF_SUFFIXES, first_track_line, read_annotations

_EDF_ENDING = r"[-_. ]*(?:hypnogram|hypno|annotations?|(?:sleep)?scoring)\.[eb]df"
_TEXT_ENDING = r"[-_. ](?:hypnogram|hypno|(?:sleep[-_ ]?)?stages)\.(?:txt|csv|tsv)"
# The endings of files that are read, after a recording's stem. Of those in one tuple, only the first that exists is.
_ENDINGS = (
    (r"_events\.tsv",),
    (r"\.txt",),
    (r"[-_.]labels\.txt",),
    (r"-nsrr\.xml", r"-profusion\.xml", r"(?:\.edf)?\.xml", _TEXT_ENDING, r"\.(?:hyp|eannot)"),
)
_LIKE_LABELS = re.compile(
    r"[-_. ]\D*(?:hypno|stag(?:e|ing)|annot|label|scor(?:e|ing)|event|arousal).*"
    r"|(?:\.edf)?\.(?:xml|rml|hyp|st|eannot)|-(?:nsrr|profusion)\.xml",
    re.IGNORECASE,
)
# WFDB's annotators of people's labels, in the order of preference. The reader of the record takes .atr itself.
_ANNOTATORS = (".atr", ".st", ".apn")
_NO_ANNOTATORS = (
    ".hea",
    ".dat",
    ".mat",
    ".pred",
    ".xws",
    ".edf",
    ".bdf",
    ".wav",
    ".flac",
    ".npy",
    ".npz",
    ".zip",
    ".gz",
)
_BIDS_TABLE = re.compile(r".*_events\.tsv|participants\.tsv|sub-.*_(?:channels|electrodes|scans|sessions)\.tsv")


def attach_annotations(recording: Recording, path: Path, options: ReadOptions) -> None:
    """Add the annotations of the files beside `path` to the recording's own, sort them all, and note what is amiss.

    A file that cannot be read gets a note, since the signals are of use without it. So does one that looks like labels
    and is not among those that are read.
    """
    path = path.absolute()
    stem = path.name if path.is_dir() else path.stem
    beside = [file for file in _starting_with(path.parent, stem) if file != path and file.name.startswith(stem)]
    beside = [file for file in beside if file.is_file()]
    annotators = _annotators(path, beside)
    files, used = _label_files(path, stem, beside), {file for file in annotators if file.suffix == ".atr"}
    for file in files + ([] if used else _chosen_annotator(annotators, recording)):
        try:
            options.check_size(file.stat().st_size, file.name)
            if file.name[len(stem) :].lower() == ".txt" and not _holds_labels(file, path):
                continue
            known, found = set(recording.annotations), read_annotations(file, recording, path, options.label_column)
            recording.annotations += [one for one in found if one not in known]
            if file.suffix in (".csv", ".tsv"):
                recording.notes[:] = [note for note in recording.notes if not note.startswith("--label-column is only")]
        except (ReadError, OSError) as error:
            recording.notes.append(f"{file.name} was left out. {str(error).removeprefix(f'{file}: ')}")
        used.add(file)
    recording.notes += _unread_notes(path, stem, [file for file in beside if file not in used], annotators)
    recording.annotations.sort(key=lambda one: one.start)
    recording.notes += check_annotations(recording.annotations, recording.duration)


def is_annotation_file(path: Path) -> bool:
    """Whether a file that has a recording's ending only describes recordings."""
    try:
        if path.suffix.lower() in EDF_SUFFIXES:
            return path.is_file() and layout_of(path).annotations_only
    except (ReadError, OSError):
        return False
    if scored := re.fullmatch(f"(.+?){_TEXT_ENDING}", path.name, re.IGNORECASE):
        return any(file.stem == scored[1] for file in _starting_with(path.parent, scored[1]))
    return bool(_BIDS_TABLE.fullmatch(path.name))


def _label_files(path: Path, stem: str, beside: list[Path]) -> list[Path]:
    files: list[Path] = []
    for endings in _ENDINGS:
        matches = (
            file for ending in endings for file in beside if re.fullmatch(ending, file.name[len(stem) :], re.IGNORECASE)
        )
        files += islice(matches, 1 if len(endings) > 1 else None)
    # BIDS ends a recording's name with its kind, such as _eeg.
    if stem.startswith("sub-") and (events := path.parent / f"{stem.rpartition('_')[0]}_events.tsv") != path:
        files += [events] if events.is_file() else []
    if path.suffix.lower() in EDF_SUFFIXES:
        # Sleep-EDF has SC4001EC-Hypnogram.edf for SC4001E0-PSG.edf: the scorer's letter takes the place of the 0.
        base = re.sub(r"[-_. ]psg$", "", stem, flags=re.IGNORECASE)
        common, scorer = (base[:-1], r"[A-Z0]") if base != stem and base.endswith("0") else (base, "")
        pattern = re.compile(rf"(?:{re.escape(stem)}|{re.escape(common)}{scorer}){_EDF_ENDING}", re.IGNORECASE)
        files += [file for file in _starting_with(path.parent, common) if pattern.fullmatch(file.name)]
    return files


def _starting_with(folder: Path, start: str) -> list[Path]:
    """Return the entries of a folder whose names start so, in any letter case."""
    try:
        # A listing is kept for the next recording of its folder, unless the folder has only just changed.
        changed = folder.stat().st_mtime
        names = _listing(folder, changed if time.time() - changed > 2 else time.perf_counter())
    except OSError:
        return []
    later = (names[index] for index in range(bisect_left(names, start.lower(), key=str.lower), len(names)))
    return [folder / name for name in takewhile(lambda name: name.lower().startswith(start.lower()), later)]


@lru_cache(maxsize=1)
def _listing(folder: Path, version: float) -> list[str]:
    return sorted(os.listdir(folder), key=str.lower)


def _annotators(path: Path, beside: list[Path]) -> list[Path]:
    """Return the annotation files of a WFDB record, which may have any ending, but end in two bytes of zero."""
    if path.suffix.lower() not in (".hea", ".dat"):
        return []
    own = [file for file in beside if file.stem == path.stem and file.suffix.lower() not in _NO_ANNOTATORS]
    return [file for file in own if file.suffix in _ANNOTATORS or _ends_in_zeros(file)]


def _ends_in_zeros(file: Path) -> bool:
    try:
        with file.open("rb") as stream:
            stream.seek(-2, os.SEEK_END)
            return stream.read() == b"\0\0"
    except OSError:
        return False


def _chosen_annotator(annotators: list[Path], recording: Recording) -> list[Path]:
    """Choose one with a known name, or else the only one that tells classes apart, as a detector's does not."""
    if known := [file for suffix in _ANNOTATORS for file in annotators if file.suffix == suffix]:
        return known[:1]
    telling = [file for file in annotators if len({one.label for one in _tried(file, recording)} - {"|", "~"}) > 1]
    return telling if len(telling) == 1 else []


def _tried(file: Path, recording: Recording) -> list[Annotation]:
    try:
        return read_annotations(file, recording)
    except ReadError:
        return []


def _holds_labels(file: Path, source: Path) -> bool:
    """A text of the recording's own name may as well be a transcript, or the same signals as a table."""
    try:
        if stage_lines(file):
            return True
        label = first.label if (first := first_track_line(file)) else ""
    except ReadError:
        return False
    return bool(label if source.suffix.lower() in (".wav", ".flac") else re.search(r"[^-+\d\s.,eE]", label))


def _unread_notes(path: Path, stem: str, unread: list[Path], annotators: list[Path]) -> list[str]:
    notes, clinical = [], path.suffix.lower() in (*EDF_SUFFIXES, ".hea", ".dat")
    for file in unread:
        ending = file.name[len(stem) :]
        if file in annotators:
            notes.append(f"{file.name} holds annotations, and was not read. To use it, name it {stem}.atr.")
        elif _LIKE_LABELS.fullmatch(ending) or (clinical and ending.lower() == ".txt"):
            notes.append(
                f"{file.name} looks like labels, and was not read. Those that are: {stem}_events.tsv with onset, "
                f"duration and label; {stem}.txt with one stage a line; {stem}-nsrr.xml; {stem}-Hypnogram.edf."
            )
    return notes
