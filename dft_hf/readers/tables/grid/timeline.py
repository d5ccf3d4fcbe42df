"""From the rows of a group and their times to channels: evenly sampled if the times allow it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pandas.tseries.offsets import Day, Tick, Week

from ...options import ReadOptions
from ...recording import ReadError, Recording
from ..groups import IGNORE_CLOCK, Group, Grouped, named
from ..times import DAY, Times
from .calendars import Calendar, fit_calendar, fixed_step, is_dense, whole_steps
from .closed_times import describe_closed
from .rates import Grid, fit_grid
from .slow_columns import grid_in_turn, separate_grids, thinned

# Gives the second of each of a group's times in its recording. Few callers need that, so it waits until they ask.
Locate = Callable[[], np.ndarray]
# Fewer rows than this may keep to a longer step by chance.
_FEW_ROWS = 6
_WITH_GAPS = "With its gaps filled, the recording"


class Part(NamedTuple):
    """A group and its recording."""

    group: Group
    recording: Recording
    locate: Locate

    def seconds(self) -> np.ndarray:
        """When in the recording each of the group's rows of the table lies."""
        return self.locate() if self.group.moved_to is None else self.locate()[self.group.moved_to]


def place_groups(table: Grouped, options: ReadOptions, one_grid: bool) -> list[Part]:
    """The recording of each group, with the table's notes, units and labels."""
    timeline = Timeline(options, table.sheet.rate, one_grid, table.keyed, table.irregular, table.longest)
    parts, size = {}, 0
    # The longest goes first, to show the step to those that are too short to have one.
    lengths = [len(group.times.seconds) if group.times else 0 for group in table.groups]
    for index in np.argsort(np.negative(lengths), kind="stable").tolist():
        group = table.groups[index]
        try:
            part = parts[index] = timeline.place(group)
        except ReadError as error:
            raise named(error, group, table.keyed) from error
        recording = part.recording
        options.check_size(size := size + sum(values.nbytes for values in recording.channels.values()))
        own = [f"{group.name}: {note}" for note in group.notes] if table.keyed else group.notes
        recording.notes = [*table.notes, *describe_closed(recording.step), *own]
        recording.units = {name: unit for name, unit in table.units.items() if name in recording.channels}
        if table.annotate:
            period = 1 / max(recording.rates.values()) if recording.rates else None
            recording.annotations = table.annotate(group.rows, part.seconds(), period)
    return [parts[index] for index in sorted(parts)]


