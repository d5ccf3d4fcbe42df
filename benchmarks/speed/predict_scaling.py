"""How the time and memory of `dft-hf predict` grow with a recording's length, and how soon it refuses a huge file.

    python -m benchmarks.speed.predict_scaling runs/digits

The model must read one channel named audio. Each run has a process of its own, and Python's start-up is left out, since
a constant cost would flatter the ratio. Memory is the peak resident size (Linux only).
"""

import argparse
import statistics
import time
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.measure import print_header, print_row
from benchmarks.speed.read_memory import in_new_process, resident_bytes
from dft_hf.cli import build_parser
from dft_hf.cli import main as dft_hf

RATE = 8000


def write_noise(path, seconds):
    soundfile.write(path, np.random.default_rng(0).integers(-3000, 3000, seconds * RATE, dtype=np.int16), RATE)


def predict(model, path):
    """Return the exit status, the messages, CPU seconds and peak bytes."""
    start = time.process_time()
    with redirect_stderr(StringIO()) as messages:
        status = dft_hf(["predict", model, str(path), "--output", str(path.with_suffix(".csv")), "--overwrite"])
    return status, messages.getvalue(), time.process_time() - start, resident_bytes("VmHWM")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("--seconds", type=int, default=1800, help="length of the shorter recording")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=Path("runs/predict_scaling"))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    # This imports the commands once, before the processes fork.
    build_parser()

    lengths = {args.folder / f"{seconds}.wav": seconds for seconds in (args.seconds, 10 * args.seconds)}
    for path, seconds in lengths.items():
        in_new_process(write_noise, path, seconds)
    runs = [[in_new_process(predict, args.model, path) for path in lengths] for _ in range(args.rounds)]
    if failed := [messages for pair in runs for status, messages, _, _ in pair if status]:
        raise SystemExit(failed[0])
    times, peaks = ([statistics.median(pair[i][field] for pair in runs) for i in (0, 1)] for field in (2, 3))
    sizes = [4 * RATE * seconds for seconds in lengths.values()]
    print_header("recording, s", "as float32, MB", "CPU s", "peak memory, MB")
    for seconds, size, cpu, peak in zip(lengths.values(), sizes, times, peaks, strict=True):
        print_row(seconds, round(size / 1e6), cpu, round(peak / 1e6))
    print(f"\nTime grows {times[1] / times[0]:.1f} times; the target is at most 12.")
    print(f"Memory grows by {(peaks[1] - peaks[0]) / (sizes[1] - sizes[0]):.2f} of the recording's growth.")

    huge = args.folder / "huge.wav"
    with huge.open("wb") as file:
        file.truncate(3 * 10**9)
    try:
        _, messages, seconds, _ = in_new_process(predict, args.model, huge)
    finally:
        huge.unlink()
    print(f"A file of 3 GB ends after {seconds:.2f} CPU s with: {messages.splitlines()[0]}")


if __name__ == "__main__":
    main()
