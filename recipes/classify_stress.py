"""Tell stress tasks from rest on an Empatica E4 wristband, with each sensor at its own rate and hidden width.

    python recipes/classify_stress.py stress_predict runs/stress

The data is Stress-Predict (github.com/italha-d/Stress-Predict-Dataset), as one .npz file for each subject: BVP, ACC,
EDA and TEMP as [samples, channels] from a common start, and a label for each second (1 stress, 0 rest, -1 none).
"""

import argparse
import json
from pathlib import Path

import numpy as np

from dft_hf.readers import Recording
from dft_hf.training import ClassificationScores, predict_logits, train_classifier
from dft_hf.training.model_card import write_model_card

RATES = {"BVP": 64, "ACC_x": 32, "ACC_y": 32, "ACC_z": 32, "EDA": 4, "TEMP": 4}
CLASSES = ["rest", "stress"]
SECONDS, FOLDS, STEPS = 30, 5, 300
# Two seconds hold 128, 64 and 8 samples, and those tokens run at the widths 128, 64 and 16.
WINDOW_SECONDS = [2, SECONDS]
CONFIG = {
    "hidden_size": 128,
    "intermediate_size": 256,
    "width_policy": "ladder",
    "ladder_widths": [16, 64, 128],
    "ladder_width_per_value": 1,
    "nominal_input_dim": 128,
    "num_filters": 16,
    # The layers alone, since their widths are what this recipe shows.
    "series_dim": None,
}


def load(folder):
    """Return each labelled subject's channels, in the names and units of `dft_hf.readers`, and labels."""
    subjects = []
    for path in sorted(Path(folder).glob("*.npz")):
        with np.load(path) as file:
            channels = {name: file[name][:, 0] for name in ("BVP", "EDA", "TEMP")}
            channels |= {f"ACC_{axis}": file["ACC"][:, i].astype(np.float32) / 64 for i, axis in enumerate("xyz")}
            if (file["label"] >= 0).any():
                subjects.append((channels, file["label"]))
    if len(subjects) < FOLDS:
        raise SystemExit(f"{folder} must hold .npz files of at least {FOLDS} labelled subjects, not {len(subjects)}.")
    return subjects


def cut(subjects, hop, rates=RATES):
    """Return the stretches of 30 s, `hop` seconds apart, that have one label throughout, and those labels."""
    recordings, labels = [], []
    for channels, seconds in subjects:
        for start in range(0, len(seconds) - SECONDS + 1, hop):
            if seconds[start] >= 0 and (seconds[start : start + SECONDS] == seconds[start]).all():
                parts = {name: channels[name][start * rate : (start + SECONDS) * rate] for name, rate in rates.items()}
                recordings.append(Recording(parts, rates))
                labels.append(CLASSES[seconds[start]])
    return recordings, labels


def split(subjects, fold, seed, rates=RATES):
    """Return a fold's training data, with as much rest as stress, and the data of its held-out subjects."""
    recordings, labels = cut([one for index, one in enumerate(subjects) if index % FOLDS != fold], 15, rates)
    groups = [np.flatnonzero(np.array(labels) == name) for name in CLASSES]
    rng = np.random.default_rng(seed)
    kept = np.concatenate([rng.choice(group, min(map(len, groups)), replace=False) for group in groups])
    return ([recordings[i] for i in kept], [labels[i] for i in kept]), cut(subjects[fold::FOLDS], SECONDS, rates)


def train(recordings, labels, output, steps=STEPS, seed=0):
    return train_classifier(
        recordings,
        labels,
        output,
        class_names=CLASSES,
        seed=seed,
        steps=steps,
        window_seconds=WINDOW_SECONDS,
        config=CONFIG,
        training_arguments={"save_strategy": "no", "per_device_train_batch_size": 16, "learning_rate": 2e-3},
    )[:2]


def scores(guesses, labels):
    references = [CLASSES.index(label) for label in labels]
    return ClassificationScores(keep_in_memory=True).compute(predictions=guesses, references=references)


def write_card(output, results, fold, steps, seed):
    write_model_card(
        output,
        data=f"Stress-Predict (Iqbal et al., Sensors 22(21):8135), without the subjects of fold {fold}",
        data_license="MIT",
        results={f"held_out_{name}": value for name, value in results.items()},
        summary="Tells stress tasks from rest in 30 s of an Empatica E4 wristband.",
        limits=["The labels mark laboratory tasks, not felt stress. This is no medical device."],
        command=f"python recipes/classify_stress.py DATA runs/stress --fold {fold} --steps {steps} --seed {seed}",
    )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument(
        "--fold", type=int, choices=range(FOLDS), default=0, help="hold out every fifth subject from here"
    )
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)

    training, (recordings, labels) = split(load(args.data), args.fold, args.seed)
    extractor, model = train(*training, args.output, args.steps, args.seed)
    results = scores(predict_logits(extractor, model, recordings).argmax(1), labels)
    write_card(args.output, results, args.fold, args.steps, args.seed)
    print(json.dumps(results, indent=2))


if __name__ == "__main__":
    main()
