"""Chronos-2, through its own package. It reads the last 2,048 steps."""

import time
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dft_hf.forecasting.limits import LEVELS

from .real_tasks import CONTEXT, Case, step_edges


@cache
def _pipeline() -> Any:
    from chronos import Chronos2Pipeline

    return Chronos2Pipeline.from_pretrained("amazon/chronos-2")


def chronos(inputs: Sequence[Any], horizon: int) -> np.ndarray:
    """Return [series, horizon, 9] for arrays, or for what `with_covariates` makes."""
    quantiles, _ = _pipeline().predict_quantiles(
        list(inputs), horizon, list(LEVELS), context_length=CONTEXT, batch_size=32
    )
    return np.array([one[0].numpy() for one in quantiles], dtype=np.float64)


def timed(work: Callable[[], np.ndarray], name: str, folder: Path | None) -> tuple[np.ndarray, float]:
    """Return Chronos-2's forecasts and their CPU seconds. With a folder, a stopped run need not repeat them."""
    path = None if folder is None else folder / f"{name}.npz"
    if path is not None and path.exists():
        with np.load(path) as kept:
            return kept["forecasts"], float(kept["seconds"])
    _pipeline()
    start = time.process_time()
    forecasts, seconds = work(), time.process_time() - start
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, forecasts=forecasts, seconds=seconds)
    return forecasts, seconds


def with_covariates(task: dict[str, Any], case: Case) -> dict[str, Any]:
    """Give it every covariate as far as it is known. Other frequencies are averaged or repeated onto the steps."""
    rows, size = pd.concat([case.past, case.future], ignore_index=True), len(case.past)
    edges = step_edges(task, rows["time"])
    for other in case.others:
        means = other.drop(columns="time").groupby(edges.searchsorted(other["time"], "right") - 1).mean()
        means = means.reindex(rows.index)
        rows[means.columns] = means.ffill() if other["time"].diff().median() > edges[1] - edges[0] else means
    columns = {
        name: column.to_numpy(float) if column.dtype.kind in "fib" else column.to_numpy(object).astype(str)
        for name, column in rows.drop(columns="time").items()
    }
    target, ahead = columns.pop("target")[:size], rows[size:].notna().any()
    return {
        "target": target[-CONTEXT:],
        "past_covariates": {name: values[:size][-CONTEXT:] for name, values in columns.items()},
        "future_covariates": {name: values[size:] for name, values in columns.items() if ahead[name]},
    }
