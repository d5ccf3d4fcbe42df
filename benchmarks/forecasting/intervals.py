"""How often prediction intervals hold on the real tasks: 80% for sums over the horizon, and 95% for single steps."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dft_hf.forecasting.checkpoint import load_forecaster
from dft_hf.forecasting.forecasts import forecast_series
from dft_hf.forecasting.planning.outcomes import summary
from dft_hf.forecasting.planning.request import Request
from dft_hf.forecasting.series import read_series

from .real_tasks import Case, cases, is_validation, tasks

COLUMNS = ["sums, 80%", "single steps, 95%"]


def coverage(found: list[Case], horizon: int, model: Any) -> list[float]:
    """The shares inside each interval. A sum counts only where all its steps are known."""
    steps = Request(horizon, model=model, quantiles=[0.025, 0.975])
    total = Request(horizon, quantiles=[0.1, 0.9], output_step=horizon, output_aggregate="sum")
    every = [series for case in found for series in read_series(case.target)]
    sums, singles = [], []
    for result, case in zip(forecast_series(every, steps, cautions=False), found, strict=True):
        known = ~np.isnan(case.truth)
        _, low, high = summary(result, steps).T
        singles.append(((low <= case.truth) & (case.truth <= high))[known].mean())
        if known.all():
            _, low, high = summary(result, total)[0]
            sums.append(low <= case.truth.sum() <= high)
    return [float(np.mean(sums)) if sums else np.nan, float(np.mean(singles))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds tasks.json and its tables")
    parser.add_argument("--model", help="a forecaster's folder; default: the packaged one")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "The horizon is beyond")
    model, rows = load_forecaster(args.model), []
    print("| task | half |", " | ".join(COLUMNS), "|\n|---|---|---|---|")
    for task in tasks(args.folder):
        half = "validation" if is_validation(task) else "test"
        rows.append([half, *coverage(cases(task, args.folder), task["horizon"], model)])
        print("| {} | {} | {:.0%} | {:.0%} |".format(task["name"], *rows[-1]), flush=True)
    table = pd.DataFrame(rows, columns=["half", *COLUMNS])
    for half, own in [*table.groupby("half"), ("both", table)]:
        print("| mean of {} tasks | {} | {:.1%} | {:.1%} |".format(len(own), half, *own[COLUMNS].mean()))


if __name__ == "__main__":
    main()
