"""The tables and the plot of `accuracy`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.accuracy_tasks import ARCHIVE_SETS
from benchmarks.measure import mean_and_spread, print_header, print_row
from dft_hf.training.smartwatch import TEST_RATES

# For each row of the table and each model, the accuracy by seed.
Scores = dict[str, dict[str, dict[int, float]]]


def collect(results: Sequence[dict]) -> Scores:
    scores: Scores = defaultdict(lambda: defaultdict(dict))
    for run in results:
        for rate, accuracy in run["accuracy"].items():
            row = run["set"] if len(run["accuracy"]) == 1 else f"{run['set']}, {int(rate):,} Hz"
            scores[row][run["model"]][run["seed"]] = accuracy
    for model, seed in {(run["model"], run["seed"]) for run in results}:
        nine = [scores.get(name, {}).get(model, {}).get(seed) for name in ARCHIVE_SETS]
        if None not in nine:
            scores["mean of the nine"][model][seed] = float(np.mean(nine))
    return scores


def report(results: Sequence[dict], models: Sequence[str], image: Path) -> None:
    scores = collect(results)
    print_header("test set", *models)
    for row, by_model in scores.items():
        print_row(row, *(mean_and_spread(list(by_model[model].values())) for model in models))

    print_header("CPU s to train / ms a prediction", *models)
    for name in dict.fromkeys(run["set"] for run in results):
        cells = []
        for model in models:
            times = [(x["train_seconds"], x["predict_ms"]) for x in results if (x["set"], x["model"]) == (name, model)]
            cells.append("{:.1f} / {:.2f}".format(*np.median(times, axis=0)) if times else "")
        print_row(name, *cells)
    plot(scores, models).savefig(image, metadata={"Date": None})


def plot(scores: Scores, models: Sequence[str]) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    by_rate, by_set = figure.subplots(1, 2)
    sets = [*ARCHIVE_SETS, "mean of the nine"]

    def means(rows: Sequence[str], model: str) -> list[float]:
        return [np.mean(list(scores[row][model].values()) or np.nan) for row in rows]

    for model, marker in zip(models, "o.s^", strict=True):
        style = {"marker": marker, "fillstyle": "none", "label": model}
        by_rate.plot(TEST_RATES, means([f"smartwatch, {rate} Hz" for rate in TEST_RATES], model), **style)
        by_set.plot(means(sets, model), sets, linestyle="none", **style)
    by_rate.set(xscale="log", xlabel="test rate (Hz)", ylabel="accuracy", title="Smartwatch, recorded at 50 Hz")
    by_rate.set_xticks(TEST_RATES, map(str, TEST_RATES))
    by_rate.minorticks_off()
    by_rate.legend()
    by_set.set(xlabel="accuracy", title="UCR/UEA sets")
    by_set.invert_yaxis()
    by_set.grid(axis="y", alpha=0.3)
    return figure
