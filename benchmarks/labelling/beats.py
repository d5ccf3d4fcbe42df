"""Heartbeats of MIT-BIH: train on DS1, and label the annotated beats of DS2 as N, S or V, beside gradient boosting.

    python -m benchmarks.labelling.beats MITDB

The labeller trains and predicts through the commands. The two ablations have no flag, and train from Python.
"""

import argparse
import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import resample_poly
from sklearn.ensemble import HistGradientBoostingClassifier

from benchmarks.commands import dft_hf, write_manifest, write_record
from benchmarks.measure import mean_and_spread, print_header, print_row
from dft_hf import DFTFeatureExtractor
from dft_hf.readers import read
from dft_hf.readers.annotations.events import without_marks
from dft_hf.training.labelling import label_recording, train_labeller
from dft_hf.training.labelling.labeller import pick_labelling_extractor
from dft_hf.training.labelling.targets import relabel
from recipes.label_beats import CLASSES, DS1, DS2, LABEL_MAP

NAMES = list(CLASSES)
QUIET = {"save_strategy": "no", "logging_strategy": "no", "disable_tqdm": True}


class FixedWindows(DFTFeatureExtractor):
    """Takes a second before and a second after each beat, in place of its two intervals."""

    def _spans(self, times):
        index = np.arange(len(times))
        return [(times - 1, times, index), (times, times + 1, index), *super()._spans(times)[2:]]


def beats_of(recording):
    """Return the times and the symbols of the beats, and each one's class, or -1."""
    beats = [one for one in without_marks(recording.annotations) if not one.duration]
    ids = [NAMES.index(LABEL_MAP[one.label]) if one.label in LABEL_MAP else -1 for one in beats]
    return np.array([one.start for one in beats]), [one.label for one in beats], np.array(ids)


def describe(recording):
    """Give the peer each beat's shape, its difference from the mean of 65 beats, and its intervals against theirs."""
    times, values, rate = beats_of(recording)[0], recording.channels["MLII"], recording.rates["MLII"]
    places = (np.rint(times * rate).astype(int)[:, None] + np.arange(-108, 108)).clip(0, len(values) - 1)
    shape = values[places].reshape(len(times), 36, -1).mean(2)
    shape -= np.median(shape, axis=1, keepdims=True)
    odd = shape - uniform_filter1d(shape, 65, axis=0)
    logs = np.pad(np.log(np.diff(times)), 2, mode="edge")
    earlier, before, after = logs[:-3], logs[1:-2], logs[2:-1]
    usual = [np.log(uniform_filter1d(np.exp(before), 65)), median_filter(before, 65), median_filter(before, 9)]
    timing = [before, after, before - earlier, after - before, median_filter(np.abs(after - before), 65)]
    timing += [interval - mean for interval in (before, after) for mean in usual]
    return np.column_stack([shape, odd, np.abs(odd).mean(1), *timing])


def boost(train, test, seed):
    features, ids = np.concatenate(list(map(describe, train))), np.concatenate([beats_of(one)[2] for one in train])
    start = time.process_time()
    # Like the labeller, it counts the rare classes twice, and has the settings that did best on halves of DS1.
    settings = {"l2_regularization": 10, "max_features": 0.1, "max_depth": 3, "max_bins": 64, "max_iter": 150}
    peer = HistGradientBoostingClassifier(class_weight={0: 1, 1: 2, 2: 2}, random_state=seed, **settings)
    peer.fit(features[ids >= 0], ids[ids >= 0])
    seconds = time.process_time() - start
    return peer.predict(np.concatenate(list(map(describe, test)))), seconds


def ablate(train, test, folder, seed, fixed=False, config=None):
    start = time.process_time()
    extractor = pick_labelling_extractor([relabel(one, LABEL_MAP) for one in train])
    extractor = FixedWindows(**extractor.to_dict()) if fixed else extractor
    settings = {"extractor": extractor, "config": config, "training_arguments": QUIET}
    model = train_labeller(train, folder, label_map=LABEL_MAP, seed=seed, **settings).model
    seconds = time.process_time() - start
    return np.array([beat.scores.argmax() for one in test for beat in label_recording(extractor, model, one)]), seconds


def predict(model, files):
    dft_hf("predict", model, *files, "--channels", "MLII", "--output", model / "beats.csv", "--overwrite")
    return pd.read_csv(model / "beats.csv")["label"].map(NAMES.index).to_numpy()


def f1(guessed, true):
    guessed, true = guessed[true >= 0], true[true >= 0]
    return [2 * np.sum((guessed == c) & (true == c)) / (np.sum(guessed == c) + np.sum(true == c)) for c in range(3)]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--folder", type=Path, default=Path("runs/beats"))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    logging.disable(logging.WARNING)
    train, test = ([read(args.data / f"{name}.hea", channels="MLII") for name in names] for names in (DS1, DS2))
    true = np.concatenate([beats_of(one)[2] for one in test])
    others = np.repeat(np.array(DS2) != 232, [len(beats_of(one)[2]) for one in test])

    def report(name, runs):
        scores = np.array([f1(guessed, true) for guessed, _ in runs])
        without = [np.mean(f1(guessed[others], true[others])) for guessed, _ in runs]
        seconds = "" if runs[0][1] is None else round(np.mean([seconds for _, seconds in runs]))
        by_class = " / ".join(f"{score:.3f}" for score in scores.mean(0))
        print_row(name, mean_and_spread(scores.mean(1).tolist()), by_class, mean_and_spread(without), seconds)

    def resampled(name, recording, rate):
        values = resample_poly(recording.channels["MLII"], rate, 360, padtype="line")
        return write_record(args.folder / f"{name}_{rate}.hea", values, rate, *beats_of(recording)[:2])

    print_header("model", "macro F1", "F1 of N / S / V", "macro F1 without 232", "train, CPU s")
    manifest = write_manifest(args.folder / "ds1.csv", [args.data / f"{name}.hea" for name in DS1])
    pairs = [f"{','.join(symbols)}={name}" for name, symbols in CLASSES.items()]
    flags = ["--annotations", "--channels", "MLII", "--label-map", *pairs, "*=", "--validation", 0, "--overwrite"]
    models, runs = [args.folder / f"seed_{seed}" for seed in range(args.seeds)], []
    for seed, model in enumerate(models):
        seconds = dft_hf("train", manifest, *flags, "--seed", seed, "--output", model)
        runs.append((predict(model, [args.data / f"{name}.hea" for name in DS2]), seconds))
    report("labeller", runs)
    for rate in (250, 128):
        files = [resampled(name, recording, rate) for name, recording in zip(DS2, test, strict=True)]
        report(f"the same checkpoints at {rate} Hz", [(predict(model, files), None) for model in models])
    report("gradient boosting", [boost(train, test, seed) for seed in range(args.seeds)])
    ablations = {"without layers": {"config": {"num_hidden_layers": 0}}, "fixed windows for intervals": {"fixed": True}}
    for name, change in ablations.items():
        report(name, [ablate(train, test, args.folder / "ablation", seed, **change) for seed in range(args.seeds)])


if __name__ == "__main__":
    main()
