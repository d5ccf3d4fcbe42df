"""Long tables, in which one column says what each row's value is a value of."""

import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..options import ReadOptions
from ..recording import Recording, unique_names
from ..timing.order import TimedRows
from ..timing.timeline import Locate, Timeline
from ..timing.times import Times
from . import names
from .sheet import Column, Sheet, listed


def _alike(variables: Sequence[str]) -> list[str]:
    """Note the names that may be spellings of one. They are not merged, since `Pa` and `PA` may well differ."""
    spellings: dict[str, list[str]] = {}
    for name in variables:
        spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip(". "), []).append(name)
    return [f"{listed(alike)} look alike, but are separate channels." for alike in spellings.values() if len(alike) > 1]


class LongTable:
    """A channel for each variable.

    Attributes:
        codes: The number of each row's variable.
        sources: For each channel its column and the number of its variable.
    """

    def __init__(self, sheet: Sheet, variable: Column, signals: dict[Column, np.ndarray], options: ReadOptions) -> None:
        self.sheet, self.options = sheet, options
        self.codes, cells = variable.groups()
        self.count = len(cells)
        self.notes = [f"Each value of {variable.name!r} is a channel.", *_alike(cells)]
        if plain := next((column for column in signals if names.is_value(column.name)), None):
            others = [column.name for column in signals if column is not plain]
            self.notes += [f"Left out column {name!r}, since {plain.name!r} holds the values." for name in others]
            signals = {plain: signals[plain]}
        self.signals = signals
        sources = {
            name if len(signals) == 1 else f"{name}_{column.name}": (column, number)
            for number, name in enumerate(unique_names(cells))
            for column in signals
        }
        self.sources = {name: sources[name] for name in options.select(list(sources))}

    def units(self, column: Column) -> dict[str, str]:
        """The unit that a column gives to each channel."""
        codes, cells = column.groups()
        variables, used = np.divmod(pd.unique(self.codes.astype(np.int64) * len(cells) + codes), len(cells))
        units = {}
        for name, (_, number) in self.sources.items():
            found = [cells[code] for code in used[variables == number] if cells[code]]
            if len({cell.casefold() for cell in found}) > 1:
                self.notes.append(f"{name!r} comes in several units ({listed(found)}), which were not converted.")
            elif found:
                units[name] = found[0]
        return units

    def observe(self, rows: np.ndarray, times: Times, timeline: Timeline) -> tuple[Recording, Locate]:
        """Irregular channels from some rows, which are at `times`."""
        order = np.argsort(times.seconds, kind="stable")
        ordered, recording = times.take(order).in_one_zone(), Recording({}, {})
        origin = timeline.origin(ordered, recording.notes)
        recording.start, seconds = ordered.start(), ordered.seconds - origin
        complete = not any(np.isnan(values[rows]).any() for values in self.signals.values())
        for name, places, values in self._by_variable(rows[order]):
            present = slice(None) if complete else ~np.isnan(values)
            recording.channels[name], recording.times[name] = values[present], seconds[places[present]]
        return recording, lambda: times.seconds - origin

    def pivot(self, rows: np.ndarray, times: Times, timeline: Timeline) -> tuple[Recording, Locate]:
        """Give each variable a column, and the values of one time a row, and place those rows."""
        cells = pd.DataFrame({"time": times.seconds, "variable": self.codes[rows]})
        cells["copy"] = cells.groupby(["time", "variable"]).cumcount()
        wide_rows = cells.groupby(["time", "copy"]).ngroup().to_numpy()
        firsts = np.unique(wide_rows, return_index=True)[1]
        self.options.check_size(8 * len(firsts) * len(self.sources))
        columns = {}
        for name, places, values in self._by_variable(rows):
            columns[name] = np.full(len(firsts), np.nan)
            columns[name][wide_rows[places]] = values
        if not columns:
            return Recording({}, {}), lambda: np.zeros(len(rows))
        timed = TimedRows(columns, times.take(firsts), lambda row: self.sheet.place_of(int(rows[firsts[row]])))
        recording, locate = timeline.from_times(timed)
        return recording, lambda: locate()[wide_rows]

    def _by_variable(self, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each channel that some rows have, with its places among them and its values."""
        order = np.argsort(self.codes[rows], kind="stable")
        edges = np.searchsorted(self.codes[rows[order]], np.arange(self.count + 1)).tolist()
        values = {column: each[rows[order]] for column, each in self.signals.items()}
        for name, (column, number) in self.sources.items():
            if (start := edges[number]) < (stop := edges[number + 1]):
                yield name, order[start:stop], values[column][start:stop]
