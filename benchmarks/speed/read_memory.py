"""Peak memory and CPU time of reading a long recording, beside the format's own library.

    python -m benchmarks.speed.read_memory

Each reading runs in a process of its own, and each figure is the median of three. Memory is the growth of the peak
resident size (Linux only), as a multiple of the arrays that dft_hf returns. pandas only splits the cells and parses the
numbers: it leaves dates as text.
"""

import argparse
import logging
import re
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import edfio
import numpy as np
import pandas as pd
import soundfile
import wfdb

from dft_hf.readers import read_all

PEERS = {
    ".edf": lambda path: [signal.data for signal in edfio.read_edf(path).signals],
    ".bdf": lambda path: [signal.data for signal in edfio.read_bdf(path).signals],
    ".hea": lambda path: wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False),
    ".wav": lambda path: soundfile.read(path, dtype="float32"),
    ".csv": pd.read_csv,
    "german.csv": lambda path: pd.read_csv(path, sep=";", decimal=","),
}
RATE = 250


def write_files(folder: Path, seconds: int) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    counts = np.random.default_rng(0).integers(-2000, 2000, (seconds * RATE, 4), dtype="<i2")
    for file, signal, name in ((edfio.Edf, edfio.EdfSignal, "a.edf"), (edfio.Bdf, edfio.BdfSignal, "a.bdf")):
        file([signal(column / 100, RATE) for column in counts.T]).write(folder / name)
    counts.tofile(folder / "a.dat")
    (folder / "a.hea").write_text(f"a 4 {RATE} {len(counts)}\n" + "a.dat 16 100/mV\n" * 4)
    soundfile.write(folder / "a.wav", counts, RATE)
    frame = pd.DataFrame(counts / 100, columns=list("wxyz"), index=np.arange(len(counts)) / RATE)
    frame.to_csv(folder / "a.csv", index_label="time_s")
    frame[["x"]].to_csv(folder / "one.csv", index_label="time_s")
    days = pd.date_range("2020-01-01", periods=1000).strftime("%Y-%m-%d")
    keys = pd.MultiIndex.from_product([days, range(len(frame) // 1000)], names=["date", "store"])
    frame[["x"]].iloc[: len(keys)].set_index(keys).to_csv(folder / "keyed.csv")
    frame = frame.iloc[: len(frame) // 4]
    stamps = pd.Timestamp("2024-03-14") + pd.to_timedelta(np.arange(len(frame)) * 1000 // RATE, unit="ms")
    frame.set_index(stamps).to_csv(folder / "iso.csv", index_label="time")
    german = stamps.strftime("%d.%m.%Y %H:%M:%S,%f")
    frame.set_index(german).to_csv(folder / "german.csv", sep=";", decimal=",", index_label="Zeit")
    tables = ("a.csv", "one.csv", "iso.csv", "german.csv", "keyed.csv")
    return [folder / name for name in ("a.edf", "a.bdf", "a.hea", "a.wav", *tables)]


def resident_bytes(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


def measure(path: Path, ours: bool) -> tuple[int, float, int]:
    before, start = resident_bytes("VmRSS"), time.process_time()
    result = read_all(path).recordings if ours else PEERS.get(path.name, PEERS[path.suffix])(path)
    size = sum(values.nbytes for recording in result for values in recording.channels.values()) if ours else 0
    return resident_bytes("VmHWM") - before, time.process_time() - start, size


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, mp_context=get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=4 * 3600, help=f"length of 4 channels at {RATE} Hz")
    parser.add_argument("--folder", type=Path, default=Path("runs/read_memory"))
    args = parser.parse_args()
    # Importing a library is no part of reading, for either side.
    import_module("dft_hf.readers.tables.placed")
    logging.disable(logging.WARNING)
    print("| file | recording (MB) | peak memory | the library's | CPU time / the library's |\n|---|---|---|---|---|")
    for path in in_new_process(write_files, args.folder, args.seconds):
        runs = [[in_new_process(measure, path, ours) for ours in (True, False)] for _ in range(3)]
        (peak, seconds, size), (peer_peak, peer_seconds, _) = np.median(runs, axis=0)
        ratios = f"{peak / size:.2f} | {peer_peak / size:.2f} | {seconds / peer_seconds:.1f}"
        print(f"| {path.name} | {size / 1e6:.0f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
