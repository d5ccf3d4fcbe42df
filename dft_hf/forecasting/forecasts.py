"""`forecast`: series in, quantiles of their futures out."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ..readers.other_frames import like
from . import format_2
from .checkpoint import load_forecaster
from .covariates.forecasts import Notes, predict_with_covariates
from .covariates.reading import read_targets
from .inference import blending
from .planning.cautions import so_for_others, warn_of_ends, warn_of_tuning
from .planning.outcomes import SeriesForecast, effect_columns, summary
from .planning.partitions import Work, by_partition, is_partitioned
from .planning.request import Request
from .series import Series, has_names, is_one_array

logger = logging.getLogger(__name__)

# Series are forecast this many at a time, and fewer if they have this many steps ahead, which bounds the memory.
_CHUNK, _CHUNK_STEPS = 256, 2**17


class Seasons(dict[Any, tuple[int | str, ...]]):
    """The seasons of each series. pandas copies a frame's `attrs` in every operation, and these are shared instead."""

    def __deepcopy__(self, memo: Any) -> "Seasons":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickled frame opens without this package.
        return dict, (dict(self),)


def forecast(
    data: Any,
    horizon: int,
    season: int | None = None,
    model: Any = None,
    *,
    output_step: int = 1,
    nonnegative: bool | None = None,
    **keywords: Any,
) -> Any:
    """Forecast each series from its own past and any covariates, with no training.

    Args:
        data: A frame (wide or long) of pandas, polars, Arrow, `datasets` or Dask, a pandas Series, a path or a
            `Recording`; or an array, a list of arrays of any lengths, or a [series, time] array. NaN is missing.
        horizon: How many of the series' own steps to forecast.
        season: The steps in a season, or 1 for none. By default it follows from the dates and the values.
        model: A folder, a Hub id or a model with `season_tokens`. By default the packaged one.
        output_step: Give one row for this many steps, such as 3 for the quarters of a monthly series.
        nonnegative: Whether to raise what is below zero to zero. By default, for a series that was never negative.
        keywords: Those below, and for a frame or a file those of `readers.read`, such as `id_column` and `freq`.

    Keyword Args:
        quantiles: The levels to give, from 0.01 to 0.99. By default 0.1 to 0.9.
        mean: Give the mean too. Unlike medians, means add up.
        output_aggregate: What a row of several steps holds: their "mean" (the default), "sum", "max" or "min".
        target: The column to forecast, or several. The table's other columns then are covariates.
        future: A table of those that are known ahead. Last rows with an empty target do the same.
        covariates: More tables, at any frequency, with or without the data's keys. Each is used as far as it is known.
        holidays: A code such as "US" or "DE-BY", or a list of codes, dates and (date, name) pairs.
        effects: Add a column for each covariate: how far it moved the median. It is an association, not a cause.
        revision, token: For a model on the Hub.

    Returns:
        For arrays [series, horizon, 9], or [horizon, 9] for one: the quantiles, and then any mean. For all else a
        frame of the kind given, with series, time, forecast (the median), q10 to q90 and any mean. In pandas its
        `attrs["seasons"]` has each series' seasons. A series that cannot be forecast gets a warning, and NaN or no
        rows.

    Raises:
        ValueError: No series can be forecast.
    """
    named = {"season": season, "model": model, "output_step": output_step, "nonnegative": nonnegative}
    request = Request.of("forecast", {"horizon": horizon, **named, **keywords})
    if has_names(data):
        return as_table(data, request, forecast_frame, {"time": "time"} | dict.fromkeys(request.columns, "float64"))
    if request.effects:
        raise ValueError("effects are columns of a frame. Give the data as a frame, or as a pandas Series.")
    return as_array(data, request, _quantiles, (request.outputs, len(request.columns) - 1))


def as_table(data: Any, request: Request, work: Work, columns: Mapping[str, str], ahead: bool = True) -> Any:
    """Return the frame that `work` makes of the usable series, as the kind of frame that data is.

    With `ahead`, the covariates that are given as known must cover the horizon.
    """
    if is_partitioned(data):
        return by_partition(data, request, work, columns, ahead)
    return like(data, work(usable(read_targets(data, request, ahead)), request))


