"""The `.ts` format of the UCR and UEA archives: one recording a line, channels between colons, the label last."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from unicodedata import normalize

import numpy as np

from ..options import SECONDS_PER_UNIT, ReadOptions
from ..recording import LabeledRecordings, ReadError, Recording
from ..tables.clock.stamps import parse_stamps, stamp_kind
from ..tables.grid.timeline import Timeline
from ..tables.groups import Group
from ..tables.times import Times
from ..text import TextFile

_Lines = Iterator[tuple[int, str]]
_PAIR = re.compile(r"\(([^(),]*),([^(),]*)\)")
_COLON_OUTSIDE_PAIR = re.compile(r":(?![^()]*\))")


def read_ts_file(path: Path, options: ReadOptions) -> LabeledRecordings:
    """Read every recording. Without time stamps the format states no rate, so it is `options.rate`, or 1."""
    text = TextFile(path, options.encoding)
    stripped = enumerate((normalize("NFC", line.strip()) for line in text.lines()), 1)
    lines = ((number, line) for number, line in stripped if line and not line.startswith(("#", "%", "```")))
    header = _read_header(lines)
    class_names = header["classlabel"][1:] if _is_set(header, "classlabel") else None
    labeled = class_names is not None or _is_set(header, "targetlabel")
    spellings = {name.casefold(): name for name in class_names or ()} | {name: name for name in class_names or ()}
    count = _integer(header, "dimensions") or (1 if _is_set(header, "univariate") else None)
    length = _integer(header, "serieslength") if _is_set(header, "equallength") else None
    stamped = _is_set(header, "timestamps")

    recordings, labels, size = [], [], 0
    for number, line in lines:
        fields = _COLON_OUTSIDE_PAIR.split(line) if stamped else line.split(":")
        if labeled:
            if len(fields) < 2:
                raise ReadError(f"Line {number} has no label after a colon. The file may be cut short.")
            labels.append(_label(fields.pop().strip(), spellings, number))
        count = count or len(fields)
        if len(fields) != count:
            raise ReadError(f"Line {number} has {len(fields)} channels, where the file has {count}.")
        named = {f"dim_{index}": field for index, field in enumerate(fields)}
        named = {name: named[name] for name in options.select(list(named))}
        recording = _stamped(named, number, options) if stamped else _evenly_spaced(named, number, length, options)
        recording.notes += text.notes
        recordings.append(recording)
        size += sum(values.nbytes for values in recording.channels.values())
        options.check_size(size)
    if not recordings:
        raise ReadError("There are no recordings after @data.")
    if class_names == []:
        class_names = sorted(set(labels))
    return LabeledRecordings(recordings, labels if labeled else None, class_names)


def _evenly_spaced(fields: dict[str, str], number: int, length: int | None, options: ReadOptions) -> Recording:
    channels = {name: _values(field, number) for name, field in fields.items()}
    if length and (wrong := {len(values) for values in channels.values()} - {0, length}):
        raise ReadError(
            f"Line {number} has a channel of {min(wrong)} values, but @seriesLength is {length}. "
            "If lengths differ on purpose, write @equalLength false."
        )
    return Recording(channels, dict.fromkeys(channels, float(options.rate or 1)))


def _stamped(fields: dict[str, str], number: int, options: ReadOptions) -> Recording:
    """Read (time,value) pairs. A time that is a plain number counts samples, unless the options give it a unit."""
    series, clock = {}, Times(np.empty(0))
    for name, field in fields.items():
        pairs = _PAIR.findall(field)
        if not pairs or _PAIR.sub("", field).strip(", "):
            raise ReadError(f"On line {number}, {name} is not a list of (time,value) pairs.")
        stamps, cells = zip(*pairs, strict=True)
        if stamp_kind(stamps[0]):
            clock = parse_stamps(stamps, options, []).in_one_zone()
            if clock.in_doubt:
                raise ReadError(f"On line {number}, {clock.in_doubt} needs --time-unit min or --time-unit s.")
            seconds = clock.seconds
        else:
            unit = SECONDS_PER_UNIT[options.time_unit] if options.time_unit else 1 / (options.rate or 1)
            seconds = _values(",".join(stamps), number) * unit
        values = _values(",".join(cells), number)
        if len(values) != len(seconds) or not np.isfinite(seconds).all() or len(np.unique(seconds)) < len(seconds):
            raise ReadError(f"On line {number}, each pair of {name} needs a value and a valid time of its own.")
        series[name] = seconds, values
    times = np.unique(np.concatenate([seconds for seconds, _ in series.values()]))
    columns = {name: np.full(len(times), np.nan) for name in series}
    for name, (seconds, values) in series.items():
        columns[name][np.searchsorted(times, seconds)] = values
    try:
        return Timeline(options).place(Group(columns, Times(times, clock.dated, clock.zone))).recording
    except ReadError as error:
        raise ReadError(f"On line {number}: {error}") from error


def _read_header(lines: _Lines) -> dict[str, list[str]]:
    header: dict[str, list[str]] = {}
    for number, line in lines:
        if not line.startswith("@"):
            raise ReadError(f"Line {number} comes before @data, so it must start with @ or #: {line[:40]!r}.")
        tag, *words = line.split()
        if tag.lower() == "@data":
            if words:
                raise ReadError(f"Line {number} goes on after @data. Start the first recording on a new line.")
            return header
        header[tag[1:].lower()] = words
    raise ReadError("There is no @data line, which a UCR/UEA .ts file has before its recordings.")


def _is_set(header: dict[str, list[str]], tag: str) -> bool:
    word = "".join(header.get(tag, ["false"])[:1]).lower()
    if word not in ("true", "false"):
        raise ReadError(f"@{tag} must be true or false, not {word!r}.")
    return word == "true"


def _integer(header: dict[str, list[str]], tag: str) -> int | None:
    if tag not in header:
        return None
    word = " ".join(header[tag])
    if not word.isdecimal():
        raise ReadError(f"@{tag} must be a whole number, not {word!r}.")
    return int(word)


def _label(label: str, spellings: dict[str, str], number: int) -> str:
    if not label:
        raise ReadError(f"Line {number} has no label after its last colon.")
    if not spellings:
        return label
    if declared := spellings.get(label) or spellings.get(label.casefold()):
        return declared
    raise ReadError(f"Line {number} ends in {label[:40]!r}, which @classLabel does not list.")


def _values(field: str, number: int) -> np.ndarray:
    if not field.strip():
        return np.empty(0)
    try:
        values = np.array(field.replace("?", "nan").split(","), dtype=np.float64)
    except ValueError as error:
        cell = str(error).partition(": ")[2][:40]
        raise ReadError(f"Line {number} holds {cell}, which is not a number. Write ? for a missing value.") from None
    if (np.abs(values) == math.inf).any():
        raise ReadError(f"Line {number} holds an infinite value. Write ? for a missing value.")
    return values
