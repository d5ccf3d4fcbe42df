"""From a path or a data frame to the reader for its format.

The readers of text are imported when they are needed, since they bring pandas and Arrow with them.
"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from .annotations import attach_annotations, is_annotation_file
from .extras import require
from .formats.audio import read_audio
from .formats.edf import read_edf
from .formats.wfdb import read_wfdb, segment_headers
from .options import WORKBOOKS, ReadOptions
from .other_frames import is_frame, to_pandas
from .paths import log_notes, reading
from .recording import LabeledRecordings, ReadError, Recording

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | pd.Series"

_SIGNAL_READERS = {
    **dict.fromkeys((".edf", ".bdf"), read_edf),
    **dict.fromkeys((".hea", ".dat"), read_wfdb),
    **dict.fromkeys((".wav", ".flac"), read_audio),
}
_TEXT_TABLES = (".csv", ".tsv", ".txt")
_TABLE_FLAGS = ("id_column", "key", "label_column", "irregular", "sheet", "freq")


def read(path: Source, **options: Any) -> Recording:
    """Read one recording: EDF, BDF, WFDB, WAV, FLAC, CSV, TSV, a workbook, Parquet, an E4 folder, or a frame.

    The keywords are the fields of `ReadOptions`. What the reader assumed or left out is in the recording's `notes`,
    and is logged as a warning.

    Raises:
        ReadError: The file cannot be read, could be read in more than one way, or holds several recordings.
        ImportError: The format's library is not installed. The message gives the command.
    """
    recordings = read_all(path, **options).recordings
    if len(recordings) == 1:
        return recordings[0]
    subject = "The data frame" if is_frame(path) else f"{path}: The file"
    if recordings[0].name is None:
        raise ReadError(f"{subject} holds {len(recordings)} recordings. Read them with read_ts or read_all.")
    names = ", ".join(str(recording.name) for recording in recordings[:5]) + ", ..." * (len(recordings) > 5)
    reason = next(note for note in recordings[0].notes if "one row for each" in note)
    raise ReadError(
        f"{subject} holds {len(recordings)} recordings ({names}). {reason} Read them all with read_all, "
        f"or pick one with key={recordings[0].name!r} (--key)."
    )


def read_all(path: Source, **options: Any) -> LabeledRecordings:
    """Read a file of any format or a data frame, whether it holds one recording or, like a keyed table, many."""
    settings = ReadOptions(**options)
    if is_frame(path):
        content = _read_table(to_pandas(path), settings)
        log_notes("The data frame", content.notes)
        return content
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"read takes a path or a data frame, not {type(path).__name__}. Put arrays in a Recording.")
    if _suffix(path) == ".ts":
        return read_ts(path, **options)
    if not os.path.exists(path) and os.path.exists(f"{path}.hea"):
        path = f"{path}.hea"
    with reading(path, settings) as file:
        content = _read_file(file, settings)
        if not any(len(values) for recording in content.recordings for values in recording.channels.values()):
            raise ReadError("The file holds no samples.")
        if len(content.recordings) == 1:
            attach_annotations(content.recordings[0], file, settings)
    first = content.recordings[0]
    if settings.rate and all(abs(rate / settings.rate - 1) > 0.01 for rate in first.rates.values()):
        first.notes.append(f"--rate is {settings.rate:g}, but the channels keep the rates that the file gives.")
    log_notes(path, content.notes)
    return content


def read_ts(path: str | os.PathLike[str], **options: Any) -> LabeledRecordings:
    """Read the recordings and labels of a UCR/UEA `.ts` or `.tsv` file. The keywords are those of `read`."""
    if _suffix(path) == ".tsv":
        return read_all(path, **options)
    from .formats.ts import read_ts_file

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
    suffixes = {*_SIGNAL_READERS, *_TEXT_TABLES, ".parquet", ".ts"} - {".dat", ".txt"}
    found = []
    for entry in entries:
        if entry.is_dir():
            # A link to a folder above would never end.
            found += [] if folder.resolve().is_relative_to(entry.resolve()) else find_recordings(entry)
        elif _suffix(entry) in suffixes and entry not in segments and not is_annotation_file(entry):
            found.append(entry)
    return found


def is_table(path: str | os.PathLike[str]) -> bool:
    """Whether a file is named as a text table, a workbook or a Parquet file is."""
    return _suffix(path) in (*_TEXT_TABLES, *WORKBOOKS, ".parquet")


def is_text_table(path: str | os.PathLike[str]) -> bool:
    return _suffix(path) in _TEXT_TABLES


def _suffix(path: str | os.PathLike[str]) -> str:
    """The ending of a name in lower case, which for packed text is the one before .gz."""
    path = Path(path)
    inner = Path(path.stem).suffix.lower()
    return inner if path.suffix.lower() == ".gz" and inner in (*_TEXT_TABLES, ".ts") else path.suffix.lower()


def _is_e4_export(folder: Path) -> bool:
    from .formats import e4
    from .tables.table import Table

    for file in e4.sensor_files(folder).values():
        try:
            if e4.starts_like_e4(Table(file, ReadOptions())):
                return True
        except ReadError:
            continue
    return False


def _read_file(path: Path, options: ReadOptions) -> LabeledRecordings:
    suffix = _suffix(path)
    if path.is_dir() or suffix in _SIGNAL_READERS:
        recording = (_read_folder if path.is_dir() else _SIGNAL_READERS[suffix])(path, options)
        if flags := [f"--{name.replace('_', '-')}" for name in _TABLE_FLAGS if getattr(options, name)]:
            recording.notes.append(f"{flags[0]} is only for tables, and was ignored.")
        return LabeledRecordings([recording])
    if not is_table(path):
        advice = " Unpack it first." * (suffix in (".zip", ".gz"))
        endings = " ".join([*_SIGNAL_READERS, *_TEXT_TABLES, *WORKBOOKS, ".parquet", ".ts"])
        raise ReadError(f"The name must end in one of {endings}, or be an E4 folder.{advice}")
    require("pandas", "csv")
    return (_read_text if is_text_table(path) else _read_table)(path, options)


def _read_table(source: Any, options: ReadOptions) -> LabeledRecordings:
    from .tables.placed import read_table

    return read_table(source, options).labeled()


def _read_folder(folder: Path, options: ReadOptions) -> Recording:
    from .formats import e4

    if files := e4.sensor_files(folder):
        return e4.read_e4(files, options)
    raise ReadError("This folder is not an Empatica E4 export: it has no BVP.csv, EDA.csv or the like. Name a file.")


def _read_text(path: Path, options: ReadOptions) -> LabeledRecordings:
    from .formats import e4, ucr
    from .tables.table import Table

    table = Table(path, options)
    e4.check_not_events(table)
    if options.header_line is None and e4.starts_like_e4(table):
        if sensor := next((name for name in e4.SENSORS if name in path.stem.upper()), None):
            return LabeledRecordings([e4.read_e4({sensor: path}, options)])
        raise ReadError(
            f"This starts like an E4 file, but its name has none of {', '.join(e4.SENSORS)}. "
            "Rename it, or read it as a plain table with --header-line 0."
        )
    if ucr.is_ucr(table, options):
        return ucr.read_ucr(table, options)
    return _read_table(table, options)
