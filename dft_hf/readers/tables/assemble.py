"""From the columns of a table to its recordings. Files and data frames both come this way."""

from dataclasses import dataclass

import numpy as np

from ..options import ReadOptions
from ..recording import LabeledRecordings, ReadError, Recording, unique_names
from ..timing.order import TimedRows
from ..timing.timeline import Locate, Timeline, keeps_a_rate
from ..timing.times import Rows, Times
from . import names
from .channels import ChannelChoice
from .dates.clocks import Clock, find_clock
from .dates.unstamped import carry_stamps, check_sparse, put_at_start
from .groups import as_array, combine, numbered, rows_of_groups, steady_share
from .keys import find_keys
from .labels import LabelColumn
from .long_tables import LongTable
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
        self.times: Times | None = None
        self.used = np.ones(len(sheet), bool)
        if clock:
            self.times, self.used = carry_stamps(sheet, clock, rest)
            # A row without a time may yet be reported, with its cell.
            self._release(clock_columns if self.times is clock.times else [])
        self.keys = find_keys(sheet, [column for column in rest if column not in other_clocks], self.times, options)
        self.groups, self.names = self._group()
        if clock:
            self._settle_times(clock)
        self._release([*other_clocks, *self.keys.ids])
        self.rows = rows_of_groups(self.groups, len(self.names), self.used)
        self.long: LongTable | None = None
        self._choose_channels(rest, clock_columns, other_clocks)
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

    def _release(self, columns: list[Column]) -> None:
        for column in columns:
            if column.name not in (self.options.channels or ()):
                column.release()

    def _choose_channels(self, columns: list[Column], clock: list[Column], other_clocks: list[Column]) -> None:
        """Find the `signals`, the `sources` and `units` of the channels, and whether the table is `long`."""
        options, variable = self.options, self.keys.variable
        choice = ChannelChoice(self.sheet, clock, self.times, self._longest_series(), cautious=self.one_grid)
        texts = [column for column in columns if column.kind == "text" and column not in (*self.keys.ids, variable)]
        unit_column = next((column for column in texts if variable and names.is_unit(column.name)), None)
        if options.channels and not variable:
            numbers = [column for column in clock if column.kind == "number" and column.name in options.channels]
            self.signals = choice.named([column for column in (*numbers, *columns) if not column.times], options)
        else:
            roles = (*self.keys.ids, variable, unit_column)
            self.signals = choice.signals([column for column in columns if column not in roles], other_clocks)
        self.long = LongTable(self.sheet, variable, self.signals, options) if variable else None
        self.sources = self.long.sources if self.long else {column.name: (column, 0) for column in self.signals}
        self.units = {name: column.unit for name, (column, _) in self.sources.items() if column.unit}
        self.units |= self.long.units(unit_column) if self.long and unit_column else {}
        self.notes += choice.notes + (self.long.notes if self.long else [])

    def _settle_times(self, clock: Clock) -> None:
        """Decide what only the kind of table can: the meaning of "12:30" and of rows without a time."""
        assert self.times is not None
        self.notes += clock.notes
        if self.keys.variable:
            self.notes += put_at_start(self.times, clock, self.used, self.groups)
        else:
            check_sparse(self.sheet, clock, self.used)
        if self.times.in_doubt and not self.keys.variable and not self.options.irregular:
            raise ReadError(
                f"The time {self.times.in_doubt} could be hours:minutes or minutes:seconds. "
                "Give the unit of its last field with --time-unit min or --time-unit s."
            )
        if self.times.in_doubt:
            self.notes.append("Times were read as hours:minutes. If they are minutes:seconds, use --time-unit s.")

    def _group(self) -> tuple[np.ndarray, list[str]]:
        """The number of each row's recording, and the name of each."""
        parts = [column.groups() for column in self.keys.ids]
        groups = combine([codes for codes, _ in parts], len(self.sheet))
        if not parts:
            return groups, [""]
        firsts = np.flatnonzero(np.r_[True, groups[1:] > np.maximum.accumulate(groups)[:-1]])
        found = ["/".join(cells[codes[row]] or _BLANK for codes, cells in parts) for row in firsts]
        return groups, unique_names(found)

    def _count(self, index: int) -> int:
        return len(numbered(self.rows[index], len(self.sheet)))

    def _longest_series(self) -> Rows:
        return self.rows[max(range(len(self.rows)), key=self._count)]

    def _timeline(self) -> Timeline:
        options, times, is_long = self.options, self.times, self.keys.variable is not None
        if len(self.names) > 1:
            keys = " and ".join(repr(column.name) for column in self.keys.ids)
            self.notes.append(f"The table has one row for each {keys} and time, so each is a recording.")
        elif self.keys.ids:
            self.notes += [f"Left out column {column.name!r}, which is an id." for column in self.keys.ids]
        timeline = Timeline(options, self.sheet.rate, self.one_grid, len(self.names) > 1, any_order=is_long)
        if times and times.guessed and options.rate and not is_long and self._contradicts(times, options.rate):
            self.notes.append("The rows were taken as consecutive samples, since --rate is not that of their times.")
            self.times = times = None
        if times is None:
            self._check_rate()
            return timeline
        timeline.irregular = options.irregular
        if not options.irregular and not options.rate and (is_long or timeline.keyed) and not self.one_grid:
            series = combine([self.groups, *([self.long.codes] if self.long else [])], len(self.sheet))
            if steady_share(times, series, short=is_long) < (0.75 if is_long else 0.5):
                timeline.irregular = True
                self.notes.append("The rows keep to no steady rate, so each value keeps its own time.")
        timeline.span = float(times.seconds.min()), float(times.seconds.max())
        if not times.dated:
            spans = (times.seconds[rows] for index, rows in enumerate(self.rows) if self._count(index))
            timeline.longest = max(float(np.ptp(seconds)) for seconds in spans)
        return timeline

    def _contradicts(self, times: Times, rate: float) -> bool:
        """Whether times have a rate of their own, and it is another."""
        own = times.take(self._longest_series())
        own = own.take(np.unique(own.seconds[:5000], return_index=True)[1])
        steps = np.diff(own.seconds)
        return not len(steps) or (keeps_a_rate(own) is not False and abs(np.median(steps) * rate - 1) > 0.1)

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
        if self.long and self.times:
            place = self.long.observe if self.timeline.irregular else self.long.pivot
            return place(as_array(rows, len(self.sheet)), self.times.take(rows), self.timeline)
        columns = {name: np.ascontiguousarray(self.signals[column][rows]) for name, (column, _) in self.sources.items()}
        if self.times is None:
            return self.timeline.from_rows(columns, self.options.rate or self.sheet.rate or 1.0)

        def place_of(row: int) -> str:
            return self.sheet.place_of(int(numbered(rows, len(self.sheet))[row]))

        return self.timeline.from_times(TimedRows(columns, self.times.take(rows), place_of))