@dataclass
class Timeline:
    """Places the groups of one table in time. `keyed`, `irregular` and `longest` are those of `Grouped`.

    Attributes:
        stated: The rate that the table's preamble states.
        one_grid: Keep every column on the grid of the rows, and put dates on their calendar however sparse they are.
        model: The times and the recording of the key with most rows, whose step those with few rows take.
    """

    options: ReadOptions
    stated: float | None = None
    one_grid: bool = False
    keyed: bool = False
    irregular: bool = False
    longest: float = 0.0
    model: tuple[Times, Recording] | None = None

    def place(self, group: Group) -> Part:
        times = group.times
        recording = Recording({}, {}, notes=group.notes, name=group.name, start=times and times.start())
        if times is None:
            grid = Grid(self.options.rate or self.stated or 1.0, len(next(iter(group.columns.values()))))
            return Part(group, recording, self._fill(group, recording, grid))
        if self.irregular or not group.columns:
            return Part(group, recording, self._observe(group, times, recording))
        given = group, times, recording
        locate = self._as_model(*given) or self._on_calendar(*given) or self._on_grid(*given)
        if self.keyed and self.model is None and recording.rates:
            self.model = times, replace(recording, notes=list(group.notes))
        return Part(group, recording, locate)

    def _as_model(self, group: Group, times: Times, recording: Recording) -> Locate | None:
        """Most keys of a large table have consecutive times of the model, and need no fit."""
        if self.model is None or self.model[1].notes:
            return None
        seconds, model = self.model[0].seconds, self.model[1]
        own = seconds[seconds.searchsorted(times.seconds[0]) :][: len(times.seconds)]
        if not np.array_equal(own, times.seconds) or len(seconds) != max(map(len, model.channels.values())):
            return None
        recording.step, rate = model.step, max(model.rates.values())
        if not self.one_grid and any(np.isnan(values.min()) for values in group.columns.values()):
            return self._fill(group, recording, Grid(rate, len(own)))
        recording.channels, recording.rates = group.columns, dict.fromkeys(group.columns, rate)
        return lambda: np.arange(len(own)) / rate

    def _on_calendar(self, group: Group, times: Times, recording: Recording) -> Locate | None:
        calendar = self._calendar(times)
        if calendar is None or (self.options.rate and abs(self.options.rate / calendar.rate - 1) > 0.01):
            return None
        slots, repeats = calendar.slots, np.count_nonzero(calendar.slots[1:] == calendar.slots[:-1])
        if repeats > max(1, 0.1 * len(slots)) or (np.diff(slots) < 0).any():
            if self.one_grid and not self.options.rate and calendar.rate <= 1 / 3600:
                raise ReadError(
                    f"{repeats:,} rows repeat a time. If they are a log, such as of sales, use {_as_log(calendar)}. "
                    "If they belong to different series, give --id-column."
                )
            return None
        recording.start, recording.step = times.start(calendar.shift), calendar.step
        if not calendar.exact:
            group.notes.append("The dates stray by some days from a steady step, and were moved onto it.")
        if repeats:
            group.notes.append(
                f"{repeats:,} row(s) repeat a time with other values. The values were averaged; "
                f"{_as_log(calendar)} adds them up."
            )
            return self._average(group, recording, slots, calendar.rate)
        locate = self._fill(group, recording, Grid.from_slots(calendar.rate, slots))
        if len(slots) < 0.95 * (slots[-1] + 1) and not self.options.freq:
            group.notes[-1] += f" If no row means zero, as in a log of sales, use {_as_log(calendar)}."
        return locate

    def _calendar(self, times: Times) -> Calendar | None:
        own = fit_calendar(times)
        usable = own and (is_dense(own.slots) or self.options.freq or (self.one_grid and own.rate <= 1 / DAY))
        if self.model and self.model[1].step and not (own and is_dense(own.slots) and len(own.slots) >= _FEW_ROWS):
            both = np.union1d(times.seconds, self.model[0].seconds)
            shared = fit_calendar(replace(times, seconds=both))
            if shared and shared.step == self.model[1].step and not shared.shift:
                slots = shared.slots[np.searchsorted(both, times.seconds)]
                return shared._replace(slots=slots - slots[0])
        return own if usable else None

    def _on_grid(self, group: Group, times: Times, recording: Recording) -> Locate:
        seconds, rate, notes = times.seconds, self.options.rate, group.notes
        as_log = f" If they are a log, such as of sales, use {_as_log(None)}." * times.dated
        if grid := self._known_grid(times):
            return self._fill(group, recording, grid)
        ticks = np.count_nonzero(seconds[1:] > seconds[:-1])
        if ticks < min(2, max(1, len(seconds) - 1)):
            if (given := rate or self.stated) and seconds[-1] - seconds[0] <= len(seconds) / given:
                return self._fill(group, recording, Grid(given, len(seconds)))
            if self.keyed:
                return self._observe(group, times, recording)
            raise ReadError(f"The time advances too seldom to give a rate. {IGNORE_CLOCK}")

        if not self.one_grid and (grids := separate_grids(group.columns, seconds)):
            for name, own in grids.items():
                self._add_on_own_grid(group, seconds, recording, name, own)
            return lambda: seconds - seconds[0]

        grid = fit_grid(seconds, self.stated)
        differs = rate and grid and abs(rate / grid.rate - 1) > 0.01
        if rate and (grid is None or (differs and (grid.in_bursts or keeps_a_rate(times) is False))):
            notes.append(f"The rows keep to no steady rate. They were averaged onto a grid of {rate:g} Hz.{as_log}")
            self.options.check_size(8 * (seconds[-1] - seconds[0]) * rate * len(group.columns))
            return self._average(group, recording, np.rint((seconds - seconds[0]) * rate).astype(np.int64), rate)
        if grid is None:
            advice = as_log or " --rate averages them onto a grid."
            notes.append(f"The rows keep to no steady rate, so each value keeps its own time.{advice}")
            return self._observe(group, times, recording)
        if differs:
            raise ReadError(f"The time column gives {grid.rate:.6g} Hz, but --rate is {rate:g}. {IGNORE_CLOCK}")
        if self.stated and abs(self.stated / grid.rate - 1) > 0.01:
            notes.append(f"The file states {self.stated:g} Hz, but its times give {grid.rate:.6g} Hz, which holds.")
        if ticks < 0.9 * (len(seconds) - 1):
            notes.append(
                "Several rows share each time. They were taken for samples that follow one another. "
                f"If they belong to different recordings, give --id-column.{as_log * (grid.rate < 1)}"
            )
        if times.dated and abs((milliseconds := round(1000 / grid.rate)) * grid.rate - 1000) < 1e-9:
            recording.step = fixed_step(milliseconds)
        return self._fill(group, recording, grid)

    def _known_grid(self, times: Times) -> Grid | None:
        """The grid of times that count steps, or of a few that fit the rate of the table's longest recording."""
        if self.model and len(times.seconds) < _FEW_ROWS:
            seconds, rate = times.seconds - times.seconds[0], max(self.model[1].rates.values())
            slots = np.rint(seconds * rate).astype(np.int64)
            if np.abs(seconds * rate - slots).max() < 0.25 and np.diff(slots).all():
                return Grid.from_slots(rate, slots)
        if times.counts and times.unit:
            size, slots = whole_steps(np.rint(times.seconds / times.unit).astype(np.int64))
            if np.diff(slots).all() and (self.one_grid or is_dense(slots)):
                return Grid.from_slots(1 / (size * times.unit), slots)
        return None

    def _fill(self, group: Group, recording: Recording, grid: Grid) -> Locate:
        self.options.check_size(8 * grid.length * len(group.columns), _WITH_GAPS)
        group.notes += _describe(grid, "The rows")
        # Only a step of a fixed length can be a fraction of a longer one.
        whole = self.one_grid or not isinstance(recording.step, Tick | Day | Week | None)
        for name in list(group.columns):
            if whole or not np.isnan(group.columns[name]).any():
                recording.channels[name], recording.rates[name] = grid.place(group.columns.pop(name)), float(grid.rate)
            elif group.times and (own := grid_in_turn(group.columns[name], group.times.seconds)):
                self._add_on_own_grid(group, group.times.seconds, recording, name, own)
            else:
                placed = grid.place(group.columns.pop(name))
                recording.channels[name], recording.rates[name] = thinned(placed, grid.rate)
        if grid.rate not in recording.rates.values():
            recording.step = None
        return lambda: grid.slots(np.arange(grid.rows)) / grid.rate

    def _add_on_own_grid(self, group: Group, seconds: np.ndarray, recording: Recording, name: str, grid: Grid) -> None:
        present = ~np.isnan(values := group.columns.pop(name))
        late = int((seconds[present.argmax()] - seconds[0]) * grid.rate + 0.01)
        self.options.check_size(8 * (late + grid.length), _WITH_GAPS)
        group.notes += _describe(grid, f"The samples of {name!r}")
        recording.channels[name] = np.concatenate([np.full(late, np.nan), grid.place(values[present])])
        recording.rates[name] = grid.rate

    def _average(self, group: Group, recording: Recording, slots: np.ndarray, rate: float) -> Locate:
        self.options.check_size(8 * float(slots[-1]) * len(group.columns), _WITH_GAPS)
        for name, values in group.columns.items():
            present = ~np.isnan(values)
            sums, counts = (np.bincount(slots[present], each, slots[-1] + 1) for each in (values[present], None))
            recording.channels[name] = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
            recording.rates[name] = float(rate)
        return lambda: slots / rate

    def _observe(self, group: Group, times: Times, recording: Recording) -> Locate:
        first, dated = float(times.seconds[0]), times.dated or times.dates
        if first < 0 and not dated:
            group.notes.append(f"The times start at {first:g} s, which became second 0.")
        seconds = times.seconds - (0.0 if 0 <= first <= self.longest and not dated else first)
        # A long table has many short channels, which are quicker to check together.
        complete = group.only and not np.isnan(np.concatenate([*group.columns.values()])).any()
        for name, values in group.columns.items():
            own = seconds[group.only[name]] if group.only else seconds
            if not complete:
                values, own = values[present := ~np.isnan(values)], own[present]
            recording.channels[name], recording.times[name] = values, own
        group.columns, group.only = {}, {}
        return lambda: seconds


