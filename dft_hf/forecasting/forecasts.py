"""`forecast`: series in, quantiles of their futures out."""

import logging
import operator
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from .blending import Stretch, blend_forecasts, known_span
from .checkpoint import load_forecaster
from .limits import LEVELS, MAX_HORIZON, MAX_SEASON, MEDIAN, QUANTILE_NAMES, trained_horizon
from .series import Series, has_names, is_one_array, read_series

logger = logging.getLogger(__name__)

# Series are forecast this many at a time, which bounds the memory.
_CHUNK = 256


class SeriesForecast(NamedTuple):
    """[steps, 9] quantiles of a series, and the seasons that its tokens had."""

    series: Series
    quantiles: np.ndarray
    seasons: tuple[int | str, ...]


def forecast(
    data: Any,
    horizon: int,
    season: int | None = None,
    model: Any = None,
    *,
    output_step: int = 1,
    nonnegative: bool = False,
    **options: Any,
) -> Any:
    """Forecast each series from its own past, with no training.

    Args:
        data: A pandas Series or DataFrame (wide or long), a path or a `Recording`; or an array, a list of arrays of
            any lengths, or a [series, time] array. NaN is missing.
        horizon: How many of the series' own steps to forecast.
        season: The steps in a season, or 1 for none. By default it follows from the dates and the values.
        model: A folder, a Hub id or a model with `season_tokens`. By default the packaged one.
        output_step: Forecast the means over this many steps, such as 3 for the quarters of a monthly series.
        nonnegative: Raise what is below zero to zero.
        options: For a frame or a file, those of `readers.read`, such as `id_column`.

    Returns:
        For arrays [series, horizon, 9], or [horizon, 9] for one: the quantiles 0.1 to 0.9. For all else a DataFrame
        of series, time, forecast (the median) and q10 to q90, whose `attrs["seasons"]` has each series' seasons.
        A series that cannot be forecast gets a warning, and NaN or no rows.

    Raises:
        ValueError: No series can be forecast.
    """
    check_request(horizon, season, output_step)
    every = read_series(data, **options)
    results = forecast_series(load_forecaster(model), usable(every), horizon, season, output_step, nonnegative)
    if has_names(data):
        return _frame(list(results), horizon, output_step)
    quantiles = np.full((len(every), horizon // output_step, len(LEVELS)), np.nan)
    for result in results:
        quantiles[result.series.name] = result.quantiles
    return quantiles[0] if is_one_array(data) else quantiles


def check_request(horizon: int, season: int | None, output_step: int = 1) -> None:
    check_count("horizon", horizon, MAX_HORIZON)
    check_count("output_step", output_step, MAX_HORIZON)
    check_season(season)
    if horizon % output_step:
        raise ValueError(f"horizon counts the series' own steps, so it must be a multiple of {output_step}.")


def check_season(season: int | None) -> None:
    if season is not None:
        check_count("season", season, MAX_SEASON)


def check_count(name: str, value: Any, most: int) -> None:
    try:
        fits = not isinstance(value, bool) and 1 <= operator.index(value) <= most
    except TypeError:
        fits = False
    if not fits:
        raise ValueError(f"{name} must be a whole number of steps from 1 to {most:,}, but is {value!r}.")


def usable(every: Sequence[Series]) -> list[Series]:
    """Return the series without a fault, and warn of the others. Raise if there is none."""
    good, errors = [one for one in every if not one.fault], [one.error for one in every if one.fault]
    if not good:
        raise ValueError(" ".join(errors[:3]) + " So do others." * (len(errors) > 3) or "There is no series.")
    for error in errors:
        warnings.warn(f"{error} The other series go on.", stacklevel=3)
    return good


def with_progress(items: Iterable[Any], total: int, unit: str) -> Iterator[Any]:
    """Show a bar on a terminal or in a notebook, once a job has taken two seconds."""
    return iter(tqdm(items, total=total, unit=unit, delay=2, disable=None, leave=False))


def forecast_series(
    model: Any, every: Sequence[Series], horizon: int, season: int | None, step: int = 1, nonnegative: bool = False
) -> Iterator[SeriesForecast]:
    """Yield the forecast of each series, none of which has a fault."""

    def results() -> Iterator[SeriesForecast]:
        beyond = []
        for start in range(0, len(every), _CHUNK):
            chunk = every[start : start + _CHUNK]
            stretches = [Stretch.ahead(series, horizon, season, step) for series in chunk]
            blends = blend_forecasts(model, stretches, step)
            for series, stretch, quantiles in zip(chunk, stretches, blends, strict=True):
                longest = max(view.season for view in stretch.views)
                steps = sorted({view.season for view in stretch.views if view.season > 1 and not view.months})
                seasons: tuple[int | str, ...] = (*steps, *("month" for view in stretch.views if view.months))
                if stretch.end - stretch.first > (covered := trained_horizon(known_span(series.values), longest)):
                    beyond.append((series.name, covered))
                logger.info("Series %r has the seasons %s.", series.name, seasons)
                quantiles = quantiles[-(horizon // step) :]
                yield SeriesForecast(series, quantiles.clip(min=0) if nonnegative else quantiles, seasons)
        if beyond:
            others = f" It is so for {len(beyond) - 1:,} more series." * (len(beyond) > 1)
            warnings.warn(
                f"The horizon is beyond what training covered, which for series {beyond[0][0]!r} is {beyond[0][1]:,} "
                f"steps after its last value.{others}",
                stacklevel=4,
            )

    return with_progress(results(), len(every), "series")


def future_stamps(series: Series, horizon: int, step: int = 1) -> pd.Index:
    """The time of each output, which is that of its first step."""
    assert series.stamps is not None
    return series.stamps(horizon, len(series.values))[::step]


def _frame(results: list[SeriesForecast], horizon: int, step: int) -> pd.DataFrame:
    first, *others = (future_stamps(result.series, horizon, step) for result in results)
    quantiles = np.concatenate([result.quantiles for result in results])
    names = pd.Series([result.series.name for result in results]).repeat(horizon // step).array
    columns = {"series": names, "time": first.append(others), "forecast": quantiles[:, MEDIAN]}
    frame = pd.DataFrame(columns | dict(zip(QUANTILE_NAMES, quantiles.T, strict=True)))
    frame.attrs["seasons"] = {result.series.name: result.seasons for result in results}
    return frame
