"""The `.ts` format of the UCR and UEA archives: one recording a line, channels between colons, the label last."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .options import ReadOptions
from .recording import LabeledRecordings, ReadError, Recording
from .text import TextFile

_Lines = Iterator[tuple[int, str]]


def read_ts_file(path: Path, options: ReadOptions) -> LabeledRecordings:
    """Read every recording. The format states no rate, so it is `options.rate`, or 1."""
    text = TextFile(path, options.encoding)
    stripped = enumerate((line.strip() for line in text.lines()), 1)
    lines = ((number, line) for number, line in stripped if line and not line.startswith(("#", "%", "```")))
    header = _read_header(lines)
    class_names = header["classlabel"][1:] if _is_set(header, "classlabel") else None
    labeled = class_names is not None or _is_set(header, "targetlabel")
    spellings = {name.casefold(): name for name in class_names or ()} | {name: name for name in class_names or ()}
    count = _integer(header, "dimensions") or (1 if _is_set(header, "univariate") else None)
    length = _integer(header, "serieslength") if _is_set(header, "equallength") else None
    if _is_set(header, "timestamps"):
        raise ReadError("Values with time stamps (@timeStamps true) are not supported.")

    recordings, labels, size = [], [], 0
    for number, line in lines:
        fields = line.split(":")
        if labeled:
            if len(fields) < 2:
                raise ReadError(f"Line {number} has no label after a colon. The file may be cut short.")
            labels.append(_label(fields.pop().strip(), spellings, number))
        count = count or len(fields)
        if len(fields) != count:
            raise ReadError(f"Line {number} has {len(fields)} channels, where the file has {count}.")
        channels = {f"dim_{index}": _values(field, number) for index, field in enumerate(fields)}
        if length and (wrong := {len(values) for values in channels.values()} - {0, length}):
            raise ReadError(
                f"Line {number} has a channel of {min(wrong)} values, but @seriesLength is {length}. "
                "If lengths differ on purpose, write @equalLength false."
            )
        channels = {name: channels[name] for name in options.select(list(channels))}
        size += sum(values.nbytes for values in channels.values())
        options.check_size(size)
        recordings.append(Recording(channels, dict.fromkeys(channels, float(options.rate or 1)), notes=[*text.notes]))
    if not recordings:
        raise ReadError("There are no recordings after @data.")
    if class_names == []:
        class_names = sorted(set(labels))
    return LabeledRecordings(recordings, labels if labeled else None, class_names)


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
