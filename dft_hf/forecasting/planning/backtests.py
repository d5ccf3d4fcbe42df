"""`backtest`: forecasts of a series' own last values, beside the naive and the seasonal-naive forecast."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..forecasts import as_table, forecast_series, future_stamps, rows_of
from ..limits import MAX_HORIZON
from ..series import Series
from .outcomes import effect_columns, summary
from .request import Request, check_count, level_name

_LEAST_CONTEXT = 3
BASELINES = ("naive", "seasonal_naive")


def backtest(data: Any, horizon: int, windows: int = 3, **keywords: Any) -> Any:
    """Forecast each of a series' last horizons from the values before it.

    Args:
        data, horizon, keywords: As for `forecast`.
        windows: How many horizons, which end at the series' last value. A short series gets fewer, with a warning.

    Returns:
        A frame of series, cutoff (the time of the last step seen), time, actual, `forecast`'s numbers, naive and
        seasonal_naive. The times of an array are its indices. Covariates that are given as known ahead keep their
        true values, and all others end at each cutoff.
    """
    request = Request.of("backtest", {"horizon": horizon, **keywords}, own=["windows"])
    check_count("windows", windows, MAX_HORIZON)
    columns = {"cutoff": "time", "time": "time"} | dict.fromkeys(["actual", *request.columns, *BASELINES], "float64")
    return as_table(data, request, partial(backtest_frame, windows=windows), columns, ahead=False)


def backtest_frame(every: Sequence[Series], request: Request, windows: int) -> pd.DataFrame:
    """What `backtest` returns for series without a fault. It has no rows if all are too short."""
    pasts: list[Series] = []
    horizon, truths, short = request.horizon, [], 0
    for series in every:
        values, found = series.values, len(pasts)
        for cutoff in reversed(range(series.known_end - horizon, 0, -horizon)[:windows]):
            truth = values[cutoff : cutoff + horizon]
            if np.count_nonzero(~np.isnan(values[:cutoff])) >= _LEAST_CONTEXT and not np.isnan(truth).all():
                pasts.append(series.before(cutoff))
                truths.append(truth)
        short += len(pasts) - found < windows
    if short:
        warnings.warn(f"{short:,} series have too few values for {windows} backtests, and get fewer.", stacklevel=4)
    names = ["actual", *request.columns, *BASELINES]
    if not pasts:
        return pd.DataFrame(columns=["series", "cutoff", "time", *names])
    numbers, effects = [], []
    for result, truth in zip(forecast_series(pasts, request, cautions=False), truths, strict=True):
        season = next((one for one in result.seasons if isinstance(one, int)), 1)
        naive = [request.aggregated(seasonal_naive(result.series.values, one, horizon)) for one in (1, season)]
        numbers.append(np.column_stack([request.aggregated(truth), summary(result, request), *naive]))
        effects.append(result.effects)
    frame = rows_of(pasts, [future_stamps(past, request) for past in pasts])
    first, *others = (past.times(1, len(past.values) - 1) for past in pasts)
    frame.insert(1, "cutoff", first.append(others).repeat(request.outputs))
    frame[names] = np.concatenate(numbers)
    return frame.assign(**effect_columns(effects, request))


def scores(frame: pd.DataFrame, levels: Sequence[float]) -> pd.DataFrame:
    """Sum up a backtest for each series, over the rows whose actual value is known.

    The columns are windows, rows, the mean absolute errors (forecast, naive, seasonal_naive), loss (the doubled
    pinball loss) and inside (the share of values between the outermost quantiles).
    """
    frame, levels = frame[frame["actual"].notna()], sorted(levels)
    errors = frame[["actual"]].to_numpy(float) - frame[list(map(level_name, levels))].to_numpy(float)
    rows = frame[["forecast", *BASELINES]].sub(frame["actual"], axis=0).abs()
    rows["loss"] = 2 * np.maximum(np.multiply(levels, errors), np.subtract(levels, 1) * errors).mean(1)
    rows["inside"] = (errors[:, 0] >= 0) & (errors[:, -1] <= 0)
    cutoffs = frame.groupby("series", sort=False)["cutoff"]
    return rows.groupby(frame["series"], sort=False).mean().assign(windows=cutoffs.nunique(), rows=cutoffs.size())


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
