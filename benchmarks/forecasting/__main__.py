"""Score the forecaster with no training: python -m benchmarks.forecasting --m4 FOLDER --ett ETTh1.csv

Settings are chosen with --validation, which leaves out M1, Tourism and ETTh1's test months.
"""

import argparse
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from dft_hf import forecast
from dft_hf.forecasting.checkpoint import load_forecaster
from dft_hf.forecasting.questions import answer, ask
from dft_hf.forecasting.series import Series
from dft_hf.forecasting.views import View

from ..measure import print_header, print_row
from . import peers, tasks
from .gaps import report_gaps
from .speed import report_speed
from .tasks import Scores, Task, score

Forecaster = Callable[[Task], np.ndarray]
PARTS = ("competitions", "long", "rates", "gaps", "speed")


def report_competitions(forecasters: dict[str, Forecaster], every: list[Task], published: bool) -> None:
    naive = np.array([score(task, peers.seasonal_naive(task))[:2] for task in every])
    in_m3 = [task.name.startswith("M3") for task in every]

    def row(name: str, scores: np.ndarray, inside: str) -> None:
        logs = np.log(scores[:, :2] / naive)
        means = ("{:.3f} / {:.3f}".format(*np.exp(part.mean(0))) for part in (logs, logs[in_m3]))
        print_row(name, *means, inside, *(f"{mase:.3f}" for mase in scores[:, 0]))

    print_header("MASE / WQL over seasonal naive", "all", "M3", "in the 80% band", *(task.name for task in every))
    for name, forecaster in forecasters.items():
        scores = np.array([score(task, forecaster(task)) for task in every])
        row(name, scores, f"{scores[:, Scores._fields.index('inside')].mean():.0%}")
    if published:
        row("Chronos-Bolt-base, as published", np.array([peers.CHRONOS_BOLT_BASE[task.name] for task in every]), "")
    row("seasonal naive", naive, "")


def report_long(forecasters: dict[str, Forecaster], every: list[Task]) -> None:
    measures = ["mse" if task.name == "ETTh1" else "mase" for task in every]
    print_header("", *(f"{task.name}, {measure.upper()}" for task, measure in zip(every, measures, strict=True)))
    for name, forecaster in forecasters.items():
        scores = [score(task, forecaster(task)) for task in every]
        print_row(name, *(f"{getattr(one, measure):.3f}" for one, measure in zip(scores, measures, strict=True)))


def report_rates(model: Any, monthly: Task) -> None:
    """Keep the last two years of each series, and give the rest as the means of its quarters, or not at all."""
    frames = []
    for key, past in enumerate(monthly.pasts):
        dated = pd.Series(past, pd.date_range(end="2020-12-01", periods=len(past), freq="MS"))
        mixed = pd.concat([dated[len(past) % 3 : -24].resample("QS").mean(), dated[-24:]])
        frames.append(pd.DataFrame({"id": key, "date": mixed.index, "value": mixed.to_numpy()}))
    table = forecast(pd.concat(frames, ignore_index=True), monthly.horizon, model=model)
    rows = {
        "all months": forecast(monthly.pasts, monthly.horizon, 12, model),
        "two years of months, and quarters before": table.loc[:, "q10":].to_numpy().reshape(len(frames), -1, 9),
        "the two years alone": forecast([past[-24:] for past in monthly.pasts], monthly.horizon, 12, model),
    }
    print_header(f"the past of {monthly.name}", "MASE", "WQL")
    for name, quantiles in rows.items():
        print_row(name, *(f"{figure:.4f}" for figure in score(monthly, quantiles)[:2]))


def one_view(folder: Path) -> Forecaster:
    """A checkpoint with no blending: a token is a season, or 16 steps if the folder is named fixed-patches."""
    model = load_forecaster(folder)

    def forecaster(task: Task) -> np.ndarray:
        view = View(16 if folder.name == "fixed-patches" else task.season)
        questions = [ask(Series(0, past), view, len(past), len(past) + task.horizon) for past in task.pasts]
        return np.array([quantiles for _, quantiles in answer(model, enumerate(questions))])

    return forecaster


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--m4", type=Path, help="a folder with Hourly-train.csv, Weekly-test.csv and so on")
    parser.add_argument("--ett", type=Path, help="ETTh1.csv")
    parser.add_argument("--model", help="default: the packaged one")
    parser.add_argument("--validation", action="store_true")
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--ablations", nargs="+", type=Path, default=[], metavar="DIR", help="runs of the recipe")
    args = parser.parse_args()
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    model, short = load_forecaster(args.model), tasks.competitions(args.validation)
    monthly = next(task for task in short if task.name == "M3 monthly")
    channels = tasks.etth1_channels(args.ett) if args.ett else None
    if not (args.m4 and args.ett):
        print("Without --m4 and --ett, the parts that need their data are left out.")

    ours = {
        "ours": lambda task: forecast(task.pasts, task.horizon, task.season, model),
        "ours, season not given": lambda task: forecast(task.pasts, task.horizon, model=model),
    }
    statistical = {} if args.no_peers else {"AutoETS": peers.auto_ets, "AutoTheta": peers.auto_theta}
    others = {} if args.no_peers else {"FLAIR": peers.flair, "Fracast-0": peers.fracast}
    if "competitions" in args.parts:
        report_competitions(ours | statistical | others, short, published=not args.no_peers)
    long = [tasks.m4(args.m4, kind) for kind in ("Hourly", "Weekly") if args.m4]
    long += [] if channels is None else [tasks.etth1(channels, args.validation)]
    if "long" in args.parts and long:
        report_long({"ours": ours["ours, season not given"], **others, "seasonal naive": peers.seasonal_naive}, long)
    if "rates" in args.parts:
        report_rates(model, monthly)
    if "gaps" in args.parts and channels is not None:
        report_gaps(model, channels, args.validation)
    if "speed" in args.parts:
        report_speed(model, monthly)
    if args.ablations:
        report_competitions({folder.name: one_view(folder) for folder in args.ablations}, short, published=False)


if __name__ == "__main__":
    main()
