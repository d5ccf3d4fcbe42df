"""Files with the faults of real ones, written byte by byte."""

from pathlib import Path

import numpy as np

CASES = Path(__file__).with_name("cases")


def write_records(path, records, onsets=None, kind="EDF+D", seconds="1", texts=None, pad=b" ", top="32767", time=None):
    """Write one signal, `x`, with a data record for each row of `records`, and with `onsets` an annotation signal."""
    size = 3 if path.suffix == ".bdf" else 2
    signals = [("x", len(records[0]))] * bool(len(records[0])) + [(f"{kind[:3]} Annotations", 60)] * bool(onsets)
    count = len(signals)
    fields = [("X", 80), ("X", 80), (time or "14.03.2409.00.00", 16), (256 * (count + 1), 8), (kind, 44)]
    fields += [(len(records), 8), (seconds, 8), (count, 4), *((name, 16) for name, _ in signals)]
    for text, width in (("", 80), ("uV", 8), (f"-{top}", 8), (top, 8), (-32767, 8), (32767, 8), ("", 80)):
        fields += [(text, width)] * count
    fields += [*((samples, 8) for _, samples in signals), ("", 32 * count)]
    content = b"\xffBIOSEMI" if size == 3 else b"0".ljust(8, pad)
    content += b"".join(str(text).encode().ljust(width, pad) for text, width in fields)
    for index, record in enumerate(records):
        content += b"".join(int(value).to_bytes(size, "little", signed=True) for value in record)
        if onsets:
            lists = f"+{onsets[index]}\x14\x14\0".encode() + (texts or {}).get(index, b"")
            content += lists.ljust(60 * size, b"\0")
    path.write_bytes(content)
    return path


def write_record(folder, name, record_line, signal_line, digital, dtype="<i2"):
    """Write a WFDB record of one signal. The lines go on from the number of signals and from the file's name."""
    np.array(digital, dtype=dtype).tofile(folder / f"{name}.dat")
    (folder / f"{name}.hea").write_text(f"{name} 1 {record_line}\n{name}.dat {signal_line}\n", encoding="utf-8")
    return folder / f"{name}.hea"
