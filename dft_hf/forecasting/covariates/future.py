"""The values of a table's covariates over the horizon: from `future`, or from last rows whose target is empty."""

import datetime
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from ..series import Series
from .placing import Axis, in_seconds
from .tables import CovariateTable


def rows_ahead(series: Series, columns: dict[str, np.ndarray]) -> list[str]:
    """The columns that have a value in the last row, if the target has none there."""
    return [name for name, cells in columns.items() if series.known_end < len(cells) and pd.notna(cells[-1])]


def take_empty_rows(series: Series, future: CovariateTable | None, rows: np.ndarray) -> Series:
    """End a series at its last value, since the rows after it are its future, unless `future` starts after them."""
    after = series.times(1, len(series.values))
    first = None if future is None or future.times is None or not len(rows) else future.times[rows[:1]]
    if first is not None and _same_clock(after, first) and in_seconds(first)[0] > in_seconds(after)[0] - 1e-3:
        return series
    return replace(series, values=series.values[: series.known_end])


def with_future(
    series: Series,
    axis: Axis,
    columns: dict[str, np.ndarray],
    declared: Collection[str],
    future: CovariateTable | None,
    rows: np.ndarray,
    ahead: bool,
    notes: dict[str, None],
) -> tuple[dict[str, np.ndarray], set[str]]:
    """Return the columns, and those that are known ahead. With `ahead` these run through the horizon.

    Args:
        declared: The columns that rows with an empty target show to be known ahead.
        rows: The series' rows of `future`.
    """
    given = {} if future is None else {name: cells for name, cells in future.columns.items() if name != series.column}
    if absent := [name for name in given if name not in columns]:
        raise ValueError(
            f"future has the column {absent[0]!r}, which is not among the data's covariates: "
            f"{', '.join(columns) or 'there are none'}. Name the target, and give that column's past in the data."
        )
    declared = [name for name in declared if future is None or len(columns.get(name, ())) > axis.size]
    known, columns = {*declared, *given}, dict(columns)
    places = _places(series, axis, future, rows) if future is not None and ahead else None
    for name in sorted(known & columns.keys()) if ahead else ():
        own = pd.Series(columns[name]).reindex(range(axis.size + axis.horizon)).to_numpy(columns[name].dtype, copy=True)
        missing = np.arange(axis.size, len(own)) >= len(columns[name])
        if name in given and places is not None:
            missing &= places < 0
            own[axis.size :][places >= 0] = _like(given[name][rows[places[places >= 0]]], own, name)
        if missing.any():
            source = "future" if name in given else "The rows with an empty target"
            raise ValueError(
                f"{source} must cover all {axis.horizon:,} steps ahead, but series {series.name!r} has no {name!r} at "
                f"{series.spell_time(axis.size + int(missing.argmax()))}."
            )
        if pd.isna(own[axis.size :]).any():
            notes[f"{name!r} has empty cells ahead, for which the values around them stand in."] = None
        columns[name] = own
    return columns, known


def _like(cells: np.ndarray, past: np.ndarray, name: str) -> np.ndarray:
    if (cells.dtype == object) == (past.dtype == object) or pd.isna(cells).all():
        return cells
    if past.dtype != object:
        raise ValueError(f"future has text in the column {name!r}, where the data has numbers.")
    return np.array([None if np.isnan(cell) else f"{cell:.15g}" for cell in cells], dtype=object)


def _places(series: Series, axis: Axis, future: CovariateTable, rows: np.ndarray) -> np.ndarray:
    """For each step ahead its place among the rows, or -1. Rows without times follow the past."""
    wanted = axis.times[axis.size : -1]
    if future.times is None:
        return np.where(np.arange(axis.horizon) < len(rows), np.arange(axis.horizon), -1)
    times = future.times[rows]
    if not _same_clock(wanted, times):
        kinds = [str(getattr(one, "tz", "no dates") or "no time zone") for one in (times, wanted)]
        raise ValueError(
            f"future has {kinds[0]}, but series {series.name!r} has {kinds[1]}. Give it the data's time zone and "
            f"times, from {series.spell_time(axis.size)} on."
        )
    return pd.Index(in_seconds(times).round(3)).get_indexer(in_seconds(wanted).round(3))


def _same_clock(wanted: pd.Index, times: pd.Index) -> bool:
    dated = [isinstance(one, pd.DatetimeIndex) for one in (wanted, times)]
    if not all(dated):
        return not any(dated)
    if wanted.tz is None or times.tz is None:
        return wanted.tz is times.tz
    # A file gives only offsets, which summer time changes by an hour.
    slack = 3600 * all(isinstance(one.tz, datetime.timezone) and one.tz.utcoffset(None) for one in (wanted, times))
    return bool(abs((wanted[0].utcoffset() - wanted[0].tz_convert(times.tz).utcoffset()).total_seconds()) <= slack)
