"""Each forecaster as a function from a task to [series, horizon, 9]. All but Fracast are told the season."""

import warnings

import numpy as np
from statsforecast.models import AutoETS, AutoTheta, SeasonalNaive

from dft_hf.forecasting.limits import LEVELS

from .tasks import Task

_INTERVALS = [20, 40, 60, 80]


def _statistical(model_class: type, task: Task) -> np.ndarray:
    columns = [*(f"lo-{level}" for level in reversed(_INTERVALS)), "mean", *(f"hi-{level}" for level in _INTERVALS)]
    with warnings.catch_warnings(action="ignore"):
        model = model_class(season_length=task.season)
        results = [model.forecast(past, task.horizon, level=_INTERVALS) for past in task.pasts]
    return np.array([np.column_stack([result[column] for column in columns]) for result in results])


def seasonal_naive(task: Task) -> np.ndarray:
    return _statistical(SeasonalNaive, task)


def auto_ets(task: Task) -> np.ndarray:
    return _statistical(AutoETS, task)


def auto_theta(task: Task) -> np.ndarray:
    return _statistical(AutoTheta, task)


def flair(task: Task) -> np.ndarray:
    import flaircast

    with warnings.catch_warnings(action="ignore"):
        paths = (flaircast.forecast(past, task.horizon, task.frequency, seed=0) for past in task.pasts)
        return np.array([np.quantile(samples, LEVELS, axis=0).T for samples in paths])


def fracast(task: Task) -> np.ndarray:
    from fracast import FracastModel

    model = FracastModel.from_pretrained()
    return np.array([model.forecast(past, horizon=task.horizon) for past in task.pasts], dtype=np.float64)
