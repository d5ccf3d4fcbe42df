"""WFDB records, as PhysioNet publishes them, through wfdb."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ..extras import require
from ..options import ReadOptions
from ..recording import ReadError, Recording, unique_names
from ..text import TextFile

_BLOCK_SAMPLES = 1 << 19
_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RATE = r"(?:\d+\.?\d*|\.\d+)"
# wfdb takes what it can from a line and puts defaults for the rest, so that a gain of "12,84" would read as 12.
_RECORD_LINE = re.compile(
    rf"[-\w]+(?P<segments>/\d+)? (?P<signals>\d+)(?: {_RATE}(?:/{_RATE}(?:\(-?{_RATE}\))?)?(?: \d+(?: .*)?)?)?",
    re.ASCII,
)
_SEGMENT_LINE = re.compile(r"(?P<name>[-\w]+|~) \d+", re.ASCII)
_SIGNAL_LINE = re.compile(
    rf"(?P<file>[-~.\w]+) \d+(?:x\d+)?(?::\d+)?(?:\+\d+)?"
    rf"(?: {_NUMBER}(?:\(-?\d+\))?(?:/(?P<unit>\S*))?(?: -?\d+){{0,5}}(?: (?P<name>.*))?)?",
    re.ASCII,
)


def read_wfdb(path: Path, options: ReadOptions) -> Recording:
    """Read the record of a `.hea` or `.dat` file, each signal at its own rate, with its segments joined."""
    wfdb = require("wfdb", "wfdb")
    header_path = path.absolute().with_suffix(".hea")
    if not header_path.is_file():
        raise ReadError(f"A WFDB record needs its header, with .hea in lower case, and {header_path.name} is absent.")
    notes: list[str] = []
    signals = _check_header(header_path, options, notes)
    try:
        recording = _read(wfdb, str(header_path.with_suffix("")), signals, options)
    except (ReadError, OSError, MemoryError):
        raise
    except Exception as error:  # wfdb raises plain Exception, too.
        raise ReadError(f"The signal files are cut short or do not match the header (wfdb says: {error}).") from error
    recording.notes += dict.fromkeys(notes)
    return recording


def _read(wfdb: Any, record_name: str, signals: list[re.Match[str]], options: ReadOptions) -> Recording:
    names = unique_names(signal["name"] for signal in signals)
    chosen = {name: names.index(name) for name in options.select(names)}
    header = wfdb.rdheader(record_name, rd_segments=True)
    parts = [part for part in getattr(header, "segments", [header]) if part is not None]
    per_frame = [count or 1 for count in parts[0].samps_per_frame]
    frames = header.sig_len
    if not header.fs > 0:
        raise ReadError(f"The header gives a rate of {header.fs}.")
    options.check_size(8 * (frames or 0) * sum(per_frame[index] for index in chosen.values()))

    # Format 8 stores differences, so it can only be read from the start.
    if not frames or any("8" in part.fmt for part in parts):
        record = wfdb.rdrecord(record_name, smooth_frames=False)
        channels = {name: record.e_p_signal[index] for name, index in chosen.items()}
    else:
        channels = {name: np.full(frames * per_frame[index], np.nan) for name, index in chosen.items()}
        step = max(1, _BLOCK_SAMPLES // sum(per_frame))
        for start in range(0, frames, step):
            stop = min(start + step, frames)
            record = wfdb.rdrecord(record_name, sampfrom=start, sampto=stop, smooth_frames=False)
            for name, index in chosen.items():
                channels[name][start * per_frame[index] : stop * per_frame[index]] = record.e_p_signal[index]
    rates = {name: float(header.fs * per_frame[index]) for name, index in chosen.items()}
    # wfdb drops what is not ASCII, which turns µV into V. Without a unit, the format means mV.
    return Recording(channels, rates, {name: signals[index]["unit"] or "mV" for name, index in chosen.items()})


def _check_header(path: Path, options: ReadOptions, notes: list[str], nested: bool = False) -> list[re.Match[str]]:
    """Check a header and the files it names, and return the lines that describe the record's signals."""
    options.check_size(path.stat().st_size, path.name)
    text = TextFile(path, options.encoding)
    notes += text.notes
    if text.encoding.startswith(("utf-16", "utf-32")):
        raise ReadError(f"{path.name} is saved as {text.encoding.upper()}. Save it as ASCII or UTF-8.")
    squeezed = enumerate((re.sub(r"[ \t]+", " ", line).strip() for line in text.lines()), 1)
    lines = [(number, line) for number, line in squeezed if line and not line.startswith("#")]
    if not lines:
        raise ReadError(f"{path.name} has no record line.")

    def parse(pattern: re.Pattern[str], kind: str, number: int, line: str) -> re.Match[str]:
        if match := pattern.fullmatch(line):
            return match
        raise ReadError(f"Line {number} of {path.name} is not a WFDB {kind} line: {line[:60]!r}.")

    record = parse(_RECORD_LINE, "record", *lines[0])
    kind, pattern = ("segment", _SEGMENT_LINE) if record["segments"] and not nested else ("signal", _SIGNAL_LINE)
    entries = [parse(pattern, kind, *line) for line in lines[1:]]
    promised = int(record["segments"][1:] if kind == "segment" else record["signals"])
    if len(entries) != promised:
        raise ReadError(f"{path.name} promises {promised} {kind}s and describes {len(entries)}.")
    names = [entry["file"] if kind == "signal" else entry["name"] + ".hea" for entry in entries]
    files = [path.with_name(name) for name in dict.fromkeys(names) if not name.startswith("~")]
    for file in files:
        if not file.is_file():
            raise ReadError(f"{path.name} names {file.name}, which is not in its folder.")
    options.check_size(sum(file.stat().st_size for file in files), "The record")
    if kind == "segment":
        segments = [_check_header(file, options, notes, nested=True) for file in files]
        entries = segments[0] if segments else []
    if not entries:
        raise ReadError(f"{path.name} describes no signals.")
    return entries


def segment_headers(path: Path) -> list[Path]:
    """The headers that a multi-segment header names, which are parts of its record and not records of their own."""
    lines = (" ".join(line.split()) for line in path.read_text("ascii", errors="ignore").splitlines())
    return [path.with_name(f"{match['name']}.hea") for match in map(_SEGMENT_LINE.fullmatch, list(lines)[1:]) if match]
