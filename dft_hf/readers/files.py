"""From a path to the reader for its format."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .annotations import attach_annotations, is_annotation_file
from .formats import e4
from .formats.audio import read_audio
from .formats.edf import read_edf
from .formats.ts import read_ts_file
from .formats.wfdb import read_wfdb, segment_headers
from .options import ReadOptions
from .paths import log_notes, reading
from .recording import LabeledRecordings, ReadError, Recording
from .tables.delimited import read_delimited
from .tables.table import Table


def read(path: str | os.PathLike[str], **options: Any) -> Recording:
    """Read one recording: EDF, BDF, WFDB, WAV, FLAC, CSV, TSV or the folder of an Empatica E4 export.

    The keywords are the fields of `ReadOptions`. What the reader assumed or left out is in the recording's `notes`,
    and is logged as a warning.

    Raises:
        ReadError: The file cannot be read, or could be read in more than one way.
        ImportError: The format's library is not installed. The message gives the command.
    """
    recordings = read_all(path, **options).recordings
    if len(recordings) > 1:
        raise ReadError(f"{path}: The file holds {len(recordings)} recordings. Read them with read_ts or read_all.")
    return recordings[0]


def read_all(path: str | os.PathLike[str], **options: Any) -> LabeledRecordings:
    """Read a file of any format, whether it holds one recording or, like a `.ts` file, many."""
    if Path(path).suffix.lower() == ".ts":
        return read_ts(path, **options)
    settings = ReadOptions(**options)
    if not os.path.exists(path) and os.path.exists(f"{path}.hea"):
        path = f"{path}.hea"
    with reading(path, settings) as file:
        recording = _reader(file)(file, settings)
        if not any(len(values) for values in recording.channels.values()):
            raise ReadError("The file holds no samples.")
        attach_annotations(recording, file, settings)
    if settings.rate and all(abs(rate / settings.rate - 1) > 0.01 for rate in recording.rates.values()):
        recording.notes.append(f"--rate is {settings.rate:g}, but the channels keep the rates that the file gives.")
    log_notes(path, recording.notes)
    return LabeledRecordings([recording])


def read_ts(path: str | os.PathLike[str], **options: Any) -> LabeledRecordings:
    """Read the recordings and labels of a UCR/UEA `.ts` file. The keywords are the fields of `ReadOptions`."""
    settings = ReadOptions(**options)
    with reading(path, settings) as file:
        content = read_ts_file(file, settings)
    log_notes(path, content.notes)
    return content


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """The paths to read in a folder and below it, in order, one for each recording or `.ts` file.

    An E4 export counts once, and so does a WFDB record with all its files. Hidden files, `.txt` files and files of
    other formats are passed over.
    """
    folder = Path(folder)
    if _is_e4_export(folder):
        return [folder]
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX")))
    segments = {segment for entry in entries if entry.suffix == ".hea" for segment in segment_headers(entry)}
    suffixes = {*_READERS, ".ts"} - {".dat", ".txt"}
    found = []
    for entry in entries:
        if entry.is_dir():
            # A link to a folder above would never end.
            found += [] if folder.resolve().is_relative_to(entry.resolve()) else find_recordings(entry)
        elif entry.suffix.lower() in suffixes and entry not in segments and not is_annotation_file(entry):
            found.append(entry)
    return found


def _is_e4_export(folder: Path) -> bool:
    files = e4.sensor_files(folder)
    for file in files.values():
        try:
            if e4.starts_like_e4(Table(file, ReadOptions())):
                return True
        except ReadError:
            continue
    return False


def _read_folder(folder: Path, options: ReadOptions) -> Recording:
    if files := e4.sensor_files(folder):
        return e4.read_e4(files, options)
    raise ReadError("This folder is not an Empatica E4 export: it has no BVP.csv, EDA.csv or the like. Name a file.")


def _read_text(path: Path, options: ReadOptions) -> Recording:
    table = Table(path, options)
    e4.check_not_events(table)
    if options.header_line is None and e4.starts_like_e4(table):
        if sensor := next((name for name in e4.SENSORS if name in path.stem.upper()), None):
            return e4.read_e4({sensor: path}, options)
        raise ReadError(
            f"This starts like an E4 file, but its name has none of {', '.join(e4.SENSORS)}. "
            "Rename it, or read it as a plain table with --header-line 0."
        )
    return read_delimited(table, options)


_READERS = {
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys((".hea", ".dat"), read_wfdb),
    **dict.fromkeys((".wav", ".flac"), read_audio),
    **dict.fromkeys((".csv", ".tsv", ".txt"), _read_text),
}


def _reader(path: Path) -> Callable[[Path, ReadOptions], Recording]:
    if path.is_dir():
        return _read_folder
    suffix = path.suffix.lower()
    if suffix in _READERS:
        return _READERS[suffix]
    advice = {".zip": " Unpack it first.", ".gz": " Unpack it first.", ".xlsx": " Save it as CSV."}.get(suffix, "")
    raise ReadError(f"The name must end in one of {' '.join(_READERS)} .ts, or be an E4 folder.{advice}")
