"""EDF, EDF+ and BDF, through edfio.

edfio gets a few megabytes of data records at a time, each slab behind a copy of the header. Given a whole BDF file it
would hold several copies of the recording at once.
"""

import warnings
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..extras import require
from ..options import ReadOptions
from ..recording import ReadError, Recording, unique_names
from .edf_layout import Layout, encoding_of, read_layout, read_lists

_SLAB_BYTES = 1 << 21


def read_edf(path: Path, options: ReadOptions) -> Recording:
    """Read every signal in physical units, and the annotations. Pauses become missing samples."""
    require("edfio", "edf")
    with path.open("rb") as file, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            recording = _read(file, options)
        except ReadError:
            raise
        except (ValueError, ArithmeticError, IndexError) as error:
            raise ReadError(f"This EDF or BDF file is damaged: {error}.") from error
    recording.notes += dict.fromkeys(str(warning.message) for warning in caught)
    return recording


def _read(file: BinaryIO, options: ReadOptions) -> Recording:
    layout = read_layout(file)
    if layout.annotations_only:
        raise ReadError("The file holds annotations only, and no signals. Read the recording that it annotates.")
    if not 0 < layout.record_seconds < np.inf:
        raise ReadError(f"The header gives a data record a duration of {layout.record_seconds} s.")
    count, spare = layout.count, layout.spare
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

    onsets, annotations = read_lists(file, layout)
    if origin := float(np.nan_to_num(onsets[0])):
        annotations = [one._replace(start=round(one.start - origin, 9)) for one in annotations]
    delays = _delays(layout, onsets, 0.5 / max(rates.values()), notes)
    options.check_size(8 * (count * layout.record_seconds + delays[-1]) * sum(rates.values()))

    sizes = {name: signals[index].samples_per_data_record for name, index in chosen.items()}

    def firsts(name: str, records: Any) -> Any:
        # Only the delay is rounded, and it never shrinks, so no record can land on the one before.
        return records * sizes[name] + np.floor(delays[records] * rates[name] + 0.5).astype(np.int64)

    channels = {name: np.full(firsts(name, count - 1) + sizes[name], np.nan) for name in chosen}
    step = max(1, _SLAB_BYTES // layout.record_bytes)
    file.seek(len(layout.header))
    for first in range(0, count, step):
        records = np.arange(first, min(first + step, count))
        signals = _parse(layout, file.read(len(records) * layout.record_bytes))
        for name, index in chosen.items():
            channels[name][(firsts(name, records)[:, None] + np.arange(sizes[name])).ravel()] = signals[index].data
    return Recording(channels, rates, units, notes, annotations=annotations)


def _parse(layout: Layout, records: bytes) -> Any:
    edfio = require("edfio", "edf")
    count = str(len(records) // layout.record_bytes).ljust(8).encode()
    read = edfio.read_bdf if layout.is_bdf else edfio.read_edf
    encoding = encoding_of(layout.header[256:])
    return read(layout.header[:236] + count + layout.header[244:] + records, header_encoding=encoding).signals


def _delays(layout: Layout, onsets: np.ndarray, half_sample: float, notes: list[str]) -> np.ndarray:
    """Return how long the recording has paused before each data record, by their onsets, whatever the header claims."""
    discontinuous = layout.header[192:197] in (b"EDF+D", b"BDF+D") and bool(layout.annotations)
    if (absent := np.isnan(onsets)).any():
        if discontinuous:
            raise ReadError(
                f"Data record {absent.argmax() + 1} of this discontinuous file does not say when it starts."
            )
        return np.zeros(layout.count)
    delays = (onsets - onsets[0] - np.arange(layout.count) * layout.record_seconds).round(7)
    pauses = np.diff(delays, prepend=0)
    if (overlap := -pauses.min()) > 0:
        if overlap > half_sample and discontinuous:
            raise ReadError(f"Data record {pauses.argmin() + 1} of this discontinuous file overlaps the one before it.")
        if overlap > layout.record_seconds / 2:
            notes.append("The onsets of the data records do not follow one another. The records were read in order.")
        # The onsets are rounded, and only a step well past that rounding is a pause.
        delays = np.where(pauses > min(10 * overlap, overlap + layout.record_seconds / 2), pauses, 0).cumsum()
    if delays[-1] >= half_sample:
        marked = "" if discontinuous else ", though the file is marked as continuous"
        notes.append(f"The recording pauses for {delays[-1]:g} s in all{marked}. The pauses are missing samples.")
    return delays
