"""What `forecast` and `fill` share: rows of a series, a time and numbers, and word of the series that failed."""

import argparse
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...forecasting.series import Series
from .console import say
from .files import open_output, table_encoding, wants_json
from .tables import CsvTable, JsonTable


def without_faults(command: str, every: Sequence[Series]) -> list[Series]:
    """Report each series that cannot be used, and return the others."""
    for series in every:
        if series.fault:
            say(command, f"error: {series.error}")
    return [series for series in every if not series.fault]


def write_series(
    args: argparse.Namespace,
    columns: Sequence[str],
    names: Sequence[Any],
    parts: Iterable[tuple[Any, pd.Index, np.ndarray]],
) -> None:
    """Write a row for each time of each part, which is a series' name, its times, and [times, columns]."""
    as_json = wants_json(args)
    with open_output(args.output, table_encoding(as_json, list(map(str, names)))) as stream:
        table = JsonTable(stream) if as_json else CsvTable(stream, ["series", "time", *columns])
        for name, stamps, values in parts:
            for time, numbers in zip(_cells(stamps, as_json), values.tolist(), strict=True):
                row, named = {"series": str(name), "time": time}, dict(zip(columns, numbers, strict=True))
                table.write(row | named if as_json else row | {"numbers": named})
        table.close()


def rounded(values: np.ndarray, past: np.ndarray) -> np.ndarray:
    """Drop the digits that are noise: those past the seventh of the series' range."""
    extent = float(np.fmax.reduce(past)) - float(np.fmin.reduce(past))
    digits = 6 - int(np.floor(np.log10(extent))) if 1e-15 < extent < 1e15 else None
    return values if digits is None else values.round(digits) + 0.0


def _cells(stamps: pd.Index, as_text: bool) -> list[Any]:
    """Times as numbers or ISO dates. For CSV a date is no text, which would be kept from spreadsheets."""
    if isinstance(stamps, pd.DatetimeIndex):
        cells = list(stamps.date if stamps.tz is None and stamps.is_normalized else stamps)
        return [cell.isoformat() for cell in cells] if as_text else cells
    if isinstance(stamps, pd.TimedeltaIndex):
        return list(map(str, stamps) if as_text else stamps)
    return stamps.tolist()
