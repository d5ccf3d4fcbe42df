"""A table's recordings together with where each of their samples stands in it, for output in the table's own terms."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..options import ReadOptions
from ..paths import log_notes, reading
from ..recording import LabeledRecordings, ReadError, Recording
from .assemble import Assembly, Part
from .delimited import Lines, read_cells
from .frames import frame_cells, read_parquet
from .groups import as_array
from .headers.header import find_header
from .table import Table


@dataclass
class Placed:
    """The recordings of a table, each with all its channels on one grid.

    `line_numbers`, `delimiter`, `decimal` and `encoding` describe a text file.
    """

    assembly: Assembly
    parts: list[Part]
    line_numbers: Lines | None = None
    delimiter: str = ","
    decimal: str = "."
    encoding: str = "utf-8"

    @property
    def recordings(self) -> list[Recording]:
        return [part.recording for part in self.parts]

    def stamps(self, index: int, count: int, first: int = 0) -> pd.Index:
        """The times of `count` samples of a recording from sample `first` on, also past its end.

        They are dates, or numbers in the unit of the time column, or spans of time, or else the samples' own numbers.
        """
        part, times = self.parts[index], self.assembly.times
        if times is None:
            return pd.RangeIndex(first, first + count)
        if not part.recording.rates:
            raise ReadError("The rows keep to no steady rate. Give --rate to average them onto a grid.")
        if (dates := part.recording.dates(count, first)) is not None:
            return dates
        start = times.seconds[part.rows][part.locate().argmin()]
        seconds = start + np.arange(first, first + count) / max(part.recording.rates.values())
        if times.unit is None:
            return pd.to_timedelta(seconds.round(9), unit="s")
        numbers = np.array([float(f"{number:.15g}") for number in seconds / times.unit])
        whole = np.abs(numbers - np.rint(numbers)).max(initial=0) < 1e-6
        return pd.Index(np.rint(numbers).astype(np.int64) if whole else numbers)

    def cells(self, index: int, channel: str) -> tuple[np.ndarray, np.ndarray, int]:
        """The rows that hold a channel of a recording, the sample of each, and the position of its column."""
        part, (column, variable) = self.parts[index], self.assembly.sources[channel]
        if channel not in part.recording.rates or column.position is None:
            raise ReadError(f"{channel!r} keeps to no steady rate. Give --rate to average it onto a grid.")
        rows = as_array(part.rows, len(self.assembly.sheet))
        samples = np.rint(part.locate() * part.recording.rates[channel]).astype(np.int64)
        own = slice(None) if self.assembly.long is None else self.assembly.long.codes[rows] == variable
        return rows[own], samples[own], column.position

    def lines(self, rows: np.ndarray) -> list[int]:
        """The line of a text file, from 1, on which each row ends."""
        assert self.line_numbers is not None
        return [self.line_numbers[row] for row in rows.tolist()]


def read_placed(source: str | os.PathLike[str] | pd.DataFrame | pd.Series, **options: Any) -> Placed:
    """Read a data frame, a Parquet file or a text table. The keywords are the fields of `ReadOptions`.

    Unlike `read_all`, this keeps empty columns, leaves slow ones on the grid of the rows, and needs no clock.
    """
    settings = ReadOptions(**options)
    if isinstance(source, pd.DataFrame | pd.Series):
        placed, name = _place(Assembly(frame_cells(source, settings), settings, one_grid=True)), "The data frame"
    else:
        with reading(name := os.fspath(source), settings) as file:
            if file.suffix.lower() == ".parquet":
                placed = _place(Assembly(frame_cells(read_parquet(file, settings), settings), settings, one_grid=True))
            else:
                table = Table(file, settings)
                sheet, lines = read_cells(table, find_header(table, settings), settings)
                assembly = Assembly(sheet, settings, one_grid=True)
                placed = _place(assembly, lines, table.delimiter, sheet.parser.decimal, table.text.encoding)
    log_notes(name, LabeledRecordings(placed.recordings).notes)
    return placed


def _place(assembly: Assembly, *text: Any) -> Placed:
    return Placed(assembly, assembly.parts(), *text)
