"""Stress-Predict, 5 folds by subject: the recipe at native rates, the same at 64 Hz, and a random forest.

    python -m benchmarks.classification.stress stress_predict

All three train on the same stretches. Each finished fold is kept in --folder, and a second run reuses it.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from scipy.signal import periodogram
from sklearn.ensemble import RandomForestClassifier

from benchmarks.measure import peak_megabytes, print_header, print_row
from dft_hf.training import predict_logits
from dft_hf.training.smartwatch import resample
from recipes import classify_stress as recipe
from recipes.classify_stress import CLASSES, FOLDS, RATES

ONE_RATE = dict.fromkeys(RATES, 64)


def describe(recording):
    """Each channel's level, spread, trend and roughness, its strongest frequency, and its power in five bands."""
    features = []
    for name, values in recording.channels.items():
        frequencies, power = periodogram(values, recording.rates[name])
        slope = np.polyfit(np.linspace(0, 1, len(values)), values, 1)[0]
        features += [values.mean(), values.std(), *np.percentile(values, [0, 25, 50, 75, 100]), slope]
        features += [np.abs(np.diff(values)).mean(), frequencies[power.argmax()]]
        features += np.histogram(frequencies, [0, 0.25, 0.75, 1.25, 2, 32], weights=power)[0].tolist()
    return features


def run_forest(training, test, seed):
    start = time.process_time()
    forest = RandomForestClassifier(300, min_samples_leaf=5, random_state=seed)
    forest.fit(list(map(describe, training[0])), list(map(CLASSES.index, training[1])))
    trained = time.process_time()
    guesses = forest.predict(list(map(describe, test[0])))
    return {"train": trained - start, "predict": time.process_time() - trained} | recipe.scores(guesses, test[1])


def run_model(training, test, output, steps, seed):
    start = time.process_time()
    extractor, model = recipe.train(*training, output, steps, seed)
    trained = time.process_time()
    guesses = predict_logits(extractor, model, test[0]).argmax(1)
    result = {"train": trained - start, "predict": time.process_time() - trained} | recipe.scores(guesses, test[1])
    batch = extractor([one.channels for one in test[0][:16]], test[0][0].rates, return_tensors="pt")
    result["widths"] = sorted(set(model.base_model(**batch).hidden_dims.flatten().tolist()))
    return result | {"megabytes": peak_megabytes(lambda: model.train()(**batch).logits.sum().backward())}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--steps", type=int, default=recipe.STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, default=Path("runs/stress_folds"))
    args = parser.parse_args()
    native = recipe.load(args.data)
    resampled = [({name: resample(x, RATES[name], 64) for name, x in one.items()}, labels) for one, labels in native]

    folds = []
    for fold in range(FOLDS):
        folder = args.folder / f"steps-{args.steps}-seed-{args.seed}-fold-{fold}"
        if not (folder / "results.json").exists():
            own, same = recipe.split(native, fold, args.seed), recipe.split(resampled, fold, args.seed, ONE_RATE)
            results = {
                "native rates": run_model(*own, folder / "stress", args.steps, args.seed),
                "all at 64 Hz": run_model(*same, folder / "resampled", args.steps, args.seed),
                "random forest": run_forest(*own, args.seed),
            }
            held_out = {name: results["native rates"][name] for name in ("accuracy", "balanced_accuracy", "macro_f1")}
            recipe.write_card(folder / "stress", held_out, fold, args.steps, args.seed)
            (folder / "results.json").write_text(json.dumps(results))
        folds.append(json.loads((folder / "results.json").read_text()))

    print_header(
        "model",
        "widths",
        "balanced accuracy",
        "by fold",
        "train, CPU s",
        "predict, CPU s",
        "training step, MB",
        "data, MB",
    )
    for name, first in folds[0].items():
        scores, train, predict = (
            [fold[name][key] for fold in folds] for key in ("balanced_accuracy", "train", "predict")
        )
        subjects = resampled if name == "all at 64 Hz" else native
        print_row(
            name,
            "/".join(map(str, first.get("widths", []))),
            f"{np.mean(scores):.3f}",
            " ".join(f"{score:.2f}" for score in scores),
            f"{np.mean(train):.0f}",
            f"{np.mean(predict):.1f}",
            f"{first['megabytes']:.0f}" if "megabytes" in first else "",
            f"{sum(x.nbytes for channels, _ in subjects for x in channels.values()) / 2**20:.0f}",
        )


if __name__ == "__main__":
    main()
