"""Score the forecaster on a benchmark of `fev`: python -m benchmarks.forecasting.fev_adapter tasks.yaml results.csv

The YAML file, or its URL, lists the tasks, as that of fev-bench does. `fev.leaderboard` reads the results.
"""

import argparse
import time
from typing import Any

import datasets
import fev
import numpy as np
import pandas as pd

from dft_hf import forecast

# fev's own subclass works only with releases of datasets that are older than those that we need.
fev.utils.PatchedDownloadConfig = datasets.DownloadConfig


def predict_window(task: fev.Task, window: fev.EvaluationWindow, model: Any = None) -> datasets.DatasetDict:
    """Forecast each target column with the task's dynamic covariates. Static ones are left out."""
    past, future = (
        pd.concat([_rows(task, number, row) for number, row in enumerate(part.with_format("numpy"))])
        for part in window.get_input_data()
    )
    levels = sorted({0.5, *task.quantile_levels})
    names, predictions = [str(level) for level in levels], {}
    for target in task.target_columns:
        table = past.drop(columns=task.target_columns).assign(**{target: past[target]})
        ahead = forecast(
            table,
            task.horizon,
            model=model,
            target=target,
            future=future if task.known_dynamic_columns else None,
            id_column=task.id_column,
            time_column=task.timestamp_column,
            quantiles=levels,
        )
        # A series that cannot be forecast, such as one without a value, gets no rows, and fev needs numbers.
        quantiles = np.zeros((past[task.id_column].nunique(), task.horizon, len(levels)))
        quantiles[ahead["series"].unique().astype(int)] = ahead.iloc[:, 3:].to_numpy().reshape(-1, *quantiles.shape[1:])
        columns = dict(zip(names, quantiles.transpose(2, 0, 1), strict=True))
        predictions[target] = datasets.Dataset.from_dict({"predictions": columns["0.5"], **columns})
    return datasets.DatasetDict(predictions)


def _rows(task: fev.Task, number: int, series: dict[str, np.ndarray]) -> pd.DataFrame:
    dynamic = {name: values for name, values in series.items() if np.ndim(values)}
    return pd.DataFrame({task.id_column: number, **dynamic})


def evaluate(task: fev.Task, model: Any = None) -> dict[str, Any]:
    """Return fev's summary of one task."""
    windows, start = list(task.iter_windows()), time.perf_counter()
    predictions = [predict_window(task, window, model) for window in windows]
    return task.evaluation_summary(predictions, "dft_hf", inference_time_s=time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tasks", help="a YAML file of fev's, or its URL")
    parser.add_argument("output", help="a CSV file, which is written again after each task")
    parser.add_argument("--model", help="default: the packaged one")
    args = parser.parse_args()
    summaries = []
    for task in fev.Benchmark.from_yaml(args.tasks).tasks:
        summaries.append(evaluate(task, args.model))
        pd.DataFrame(summaries).to_csv(args.output, index=False)


if __name__ == "__main__":
    main()
