"""Spoken digits through `dft-hf train` and `dft-hf predict`: trained at 8 kHz, scored at 16, 8 and 4 kHz.

    python -m benchmarks.digits_commands recordings

The folder holds the Free Spoken Digit Dataset's digit_speaker_index.wav files. Indices 0-4 are its test set.
"""

import argparse
import csv
import json
import shutil
import time
from pathlib import Path

import soundfile

from benchmarks.measure import print_header, print_row
from dft_hf.cli import main as dft_hf
from dft_hf.training.smartwatch import resample

RATES = (16000, 8000, 4000)


def sort_into_classes(source, folder):
    """Copy the training files, and the test files at each rate, into one sub-folder for each digit."""
    for path in sorted(source.glob("*_*_*.wav")):
        digit, _, index = path.stem.split("_")
        for rate in RATES if int(index) < 5 else [None]:
            target = folder / ("train" if rate is None else f"test_{rate}") / digit / path.name
            target.parent.mkdir(parents=True, exist_ok=True)
            if rate is None:
                shutil.copyfile(path, target)
            else:
                values, own = soundfile.read(path)
                soundfile.write(target, resample(values, own, rate), rate, subtype="FLOAT")


def run(*words):
    start = time.process_time()
    if status := dft_hf([str(word) for word in words]):
        raise SystemExit(status)
    return time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folder", type=Path, default=Path("runs/digits_commands"))
    args = parser.parse_args()
    folder, model = args.folder, args.folder / "model"
    sort_into_classes(args.data, folder)

    seconds = run("train", folder / "train", "--test", folder / "test_8000", "--output", model, "--overwrite")
    reported = json.loads((model / "test_results.json").read_text())["test_accuracy"]
    print(f"\nTraining took {seconds:.0f} CPU s and reports the accuracy {reported:.3f}.")
    print_header("rate, Hz", "accuracy", "predict, CPU s")
    for rate in RATES:
        table = folder / f"{rate}.csv"
        seconds = run("predict", model, folder / f"test_{rate}", "--whole", "--output", table, "--overwrite")
        with table.open(encoding="utf-8-sig") as file:
            hits = [row["label"] == Path(row["file"]).parent.name for row in csv.DictReader(file)]
        print_row(rate, f"{sum(hits) / len(hits):.3f}", f"{seconds:.1f}")


if __name__ == "__main__":
    main()
