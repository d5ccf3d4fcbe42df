"""The tables and the plot of `accuracy`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.classification.tasks import ARCHIVE_SETS, UCR_SETS
from benchmarks.measure import mean_and_spread, print_header, print_row
from dft_hf.training.smartwatch import TEST_RATES

# For each row of the table and each model, the accuracy by seed.
Scores = dict[str, dict[str, dict[int, float]]]
GROUPS = {"the 30": UCR_SETS, "the nine": ARCHIVE_SETS}
CONFIDENCE_BINS = np.linspace(0, 1, 16)


def collect(results: Sequence[dict]) -> Scores:
    scores: Scores = defaultdict(lambda: defaultdict(dict))
    for run in results:
        for rate, accuracy in run["accuracy"].items():
            row = run["set"] if len(run["accuracy"]) == 1 else f"{run['set']}, {int(rate):,} Hz"
            scores[row][run["model"]][run["seed"]] = accuracy
    for group, names in GROUPS.items():
        for model, seed in {(run["model"], run["seed"]) for run in results}:
            each = [scores.get(name, {}).get(model, {}).get(seed) for name in names]
            if None not in each:
                scores[f"mean of {group}"][model][seed] = float(np.mean(each))
    return scores


def report(results: Sequence[dict], models: Sequence[str], folder: Path) -> None:
    scores = collect(results)
    print_header("test set", *models)
    for row, by_model in scores.items():
        print_row(row, *(mean_and_spread(list(by_model[model].values())) for model in models))

    print_header("median CPU s to fit / ms a prediction", *models)
    others = {run["set"]: [run["set"]] for run in results if run["set"] not in (*UCR_SETS, *ARCHIVE_SETS)}
    for row, names in (GROUPS | others).items():
        runs = [[x for x in results if x["set"] in names and x["model"] == model] for model in models]
        times = [[(x["train_seconds"], x["predict_ms"]) for x in own] for own in runs]
        print_row(row, *("{:.2f} / {:.2f}".format(*np.median(own, axis=0)) if own else "" for own in times))

    print_header("our expected calibration error", "pooled", "mean of the sets")
    for row, names in (GROUPS | others).items():
        if bins := [np.array(x["bins"]) for x in results if x["set"] in names and x["model"] == "ours"]:
            print_row(row, f"{calibration_error(sum(bins)):.3f}", f"{np.mean(list(map(calibration_error, bins))):.3f}")
    plot(scores, models).savefig(folder / "accuracy.svg", metadata={"Date": None})


def calibration_error(bins: np.ndarray) -> float:
    counts, confidences, hits = bins
    return float(np.abs(confidences - hits).sum() / counts.sum())


def plot(scores: Scores, models: Sequence[str]) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    by_rate, by_set = figure.subplots(1, 2)

    def means(rows: Sequence[str], model: str) -> list[float]:
        return [np.mean(list(scores[row][model].values()) or np.nan) for row in rows]

    for index, model in enumerate(models):
        style = {"marker": "os^vx"[index], "color": f"C{index}", "fillstyle": "none", "label": model}
        if scores["smartwatch, 50 Hz"][model]:
            by_rate.plot(TEST_RATES, means([f"smartwatch, {rate} Hz" for rate in TEST_RATES], model), **style)
        if model != "ours":
            by_set.plot(means(UCR_SETS, model), means(UCR_SETS, "ours"), linestyle="none", **style)
    by_rate.set(xscale="log", xlabel="test rate (Hz)", ylabel="accuracy", title="Smartwatch, recorded at 50 Hz")
    by_rate.set_xticks(TEST_RATES, map(str, TEST_RATES))
    by_rate.minorticks_off()
    by_set.axline((1, 1), slope=1, color="grey", linewidth=0.5)
    by_set.set(xlabel="the peer's accuracy", ylabel="our accuracy", title="30 UCR sets")
    for axes in (by_rate, by_set):
        if axes.get_legend_handles_labels()[0]:
            axes.legend()
    return figure
