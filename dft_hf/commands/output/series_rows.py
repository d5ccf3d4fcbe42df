"""What `forecast` and `fill` share: rows of a series, times and numbers, and word of the series that failed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...forecasting.series import Series
from .console import say
from .files import open_output, table_encoding
from .tables import CsvTable, JsonTable
from .typed_tables import WRITERS

_ROWS_AT_A_TIME = 10_000


def without_faults(command: str, every: Sequence[Series]) -> list[Series]:
    """Report each series that cannot be used, and return the others."""
    for series in every:
        if series.fault:
            say(command, f"error: {series.error}")
    return [series for series in every if not series.fault]


def write_rows(frame: pd.DataFrame, output: Path | None, as_json: bool) -> None:
    """Write a frame whose first column names the series, in the format that the output's name asks for."""
    frame = frame.assign(series=frame["series"].astype(str))
    if output is not None and (writer := WRITERS.get(output.suffix.lower())):
        output.parent.mkdir(parents=True, exist_ok=True)
        writer(frame, output)
        return
    days = [name for name, cells in frame.items() if cells.dtype.kind == "M" and _are_days(pd.DatetimeIndex(cells))]
    with open_output(output, table_encoding(as_json, frame["series"].unique())) as stream:
        table = JsonTable(stream) if as_json else CsvTable(stream, frame.columns.tolist())
        for start in range(0, len(frame), _ROWS_AT_A_TIME):
            part = frame[start : start + _ROWS_AT_A_TIME]
            for cells in zip(*(_cells(part[name], name in days, as_json) for name in part), strict=True):
                row = dict(zip(frame.columns, cells, strict=True))
                table.write(row if as_json else {"cells": row})
        table.close()


def rounded(values: np.ndarray, past: np.ndarray) -> np.ndarray:
    """Drop the digits that are noise: those past the seventh of the series' range."""
    extent = float(np.fmax.reduce(past)) - float(np.fmin.reduce(past))
    digits = 6 - int(np.floor(np.log10(extent))) if 1e-15 < extent < 1e15 else None
    return values if digits is None else values.round(digits) + 0.0


def with_rounded(frame: pd.DataFrame, columns: list[str], every: Sequence[Series]) -> pd.DataFrame:
    """The frame with some columns `rounded`, each row by its own series."""
    numbers, rows = frame[columns].to_numpy(float, copy=True), frame.groupby("series", sort=False).indices
    for series in every:
        if (own := rows.get(series.name)) is not None:
            numbers[own] = rounded(numbers[own], series.values)
    return frame.assign(**dict(zip(columns, numbers.T, strict=True)))


def _are_days(stamps: pd.DatetimeIndex) -> bool:
    return stamps.tz is None and stamps.is_normalized


def _cells(column: pd.Series, as_days: bool, as_text: bool) -> list[Any]:
    """Plain values, with None for NaN. For CSV a date is no text, which would be kept from spreadsheets."""
    cells = list(column.dt.date) if as_days else column.astype(object).where(column.notna(), None).tolist()
    if as_text and column.dtype.kind in "mMO":
        return [cell.isoformat() if hasattr(cell, "year") else str(cell) for cell in cells]
    return cells
