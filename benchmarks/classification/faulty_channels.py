"""Warnings about channels: how often sound test recordings get one, and what a stuck sensor costs the smartwatch.

    python -m benchmarks.classification.faulty_channels alarms DATA
    python -m benchmarks.classification.faulty_channels stuck

DATA is a folder that holds ucr, uea, fsdd, icu2012, mitdb and stress_predict. `alarms` trains no model.
"""

import argparse
import logging
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.classification.tasks import ARCHIVE_SETS, UCR_SETS, UEA_SETS, load_task
from benchmarks.measure import mean_and_spread, print_header, print_row
from dft_hf import DFTFeatureExtractor
from dft_hf.processing.channels.screening import ChannelWarning
from dft_hf.readers import Recording, read
from dft_hf.training import pick_extractor, predict_logits, train_classifier
from dft_hf.training.augmentation import sensors
from dft_hf.training.channels import rename, screen
from dft_hf.training.labelling.labeller import pick_labelling_extractor
from dft_hf.training.labelling.targets import relabel
from recipes import classify_stays, classify_stress, label_beats

QUIET = {"save_strategy": "no", "logging_strategy": "no", "disable_tqdm": True}
FAULTS = {"sound": lambda x: x, "stuck": lambda x: 0 * x, "× 1000": lambda x: 1000 * x, "÷ 1000": lambda x: x / 1000}
# A fault is tried on about this many recordings of a set.
FAULTY = 50


def changed(recording, names, change):
    return replace(
        recording, channels={name: change(x) if name in names else x for name, x in recording.channels.items()}
    )


def warned(extractor, recording):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        screen(extractor, [recording])
    return any(one.category is ChannelWarning for one in caught)


def splits(data):
    """Yield each benchmark's name, with a fitted extractor, its training recordings and its test recordings."""
    groups = {
        "30 UCR sets": UCR_SETS,
        "eleven more UCR and UEA sets": ARCHIVE_SETS + UEA_SETS,
        "smartwatch": ["smartwatch"],
        "digits": ["digits"],
    }
    for group, names in groups.items():
        for task in (load_task(name, data / "fsdd", [data / "ucr", data / "uea"]) for name in names):
            train = task.train.recordings()
            yield group, pick_extractor(train), train, [one for test in task.tests for one in test.recordings()]
    train, test = (classify_stays.load(data / "icu2012", name)[0] for name in "ab")
    yield "ICU stays", pick_extractor(train), train, test
    subjects = classify_stress.load(data / "stress_predict")
    for fold in range(classify_stress.FOLDS):
        (train, _), (test, _) = classify_stress.split(subjects, fold, 0)
        yield "Stress-Predict, clips", pick_extractor(train), train, test
    whole = [Recording(channels, classify_stress.RATES) for channels, _ in subjects]
    for test in (whole[fold :: classify_stress.FOLDS] for fold in range(classify_stress.FOLDS)):
        train = [one for one in whole if one not in test]
        extractor = DFTFeatureExtractor(list(classify_stress.RATES), stretch_seconds=30).fit(train)
        yield "Stress-Predict, whole", extractor, train, test
    train, test = (
        [relabel(read(data / f"mitdb/{name}.hea", channels="MLII"), label_beats.LABEL_MAP) for name in names]
        for names in (label_beats.DS1, label_beats.DS2)
    )
    yield "MIT-BIH", pick_labelling_extractor(train), train, test


def alarms(data):
    flags = {}
    for name, extractor, train, test in splits(data):
        extractor = extractor.with_profiles(train)
        for fault, change in FAULTS.items():
            some = test if fault == "sound" else test[:: len(test) // FAULTY + 1]
            for index, one in enumerate(some):
                channel = list(one.channels)[index % len(one.channels)]
                flags.setdefault(name, {}).setdefault(fault, []).append(
                    warned(extractor, changed(one, [channel], change))
                )
    flags["all"] = {fault: [flag for each in flags.values() for flag in each[fault]] for fault in FAULTS}
    print_header("test set", "recordings", "warned when sound", *(f"one channel {fault}" for fault in list(FAULTS)[1:]))
    for name, (sound, *faulty) in ((name, each.values()) for name, each in flags.items()):
        print_row(name, len(sound), f"{sum(sound)} ({np.mean(sound):.2%})", *(f"{np.mean(one):.0%}" for one in faulty))


def stuck(seeds, steps):
    task, scores = load_task("smartwatch"), {}
    (split,) = [test for test in task.tests if test.rate == task.train.rate]
    test, names = split.recordings(), task.train.channels
    cases = {f"none, at {one.rate} Hz": one.recordings() for one in task.tests}
    for lost in sensors(names):
        cases[f"{', '.join(lost)} stuck"] = [changed(one, lost, FAULTS["stuck"]) for one in test]
        cases[f"{', '.join(lost)} left out"] = [rename(one, {}, set(names) - set(lost)) for one in test]
    warnings.simplefilter("ignore", ChannelWarning)
    for seed in range(seeds):
        settings = {"seed": seed, "steps": steps, "training_arguments": QUIET}
        extractor, model, _ = train_classifier(task.train.recordings(), task.train.labels, **settings)
        true = [model.config.label2id[label] for label in split.labels]
        for name, recordings in cases.items():
            scores.setdefault(name, []).append(np.mean(predict_logits(extractor, model, recordings).argmax(1) == true))
    print_header("fault", "accuracy")
    for name, values in scores.items():
        print_row(name, mean_and_spread(values))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    stages = parser.add_subparsers(dest="stage", required=True)
    stages.add_parser("alarms").add_argument("data", type=Path)
    trained = stages.add_parser("stuck")
    trained.add_argument("--seeds", type=int, default=3)
    trained.add_argument("--steps", type=int, help="0 for the closed form alone")
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    if args.stage == "alarms":
        alarms(args.data)
    else:
        stuck(args.seeds, args.steps)


if __name__ == "__main__":
    main()
