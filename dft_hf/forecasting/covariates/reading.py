"""Reads the series of a request, each with its covariates: the table's other columns, more tables, and holidays."""

import logging
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...readers.files import is_table
from ...readers.other_frames import is_frame, to_pandas
from ...readers.tables.groups import numbered
from ...readers.tables.placed import Placed, read_placed
from ..planning.request import Request
from ..series import Series, own_names, read_series, series_name, table_series
from .covariate import MAX_CATEGORIES, MAX_COVARIATES, Covariate
from .events import events_on, read_calendars
from .future import rows_ahead, take_empty_rows, with_future
from .placing import Axis, in_zone, periods_of
from .tables import CovariateTable, as_parts, cells_of, read_covariate_table

logger = logging.getLogger(__name__)


class Target(NamedTuple):
    """A series, the cell that it has in each key column, and the table's other columns at its steps."""

    series: Series
    key: dict[str, str]
    columns: dict[str, np.ndarray]


def read_targets(data: Any, request: Request, ahead: bool = True) -> list[Series]:
    """Return the series to forecast. With `ahead`, what is given as known must cover the horizon."""
    if not request.has_covariates:
        return read_series(data, **request.reading)
    targets, options = list(_targets(data, request)), dict(request.reading)
    keys = list(targets[0].key) if targets else []
    future = None if request.future is None else read_covariate_table(request.future, "future", keys, options)
    sources = request.covariate_tables
    tables = [
        read_covariate_table(one, f"covariate{f'_{n}' * (len(sources) > 1)}", keys, options)
        for n, one in enumerate(sources)
    ]
    calendars = None if request.holidays is None else read_calendars(request.holidays)
    declared = {name for one in targets if not one.series.fault for name in rows_ahead(one.series, one.columns)}
    every, notes = [], dict[str, None]()
    for series, key, columns in targets:
        if not series.fault:
            rows = _rows(future, key)
            series = take_empty_rows(series, future, rows) if declared else series
            axis = Axis(series, request.horizon)
            columns, known = with_future(series, axis, columns, declared, future, rows, ahead, notes)
            found = [_on_steps(name, cells, name in known, notes) for name, cells in columns.items()]
            found += [one for table in tables for one in _of_table(table, _rows(table, key), series, axis, notes)]
            found += [] if calendars is None else [events_on(axis, calendars)]
            _check_names([one.name for one in found])
            series = replace(series, covariates=tuple(found))
        every.append(series)
    for note in notes:
        logger.warning("%s", note)
    _warn_of_repeats(every)
    return every


def _targets(data: Any, request: Request) -> Iterator[Target]:
    if not (is_frame(data) or (isinstance(data, str | os.PathLike) and is_table(data))):
        if request.target is not None:
            raise ValueError(
                "target names a column, so the data must be a frame or a table. Give others as covariates."
            )
        yield from (Target(series, {}, {}) for series in read_series(data, **request.reading))
        return
    data = to_pandas(data) if is_frame(data) else data
    with_text = bool(request.targets) and not request.reading.get("channels")
    table = read_placed(data, with_text, **request.reading)
    grouped, own, found = table.grouped, own_names(data, table), list(table_series(table))
    wanted = _wanted(table, request.targets) if request.targets else list(grouped.sources)
    texts = {one.name: cells_of(grouped.sheet, one) for one in table.text_columns if with_text}
    labels = {one.name: one.groups() for one in grouped.keys}
    for series, index, channel in found:
        if channel not in wanted:
            continue
        recording, group = table.parts[index].recording, table.parts[index].group
        if grouped.keeps_rows:
            row = int(numbered(group.rows, len(grouped.sheet))[0])
            cells = [spellings[codes[row]] for codes, spellings in labels.values()]
        else:
            cells = str(recording.name).split("/", len(labels) - 1)
        columns = {name: np.asarray(values, float) for name, values in recording.channels.items() if name not in wanted}
        if texts and not series.fault:
            rows, samples, _ = table.cells(index, channel)
            for name, text in texts.items():
                columns[name] = np.full(len(series.values), None, dtype=text.dtype)
                columns[name][samples] = text[rows]
        name = series.name
        if request.targets and recording.name:
            name = series_name(recording.name, channel, len(wanted) > 1)
        key = dict(zip(labels, cells, strict=False))
        yield Target(replace(series, name=own.get(name, name), column=channel), key, columns)


def _wanted(table: Placed, targets: Sequence[str]) -> list[str]:
    """The channel of each target, which may be named in any letter case, with or without its unit."""
    sources = table.grouped.sources
    spelled = {column.title: channel for channel, (column, _) in sources.items()} | {name: name for name in sources}
    spelled = {name.casefold(): channel for name, channel in spelled.items()} | spelled
    if absent := [name for name in targets if name not in spelled and name.casefold() not in spelled]:
        raise ValueError(f"target={absent[0]!r} is no column of numbers. It can name: {', '.join(sources)}.")
    return [spelled.get(name) or spelled[name.casefold()] for name in targets]


