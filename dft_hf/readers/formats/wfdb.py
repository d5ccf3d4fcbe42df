"""WFDB records, as PhysioNet publishes them. wfdb decodes their signal files and annotation files."""

import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..extras import require
from ..options import ReadOptions
from ..recording import Annotation, ReadError, Recording, unique_names
from .wfdb_header import Header, Signal, read_header, segment_headers

__all__ = ["read_wfdb", "read_wfdb_annotations", "segment_headers"]

_BLOCK_SAMPLES = 1 << 19
_BYTES_A_SAMPLE: dict[str, int | Fraction] = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_BYTES_A_SAMPLE |= {"212": Fraction(3, 2), "310": Fraction(4, 3), "311": Fraction(4, 3)}
_FLAC_FORMATS = ("508", "516", "524")
_PREFIXES = {"": 0, "k": 3, "c": -2, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9}


def read_wfdb(path: Path, options: ReadOptions) -> Recording:
    """Read the record of a `.hea` or `.dat` file, each signal at its own rate, with its segments joined."""
    require("wfdb", "wfdb")
    header_path = path.absolute().with_suffix(".hea")
    if not header_path.is_file():
        raise ReadError(f"A WFDB record needs its header, with .hea in lower case, and {header_path.name} is absent.")
    notes: list[str] = []
    header = read_header(header_path, options, notes)
    parts = header.segments or [(header, header.frames or _count_frames(header))]
    frames = sum(count for _, count in parts)
    if header.frames not in (0, frames):
        notes.append(
            f"The header promises {header.frames:,} frames, but its segments have {frames:,}. Those were read."
        )

    # The first header that has a signal says what it is: the layout, if the record has one.
    signals: dict[str, Signal] = {}
    for part, _ in parts:
        signals |= {name: signal for name, signal in _by_name(part).items() if name not in signals}
    if not signals:
        raise ReadError(f"{header_path.name} describes no signals.")
    signals = {name: signals[name] for name in options.select(list(signals))}
    options.check_size(8 * frames * sum(signal.per_frame for signal in signals.values()))

    channels = {name: np.full(frames * signal.per_frame, np.nan) for name, signal in signals.items()}
    done = 0
    for part, count in parts:
        if part is not None and count:
            if not math.isclose(part.rate, header.rate):
                raise ReadError(f"{part.path.name} has a rate of {part.rate:g}, and its record of {header.rate:g}.")
            for name, frame, values in _read_segment(part, count, signals):
                first = (done + frame) * signals[name].per_frame
                channels[name][first : first + len(values)] = values
        done += count
    rates = {name: header.rate * signal.per_frame for name, signal in signals.items()}
    units = {name: signal.unit for name, signal in signals.items()}
    recording = Recording(channels, rates, units, list(dict.fromkeys(notes)))
    if (labels := header_path.with_suffix(".atr")).is_file():
        try:
            recording.annotations = read_wfdb_annotations(labels, header.rate, recording.duration)
        except ReadError as error:
            recording.notes.append(f"{labels.name} was left out. {error}")
    return recording


def read_wfdb_annotations(path: Path, rate: float | None, end: float) -> list[Annotation]:
    """Read each annotation as a point with its symbol, but a rhythm such as "(AFIB" as lasting until the next.

    Args:
        rate: The frames a second, for a file that states none and has no header beside it.
        end: When the last rhythm ends.
    """
    wfdb = require("wfdb", "wfdb")
    if not path.read_bytes().endswith(b"\0\0"):
        raise ReadError("It lacks the end mark of a WFDB annotation file, so it is cut short or of another format.")
    try:
        read = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    except (IndexError, KeyError, ValueError, TypeError, OverflowError) as error:
        raise ReadError(f"It is not a WFDB annotation file (wfdb says: {error}).") from error
    if not (rate := read.fs or rate):
        raise ReadError("It states no rate, and has no header beside it.")
    annotations, only_comments = [], set(read.symbol) <= {'"', "+"}
    # The MIT-BIH Polysomnographic Database writes an epoch's events after its stage, as in "2 OA".
    heads = {word for note in read.aux_note for word in (note or "").strip("\0 ").split()[:1]}
    staged = only_comments and heads <= {"W", "R", "1", "2", "3", "4", "M", "MT"}
    for sample, symbol, note in reversed(list(zip(read.sample.tolist(), read.symbol, read.aux_note, strict=True))):
        start, text = sample / rate, (note or "").strip("\0 ")
        if symbol == "+" and text.startswith("("):
            annotations.append(Annotation(start, max(end - start, 0.0), text))
            end = start
        elif staged and text:
            stage, *events = text.split()
            annotations += [Annotation(start, 0.0, label) for label in (*(f"event {x}" for x in events[::-1]), stage)]
        else:
            annotations.append(Annotation(start, 0.0, text if only_comments and text else str(symbol)))
    return annotations[::-1]


