"""How the time and memory of `dft-hf predict` grow from 2.4 to 24 hours of ECG.

    python -m benchmarks.labelling.long_recording runs/beats/seed_0 MITDB/100.hea

The record is repeated, with its annotations. Each run has a process of its own, after the imports, since a constant
cost would flatter the ratio. Memory is what the peak resident size adds to the process (Linux only).
"""

import argparse
from importlib import import_module
from pathlib import Path

import numpy as np

from benchmarks.commands import dft_hf, write_record
from benchmarks.measure import print_header, print_row
from benchmarks.speed.read_memory import in_new_process, resident_bytes
from dft_hf.readers import read
from dft_hf.readers.annotations.events import without_marks

HOURS = (2.4, 24)


def write_repeated(source, path, hours):
    """Return the number of beats, and the bytes that the signal takes in memory."""
    recording = read(source, channels="MLII")
    rate, beats = (
        round(recording.rates["MLII"]),
        [one for one in without_marks(recording.annotations) if not one.duration],
    )
    values = np.resize(recording.channels["MLII"], round(hours * 3600 * rate))
    times = np.add.outer(np.arange(0, hours * 3600, recording.duration), [one.start for one in beats]).ravel()
    times = times[times < hours * 3600 - 1]
    write_record(path, values, rate, times, ["N"] * len(times))
    return len(times), values.nbytes


def predict(model, path):
    before = resident_bytes("VmRSS")
    seconds = dft_hf("predict", model, path, "--output", path.with_suffix(".csv"), "--overwrite")
    return seconds, resident_bytes("VmHWM") - before


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("record", type=Path)
    parser.add_argument("--folder", type=Path, default=Path("runs/long_recording"))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    for module in ("wfdb", "dft_hf.commands.output.file_rows"):
        import_module(module)

    print_header("hours", "beats", "signal in memory, MB", "CPU s", "added memory, MB")
    runs = []
    for index, hours in enumerate(HOURS):
        path = args.folder / f"ecg_{index}.hea"
        beats, size = in_new_process(write_repeated, args.record, path, hours)
        seconds, peak = in_new_process(predict, args.model, path)
        print_row(f"{hours:g}", f"{beats:,}", round(size / 1e6), seconds, round(peak / 1e6))
        runs.append(np.array([seconds, peak, size]))
    (_, memory, size), times = runs[1] - runs[0], runs[1][0] / runs[0][0]
    print(f"\nTime grows {times:.1f} times; the target is at most 12.")
    print(f"Memory grows by {memory / size:.2f} of the recording's growth.")


if __name__ == "__main__":
    main()