def _rows(table: CovariateTable | None, key: dict[str, str]) -> np.ndarray:
    own = None if table is None else table.rows.get("/".join(key[name] for name in table.keys) if table.keys else None)
    return np.zeros(0, np.int64) if own is None else own


def _parts(name: str, cells: np.ndarray, notes: dict[str, None]) -> tuple[np.ndarray, tuple[str, ...]]:
    values, categories, rare = as_parts(cells)
    if rare:
        notes[f"{name!r} has over {MAX_CATEGORIES} categories. The rarer ones count as one."] = None
    return values, categories


def _on_steps(name: str, cells: np.ndarray, known: bool, notes: dict[str, None]) -> Covariate:
    (values, categories), edges = _parts(name, cells, notes), np.arange(len(cells) + 1.0)
    return Covariate(name, edges, values, edges[1:], known, categories)


def _of_table(
    table: CovariateTable, rows: np.ndarray, series: Series, axis: Axis, notes: dict[str, None]
) -> Iterator[Covariate]:
    """Each value holds until the next. A table without times runs along the series' own steps."""
    dated = isinstance(axis.times, pd.DatetimeIndex)
    for name, cells in table.columns.items():
        if not len(own := rows[pd.notna(cells[rows])]):
            notes[f"{name!r} has no value for some series, such as {series.name!r}."] = None
            continue
        if (table.times is None and dated) or (
            table.times is not None and dated != isinstance(table.times, pd.DatetimeIndex)
        ):
            raise ValueError(
                f"Only one of series {series.name!r} and the covariate {name!r} has dates. Give both or neither."
            )
        if table.times is None:
            starts = np.flatnonzero(np.isin(rows, own)).astype(float)
            ends, regular = starts + 1, True
        else:
            times = table.times[own]
            if dated and (times.tz is None) != (axis.zone is None):
                times = in_zone(times, axis.zone) if times.tz is None else times.tz_localize(None)
            *seconds, regular = periods_of(times)
            starts, ends = map(axis.place, seconds)
        values, categories = _parts(name, cells[own], notes)
        if ends[-1] <= 0 or starts[0] >= axis.size:
            raise ValueError(f"The covariate {name!r} has no value within the past of series {series.name!r}.")
        known, lag = ends[-1] > axis.size + axis.horizon - 0.01, max(axis.size - ends[-1], 0) * regular
        edges = np.append(starts, ends[-1] if regular else max(ends[-1], axis.size))
        yield Covariate(name, edges, values, ends if regular else starts + 1e-3, known, categories, lag)


def _check_names(names: list[str]) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"Two covariates are named {twice[0]!r}. Rename one.")
    if len(names) > MAX_COVARIATES:
        raise ValueError(
            f"There are {len(names)} covariates, and the limit is {MAX_COVARIATES}. Keep those that matter."
        )


def _warn_of_repeats(every: Sequence[Series]) -> None:
    """Warn once if columns give the target exactly, as its parts do, or the target in another unit."""
    for series in every[:20]:
        numbers = [one for one in series.covariates if not one.categories]
        if not numbers:
            continue
        steps = np.arange(max(len(series.values) - 500, 0), len(series.values))
        table = np.column_stack([series.values[steps], *(one.means(steps, steps + 1) for one in numbers)])
        kept = np.flatnonzero(np.isfinite(table[:, 1:]).mean(0) > 0.5)
        changes = np.diff(table[:, [0, *kept + 1]], axis=0)
        changes = changes[np.isfinite(changes).all(1)]
        if len(changes) < 2 * len(kept) + 8 or not len(kept) or not changes[:, 0].any():
            continue
        # One jump that all columns share must not decide it.
        changes /= np.maximum(np.abs(changes[:, :1]), np.median(np.abs(changes[changes[:, 0] != 0, 0])))
        changes /= np.where((sizes := np.linalg.norm(changes, axis=0)) > 0, sizes, 1)
        slopes = np.linalg.lstsq(changes[:, 1:], changes[:, 0])[0]
        if np.linalg.norm(changes[:, 0] - changes[:, 1:] @ slopes) < 0.01:
            listed = ", ".join(repr(numbers[index].name) for index in kept[np.abs(slopes) > 0.02])
            warnings.warn(
                f"Series {series.name!r} follows exactly from {listed}, as from its parts or from itself in another "
                "unit. Leave such columns out, unless they really are known before it is.",
                stacklevel=4,
            )
            return
