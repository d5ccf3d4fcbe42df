"""Where an EDF or BDF file keeps its data records, and what its annotation signals say."""

import os
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..recording import Annotation, ReadError

_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")
# An onset, perhaps a duration, and any number of texts. The first list of a data record gives that record's onset.
_LIST = re.compile(rb"([-+]\d+(?:[.,]\d*)?)(?:\x15(\d*(?:[.,]\d+)?)\.?)?\x14([^\x00]*)")


@dataclass
class Layout:
    """A file's header, spelled as the standard asks, and the sizes that follow from it.

    Attributes:
        count, spare: How many whole data records the file holds, and how many bytes follow them.
        annotations: Which signals hold annotations.
    """

    header: bytes
    is_bdf: bool
    declared_records: int
    record_seconds: float
    signal_bytes: list[int]
    annotations: list[int]
    count: int
    spare: int

    @property
    def record_bytes(self) -> int:
        return sum(self.signal_bytes)

    @property
    def annotations_only(self) -> bool:
        """Data records without a duration hold no samples, whatever stands beside their annotations."""
        return bool(self.annotations) and (len(self.annotations) == len(self.signal_bytes) or not self.record_seconds)

    @property
    def start(self) -> datetime | None:
        """The date and time in the header, unless they are invalid or the standard's stand-in for a hidden date."""
        try:
            day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d?", self.header[168:184]))
            start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
        except ValueError:
            return None
        return None if start == datetime(1985, 1, 1) else start


def read_layout(file: BinaryIO) -> Layout:
    # Some devices pad their fields with zero bytes, and some write numbers as their locale does.
    header = bytearray(file.read(256).replace(b"\x00", b" "))
    is_bdf = header.startswith(b"\xffBIOSEMI")
    if len(header) < 256 or not (is_bdf or header[:8].strip() == b"0"):
        raise ReadError("The file does not start with an EDF or BDF header.")
    signals = _whole(header[252:256], "number of signals", least=1)
    header += file.read(256 * signals).replace(b"\x00", b" ")
    if len(header) != 256 * (signals + 1):
        raise ReadError("The file ends inside its header.")
    for numbers in (slice(244, 252), slice(256 + 104 * signals, 256 + 136 * signals)):
        header[numbers] = header[numbers].replace(b",", b".")
    header[184:192] = str(len(header)).ljust(8).encode()

    labels = [header[256 + 16 * index :][:16].strip() for index in range(signals)]
    fields = (header[256 + 216 * signals + 8 * index :][:8] for index in range(signals))
    signal_bytes = [(3 if is_bdf else 2) * _whole(field, "number of samples in a data record") for field in fields]
    if not any(signal_bytes):
        raise ReadError("The header gives every signal 0 samples in a data record.")
    count, spare = divmod(os.fstat(file.fileno()).st_size - len(header), sum(signal_bytes))
    return Layout(
        bytes(header),
        is_bdf,
        declared_records=_whole(header[236:244], "number of data records", least=-1),
        record_seconds=_number(header[244:252], "duration of a data record"),
        signal_bytes=signal_bytes,
        annotations=[index for index, label in enumerate(labels) if label in _ANNOTATION_LABELS],
        count=count,
        spare=spare,
    )


def layout_of(path: Path) -> Layout:
    with path.open("rb") as file:
        return read_layout(file)


def read_lists(file: BinaryIO, layout: Layout) -> tuple[np.ndarray, list[Annotation]]:
    """Return each data record's onset, or NaN if it has none, and the annotations, from the header's time."""
    onsets, annotations = np.full(layout.count, np.nan), []
    for signal in layout.annotations:
        first = len(layout.header) + sum(layout.signal_bytes[:signal])
        for record in range(layout.count):
            file.seek(first + record * layout.record_bytes)
            for place, (onset, duration, texts) in enumerate(_LIST.findall(file.read(layout.signal_bytes[signal]))):
                start = float(onset.replace(b",", b"."))
                if place == 0 and signal == layout.annotations[0] and texts.startswith(b"\x14"):
                    onsets[record] = start
                for text in filter(bytes.strip, texts.split(b"\x14")):
                    annotations.append(Annotation(start, float(duration.replace(b",", b".") or 0), _decode(text)))
    return onsets, annotations


def encoding_of(text: bytes) -> str:
    """The standard asks for ASCII in the header and UTF-8 in annotations, yet devices write µV and °C in Latin-1."""
    try:
        text.decode("utf-8")
    except UnicodeDecodeError:
        return "latin-1"
    return "utf-8"


def _decode(text: bytes) -> str:
    return text.decode(encoding_of(text)).strip()


def _number(field: bytearray, what: str) -> float:
    try:
        return float(field)
    except ValueError:
        raise ReadError(f"The header gives {field.decode('latin-1').strip()!r} as the {what}.") from None


def _whole(field: bytearray, what: str, least: int = 0) -> int:
    if not ((value := _number(field, what)).is_integer() and value >= least):
        raise ReadError(f"The header gives {value:g} as the {what}.")
    return int(value)
