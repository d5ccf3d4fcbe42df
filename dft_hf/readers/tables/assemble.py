"""From the columns of a table to its recordings. Files and data frames both come this way."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..options import ReadOptions
from ..recording import LabeledRecordings, ReadError, Recording, unique_names
from ..timing.order import TimedRows
from ..timing.timeline import Locate, Timeline
from ..timing.times import Rows, Times
from . import names
from .channels import ChannelChoice
from .dates.clocks import Clock, find_clock
from .keys import combine, find_keys, sort_groups, steady_share
from .labels import LabelColumn
from .sheet import Column, Sheet, listed

_BLANK = "(blank)"


@dataclass
class Part:
    """A recording, its rows in the table, and how to find their seconds in it."""

    recording: Recording
    rows: Rows
    locate: Locate


class Assembly:
    """Gives each column of a table its role: clock, key, label, signal or none.

    With `one_grid`, all channels of a recording share the grid of its rows, and a table without a clock counts steps.
    """

    def __init__(self, sheet: Sheet, options: ReadOptions, one_grid: bool = False) -> None:
        self.sheet, self.options, self.one_grid = sheet, options, one_grid
        self.notes = list(sheet.notes)
        label = sheet.find(options.label_column, "--label-column") if options.label_column else None
        self.labels = label and LabelColumn(label, tuple(options.missing))
        clock, other_clocks = find_clock(sheet, options, count_steps=one_grid)
        clock_columns = clock.columns if clock else []
        rest = [column for column in sheet.columns if column is not label and column not in clock_columns]
        self.used = np.ones(len(sheet), bool)
        self.times = clock and self._filled(clock, rest)
        self.keys = find_keys(sheet, [column for column in rest if column not in other_clocks], self.times, options)
        self.groups, self.names = self._group()
        self.variables, self.variable_names = self.keys.variable.groups() if self.keys.variable else (None, [])
        self.variable_names = unique_names(self.variable_names)
        self.rows = self._rows_of_groups()
        if clock:
            self._settle_times(clock)

        choice = ChannelChoice(sheet, clock_columns, self.times, self._longest_series(), cautious=one_grid)
        if options.channels and not self.keys.variable:
            self.signals = choice.named([column for column in rest if column.times is None], options)
        else:
            rest = [column for column in rest if column not in (*self.keys.ids, self.keys.variable)]
            self.unit_column = next(
                (column for column in rest if column.kind == "text" and names.is_unit(column.name)), None
            )
            rest = [column for column in rest if column is not self.unit_column or not self.keys.variable]
            self.signals = choice.signals(rest, other_clocks)
        self.notes += choice.notes
        self.sources = self._name_channels()
        self.timeline = self._timeline()

    def read(self) -> LabeledRecordings:
        """The recordings, with a label for each if each has just one."""
        recordings = [part.recording for part in self.parts()]
        labels = [{annotation.label for annotation in recording.annotations} for recording in recordings]
        if len(recordings) < 2 or any(len(own) != 1 for own in labels):
            return LabeledRecordings(recordings)
        found = [own.pop() for own in labels]
        return LabeledRecordings(recordings, found, sorted(set(found)))

    def parts(self) -> list[Part]:
        """The recordings that the options ask for, in the order of the table."""
        wanted = [index for index, name in enumerate(self.names) if not self.options.key or name in self.options.key]
        if absent := [key for key in self.options.key if key not in self.names]:
            known = f"--key can name: {listed(self.names)}." if self.keys.ids else "The table has no keys."
            raise ReadError(f"There is no recording {absent[0]!r}. {known}")
        parts, size = {}, 0
        # The longest goes first, to show the step to those that are too short to have one.
        for index in sorted(wanted, key=lambda index: -self._count(index)):
            if self._count(index):
                parts[index] = self._part(index)
                size += sum(values.nbytes for values in parts[index].recording.channels.values())
                self.options.check_size(size)
        return [parts[index] for index in sorted(parts)]

    def _filled(self, clock: Clock, others: list[Column]) -> Times:
        """The clock's times, where a row without a stamp has that of the row above."""
        seconds = clock.times.seconds
        if np.isfinite(seconds).all():
            return clock.times
        empty = np.isnan(seconds)
        blank = empty.copy()
        for column in others:
            blank[blank] = np.isnan(self.sheet.numbers(column, blank))
        self.used = ~blank
        if empty.all() or np.isinf(seconds).any():
            raise self._no_time(clock, np.isinf(seconds) | empty.all())
        stamped = np.maximum.accumulate(np.where(empty, np.argmin(empty), np.arange(len(seconds))))
        return clock.times.take(stamped)

    def _no_time(self, clock: Clock, faulty: np.ndarray) -> ReadError:
        row = int(faulty.argmax())
        column = next((each for each in reversed(clock.columns) if not each.cell(row)[:1].isdigit()), clock.columns[0])
        return ReadError(
            f"{self.sheet.describe(column, row)} in column {column.name!r}, which is not a time. "
            "Correct the line, or see --time-column."
        )

    def _settle_times(self, clock: Clock) -> None:
        """Decide what only the kind of table can: the meaning of "12:30" and of rows without a time."""
        assert self.times is not None
        self.notes += clock.notes
        unstamped = np.isnan(clock.times.seconds) & self.used
        if unstamped.any() and self.keys.variable:
            firsts = (
                pd.Series(clock.times.seconds).groupby(self.groups).transform("min").fillna(self.times.seconds.min())
            )
            self.times.seconds[unstamped] = (firsts if self.times.dated else firsts.clip(upper=0))[unstamped]
            self.notes.append(f"{np.count_nonzero(unstamped):,} value(s) without a time were put at the start.")
        elif unstamped.any() and (unstamped.mean() < 0.4 or np.count_nonzero(self.used & ~unstamped) < 2):
            raise self._no_time(clock, unstamped)
        if self.times.in_doubt and not self.keys.variable and not self.options.irregular:
            raise ReadError(
                f"The time {self.times.in_doubt} could be hours:minutes or minutes:seconds. "
                "Give the unit of its last field with --time-unit min or --time-unit s."
            )
        if self.times.in_doubt:
            self.notes.append("Times were read as hours:minutes. If they are minutes:seconds, use --time-unit s.")

    def _group(self) -> tuple[np.ndarray, list[str]]:
        """The number of each row's recording, and the name of each."""
        parts = []
        for column in self.keys.ids:
            codes, cells = column.groups()
            blank = np.array([not cell for cell in cells])[codes]
            # A key may be written only where it changes.
            if blank.mean() >= 0.5 and not blank[0]:
                codes = codes[np.maximum.accumulate(np.where(blank, 0, np.arange(len(codes))))]
            parts.append((pd.factorize(codes)[0], codes, cells))
        groups = combine([part[0] for part in parts], len(self.sheet))
        if not parts:
            return groups, [""]
        firsts = np.flatnonzero(np.r_[True, groups[1:] > np.maximum.accumulate(groups)[:-1]])
        found = ["/".join(cells[codes[row]] or _BLANK for _, codes, cells in parts) for row in firsts]
        return groups, unique_names(found)

    def _rows_of_groups(self) -> list[Rows]:
        if len(self.names) == 1:
            return [slice(None) if self.used.all() else np.flatnonzero(self.used)]
        order = sort_groups(self.groups)
        order = order[self.used[order]]
        return list(np.split(order, np.cumsum(np.bincount(self.groups[order], minlength=len(self.names)))[:-1]))

    def _count(self, index: int) -> int:
        rows = self.rows[index]
        return len(self.sheet) if isinstance(rows, slice) else len(rows)

    def _longest_series(self) -> Rows:
        return self.rows[max(range(len(self.rows)), key=self._count)]

    def _name_channels(self) -> dict[str, tuple[Column, int | None]]:
        """For each channel its column, and in a long table the number of its variable."""
        if self.keys.variable is None:
            return {column.name: (column, None) for column in self.signals}
        plain = [column for column in self.signals if names.is_value(column.name)]
        if plain and len(self.signals) > 1:
            self.notes += [
                f"Left out column {each.name!r}, since {plain[0].name!r} holds the values."
                for each in self.signals
                if each is not plain[0]
            ]
            self.signals = {plain[0]: self.signals[plain[0]]}
        sources = {
            name if len(self.signals) == 1 else f"{name}_{column.name}": (column, number)
            for number, name in enumerate(self.variable_names)
            for column in self.signals
        }
        return {name: sources[name] for name in self.options.select(list(sources))}

    def _units(self) -> dict[str, str]:
        units = {name: column.unit for name, (column, _) in self.sources.items() if column.unit}
        if self.variables is not None and self.unit_column:
            codes, cells = self.unit_column.groups()
            pairs = pd.unique(self.variables * len(cells) + codes)
            for name, (_, number) in self.sources.items():
                found = [cell for code in pairs[pairs // len(cells) == number] if (cell := cells[code % len(cells)])]
                if len({cell.casefold() for cell in found}) > 1:
                    self.notes.append(f"{name!r} comes in several units ({listed(found)}), which were not converted.")
                elif found:
                    units[name] = found[0]
        return units

    def _timeline(self) -> Timeline:
        options, times, is_long = self.options, self.times, self.keys.variable is not None
        self.units = self._units()
        if len(self.names) > 1:
            keys = " and ".join(repr(column.name) for column in self.keys.ids)
            self.notes.append(f"The table has one row for each {keys} and time, so each is a recording.")
        elif self.keys.ids:
            self.notes += [f"Left out column {column.name!r}, which is an id." for column in self.keys.ids]
        if self.keys.variable:
            self.notes.append(f"Each value of {self.keys.variable.name!r} is a channel.")
        timeline = Timeline(options, self.sheet.rate, self.one_grid, len(self.names) > 1, any_order=is_long)
        if times and times.guessed and options.rate and not self._has_rate(times, options.rate):
            self.notes.append("The rows were taken as consecutive samples, since --rate is not that of their times.")
            self.times = times = None
        if times is None:
            self._check_rate()
            return timeline
        timeline.irregular = options.irregular
        if not options.irregular and not options.rate and (is_long or timeline.keyed) and not self.one_grid:
            series = combine([self.groups, *([self.variables] if is_long else [])], len(self.sheet))
            if steady_share(times, series) < (0.75 if is_long else 0.5):
                timeline.irregular = True
                self.notes.append("The rows keep to no steady rate, so each value keeps its own time.")
        if not times.dated:
            timeline.longest = max(
                float(np.ptp(times.seconds[rows])) for rows in self.rows if np.size(times.seconds[rows])
            )
        return timeline

    def _has_rate(self, times: Times, rate: float) -> bool:
        steps = np.abs(np.diff(times.seconds[self._longest_series()]))
        return bool(steps.any() and abs(np.median(steps[steps > 0]) * rate - 1) < 0.1)

    def _check_rate(self) -> None:
        options = self.options
        if options.irregular:
            raise ReadError("--irregular needs a time column. Name one with --time-column.")
        if not (options.rate or self.sheet.rate or self.one_grid):
            if options.time_column:
                raise ReadError("--time-column none needs --rate, the rows a second.")
            raise ReadError(
                f"No time column was found among {listed(self.sheet.columns)}. "
                "Name one with --time-column, or give the rows a second with --rate."
            )
        if self.sheet.rate and not options.rate:
            self.notes.append(f"The rate of {self.sheet.rate:g} Hz is the one that the file states.")
        if self.sheet.skipped_blanks:
            self.notes.append("Skipped blank rows. If they stand for missing samples, use --keep-blank-rows.")
        column, first = next(iter(self.signals.items()))
        rises = len(self.signals) > 1 and len(first) > 10 and (first[1:] > first[:-1]).all()
        if rises and not options.time_column and not self.one_grid:
            self.notes.append(f"Column {column.name!r} only ever rises. If it is the time, name it with --time-column.")

    def _part(self, index: int) -> Part:
        rows, name = self.rows[index], self.names[index] or None
        try:
            recording, locate = self._place(rows)
        except ReadError as error:
            raise ReadError(f"In {name!r}: {error}" if len(self.names) > 1 else str(error)) from error
        own = [f"{name}: {note}" for note in recording.notes] if len(self.names) > 1 else recording.notes
        recording.name, recording.notes = name, [*self.notes, *own]
        recording.units = {channel: unit for channel, unit in self.units.items() if channel in recording.channels}
        if self.labels:
            period = 1 / max(recording.rates.values()) if recording.rates else None
            recording.annotations = self.labels.annotations(rows, locate(), period)
        return Part(recording, rows, locate)

    def _place(self, rows: Rows) -> tuple[Recording, Locate]:
        if self.variables is not None:
            return (self._observe if self.timeline.irregular else self._pivot)(
                np.arange(len(self.sheet))[rows] if isinstance(rows, slice) else rows
            )
        columns = {name: self.signals[column][rows] for name, (column, _) in self.sources.items()}
        if self.times is None:
            return self.timeline.from_rows(columns, self.options.rate or self.sheet.rate or 1.0)

        def place_of(row: int) -> str:
            return self.sheet.place_of(row if isinstance(rows, slice) else int(rows[row]))

        return self.timeline.from_times(TimedRows(columns, self.times.take(rows), place_of))

    def _by_variable(self, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        """Each channel that some rows of a long table have, with its places among them and its values."""
        assert self.variables is not None
        order = np.argsort(self.variables[rows], kind="stable")
        edges = np.searchsorted(self.variables[rows][order], np.arange(len(self.variable_names) + 1)).tolist()
        values = {column: each[rows[order]] for column, each in self.signals.items()}
        for name, (column, number) in self.sources.items():
            assert number is not None
            if (start := edges[number]) < (stop := edges[number + 1]):
                yield name, order[start:stop], values[column][start:stop]

    def _observe(self, rows: np.ndarray) -> tuple[Recording, Locate]:
        assert self.times is not None
        order = rows[np.argsort(self.times.seconds[rows], kind="stable")]
        times = self.times.take(order)
        origin = self.timeline.origin(times, times.seconds[0])
        recording = Recording({}, {}, start=times.in_one_zone().start())
        if origin < 0 and not times.dated:
            recording.notes.append(f"Its times start at {origin:g} s, which became second 0.")
        seconds = times.seconds - origin
        complete = not any(np.isnan(values[rows]).any() for values in self.signals.values())
        for name, places, values in self._by_variable(order):
            present = slice(None) if complete else ~np.isnan(values)
            recording.channels[name], recording.times[name] = values[present], seconds[places[present]]
        all_seconds = self.times.seconds
        return recording, lambda: all_seconds[rows] - origin

    def _pivot(self, rows: np.ndarray) -> tuple[Recording, Locate]:
        """Give the variables of a long table a column each, and their values at one time a row."""
        assert self.times is not None
        assert self.variables is not None
        cells = pd.DataFrame({"time": self.times.seconds[rows], "variable": self.variables[rows]})
        cells["copy"] = cells.groupby(["time", "variable"]).cumcount()
        wide_rows = cells.groupby(["time", "copy"], sort=not self.times.wraps_at).ngroup().to_numpy()
        firsts = rows[np.unique(wide_rows, return_index=True)[1]]
        self.options.check_size(8 * len(firsts) * len(self.sources))
        columns = {}
        for name, places, values in self._by_variable(rows):
            columns[name] = np.full(len(firsts), np.nan)
            columns[name][wide_rows[places]] = values
        if not columns:
            return Recording({}, {}), lambda: np.zeros(len(rows))
        timed = TimedRows(columns, self.times.take(firsts), lambda row: self.sheet.place_of(int(firsts[row])))
        recording, locate = self.timeline.from_times(timed)
        return recording, lambda: locate()[wide_rows]
