"""`fill_gaps`: what came in, with a value wherever one was missing."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch

from ..readers import Recording, read_all
from ..readers.files import is_table
from ..readers.other_frames import is_frame, to_pandas, with_columns
from ..readers.tables.placed import Placed, read_placed
from . import format_2
from .checkpoint import load_forecaster
from .forecasts import usable, with_progress
from .inference.gaps import Gaps, find_gaps, write_gaps
from .inference.seasons import choose_seasons
from .planning.cautions import warn_of_tuning
from .planning.request import check_keywords, check_season
from .series import Series, has_names, is_one_array, read_series, table_series

# Gaps are filled this many runs at a time, which bounds the memory.
_CHUNK = 256
# A series with more missing steps than this, and this many for each value, has a wrong time in it.
_MOST_MISSING, _MISSING_A_VALUE = 1_000_000, 20


class Fill(NamedTuple):
    """The values for a series' missing cells in a table."""

    series: Series
    rows: np.ndarray
    column: int
    values: np.ndarray


def fill_gaps(
    data: Any,
    season: int | None = None,
    model: Any = None,
    *,
    nonnegative: bool | None = None,
    revision: str | None = None,
    token: str | bool | None = None,
    **options: Any,
) -> Any:
    """Return a copy in which each NaN is the median of what the model expects there, from both sides.

    Args:
        data: A frame (wide or long), a pandas Series, a `Recording`, an array, a list of arrays, or a
            [series, time] array. A frame keeps its rows: to fill a hole in its times, add rows with `asfreq`.
        season: The steps in a season, or 1 for none. By default it follows from the dates and the values.
        model: A folder, a Hub id or a model with `season_tokens`. By default the packaged one.
        nonnegative: Whether to raise what is below zero to zero. By default, for a series that was never negative.
        revision, token: For a model on the Hub.
        options: For a frame, those of `readers.read`, such as `id_column`.

    Whole counts are filled with whole numbers. A path gives a list of recordings. A series with no value gets a
    warning, and stays as it is.
    """
    check_keywords("fill_gaps", options, ["season", "model", "nonnegative", "revision", "token"])
    check_season(season)
    model = load_forecaster(model, revision=revision, token=token)
    if is_frame(data):
        return _fill_frame(data, season, model, nonnegative, options)
    if isinstance(data, str | os.PathLike):
        data, options = (read_placed if is_table(data) else read_all)(data, **options).recordings, {}
    every = read_series(data, **options)
    good = usable(every)
    done = dict(zip(map(id, good), fill_series(model, good, season, nonnegative), strict=True))
    filled = iter([done.get(id(series), series.values) for series in every])
    if has_names(data):
        copies = [
            replace(one, channels={name: _like(values, next(filled)) for name, values in one.channels.items()})
            for one in ([data] if isinstance(data, Recording) else data)
        ]
        return copies[0] if isinstance(data, Recording) else copies
    if is_one_array(data):
        return _like(data, next(filled)[:, None] if getattr(data, "ndim", 1) == 2 else next(filled))
    return [_like(one, next(filled)) for one in data] if isinstance(data, list | tuple) else _like(data, list(filled))


def fill_series(
    model: Any, every: Sequence[Series], season: int | None, nonnegative: bool | None = None
) -> list[np.ndarray]:
    """Return the values of each series with their gaps filled. None of the series has a fault."""
    warn_of_tuning(model)
    for series in every:
        _check_span(series)
    filled = [series.values.astype(np.float64) for series in every]
    runs: list[Gaps] = []
    for series, values in zip(every, filled, strict=True):
        if np.isnan(values).any():
            seasons = (
                choose_seasons(series, season).tokens
                if model.config.semi_tensor
                else format_2.choose_seasons(series, season)
            )
            runs += find_gaps(series, values, seasons)
    for start in with_progress(starts := range(0, len(runs), _CHUNK), len(starts), "batch"):
        write_gaps(model, runs[start : start + _CHUNK])
    for series, values in zip(every, filled, strict=True):
        missing = np.isnan(series.values)
        if series.has_floor(nonnegative):
            values[missing] = values[missing].clip(min=0)
        if series.has_floor(None) and not (values[~missing] % 1).any():
            values[missing] = np.rint(values[missing]) + 0.0
    return filled


def _check_span(series: Series) -> None:
    known = np.flatnonzero(~np.isnan(series.values))
    if len(series.values) - len(known) > max(_MOST_MISSING, _MISSING_A_VALUE * len(known)):
        edges = np.r_[0, known, len(series.values) - 1]
        first, last = map(series.spell_time, edges[np.diff(edges).argmax() :][:2].tolist())
        raise ValueError(
            f"Series {series.name!r} has {len(known):,} values in {len(series.values):,} steps, and none between "
            f"{first} and {last}. That is too much to fill. If one of those times is wrong, correct or remove its row."
        )


def table_fills(model: Any, table: Placed, season: int | None, nonnegative: bool | None) -> tuple[list[Fill], int]:
    """Return what to write in the missing cells of each series without a fault, and how many steps have no row."""
    wanted, absent = [], 0
    for series, index, channel in table_series(table):
        if not series.fault:
            rows, samples, column = table.cells(index, channel)
            absent += len(series.values) - len(np.unique(samples))
            if (missing := np.isnan(series.values[samples])).any():
                wanted.append((series, rows[missing], column, samples[missing]))
    filled = fill_series(model, [series for series, *_ in wanted], season, nonnegative)
    pairs = zip(wanted, filled, strict=True)
    return [Fill(series, rows, column, values[samples]) for (series, rows, column, samples), values in pairs], absent


def _fill_frame(given: Any, season: int | None, model: Any, nonnegative: bool | None, options: dict[str, Any]) -> Any:
    data = to_pandas(given)
    table = read_placed(data, **options)
    usable([series for series, _, _ in table_series(table)])
    by_column = defaultdict(list)
    for fill in table_fills(model, table, season, nonnegative)[0]:
        by_column[fill.column].append(fill)
    frame = (data.to_frame() if isinstance(data, pd.Series) else data).copy()
    for column, fills in by_column.items():
        cells, values = frame.iloc[:, column].copy(), np.concatenate([fill.values for fill in fills])
        if cells.dtype.kind in "iub":
            values = np.rint(values.clip(*_range_of(cells.dtype)))
        cells = cells if cells.dtype.kind in "fiub" else cells.astype(object)
        cells.iloc[np.concatenate([fill.rows for fill in fills])] = pd.array(values).astype(cells.dtype)
        frame.isetitem(column, cells)
    if data is not given:
        return with_columns(given, frame, frame.columns[list(by_column)])
    return frame.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else frame


def _range_of(dtype: Any) -> tuple[float, float]:
    """The floats that a type of whole numbers holds."""
    if dtype.kind == "b":
        return 0, 1
    limits = np.iinfo(getattr(dtype, "numpy_dtype", dtype))
    return limits.min, float(np.nextafter(float(limits.max), 0))


def _like(given: Any, values: Any) -> Any:
    """Return the values in the kind of array that was given, and in its type if that holds fractions."""
    if isinstance(given, torch.Tensor):
        return torch.from_numpy(np.array(values)).to(given)
    if isinstance(given, pd.Series):
        return pd.Series(values, given.index, name=given.name)
    return np.array(values, dtype=given.dtype if isinstance(given, np.ndarray) and given.dtype.kind == "f" else None)
