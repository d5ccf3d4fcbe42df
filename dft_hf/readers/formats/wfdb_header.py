"""WFDB headers.

wfdb's own parser takes what it can from a line and puts defaults for the rest: a gain of "12,84" reads as 12, and a
unit such as "a.u." loses the baseline. It also refuses a record over a date that nothing here needs.
"""

import re
from pathlib import Path
from typing import NamedTuple

from ..options import ReadOptions
from ..recording import ReadError
from ..text import TextFile

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD_LINE = re.compile(
    r"[^/ ]+(?:/(?P<segments>\d+))? (?P<signals>\d+)"
    rf"(?: (?P<rate>{_NUMBER})(?:/{_NUMBER}(?:\({_NUMBER}\))?)?(?: (?P<frames>\d+)(?: .*)?)?)?",
    re.ASCII,
)
_SEGMENT_LINE = re.compile(r"(?P<name>[^/\\ ]+) (?P<frames>\d+)", re.ASCII)
_SIGNAL_LINE = re.compile(
    r"(?P<file>[^/\\ ]+) (?P<format>\d+)(?:x(?P<per_frame>\d+))?(?::(?P<skew>\d+))?(?:\+(?P<offset>\d+))?"
    rf"(?: (?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d+)\))?"
    # A unit may have several words, if the numbers go on after them.
    r"(?:/(?P<unit>\S*(?:(?: [^-\d ]\S*)+(?=(?: -?\d+){2}))?))?"
    r"(?P<numbers>(?: -?\d+){0,5})(?: (?P<name>.*))?)?",
    re.ASCII,
)


class Signal(NamedTuple):
    """A signal's line, with the format's defaults for what it leaves out."""

    file: str
    format: str
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    first_value: int
    unit: str
    name: str | None


class Header(NamedTuple):
    """A record of `signals`, or of `segments`, each a header (None for a gap) and its frames. 0 frames is unknown."""

    path: Path
    rate: float
    frames: int
    signals: list[Signal]
    segments: list[tuple["Header | None", int]]


def read_header(path: Path, options: ReadOptions, notes: list[str], nested: bool = False) -> Header:
    """Read a header and those of its segments, and check that the files they name are there."""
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
    if record["segments"] and nested:
        raise ReadError(f"{path.name} is a segment, and cannot have segments of its own.")
    kind, pattern = ("segment", _SEGMENT_LINE) if record["segments"] else ("signal", _SIGNAL_LINE)
    entries = [parse(pattern, kind, *line) for line in lines[1:]]
    if len(entries) != (promised := int(record["segments"] or record["signals"])):
        raise ReadError(f"{path.name} promises {promised} {kind}s and describes {len(entries)}.")
    names = [entry["file"] if kind == "signal" else entry["name"] + ".hea" for entry in entries]
    files = {name: path.parent / name for name in names if not name.startswith("~")}
    for name, file in files.items():
        if not file.is_file():
            raise ReadError(f"{path.name} names {name}, which is not in its folder.")
    options.check_size(sum(file.stat().st_size for file in files.values()), "The record")
    if not 0 < (rate := float(record["rate"] or 250)) < float("inf"):
        raise ReadError(f"{path.name} gives a rate of {rate:g}.")

    header = Header(path, rate, int(record["frames"] or 0), [], [])
    if kind == "signal":
        return header._replace(signals=[_signal(entry) for entry in entries])
    parts = {name: read_header(file, options, notes, nested=True) for name, file in files.items()}
    return header._replace(segments=[(parts.get(f"{one['name']}.hea"), int(one["frames"])) for one in entries])


def segment_headers(path: Path) -> list[Path]:
    """The headers that a multi-segment header names, which are parts of its record and not records of their own."""
    lines = (" ".join(line.split()) for line in path.read_text("utf-8", errors="ignore").splitlines())
    return [path.parent / f"{match['name']}.hea" for match in map(_SEGMENT_LINE.fullmatch, list(lines)[1:]) if match]


def _signal(line: re.Match[str]) -> Signal:
    numbers = [int(number) for number in (line["numbers"] or "").split()]
    zero = numbers[1] if len(numbers) > 1 else 0
    return Signal(
        line["file"],
        line["format"],
        per_frame=int(line["per_frame"] or 0) or 1,
        skew=int(line["skew"] or 0),
        offset=int(line["offset"] or 0),
        gain=float(line["gain"] or 0) or 200.0,
        baseline=int(line["baseline"] or zero),
        first_value=numbers[2] if len(numbers) > 2 else zero,
        unit=line["unit"] or "mV",
        name=line["name"],
    )
