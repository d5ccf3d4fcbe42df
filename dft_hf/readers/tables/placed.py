"""Reads a table to its recordings, and knows where each of their samples stands in it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..options import ReadOptions
from ..paths import log_notes, reading
from ..recording import LabeledRecordings, ReadError, Recording
from .cells.delimited import read_text
from .cells.frames import read_frame
from .clock.clocks import find_clock
from .grid.timeline import Part, place_groups
from .groups import Grouped
from .series.splitting import split_series
from .shape import reshape
from .sheet import Column
from .table import Table


@dataclass
class Placed:
    """The recordings of a table, and the `grouped` rows that they were made of."""

    grouped: Grouped
    parts: list[Part]

    @property
    def recordings(self) -> list[Recording]:
        return [part.recording for part in self.parts]

    def labeled(self) -> LabeledRecordings:
        """The recordings, with a label for each if each has just one."""
        labels = [{annotation.label for annotation in part.recording.annotations} for part in self.parts]
        found = [own.pop() for own in labels] if len(labels) > 1 and all(len(own) == 1 for own in labels) else None
        return LabeledRecordings(self.recordings, found, found and sorted(set(found)))

    @property
    def text_columns(self) -> list[Column]:
        """Those of text that are no keys, where each row is a sample."""
        grouped = self.grouped
        others = grouped.sheet.columns if grouped.keeps_rows and grouped.variables is None else []
        return [
            one for one in others if one.kind == "text" and one not in grouped.keys and one.name not in grouped.sources
        ]

    def stamps(self, index: int, count: int, first: int = 0) -> pd.Index:
        """The times of `count` samples of a recording from sample `first` on, also past its end.

        They are dates, or numbers in the unit of the time column, or spans of time, or else the samples' own numbers.
        """
        recording, times = self.parts[index].recording, self.parts[index].group.times
        if times is None:
            return pd.RangeIndex(first, first + count)
        if not recording.rates:
            raise ReadError("The rows keep to no steady rate. Give --rate to average them onto a grid.")
        if (dates := recording.dates(count, first)) is not None:
            return dates
        seconds = times.seconds[0] + np.arange(first, first + count) / next(iter(recording.rates.values()))
        if times.unit is None:
            return pd.to_timedelta(seconds.round(9), unit="s")
        numbers = np.array([float(f"{number:.15g}") for number in seconds / times.unit])
        whole = np.abs(numbers - np.rint(numbers)).max(initial=0) < 1e-6
        return pd.Index(np.rint(numbers).astype(np.int64) if whole else numbers)

    def cells(self, index: int, channel: str) -> tuple[np.ndarray, np.ndarray, int]:
        """The rows that hold a channel of a recording, the sample of each, and the position of its column."""
        part, (column, variable), codes = self.parts[index], self.grouped.sources[channel], self.grouped.variables
        if not self.grouped.keeps_rows:
            raise ReadError("Only a table with a row for each time can be filled in place. Melt or resample it first.")
        if channel not in part.recording.rates or column.position is None:
            raise ReadError(f"{channel!r} keeps to no steady rate. Give --rate to average it onto a grid.")
        rows, samples = part.group.rows, np.rint(part.seconds() * part.recording.rates[channel]).astype(np.int64)
        rows = np.arange(*rows.indices(len(self.grouped.sheet))) if isinstance(rows, slice) else rows
        own = slice(None) if codes is None else codes[rows] == variable
        return rows[own], samples[own], column.position


def read_table(source: Path | Table | pd.DataFrame | pd.Series, options: ReadOptions, one_grid: bool = False) -> Placed:
    """Run the five stages. With `one_grid`, the channels of a recording share the grid of its rows."""
    is_text = isinstance(source, Table) or (isinstance(source, Path) and source.suffix.lower() != ".parquet")
    sheet = (read_text if is_text else read_frame)(source, options)
    sheet = reshape(sheet, options)
    clock = find_clock(sheet, options, count_steps=one_grid)
    grouped = split_series(sheet, clock, options, one_grid)
    return Placed(grouped, place_groups(grouped, options, one_grid))


def read_placed(
    source: str | os.PathLike[str] | pd.DataFrame | pd.Series, with_text: bool = False, /, **options: Any
) -> Placed:
    """Like `read_all`, but this keeps empty columns, leaves slow ones on the grid of the rows, and needs no clock.

    A caller that uses the `text_columns` says so in `with_text`, and no note then calls them left out.
    """
    settings = ReadOptions(**options)
    if isinstance(source, pd.DataFrame | pd.Series):
        placed, name = read_table(source, settings, one_grid=True), "The data frame"
    else:
        with reading(name := os.fspath(source), settings) as file:
            placed = read_table(file, settings, one_grid=True)
    used = tuple(f"Left out column {column.name!r}," for column in placed.text_columns if with_text)
    log_notes(name, (note for note in LabeledRecordings(placed.recordings).notes if not note.startswith(used)))
    return placed