def _by_name(header: Header | None) -> dict[str, Signal]:
    signals = header.signals if header else []
    return dict(zip(unique_names(signal.name for signal in signals), signals, strict=True))


def _read_segment(header: Header, frames: int, wanted: dict[str, Signal]) -> Iterator[tuple[str, int, np.ndarray]]:
    """Yield blocks of the wanted signals, in their units: each with its name and its first frame."""
    own = _by_name(header)
    chosen = {name: index for index, name in enumerate(own) if name in wanted and own[name].format != "0"}
    for file, held in _frames_held(header).items():
        if held < frames and any(own[name].file == file for name in chosen):
            raise ReadError(
                f"{file} is cut short: it holds {held:,} of the {frames:,} frames that the header promises."
            )
    for name in chosen:
        if own[name].per_frame != wanted[name].per_frame:
            raise ReadError(f"{header.path.name} has {name} at another rate than the rest of its record.")
    factors = {name: _factor(own[name].unit, wanted[name].unit, f"{header.path.name} has {name}") for name in chosen}

    step = max(1, _BLOCK_SAMPLES // sum(signal.per_frame for signal in header.signals))
    # Format 8 stores differences, so it can only be read from the start.
    if any(signal.format == "8" for signal in header.signals):
        step = frames
    for start in range(0, frames if chosen else 0, step):
        blocks = _decode(header, list(chosen.values()), frames, start, min(start + step, frames))
        for name, block in zip(chosen, blocks, strict=True):
            yield name, start, block if factors[name] == 1 else block * factors[name]


def _decode(header: Header, indices: list[int], frames: int, start: int, stop: int) -> list[np.ndarray]:
    wfdb = require("wfdb", "wfdb")
    fields = {name: [getattr(signal, name) for signal in header.signals] for name in Signal._fields}
    chosen = [header.signals[index] for index in indices]
    try:
        # wfdb has no public way to read signal files without parsing their header itself.
        digital = wfdb.io._signal._rd_segment(
            file_name=fields["file"],
            dir_name=str(header.path.parent),
            pn_dir=None,
            fmt=fields["format"],
            n_sig=len(header.signals),
            sig_len=frames,
            byte_offset=fields["offset"],
            samps_per_frame=fields["per_frame"],
            skew=fields["skew"],
            init_value=fields["first_value"],
            sampfrom=start,
            sampto=stop,
            channels=indices,
            ignore_skew=False,
        )
    except (OSError, MemoryError):
        raise
    except Exception as error:  # wfdb raises plain Exception, too.
        raise ReadError(f"The signal files do not match {header.path.name} (wfdb says: {error}).") from error
    scales = {"adc_gain": [one.gain for one in chosen], "baseline": [one.baseline for one in chosen]}
    return wfdb.Record(e_d_signal=digital, n_sig=len(chosen), fmt=[one.format for one in chosen], **scales).dac(True)


def _frames_held(header: Header) -> dict[str, int]:
    """Count the frames in each signal file whose size tells."""
    held = {}
    for file in dict.fromkeys(signal.file for signal in header.signals if signal.format not in ("0", *_FLAC_FORMATS)):
        first, *others = (signal for signal in header.signals if signal.file == file)
        if first.format not in _BYTES_A_SAMPLE:
            raise ReadError(f"{header.path.name} gives {file} the format {first.format}, which WFDB does not have.")
        size = max((header.path.parent / file).stat().st_size - first.offset, 0)
        held[file] = size // (_BYTES_A_SAMPLE[first.format] * sum(one.per_frame for one in (first, *others)))
    return held


def _count_frames(header: Header) -> int:
    if not (held := _frames_held(header)) and any(signal.format in _FLAC_FORMATS for signal in header.signals):
        raise ReadError(f"{header.path.name} gives no number of frames, which a record of compressed signals needs.")
    return min(held.values(), default=0)


def _factor(unit: str, wanted: str, what: str) -> float:
    """What turns values in one unit into another that differs only in its prefix, as mV does from uV."""
    for prefix, power in _PREFIXES.items():
        for other, other_power in _PREFIXES.items():
            if unit.startswith(prefix) and (base := unit[len(prefix) :]) and wanted.lower() == (other + base).lower():
                return 10.0 ** (power - other_power)
    raise ReadError(f"{what} in {unit}, and the rest of its record in {wanted}. Leave it out with --channels.")
