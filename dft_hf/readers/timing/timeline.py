"""From the rows of one recording and their times to channels: evenly sampled if the times allow it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pandas.tseries.offsets import Day, Tick, Week

from ..options import ReadOptions
from ..recording import ReadError, Recording
from .calendars import Calendar, fit_calendar, fixed_step, is_dense, whole_steps
from .clock import Grid, fit_grid
from .order import IGNORE_CLOCK, TimedRows
from .slow_columns import grid_in_turn, separate_grids, thinned
from .times import Times

# Gives the second of each row in its recording. Few callers need that, so it is worked out when they ask.
Locate = Callable[[], np.ndarray]
# Fewer rows than this may keep to a longer step by chance.
_FEW_ROWS = 6
_LONGEST_LATTICE = 100_000
_WITH_GAPS = "With its gaps filled, the recording"


@dataclass
class Timeline:
    """Places the recordings of one table in time.

    Attributes:
        stated: The rate that the table's preamble states.
        one_grid: Keep every column on the grid of the rows, and put dates on their calendar however sparse they are.
        keyed: Whether the table holds several recordings.
        any_order: Whether the order of its rows means nothing.
        irregular: Whether to keep the time of each value and fit no grid.
        longest: The longest span of a recording. Elapsed times that start within it keep their zero.
        span: The first and the last time of the table.
        model: The times and the recording of the key with most rows, whose step those with few rows take.
    """

    options: ReadOptions
    stated: float | None = None
    one_grid: bool = False
    keyed: bool = False
    any_order: bool = False
    irregular: bool = False
    longest: float = 0.0
    span: tuple[float, float] = (0.0, 0.0)
    model: tuple[Times, Recording] | None = None

    def from_rows(self, columns: dict[str, np.ndarray], rate: float) -> tuple[Recording, Locate]:
        """Channels from rows that follow one another at `rate`."""
        count = len(next(iter(columns.values())))
        recording = Recording({}, {})
        for name, values in columns.items():
            self._add(recording, name, values, rate)
        return recording, lambda: np.arange(count) / rate

    def from_times(self, rows: TimedRows) -> tuple[Recording, Locate]:
        """Channels from stamped rows."""
        rows.times = rows.times.in_one_zone()
        if self.model and self._is_on_lattice(rows):
            recording, locate = self.from_rows(rows.columns, max(self.model[1].rates.values()))
            recording.start, recording.step = rows.times.start(), self.model[1].step
            return recording, locate
        rows.put_in_order(self.keyed, self.any_order or self.irregular)
        recording = Recording({}, {}, notes=rows.notes, start=rows.times.start())
        if self.irregular:
            locate = self._observe(rows, recording)
        else:
            rows.drop_copies()
            locate = self._on_calendar(rows, recording) or self._on_grid(rows, recording)
        if self.keyed and self.model is None and recording.rates:
            self.model = rows.times, recording
        moved_to = rows.moved_to
        return recording, locate if moved_to is None else lambda: locate()[moved_to]

    def origin(self, times: Times, notes: list[str]) -> float:
        """Which of an irregular recording's sorted times becomes second 0."""
        first = float(times.seconds[0])
        if times.dated or times.dates:
            return first
        if first < 0:
            notes.append(f"The times start at {first:g} s, which became second 0.")
        return 0.0 if 0 <= first <= self.longest else first

    @cached_property
    def _lattice(self) -> np.ndarray:
        """The time of every step of the model, carried over the table's span if it is a calendar's."""
        assert self.model is not None
        times, recording = self.model
        rate = max(recording.rates.values())
        if recording.step is None or not times.dated or (self.span[1] - self.span[0]) * rate > _LONGEST_LATTICE:
            whole = len(times.seconds) == max(map(len, recording.channels.values())) and not recording.notes
            return times.seconds if whole and recording.step is None else np.empty(0)
        before = int((times.seconds[0] - self.span[0]) * rate) + 3
        dates = recording.dates(int((self.span[1] - self.span[0]) * rate) + 7, -before)
        assert dates is not None
        return dates.as_unit("us").asi8 / 1e6

    def _is_on_lattice(self, rows: TimedRows) -> bool:
        """Whether rows are consecutive steps of the model. Most keys of a large table are, and need no fit."""
        seconds = rows.times.seconds
        first = self._lattice.searchsorted(seconds[0])
        if not np.array_equal(self._lattice[first : first + len(seconds)], seconds):
            return False
        return self.one_grid or not any(np.isnan(values).any() for values in rows.columns.values())

    def _on_calendar(self, rows: TimedRows, recording: Recording) -> Locate | None:
        calendar = self._calendar(rows.times)
        if calendar is None or (self.options.rate and abs(self.options.rate / calendar.rate - 1) > 0.01):
            return None
        slots = calendar.slots
        repeats = np.count_nonzero(slots[1:] == slots[:-1])
        if repeats > max(1, 0.1 * len(slots)) or (np.diff(slots) < 0).any():
            return None
        recording.start, recording.step = rows.times.start(calendar.shift), calendar.step
        if not calendar.exact:
            rows.notes.append("The dates stray by some days from a steady step, and were moved onto it.")
        if repeats:
            rows.notes.append(f"{repeats:,} row(s) repeat a time with other values. The values were averaged.")
            return self._average(rows, recording, slots, calendar.rate)
        # Only a step of a fixed length can be a fraction of a longer one.
        whole = self.one_grid or not isinstance(calendar.step, Tick | Day | Week)
        return replace(self, one_grid=whole)._place(rows, recording, Grid.from_slots(calendar.rate, slots))

    def _calendar(self, times: Times) -> Calendar | None:
        own = fit_calendar(times)
        usable = own and (own.is_dense or (self.one_grid and own.rate <= 1 / 86400))
        if self.model and self.model[1].step and not (own and own.is_dense and len(own.slots) >= _FEW_ROWS):
            both = np.union1d(times.seconds, self.model[0].seconds)
            shared = fit_calendar(replace(times, seconds=both))
            if shared and shared.step == self.model[1].step and not shared.shift:
                slots = shared.slots[np.searchsorted(both, times.seconds)]
                return shared._replace(slots=slots - slots[0])
        return own if usable else None

    def _on_grid(self, rows: TimedRows, recording: Recording) -> Locate:
        seconds, rate = rows.times.seconds, self.options.rate
        if grid := self._known_grid(rows.times):
            return self._place(rows, recording, grid)
        ticks = np.count_nonzero(seconds[1:] > seconds[:-1])
        if ticks < min(2, max(1, len(seconds) - 1)):
            if (given := rate or self.stated) and seconds[-1] - seconds[0] <= len(seconds) / given:
                return self._place(rows, recording, Grid.without_gaps(given, len(seconds)))
            if self.keyed:
                return self._observe(rows, recording)
            raise ReadError(f"The time advances too seldom to give a rate. {IGNORE_CLOCK}")

        if not self.one_grid and (grids := separate_grids(rows.columns, seconds)):
            for name, own in grids.items():
                self._add_on_own_grid(rows, recording, name, own)
            return lambda: seconds - seconds[0]

        grid = fit_grid(seconds, self.stated)
        differs = rate and grid and abs(rate / grid.rate - 1) > 0.01
        if rate and (grid is None or (differs and (grid.in_bursts or keeps_a_rate(rows.times) is False))):
            rows.notes.append(f"The rows keep to no steady rate. They were averaged onto a grid of {rate:g} Hz.")
            self.options.check_size(8 * (seconds[-1] - seconds[0]) * rate * len(rows.columns))
            return self._average(rows, recording, np.rint((seconds - seconds[0]) * rate).astype(np.int64), rate)
        if grid is None:
            rows.notes.append(
                "The rows keep to no steady rate, so each value keeps its own time. --rate averages them onto a grid."
            )
            return self._observe(rows, recording)
        if differs:
            raise ReadError(f"The time column gives {grid.rate:.6g} Hz, but --rate is {rate:g}. {IGNORE_CLOCK}")
        if self.stated and abs(self.stated / grid.rate - 1) > 0.01:
            rows.notes.append(
                f"The file states {self.stated:g} Hz, but its times give {grid.rate:.6g} Hz, which holds."
            )
        if ticks < 0.9 * (len(seconds) - 1):
            rows.notes.append(
                "Several rows share each time. They were taken for samples that follow one another. "
                "If they belong to different recordings, give --id-column."
            )
        if rows.times.dated and abs((milliseconds := round(1000 / grid.rate)) * grid.rate - 1000) < 1e-9:
            recording.step = fixed_step(milliseconds)
        return self._place(rows, recording, grid)

    def _known_grid(self, times: Times) -> Grid | None:
        """The grid of times that count steps, or of a few that fit the rate of the table's longest recording."""
        if self.model and len(times.seconds) < _FEW_ROWS:
            seconds = times.seconds - times.seconds[0]
            rate = max(self.model[1].rates.values())
            slots = np.rint(seconds * rate).astype(np.int64)
            if np.abs(seconds * rate - slots).max() < 0.25 and np.diff(slots).all():
                return Grid.from_slots(rate, slots)
        if times.counts and times.unit:
            size, slots = whole_steps(np.rint(times.seconds / times.unit).astype(np.int64))
            if np.diff(slots).all() and (self.one_grid or is_dense(slots)):
                return Grid.from_slots(1 / (size * times.unit), slots)
        return None

    def _place(self, rows: TimedRows, recording: Recording, grid: Grid) -> Locate:
        self.options.check_size(8 * grid.length * len(rows.columns), _WITH_GAPS)
        _describe(grid, rows.notes, "The rows")
        for name in list(rows.columns):
            if not self.one_grid and (own := grid_in_turn(rows.columns[name], rows.times.seconds)):
                self._add_on_own_grid(rows, recording, name, own)
            else:
                self._add(recording, name, grid.place(rows.columns.pop(name)), grid.rate)
        if grid.rate not in recording.rates.values():
            recording.step = None
        return lambda: grid.slots(np.arange(grid.rows)) / grid.rate

    def _add(self, recording: Recording, name: str, values: np.ndarray, rate: float) -> None:
        channel = (values, float(rate)) if self.one_grid else thinned(values, rate)
        recording.channels[name], recording.rates[name] = channel

    def _add_on_own_grid(self, rows: TimedRows, recording: Recording, name: str, grid: Grid) -> None:
        values, seconds = rows.columns.pop(name), rows.times.seconds
        present = ~np.isnan(values)
        late = int((seconds[present.argmax()] - seconds[0]) * grid.rate + 0.01)
        self.options.check_size(8 * (late + grid.length), _WITH_GAPS)
        _describe(grid, rows.notes, f"The samples of {name!r}")
        recording.channels[name] = np.concatenate([np.full(late, np.nan), grid.place(values[present])])
        recording.rates[name] = grid.rate

    def _average(self, rows: TimedRows, recording: Recording, slots: np.ndarray, rate: float) -> Locate:
        self.options.check_size(8 * float(slots[-1]) * len(rows.columns), _WITH_GAPS)
        for name, values in rows.columns.items():
            present = ~np.isnan(values)
            sums, counts = (np.bincount(slots[present], each, slots[-1] + 1) for each in (values[present], None))
            recording.channels[name] = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
            recording.rates[name] = float(rate)
        return lambda: slots / rate

    def _observe(self, rows: TimedRows, recording: Recording) -> Locate:
        seconds = rows.times.seconds - self.origin(rows.times, rows.notes)
        for name, values in rows.columns.items():
            present = ~np.isnan(values)
            recording.channels[name], recording.times[name] = values[present], seconds[present]
        return lambda: seconds


def keeps_a_rate(times: Times) -> bool | None:
    """Whether rising times lie closely on a grid that they mostly fill. None if they are too few to tell."""
    if len(times.seconds) < 4:
        return None
    many = len(times.seconds) >= 100
    if (calendar := fit_calendar(times.in_one_zone())) and calendar.is_dense:
        return many or bool(len(calendar.slots) > calendar.slots[-1] / 3)
    grid = fit_grid(times.seconds)
    return grid is not None and (many or (grid.rows > grid.length / 2 and grid.jitter * grid.rate < 0.25))


def _describe(grid: Grid, notes: list[str], subject: str) -> None:
    if lost := grid.length - grid.rows:
        notes.append(f"{subject} have {len(grid.run_rows) - 1:,} gap(s), filled with {lost:,} missing sample(s).")
    if grid.in_bursts:
        notes.append(f"{subject} are stamped in bursts, and were spaced evenly at {grid.rate:.6g} Hz.")
    elif grid.jitter * grid.rate > 0.25:
        notes.append(f"{subject} stray by about {grid.jitter:.2g} s from {grid.rate:.6g} Hz, and were spaced evenly.")