def as_array(
    data: Any, request: Request, work: Callable[[Sequence[Series], Request], Iterable[np.ndarray]], shape: Sequence[int]
) -> np.ndarray:
    """Return the array of that shape which `work` yields for each usable series, and NaN for the others."""
    every = read_targets(data, request)
    good = usable(every)
    found = dict(zip((series.name for series in good), work(good, request), strict=True))
    arrays = [found[series.name] if series.name in found else np.full(shape, np.nan) for series in every]
    return arrays[0] if is_one_array(data) else np.stack(arrays)


def usable(every: Sequence[Series]) -> list[Series]:
    """Return the series without a fault, and warn of the others. Raise if there is none."""
    good, errors = [one for one in every if not one.fault], [one.error for one in every if one.fault]
    if not good:
        raise ValueError(" ".join(errors[:3]) + " So do others." * (len(errors) > 3) or "There is no series.")
    for error in errors:
        warnings.warn(f"{error} The other series go on.", stacklevel=4)
    return good


def with_progress(items: Iterable[Any], total: int, unit: str) -> Iterator[Any]:
    """Show a bar on a terminal or in a notebook, once a job has taken two seconds."""
    return iter(tqdm(items, total=total, unit=unit, delay=2, disable=None, leave=False))


def forecast_series(every: Sequence[Series], request: Request, cautions: bool = True) -> Iterator[SeriesForecast]:
    """Yield the forecast of each series, none of which has a fault. Without `cautions`, as in a backtest, how
    they end and how far the horizon lies get no warning.
    """
    horizon = request.horizon
    request.check_size(len(every), len(request.columns) + 2)
    model = load_forecaster(request.model, revision=request.revision, token=request.token)
    predict = partial(
        (blending if model.config.semi_tensor else format_2).predict, model, horizon=horizon, season=request.season
    )
    size = min(max(_CHUNK_STEPS // horizon, 1), _CHUNK)
    warn_of_tuning(model)
    if cautions:
        warn_of_ends(every, horizon)

    def results() -> Iterator[SeriesForecast]:
        beyond, notes = [], Notes()
        for start in range(0, len(every), size):
            chunk = every[start : start + size]
            predictions = predict_with_covariates(predict, chunk, horizon, request.season, notes)
            for series, ((distribution, seasons, covered), effects) in zip(chunk, predictions, strict=True):
                if len(series.values) + horizon - series.known_end > covered:
                    beyond.append((series.name, covered))
                logger.info("Series %r has the seasons %s.", series.name, seasons)
                yield SeriesForecast(series, distribution, seasons, effects)
        notes.log()
        if beyond and cautions:
            warnings.warn(
                f"The horizon is beyond what training covered, which for series {beyond[0][0]!r} is {beyond[0][1]:,} "
                f"steps after its last value.{so_for_others(len(beyond) - 1)}",
                stacklevel=4,
            )

    return with_progress(results(), len(every), "series")


def forecast_frame(every: Sequence[Series], request: Request) -> pd.DataFrame:
    """What `forecast` returns for series with names, none of which has a fault."""
    numbers, effects, seasons = [], [], Seasons()
    for result in forecast_series(every, request):
        numbers.append(summary(result, request))
        effects.append(result.effects)
        # Parquet stores `attrs` as JSON, whose keys are plain.
        name = result.series.name
        seasons[name if isinstance(name, str | int | float) else str(name)] = result.seasons
    frame = rows_of(every, [future_stamps(series, request) for series in every])
    frame[request.columns] = np.concatenate(numbers)
    frame = frame.assign(**effect_columns(effects, request))
    frame.attrs["seasons"] = seasons
    if request.output_step > 1:
        frame.attrs |= {"output_step": request.output_step, "output_aggregate": request.output_aggregate}
    if request.targets:
        frame.attrs["target"] = request.targets
    return frame


def future_stamps(series: Series, request: Request) -> pd.Index:
    """The time of each output, which is that of its first step."""
    return series.times(request.horizon, len(series.values))[:: request.output_step]


def rows_of(every: Sequence[Series], stamps: Sequence[pd.Index]) -> pd.DataFrame:
    """The columns series and time, with a row for each stamp of each series."""
    names = pd.Series([series.name for series in every]).repeat([len(own) for own in stamps])
    return pd.DataFrame({"series": names.array, "time": stamps[0].append(list(stamps[1:]))})


def _quantiles(every: Sequence[Series], request: Request) -> Iterator[np.ndarray]:
    return (summary(result, request)[:, 1:] for result in forecast_series(every, request))
