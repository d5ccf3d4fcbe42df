"""EDF, EDF+ and BDF, through edfio.

edfio gets a few megabytes of data records at a time, each slab behind a copy of the header. Given a whole BDF file it
would hold several copies of the recording at once.
"""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..extras import require
from ..options import ReadOptions
from ..recording import ReadError, Recording, unique_names

_SLAB_BYTES = 1 << 21


@dataclass
class _Layout:
    """Where the data records lie in the file."""

    header: bytes
    is_bdf: bool
    declared_records: int
    record_seconds: float
    signal_bytes: list[int]
    annotations: list[int]

    @property
    def record_bytes(self) -> int:
        return sum(self.signal_bytes)


def read_edf(path: Path, options: ReadOptions) -> Recording:
    """Read every signal in physical units. The pauses of a discontinuous file become missing samples."""
    require("edfio", "edf")
    with path.open("rb") as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            recording = _read(file, path.stat().st_size, options)
        except ReadError:
            raise
        except (ValueError, ArithmeticError, IndexError) as error:
            raise ReadError(f"This EDF or BDF file is damaged: {error}.") from error
    recording.notes += dict.fromkeys(str(warning.message) for warning in caught)
    return recording


def _read(file: BinaryIO, file_bytes: int, options: ReadOptions) -> Recording:
    layout = _read_layout(file)
    if len(layout.annotations) == len(layout.signal_bytes):
        raise ReadError("The file holds annotations only, and no signals. Read the recording that it annotates.")
    if not 0 < layout.record_seconds < np.inf:
        raise ReadError(f"The header gives a data record a duration of {layout.record_seconds} s.")
    count, spare = divmod(file_bytes - len(layout.header), layout.record_bytes)
    if count < 1:
        raise ReadError("The file ends before its first data record does.")
    notes = []
    if spare or layout.declared_records not in (count, -1):
        notes.append(
            f"The header promises {layout.declared_records} data records, but the file holds {count}"
            f"{' and part of another' if spare else ''}. The whole ones were read."
        )

    signals = _parse(layout, file.read(layout.record_bytes))
    names = unique_names(signal.label for signal in signals)
    chosen = {name: names.index(name) for name in options.select(names)}
    rates = {name: float(signals[index].sampling_frequency) for name, index in chosen.items()}
    units = {name: unit for name, index in chosen.items() if (unit := signals[index].physical_dimension.strip())}
    for name, index in chosen.items():
        signal = signals[index]
        # edfio returns raw counts, unasked, if one of these is not a number.
        if not np.isfinite([signal.physical_min, signal.physical_max, signal.digital_min, signal.digital_max]).all():
            raise ReadError(f"Signal {name!r} has no valid range. Leave it out with --channels.")
        if not rates[name]:
            raise ReadError(f"Signal {name!r} has no samples. Leave it out with --channels.")

    onsets = _onsets(file, layout, count)
    seconds = onsets[-1] + layout.record_seconds
    options.check_size(8 * seconds * sum(rates.values()))
    if (paused := seconds - count * layout.record_seconds) > 0.5 / max(rates.values()):
        notes.append(f"The recording pauses for {paused:g} s in all. The pauses are filled with missing samples.")

    sizes = {name: signals[index].samples_per_data_record for name, index in chosen.items()}
    channels = {name: np.full(int(np.rint(onsets[-1] * rates[name])) + sizes[name], np.nan) for name in chosen}
    step = max(1, _SLAB_BYTES // layout.record_bytes)
    file.seek(len(layout.header))
    for first in range(0, count, step):
        slab_onsets = onsets[first : first + step]
        signals = _parse(layout, file.read(len(slab_onsets) * layout.record_bytes))
        for name, index in chosen.items():
            slots = np.rint(slab_onsets * rates[name]).astype(np.int64)[:, None] + np.arange(sizes[name])
            channels[name][slots.ravel()] = signals[index].data
    return Recording(channels, rates, units, notes)


def _read_layout(file: BinaryIO) -> _Layout:
    header = file.read(256)
    is_bdf = header.startswith(b"\xffBIOSEMI")
    if len(header) < 256 or not (is_bdf or header[:8].strip() == b"0"):
        raise ReadError("The file does not start with an EDF or BDF header.")
    count = int(header[252:256])
    header += file.read(256 * max(count, 0))
    if len(header) != 256 * (count + 1):
        raise ReadError("The file ends inside its header.")
    labels = [header[256 + 16 * index :][:16].strip() for index in range(count)]
    samples = [int(header[256 + 216 * count + 8 * index :][:8]) for index in range(count)]
    return _Layout(
        header,
        is_bdf,
        declared_records=int(header[236:244]),
        record_seconds=float(header[244:252]),
        signal_bytes=[(3 if is_bdf else 2) * each for each in samples],
        annotations=[index for index, label in enumerate(labels) if label in (b"EDF Annotations", b"BDF Annotations")],
    )


def _parse(layout: _Layout, records: bytes) -> Any:
    edfio = require("edfio", "edf")
    count = str(len(records) // layout.record_bytes).ljust(8).encode()
    read = edfio.read_bdf if layout.is_bdf else edfio.read_edf
    # The standard asks for ASCII, yet devices write µV and °C.
    return read(layout.header[:236] + count + layout.header[244:] + records, header_encoding=_encoding(layout)).signals


def _encoding(layout: _Layout) -> str:
    try:
        layout.header[256:].decode("utf-8")
    except UnicodeDecodeError:
        return "latin-1"
    return "utf-8"


def _onsets(file: BinaryIO, layout: _Layout, count: int) -> np.ndarray:
    """Seconds from the first data record to each one."""
    if layout.header[192:197] not in (b"EDF+D", b"BDF+D") or not layout.annotations:
        return np.arange(count) * layout.record_seconds
    clock = layout.annotations[0]
    start = len(layout.header) + sum(layout.signal_bytes[:clock])
    onsets = np.empty(count)
    for record in range(count):
        file.seek(start + record * layout.record_bytes)
        onsets[record] = float(file.read(layout.signal_bytes[clock]).partition(b"\x14")[0])
    if not (np.diff(onsets) > layout.record_seconds - 1e-6).all():
        raise ReadError("The data records of this discontinuous file overlap in time.")
    return onsets - onsets[0]
