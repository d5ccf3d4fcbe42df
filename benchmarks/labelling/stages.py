"""Labelled intervals through the commands: Stress-Predict by subject, and synthetic stages.

python -m benchmarks.labelling.stages STRESS_PREDICT
"""

import argparse
import json
import logging
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from benchmarks.commands import dft_hf, write_edf, write_manifest
from benchmarks.measure import mean_and_spread, print_header, print_row
from recipes.classify_stress import CLASSES, FOLDS, RATES, load

# The stages' rhythms in hertz. X and Y look alike, but X always follows A, and Y follows B.
HERTZ = {"A": 0.5, "B": 3.0, "X": 1.5, "Y": 1.5}
RATE, EPOCH = 10, 30
# What a stage adds to the logarithms of the heartbeat interval, of its slow waves, and of its waves with breathing.
HEART = {"W": (-0.06, 0.3, -0.3), "R": (-0.02, 0.3, -0.2), "N2": (0.02, 0.0, 0.1), "N3": (0.02, -0.4, 0.2)}


def write_night(path, rng):
    """Write at least an hour of stages, each 2 to 10 epochs long."""
    labels = []
    while len(labels) < 120:
        labels += [label for label in rng.choice(["AX", "BY"]) for _ in range(rng.integers(2, 11))]
    times = np.arange(EPOCH * RATE) / RATE
    waves = [np.sin(2 * np.pi * (HERTZ[label] * rng.uniform(0.9, 1.1) * times + rng.random())) for label in labels]
    values = np.concatenate(waves) + rng.normal(0, 0.7, len(labels) * len(times))
    return write_edf(path, {"EEG": values}, {"EEG": RATE}, [(EPOCH * at, EPOCH, one) for at, one in enumerate(labels)])


def write_intervals(path, rng):
    """Write four hours of heartbeat intervals at 2 Hz. People differ by more than their stages do, as real ones do."""
    labels = []
    while len(labels) < 480:
        labels += [rng.choice(list(HEART), p=[0.2, 0.15, 0.45, 0.2])] * int(rng.integers(3, 30))
    effects = {stage: np.array(effect) + rng.normal(0, [0.015, 0.15, 0.15]) for stage, effect in HEART.items()}
    level, slow, breath = np.repeat([effects[label] for label in labels], 2 * EPOCH, axis=0).T

    def noise(seconds):
        values = lfilter([1], [1, -np.exp(-0.5 / seconds)], rng.normal(size=len(level)))
        return values / values.std()

    breathing = np.sin(np.cumsum(np.pi * rng.uniform(0.2, 0.3) * np.exp(0.2 * noise(10))))
    waves = np.exp(slow + 0.4 * noise(120)) * noise(5) + np.exp(breath + 0.4 * noise(120)) * breathing
    logs = rng.normal(-0.1, 0.15) + np.exp(rng.normal(0, 0.45)) * (level + 0.03 * noise(900) + 0.025 * waves)
    return write_edf(path, {"RR": np.exp(logs)}, {"RR": 2}, [(EPOCH * at, EPOCH, one) for at, one in enumerate(labels)])


def write_subject(path, channels, seconds):
    edges = [0, *(np.flatnonzero(np.diff(seconds)) + 1).tolist(), len(seconds)]
    spans = [(start, end - start, CLASSES[seconds[start]]) for start, end in pairwise(edges) if seconds[start] >= 0]
    return write_edf(path, channels, RATES, spans)


def score(train, test, folder, seed, *more):
    """Return the balanced accuracy, the kappa and the CPU seconds of one command, which trains and tests."""
    train, test = write_manifest(folder / "train.csv", train), write_manifest(folder / "test.csv", test)
    flags = ["--annotations", "--test", test, "--seed", seed, "--output", folder / "model", "--overwrite"]
    seconds = dft_hf("train", train, *flags, *more)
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
    parser.add_argument(
        "--sets", nargs="+", choices=["context", "heart", "stress"], default=["context", "heart", "stress"]
    )
    parser.add_argument("--folder", type=Path, default=Path("runs/stages"))
    args = parser.parse_args()
    folder = args.folder
    folder.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)
    print_header("data", "balanced accuracy", "by fold", "kappa", "train and test, CPU s")

    seeds = range(args.seeds)
    if "context" in args.sets:
        rng = np.random.default_rng(2)
        nights = [write_night(folder / f"night_{index}.edf", rng) for index in range(16)]
        report("synthetic stages", [[score(nights[:8], nights[8:], folder, seed)] for seed in seeds])
    if "heart" in args.sets:
        rng = np.random.default_rng(3)
        nights = [write_intervals(folder / f"heart_{index}.edf", rng) for index in range(28)]
        for name, flags in (
            ("synthetic heartbeat intervals", []),
            ("without own baselines", ["--own-baselines", "none"]),
        ):
            report(name, [[score(nights[:12], nights[12:], folder, seed, *flags)] for seed in seeds])
    if "stress" in args.sets:
        files = [write_subject(folder / f"subject_{index}.edf", *one) for index, one in enumerate(load(args.data))]
        folds = [([one for one in files if one not in files[fold::FOLDS]], files[fold::FOLDS]) for fold in range(FOLDS)]
        report("Stress-Predict", [[score(*fold, folder, seed) for fold in folds] for seed in seeds])


if __name__ == "__main__":
    main()
