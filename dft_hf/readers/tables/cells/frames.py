"""A pandas data frame, a series or a Parquet file as columns."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas import offsets
from pandas.api import types

from ...options import ReadOptions
from ...recording import ReadError, unique_names
from ..numerals import NumberParser, tidy_all
from ..sheet import Column, Sheet
from ..times import Times
from .heading import split_units
from .kinds import column_kind

_SAMPLE_ROWS = 400


def _read_parquet(path: Path, options: ReadOptions) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        with parquet.ParquetFile(path) as file:
            options.check_size(8 * file.metadata.num_rows * file.metadata.num_columns)
            return file.read().to_pandas(date_as_object=False)
    except pa.ArrowException as error:
        raise ReadError(f"This is not a readable Parquet file: {error}") from error


def read_frame(source: Path | pd.DataFrame | pd.Series, options: ReadOptions) -> Sheet:
    """The index and the columns of a frame, copied."""
    frame = _read_parquet(source, options) if isinstance(source, Path) else source
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if frame.empty:
        raise ReadError(f"There are no {'columns' if len(frame) else 'rows'}.")
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    # An index that only numbers the rows, or repeats a column, says nothing.
    levels = [each for each in levels if not _numbers_rows(each, len(levels)) and each.name not in list(frame.columns)]
    titles = [_title(name) for name in (*(level.name for level in levels), *frame.columns)]
    names, units = split_units(titles)
    # Channels keep their names whatever the index is called.
    names = unique_names([*names[len(levels) :], *(name or "index" for name in names[: len(levels)])])
    names = names[frame.shape[1] :] + names[: frame.shape[1]]
    sources = [*((None, level) for level in levels), *((at, cells) for at, (_, cells) in enumerate(frame.items()))]
    columns = [
        _fill(Column(title, name, unit, "number", position), cells, options)
        for title, name, unit, (position, cells) in zip(titles, names, units, sources, strict=True)
    ]
    texts = [column.words for column in columns if column.kind == "number" and column.words is not None]
    parser = NumberParser(lambda: ((0, word.as_py(), at) for at, own in enumerate(texts) for word in own), ",", options)
    for column in columns:
        if column.words is None and column.times is None:
            column.values = parser.without_codes(column.values)
    return Sheet(columns, len(frame), parser, lambda row: f"row {row}")


def _numbers_rows(index: pd.Index, levels: int) -> bool:
    if index.name is not None or levels > 1 or not types.is_integer_dtype(index.dtype):
        return False
    # Years are the only whole numbers that tell a time without a name.
    return not (index.min() >= 1500 and index.max() < 2200 and index.is_unique)


def _title(name: Any) -> str:
    if isinstance(name, tuple):
        return "_".join(filter(None, map(_title, name)))
    return "" if name is None else str(name).strip()


def _fill(column: Column, cells: pd.Series | pd.Index, options: ReadOptions) -> Column:
    if isinstance(cells.dtype, pd.CategoricalDtype) and not types.is_string_dtype(cells.dtype.categories.dtype):
        cells = pd.Index(np.asarray(cells))
    if cells.isna().all():
        cells = pd.Index(np.full(len(cells), np.nan))
    kind = cells.dtype.kind
    if kind == "c":
        raise ReadError(f"Column {column.name!r} holds complex numbers. Give their parts a column each.")
    if kind in "mM" or isinstance(cells.dtype, pd.PeriodDtype):
        column.times = _times(cells)
        column.values = column.times.seconds
        whole_days = column.times.dated and not (column.values[np.isfinite(column.values)] % 86400).any()
        column.kind = "time" if kind == "m" else "date" if whole_days else "both"
    # Floats cannot tell the longest whole numbers apart, which matters for keys.
    elif kind in "biuf" and not (kind in "iu" and (cells > 2**53).any() and cells.nunique() <= len(cells) / 2):
        column.values = cells.to_numpy(np.float64, copy=True, na_value=np.nan)
    else:
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:
            raise ReadError(f"Column {column.name!r} holds lists or the like. Give each value a row.") from None
        column.words = pa.chunked_array([tidy_all([*map(str, distinct), ""], are_names=True)])
        column.values = np.where(codes < 0, len(distinct), codes).astype(np.int32)
        sample = column.values[codes >= 0][:_SAMPLE_ROWS]
        column.kind = column_kind(column.words.take(sample).to_pylist(), options)
    return column


def _times(cells: pd.Series | pd.Index) -> Times:
    if cells.dtype.kind == "m":
        return Times(np.array(pd.TimedeltaIndex(cells) / pd.Timedelta(seconds=1), np.float64))
    if isinstance(cells.dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(cells)
        dates = pd.DatetimeIndex(periods.to_timestamp())
        # A period is dated by its start, which need not be that of a quarter or a year of the calendar.
        month, size = dates.min().month, periods.freq.n
        starts = {
            "M": offsets.MonthBegin(size),
            "Q": offsets.QuarterBegin(size, startingMonth=(month - 1) % 3 + 1),
            "Y": offsets.YearBegin(size, month=month),
            "W": offsets.Week(size, weekday=dates.min().weekday()),
        }
        step = starts.get(periods.freq.rule_code[0], periods.freq)
    else:
        dates = pd.DatetimeIndex(cells)
        step = dates.freq
    whole, part = np.divmod(dates.asi8, np.timedelta64(1, "s") // np.timedelta64(1, dates.unit))
    seconds = np.where(dates.isna(), np.nan, whole + part * (np.timedelta64(1, dates.unit) / np.timedelta64(1, "s")))
    return Times(seconds, dated=True, zone=dates.tz, step=step if step is not None and step.n > 0 else None)
