"""The columns of a table of covariates, and its rows by key."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...processing.arrays import to_numbers
from ...readers.options import ReadOptions
from ...readers.other_frames import is_frame, to_pandas
from ...readers.paths import log_notes, reading
from ...readers.tables import names
from ...readers.tables.cells.delimited import read_text
from ...readers.tables.cells.frames import read_frame
from ...readers.tables.clock.clocks import find_clock
from ...readers.tables.shape import reshape
from ...readers.tables.sheet import STAMPS, Column, Sheet
from ...readers.tables.times import Times
from .covariate import MAX_CATEGORIES

# The options that say how cells are spelled hold for every table. The others describe the data alone.
SPELLING = ("date_order", "decimal", "delimiter", "encoding", "missing", "max_megabytes", "time_unit")
_NO_CATEGORY = {"", "nan", "na", "n/a", "#n/a", "<na>"}
_FLAGS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


class CovariateTable(NamedTuple):
    """A table with a time for each row, if it has a clock.

    Attributes:
        columns: Floats, or for text an array of objects. NaN and None are missing.
        rows: The rows of each key, in the order of time. A table that all series share has the one key None.
        keys: Those of the data's key columns that it has. The stores of a region may share its rows.
    """

    times: pd.Index | None
    columns: dict[str, np.ndarray]
    rows: dict[str | None, np.ndarray]
    keys: tuple[str, ...]


def read_covariate_table(
    source: Any, what: str, keys: Sequence[str], options: dict[str, Any], events: bool = False
) -> CovariateTable:
    """Read a frame, a path or an array, which `what` names in errors. It may have any of the data's `keys`.

    A table of `events` needs nothing but its dates, and may repeat them.
    """
    settings = ReadOptions(**{name: value for name, value in options.items() if name in SPELLING})
    if isinstance(source, str | os.PathLike):
        with reading(os.fspath(source), settings) as file:
            is_text = Path(file).suffix.lower() != ".parquet"
            sheet = (read_text if is_text else read_frame)(file, settings)
            log_notes(source, sheet.notes)
            return _table(sheet, what, keys, options, settings, events)
    if not is_frame(source):
        values = to_numbers(source, what)
        if values.ndim not in (1, 2):
            raise ValueError(f"{what} must be a frame, a path, or an array of [time] or [time, covariates].")
        source = pd.DataFrame(values).rename(columns=lambda number: f"{what}{f'_{number}' * (values.ndim > 1)}")
    return _table(read_frame(to_pandas(source), settings), what, keys, options, settings, events)


def _table(
    sheet: Sheet, what: str, keys: Sequence[str], options: dict[str, Any], settings: ReadOptions, events: bool
) -> CovariateTable:
    sheet = reshape(sheet, settings)
    by_name = {column.name.casefold(): column for column in sheet.columns}
    if (named := options.get("time_column")) and named.casefold() in by_name:
        settings = ReadOptions(**{name: getattr(settings, name) for name in SPELLING}, time_column=named)
    clock = find_clock(sheet, settings, count_steps=True)
    own = [by_name[key.casefold()] for key in keys if key.casefold() in by_name]
    rest = [one for one in sheet.columns if one not in (*own, *clock.columns, *clock.others) and one.kind not in STAMPS]
    columns = {one.name: cells_of(sheet, one) for one in rest if one.position is not None and not _numbers_rows(one)}
    if not columns and not events:
        raise ValueError(f"{what} has no column beside its times and keys.")
    times = None if clock.times is None else _index(clock.times.take(np.flatnonzero(clock.used)))
    used = np.flatnonzero(clock.used)
    columns = {name: cells[used] for name, cells in columns.items()}
    order = np.arange(len(used)) if times is None else times.argsort(kind="stable")
    labels = pd.DataFrame(
        {one.name: np.array((found := one.groups())[1], object)[found[0]][used][order] for one in own}
    )
    groups = labels.groupby(list(labels), sort=False).indices if own else {None: np.arange(len(order))}
    rows = {"/".join(key) if isinstance(key, tuple) else key: order[places] for key, places in groups.items()}
    for key, places in rows.items():
        if times is not None and not events and (twice := times[places].duplicated()).any():
            whose = (
                f" for {key!r}" if own else f". If it has keys, name them as the data does: {', '.join(keys) or 'none'}"
            )
            raise ValueError(f"{what} has several rows at {times[places][twice][0]}{whose}.")
    return CovariateTable(times, columns, rows, tuple(key for key in keys if key.casefold() in by_name))


def _numbers_rows(column: Column) -> bool:
    return column.title.casefold() in ("unnamed: 0", "index") or names.is_surely_id(column.name)


def _index(times: Times) -> pd.Index:
    if not times.dated:
        return pd.Index(times.seconds / times.unit) if times.unit else pd.to_timedelta(times.seconds, unit="s")
    dates, zone = pd.DatetimeIndex(np.rint(times.seconds * 1e6).astype("M8[us]")), times.in_one_zone().zone
    return dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)


def cells_of(sheet: Sheet, column: Column) -> np.ndarray:
    """A column of numbers or flags as floats, and one that mostly holds text as objects or None."""
    numbers = sheet.numbers(column)
    if column.words is None or np.isinf(numbers).sum() <= np.isfinite(numbers).sum() / 9:
        return sheet.checked(column, numbers)
    codes, cells = column.groups()
    if {cell.casefold() for cell in cells} - _NO_CATEGORY <= _FLAGS.keys():
        return np.array([_FLAGS.get(cell.casefold(), np.nan) for cell in cells])[codes]
    return np.array([None if cell.casefold() in _NO_CATEGORY else cell for cell in cells], dtype=object)[codes]


def as_parts(cells: np.ndarray) -> tuple[np.ndarray, tuple[str, ...], int]:
    """Return [cells, parts] for a `Covariate`, its categories, and how many rarer ones have no part."""
    if cells.dtype != object:
        return cells.astype(np.float64)[:, None], (), 0
    codes, found = pd.factorize(cells, sort=True)
    kept = np.sort(np.argsort(-np.bincount(codes[codes >= 0], minlength=len(found)), kind="stable")[:MAX_CATEGORIES])
    if not len(kept):
        return np.full((len(cells), 1), np.nan), (), 0
    return (
        np.where(codes[:, None] < 0, np.nan, codes[:, None] == kept),
        tuple(map(str, found[kept])),
        len(found) - len(kept),
    )
