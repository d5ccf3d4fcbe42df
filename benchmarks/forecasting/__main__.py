"""Score the forecaster with no training: python -m benchmarks.forecasting --real FOLDER --m4 FOLDER --ett ETTh1.csv

Settings are chosen with --validation, which leaves out M1, Tourism, ETTh1's test months and half the real tasks.
"""

import argparse
import logging
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from dft_hf import forecast
from dft_hf.forecasting.checkpoint import load_forecaster

from ..measure import print_header, print_row
from . import peers, real_tasks, tasks
from .ablations import report_ablations
from .chronos_peer import chronos, timed
from .covariates import report_covariates
from .gaps import report_gaps
from .own_past import report_own_past
from .speed import report_speed
from .tasks import Scores, Task, score

Forecaster = Callable[[Task], np.ndarray]
PARTS = ("real", "covariates", "competitions", "long", "rates", "gaps", "speed")


def report_competitions(forecasters: dict[str, Forecaster], every: list[Task]) -> None:
    naive = np.array([score(task, peers.seasonal_naive(task))[:2] for task in every])
    in_m3 = [task.name.startswith("M3") for task in every]

    def row(name: str, scores: np.ndarray, inside: str) -> None:
        logs = np.log(scores[:, :2] / naive)
        means = ("{:.3f} / {:.3f}".format(*np.exp(part.mean(0))) for part in (logs, logs[in_m3]))
        print_row(name, *means, inside, *(f"{mase:.3f}" for mase in scores[:, 0]))

    print_header("MASE / WQL over seasonal naive", "all", "M3", "in the 80% interval", *(task.name for task in every))
    for name, forecaster in forecasters.items():
        scores = np.array([score(task, forecaster(task)) for task in every])
        row(name, scores, f"{scores[:, Scores._fields.index('inside')].mean():.0%}")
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", type=Path, help="a folder with tasks.json and each task's table")
    parser.add_argument("--m4", type=Path, help="a folder with Hourly-train.csv, Weekly-test.csv and so on")
    parser.add_argument("--ett", type=Path, help="ETTh1.csv")
    parser.add_argument("--model", help="default: the packaged one")
    parser.add_argument("--first", help="a copy of the first forecaster, of format 2, whose speed is compared too")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep Chronos-2's forecasts here, for another run")
    parser.add_argument("--validation", action="store_true")
    parser.add_argument("--no-peers", action="store_true", help="leave out all peers but Chronos-2")
    parser.add_argument("--parts", nargs="*", choices=PARTS, default=PARTS)
    parser.add_argument("--ablations", nargs="+", type=Path, default=[], metavar="DIR", help="runs of the recipe")
    args = parser.parse_args()
    torch.set_num_threads(1)
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", UserWarning)
    model, short = load_forecaster(args.model), tasks.competitions(args.validation)
    monthly = next(task for task in short if task.name == "M3 monthly")
    channels = tasks.etth1_channels(args.ett) if args.ett else None
    if not (args.real and args.m4 and args.ett):
        print("Without --real, --m4 and --ett, the parts that need their data are left out.")
    chosen = (
        [task for task in real_tasks.tasks(args.real) if real_tasks.is_validation(task) >= args.validation]
        if args.real
        else []
    )
    real = [(task, real_tasks.cases(task, args.real)) for task in chosen]

    if "real" in args.parts and real:
        report_own_past(model, real, args.keep)
    if "covariates" in args.parts and real:
        report_covariates(model, real, args.keep)
    ours = {
        "ours": lambda task: forecast(task.pasts, task.horizon, task.season, model),
        "ours, season not given": lambda task: forecast(task.pasts, task.horizon, model=model),
    }
    large = {"Chronos-2": lambda task: timed(partial(chronos, task.pasts, task.horizon), task.name, args.keep)[0]}
    statistical = {} if args.no_peers else {"AutoETS": peers.auto_ets, "AutoTheta": peers.auto_theta}
    others = {} if args.no_peers else {"FLAIR": peers.flair, "Fracast-0": peers.fracast}
    if "competitions" in args.parts:
        report_competitions(ours | large | statistical | others, short)
    long = [tasks.m4(args.m4, kind) for kind in ("Hourly", "Weekly") if args.m4]
    long += [] if channels is None else [tasks.etth1(channels, args.validation)]
    if "long" in args.parts and long:
        report_long({"ours": ours["ours, season not given"], **others, "seasonal naive": peers.seasonal_naive}, long)
    if "rates" in args.parts:
        report_rates(model, monthly)
    if "gaps" in args.parts and channels is not None:
        report_gaps(model, channels, args.validation)
    if "speed" in args.parts and real:
        report_speed(model, args.first and load_forecaster(args.first), real)
    if args.ablations:
        report_ablations(args.ablations, real, short, args.keep)


if __name__ == "__main__":
    main()
