"""Labelled intervals through the commands: Stress-Predict by subject, and made-up stages that need their context.

python -m benchmarks.labelling.stages STRESS_PREDICT
"""

import argparse
import json
import logging
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.commands import dft_hf, write_edf, write_manifest
from benchmarks.measure import mean_and_spread, print_header, print_row
from recipes.classify_stress import CLASSES, FOLDS, RATES, load

# The stages' rhythms in hertz. X and Y look alike, but X always follows A, and Y follows B.
HERTZ = {"A": 0.5, "B": 3.0, "X": 1.5, "Y": 1.5}
RATE, EPOCH = 10, 30


def write_night(path, rng):
    """Write at least an hour of stages, each 2 to 10 epochs long."""
    labels = []
    while len(labels) < 120:
        labels += [label for label in rng.choice(["AX", "BY"]) for _ in range(rng.integers(2, 11))]
    times = np.arange(EPOCH * RATE) / RATE
    waves = [np.sin(2 * np.pi * (HERTZ[label] * rng.uniform(0.9, 1.1) * times + rng.random())) for label in labels]
    values = np.concatenate(waves) + rng.normal(0, 0.7, len(labels) * len(times))
    return write_edf(path, {"EEG": values}, {"EEG": RATE}, [(EPOCH * at, EPOCH, one) for at, one in enumerate(labels)])


def write_subject(path, channels, seconds):
    edges = [0, *(np.flatnonzero(np.diff(seconds)) + 1).tolist(), len(seconds)]
    spans = [(start, end - start, CLASSES[seconds[start]]) for start, end in pairwise(edges) if seconds[start] >= 0]
    return write_edf(path, channels, RATES, spans)


def score(train, test, folder, seed):
    """Return the balanced accuracy, the kappa and the CPU seconds of one command, which trains and tests."""
    train, test = write_manifest(folder / "train.csv", train), write_manifest(folder / "test.csv", test)
    flags = ["--annotations", "--test", test, "--seed", seed, "--output", folder / "model", "--overwrite"]
    seconds = dft_hf("train", train, *flags)
    results = json.loads((folder / "model" / "test_results.json").read_text())
    return results["test_balanced_accuracy"], results["test_kappa"], seconds


def report(name, runs):
    """Print [seeds, folds, figures]."""
    accuracy, kappa, seconds = np.moveaxis(np.array(runs), -1, 0)
    by_fold = " ".join(f"{value:.2f}" for value in accuracy.mean(0))
    print_row(name, mean_and_spread(accuracy.mean(1).tolist()), by_fold, float(kappa.mean()), round(seconds.mean()))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("runs/stages"))
    args = parser.parse_args()
    folder = args.folder
    folder.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)
    print_header("data", "balanced accuracy", "by fold", "kappa", "train and test, CPU s")

    rng = np.random.default_rng(2)
    nights = [write_night(folder / f"night_{index}.edf", rng) for index in range(16)]
    report("made-up stages", [[score(nights[:8], nights[8:], folder, seed)] for seed in range(args.seeds)])

    files = [write_subject(folder / f"subject_{index}.edf", *one) for index, one in enumerate(load(args.data))]
    folds = [([file for file in files if file not in files[fold::FOLDS]], files[fold::FOLDS]) for fold in range(FOLDS)]
    report("Stress-Predict", [[score(*fold, folder, seed) for fold in folds] for seed in range(args.seeds)])


if __name__ == "__main__":
    main()
