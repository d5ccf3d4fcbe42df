"""`fill_gaps`: what came in, with a value wherever one was missing."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import torch

from ..readers import Recording, read_all
from ..readers.files import is_frame, is_table
from ..readers.tables.placed import Placed, read_placed
from .blending import Stretch, blend_gaps
from .checkpoint import load_forecaster
from .forecasts import check_season, usable, with_progress
from .limits import GAP_SEASONS, MEDIAN
from .series import Series, has_names, is_one_array, read_series, table_series
from .views import choose_seasons, gap_views

# Gaps are filled this many stretches at a time, which bounds the memory.
_CHUNK = 256


class Fill(NamedTuple):
    """The values for a series' missing cells in a table."""

    series: Series
    rows: np.ndarray
    column: int
    values: np.ndarray


def fill_gaps(data: Any, season: int | None = None, model: Any = None, **options: Any) -> Any:
    """Return a copy in which each NaN is the median of what the model expects there, from both sides.

    Args:
        data: A pandas Series or DataFrame (wide or long), a `Recording`, an array, a list of arrays, or a
            [series, time] array. A frame keeps its rows: to fill a hole in its times, add rows with `asfreq`.
        season: The steps in a season, or 1 for none. By default it follows from the dates and the values.
        model: A folder, a Hub id or a model with `season_tokens`. By default the packaged one.
        options: For a frame, those of `readers.read`, such as `id_column`.

    A path gives a list of recordings. A series with no value gets a warning, and stays as it is.
    """
    check_season(season)
    if is_frame(data):
        return _fill_frame(data, season, model, options)
    if isinstance(data, str | os.PathLike):
        data, options = (read_placed if is_table(data) else read_all)(data, **options).recordings, {}
    every = read_series(data, **options)
    good = usable(every)
    done = dict(zip(map(id, good), fill_series(load_forecaster(model), good, season), strict=True))
    filled = iter([done.get(id(series), series.values) for series in every])
    if has_names(data):
        copies = [
            replace(one, channels={name: _like(values, next(filled)) for name, values in one.channels.items()})
            for one in ([data] if isinstance(data, Recording) else data)
        ]
        return copies[0] if isinstance(data, Recording) else copies
    if is_one_array(data):
        return _like(data, next(filled))
    return [_like(one, next(filled)) for one in data] if isinstance(data, list | tuple) else _like(data, list(filled))


def fill_series(model: Any, every: Sequence[Series], season: int | None) -> list[np.ndarray]:
    """Return the values of each series with their gaps filled. None of the series has a fault."""
    filled = [series.values.astype(np.float64) for series in every]
    jobs = [job for series, values in zip(every, filled, strict=True) for job in _jobs(series, values, season)]

    def answers() -> Iterator[np.ndarray]:
        for start in range(0, len(jobs), _CHUNK):
            yield from blend_gaps(model, [stretch for stretch, _ in jobs[start : start + _CHUNK]])

    for quantiles, (stretch, target) in zip(with_progress(answers(), len(jobs), "gap"), jobs, strict=True):
        part = target[stretch.first : stretch.end]
        np.copyto(part, quantiles[:, MEDIAN], where=np.isnan(part))
    return filled


def table_fills(model: Any, table: Placed, season: int | None) -> tuple[list[Fill], int]:
    """Return what to write in the missing cells of each series without a fault, and how many steps have no row."""
    wanted, absent = [], 0
    for series, index, channel in table_series(table):
        if not series.fault:
            rows, samples, column = table.cells(index, channel)
            absent += len(series.values) - len(np.unique(samples))
            if (missing := np.isnan(series.values[samples])).any():
                wanted.append((series, rows[missing], column, samples[missing]))
    filled = fill_series(model, [series for series, *_ in wanted], season)
    pairs = zip(wanted, filled, strict=True)
    return [Fill(series, rows, column, values[samples]) for (series, rows, column, samples), values in pairs], absent


def _fill_frame(data: Any, season: int | None, model: Any, options: dict[str, Any]) -> Any:
    table = read_placed(data, **options)
    usable([series for series, _, _ in table_series(table)])
    by_column = defaultdict(list)
    for fill in table_fills(load_forecaster(model), table, season)[0]:
        by_column[fill.column].append(fill)
    frame = (data.to_frame() if isinstance(data, pd.Series) else data).copy()
    for column, fills in by_column.items():
        cells, values = frame.iloc[:, column].copy(), np.concatenate([fill.values for fill in fills])
        if cells.dtype.kind in "iub":
            # A column of whole numbers keeps its type.
            values = np.rint(
                values.clip(0 if cells.dtype.kind in "ub" else None, 1 if cells.dtype.kind == "b" else np.inf)
            )
        cells = cells if cells.dtype.kind in "fiub" else cells.astype(object)
        cells.iloc[np.concatenate([fill.rows for fill in fills])] = pd.array(values).astype(cells.dtype)
        frame.isetitem(column, cells)
    return frame.iloc[:, 0].rename(data.name) if isinstance(data, pd.Series) else frame


def _like(given: Any, values: Any) -> Any:
    """Return the values in the kind of array that was given, and in its type if that holds fractions."""
    if isinstance(given, torch.Tensor):
        return torch.from_numpy(np.array(values)).to(given)
    if isinstance(given, pd.Series):
        return pd.Series(values, given.index, name=given.name)
    return np.array(values, dtype=given.dtype if isinstance(given, np.ndarray) and given.dtype.kind == "f" else None)


def _jobs(series: Series, filled: np.ndarray, season: int | None) -> Iterator[tuple[Stretch, np.ndarray]]:
    """Group a series' gaps into stretches of a few seasons, each with the array that its answer belongs in."""
    changes = np.flatnonzero(np.diff(np.isnan(series.values), prepend=False, append=False))
    if not len(changes):
        return
    firsts, ends, size = changes[::2], changes[1::2], len(series.values)
    seasons = choose_seasons(series, season)
    reach = GAP_SEASONS * gap_views(seasons, 1)[0].dim
    index = 0
    if firsts[0] == 0:
        # The model always has a past, so it writes what precedes the first value with time reversed.
        backwards, first = Series(series.name, series.values[::-1]), size - int(ends[0])
        yield Stretch(backwards, first, size, gap_views(seasons, size - first)), filled[::-1]
        index = 1
    while index < len(firsts):
        last = max(int(np.searchsorted(ends, firsts[index] + reach, "right")) - 1, index)
        first, end = int(firsts[index]), int(ends[last])
        yield Stretch(series, first, end, gap_views(seasons, end - first)), filled
        index = last + 1
