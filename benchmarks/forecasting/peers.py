"""Each forecaster as a function from a task to [series, horizon, 9]. All but Fracast are told the season."""

import warnings

import flaircast
import numpy as np
from fracast import FracastModel
from statsforecast.models import AutoETS, AutoTheta, SeasonalNaive

from dft_hf.forecasting.limits import LEVELS

from .tasks import Task

_BANDS = [20, 40, 60, 80]
# MASE and WQL as published in chronos-forecasting, scripts/evaluation/results.
CHRONOS_BOLT_BASE = {
    "M1 monthly": (1.100, 0.1392),
    "M1 quarterly": (1.774, 0.1007),
    "M1 yearly": (4.405, 0.1505),
    "M3 monthly": (0.851, 0.0927),
    "M3 quarterly": (1.289, 0.0762),
    "M3 yearly": (2.907, 0.1293),
    "Tourism monthly": (1.528, 0.0903),
    "Tourism quarterly": (1.756, 0.0645),
}


def _statistical(model_class: type, task: Task) -> np.ndarray:
    columns = [*(f"lo-{band}" for band in reversed(_BANDS)), "mean", *(f"hi-{band}" for band in _BANDS)]
    with warnings.catch_warnings(action="ignore"):
        model = model_class(season_length=task.season)
        results = [model.forecast(past, task.horizon, level=_BANDS) for past in task.pasts]
    return np.array([np.column_stack([result[column] for column in columns]) for result in results])


def seasonal_naive(task: Task) -> np.ndarray:
    return _statistical(SeasonalNaive, task)


def auto_ets(task: Task) -> np.ndarray:
    return _statistical(AutoETS, task)


def auto_theta(task: Task) -> np.ndarray:
    return _statistical(AutoTheta, task)


def flair(task: Task) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        paths = (flaircast.forecast(past, task.horizon, task.frequency, seed=0) for past in task.pasts)
        return np.array([np.quantile(samples, LEVELS, axis=0).T for samples in paths])


def fracast(task: Task) -> np.ndarray:
    model = FracastModel.from_pretrained()
    return np.array([model.forecast(past, horizon=task.horizon) for past in task.pasts], dtype=np.float64)
