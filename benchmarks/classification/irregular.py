"""Death in hospital from irregular observations: the commands, two ablations and gradient boosting.

    python -m benchmarks.classification.irregular icu2012

recipes/classify_stays.py describes the folder. Every method trains on set a and is scored on set b.
"""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from benchmarks.commands import dft_hf
from benchmarks.measure import mean_and_spread, print_header, print_row
from dft_hf.readers import Recording
from dft_hf.training.metrics import ranking_scores
from recipes.classify_stays import LABEL, load, train_and_score

HOUR = 3600


def commands(data, test, folder, seed):
    model, table = folder / "model", folder / "scores.csv"
    labels = ["--labels", data / "outcomes-a.csv", "--label-column", LABEL]
    dft_hf("train", data / "set-a.csv.gz", *labels, "--validation", 0, "--seed", seed, "--output", model, "--overwrite")
    dft_hf("predict", model, data / "set-b.csv.gz", "--output", table, "--overwrite")
    with table.open(encoding="utf-8-sig") as file:
        risks = {row["recording"]: float(row["score_1"]) for row in csv.DictReader(file)}
    return ranking_scores([risks[stay.name] for stay in test[0]], test[1])


def on_hourly_bins(stay):
    """Give each variable its mean in every hour from its first on, carried forward through the hours without one."""
    binned = Recording({}, {})
    for name, values in stay.channels.items():
        hours = np.minimum(stay.times[name] // HOUR, 47).astype(int)
        seen, bins = np.unique(hours, return_inverse=True)
        grid = np.arange(seen[0], 48)
        means = np.bincount(bins, values) / np.bincount(bins)
        binned.channels[name], binned.times[name] = means[seen.searchsorted(grid, "right") - 1], grid * float(HOUR)
    return binned


def summaries(stays, names):
    """Each variable's least, greatest, mean, first and last value and its count, in the stay and in its second day."""
    table = np.full((len(stays), len(names), 2, 6), np.nan)
    table[..., -1] = 0
    for row, stay in zip(table, stays, strict=True):
        for cells, name in zip(row, names, strict=True):
            if name in stay.channels:
                values = stay.channels[name]
                for day, x in enumerate([values, values[stay.times[name] >= 24 * HOUR]]):
                    if len(x):
                        cells[day] = x.min(), x.max(), x.mean(), x[0], x[-1], len(x)
    return table.reshape(len(stays), -1)


def boosting(training, test, seed):
    names = sorted({name for stay in training[0] for name in stay.channels})
    known, unknown = summaries(training[0], names), summaries(test[0], names)
    filled = ~np.isnan(known).all(0)
    model = HistGradientBoostingClassifier(
        max_iter=250, learning_rate=0.03, max_depth=4, max_features=0.15, max_bins=32, random_state=seed
    )
    return ranking_scores(model.fit(known[:, filled], training[1]).decision_function(unknown[:, filled]), test[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folder", type=Path, default=Path("runs/irregular"))
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    sets, output = [load(args.data, name) for name in "ab"], args.folder / "ablation"
    binned = [([on_hourly_bins(stay) for stay in stays], labels) for stays, labels in sets]
    methods = {
        "`dft-hf train` and `predict`": lambda seed: commands(args.data, sets[1], args.folder, seed),
        "gradient boosting": lambda seed: boosting(*sets, seed),
        "without layers": lambda seed: train_and_score(*sets, output, seed=seed, config={"num_hidden_layers": 0}),
        "on hourly bins, carried forward": lambda seed: train_and_score(*binned, output, seed=seed),
    }
    rows = []
    for name, method in methods.items():
        start = time.process_time()
        results = [method(seed) for seed in range(args.seeds)]
        print(name, results, flush=True)
        scores = [mean_and_spread([result[score] for result in results]) for score in ("auroc", "auprc")]
        rows.append([name, *scores, f"{(time.process_time() - start) / args.seeds:.0f}"])
    print_header("method", "AUROC", "AUPRC", "CPU s to train and predict")
    for row in rows:
        print_row(*row)


if __name__ == "__main__":
    main()
