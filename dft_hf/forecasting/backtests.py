"""Scores forecasts of a series' own last values, beside seasonal naive."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .blending import pinball
from .forecasts import forecast_series
from .limits import MEDIAN
from .series import Series
from .views import choose_seasons

_LEAST_PAST = 3


@dataclass
class Score:
    """Sums over the known values of a series' back-tests.

    Attributes:
        error, naive_error: The absolute errors of the median, and of the value one season before.
        loss: The quantiles' pinball loss, doubled.
        inside: How many values lay in the 80% band.
    """

    name: Any
    horizons: int = 0
    values: int = 0
    error: float = 0.0
    naive_error: float = 0.0
    loss: float = 0.0
    inside: int = 0


def backtest(
    model: Any, every: Sequence[Series], horizon: int, count: int, season: int | None, nonnegative: bool = False
) -> list[Score]:
    """Forecast each of the last `count` horizons from what precedes it. A series too short for any gets no score."""
    scores = [Score(series.name) for series in every]
    trials = []
    for series, score in zip(every, scores, strict=True):
        for origin in range(len(series.values) - horizon, 0, -horizon)[:count]:
            before, truth = series.values[:origin], series.values[origin : origin + horizon]
            if np.count_nonzero(~np.isnan(before)) >= _LEAST_PAST and not np.isnan(truth).all():
                trials.append((replace(series, values=before), truth, score))
    with warnings.catch_warnings():
        # The forecast itself says so where it matters.
        warnings.filterwarnings("ignore", "The horizon is beyond")
        results = list(forecast_series(model, [past for past, _, _ in trials], horizon, season, 1, nonnegative))
    for result, (past, truth, score) in zip(results, trials, strict=True):
        known = ~np.isnan(truth)
        errors = (truth[:, None] - result.quantiles)[known]
        naive = seasonal_naive(past.values, min(choose_seasons(past, season), default=1), horizon)
        score.horizons, score.values = score.horizons + 1, score.values + len(errors)
        score.error += np.abs(errors[:, MEDIAN]).sum()
        score.naive_error += np.abs(truth - naive)[known].sum()
        score.loss += pinball(errors).sum()
        score.inside += int(((errors[:, 0] >= 0) & (errors[:, -1] <= 0)).sum())
    return [score for score in scores if score.values]


def seasonal_naive(past: np.ndarray, season: int, horizon: int) -> np.ndarray:
    """Repeat the latest known value of each phase, or for a phase with none the latest of all.

    >>> seasonal_naive(np.array([1, 2, 3, 4, np.nan]), 2, 3).tolist()
    [4.0, 3.0, 4.0]
    """
    known = np.flatnonzero(~np.isnan(past))
    latest = np.full(season, -1)
    np.maximum.at(latest, (known - len(past)) % season, known)
    return past[np.where(latest < 0, known[-1], latest)][np.arange(horizon) % season]


def mean_ratio(ours: Sequence[float], theirs: Sequence[float]) -> float:
    """The geometric mean of the ratios, each kept between a tenth and ten, since an error may be 0."""
    ours_, theirs_ = np.add(ours, 1e-300), np.add(theirs, 1e-300)
    return float(np.exp((np.log(ours_) - np.log(theirs_)).clip(-np.log(10), np.log(10)).mean()))