def keeps_a_rate(times: Times) -> bool | None:
    """Whether rising times lie closely on a grid that they mostly fill. None if they are too few to tell."""
    if len(times.seconds) < 4:
        return None
    many = len(times.seconds) >= 100
    if (calendar := fit_calendar(times.in_one_zone())) and is_dense(calendar.slots):
        return many or bool(len(calendar.slots) > calendar.slots[-1] / 3)
    grid = fit_grid(times.seconds)
    return grid is not None and (many or (grid.rows > grid.length / 2 and grid.jitter * grid.rate < 0.25))


def _as_log(calendar: Calendar | None) -> str:
    """The flags that add rows up by the calendar's step, or by day."""
    hours = 1 / (3600 * calendar.rate) if calendar else 24
    sizes = {"h": 1, "D": 24, "W": 168, "M": 730, "Q": 2191, "Y": 8766}
    return f"--freq {next((name for name, size in sizes.items() if abs(hours / size - 1) < 0.01), 'D')} --aggregate sum"


def _describe(grid: Grid, subject: str) -> list[str]:
    notes = []
    if gaps := len(grid.run_rows) - 1:
        notes.append(f"{subject} have {gaps:,} gap(s), filled with {grid.length - grid.rows:,} missing sample(s).")
    if grid.in_bursts:
        notes.append(f"{subject} are stamped in bursts, and were spaced evenly at {grid.rate:.6g} Hz.")
    elif grid.jitter * grid.rate > 0.25:
        notes.append(f"{subject} stray by about {grid.jitter:.2g} s from {grid.rate:.6g} Hz, and were spaced evenly.")
    return notes
