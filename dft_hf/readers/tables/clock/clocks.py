"""Which of a table's columns is its clock."""

import re
from dataclasses import dataclass, field

import numpy as np

from ...options import ReadOptions
from ...recording import ReadError
from .. import names
from ..sheet import Clock, Column, Sheet, listed
from ..times import Times, follows
from .numbered import numbered_dates
from .time_column import NoUnit, counting_steps, part_name, read_times

_SAMPLE_ROWS = 2000
_DATE_LIKE = re.compile(
    r"(?i)(?<![\w.])(?:19|20)\d\d[-/. ]\w|[-/. ](?:19|20)\d\d$|^\d+[-/.]\d+[-/.]\d|^(?:fy|wk|week) ?\d"
    r"|\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\b"
)
_FINER_PARTS = (("month", "day"), ("month",), ("doy",), ("week",), ("quarter",))


@dataclass(eq=False)
class _Reading:
    """Columns that tell the time. If they have no known unit, `times` holds their numbers and `error` says so."""

    columns: list[Column]
    times: Times
    notes: list[str] = field(default_factory=list)
    error: ReadError | None = None


def find_clock(sheet: Sheet, options: ReadOptions, count_steps: bool) -> Clock:
    """The best clock, if there is one. With `count_steps`, numbers without a unit are taken to count steps."""
    taken = {text.strip().casefold() for text in (*options.id_column, options.label_column or "")} - {""}
    free = [each for each in sheet.columns if each.name.casefold() not in taken and each not in (sheet.keys or ())]
    every_row = np.ones(len(sheet), bool)
    if (options.time_column or "").strip().casefold() == "none":
        named = [column for column in free if column.kind == "number" and names.is_time(column.name, column.unit)]
        return Clock([], None, every_row, named + [column for column in free if column.times])
    if options.time_column:
        column = sheet.find(options.time_column, "--time-column")
        whole = [columns for columns in (*_dates_with_times(free), *_parts(free)) if column in columns]
        clocks = (_read(sheet, whole[:1], options) if whole else []) or _read(sheet, [[column]], options)
    else:
        clocks = _candidates(sheet, free, options)
    if not clocks:
        return Clock([], None, every_row)
    best, others = _choose(clocks)
    if isinstance(best.error, NoUnit) and count_steps:
        best = _Reading(best.columns, counting_steps(best.times.seconds))
    if best.error:
        raise best.error
    if not best.times.dated:
        days = _read(sheet, [[column] for column in free if column.kind == "date"][:1], options)
        dated = (clock.times for clock in (*others, *days) if clock.times.dated and not clock.error)
        best.times.dates = next((times for times in dated if np.isfinite(times.seconds).all()), None)
    rest = [column for clock in others for column in clock.columns if column not in best.columns]
    clock = Clock(best.columns, best.times, every_row, rest, best.notes)
    if not np.isfinite(best.times.seconds).all():
        _carry_stamps(sheet, clock, best.times)
    for column in (*best.columns, *rest):
        column.release(options.channels)
    return clock


def _carry_stamps(sheet: Sheet, clock: Clock, times: Times) -> None:
    """Give a row without a stamp that of the row above. A device may stamp only the first row of each packet."""
    empty, faulty = np.isnan(times.seconds), np.isinf(times.seconds)
    blank = empty.copy()
    for column in sheet.columns:
        blank[blank] = np.isnan(sheet.numbers(column, blank)) | (column in clock.columns)
    is_fatal = empty.all() or faulty.any()
    if is_fatal or ((empty & ~blank).any() and ((empty & ~blank).mean() < 0.4 or np.count_nonzero(~empty) < 2)):
        row = int((faulty if is_fatal else empty & ~blank).argmax())
        column = next((each for each in clock.columns[::-1] if not each.cell(row)[:1].isdigit()), clock.columns[0])
        clock.doubt = ReadError(
            f"{sheet.describe(column, row)} in column {column.name!r}, which is not a time. Correct the line, or see "
            "--time-column: with none, the rows follow one another from the top."
        )
        if is_fatal:
            raise clock.doubt
    clock.times = times.take(np.maximum.accumulate(np.where(empty, np.argmin(empty), np.arange(len(empty)))))
    clock.used, clock.unstamped = ~blank, empty


def _candidates(sheet: Sheet, free: list[Column], options: ReadOptions) -> list[_Reading]:
    """The clocks of the surest kind that the table has."""
    if index := [[column] for column in free if column.position is None and column.times]:
        return _read(sheet, index, options)
    free = [column for column in free if not names.is_key(column.name) or names.mentions_time(column.name, "")]
    numbers = [column for column in free if column.kind == "number"]
    joined = _read(sheet, _dates_with_times(free), options)
    joined = [clock for clock in joined if clock.columns[1].kind == "time" or _refines(sheet, clock)]
    used = {column for clock in joined for column in clock.columns}
    fine = [column for column in free if column.kind in ("both", "time")]
    fine += [column for column in numbers if names.is_time(column.name, column.unit)]
    sure = joined + _read(sheet, [[column] for column in fine if column not in used], options)
    # A date beside a finer clock only says on which day the recording was made.
    if running := [clock for clock in sure if _runs(clock.times.seconds)]:
        return running
    dates = _read(sheet, [each for each in _parts(free) if each[0].kind == "date"], options)
    dates = dates or _read(sheet, [[column] for column in free if column.kind == "date"], options)
    if dates or sure:
        return [clock for clock in dates if _runs(clock.times.seconds)] or dates or sure

    unnamed_index = [column for column in numbers if not column.title and column.position is None]
    named = [column for column in numbers if names.is_date(column.name) or column in unnamed_index]
    named += [each for each in numbers[:1] if each not in named and _may_be_date(sheet.numbers(each, slice(1))[0])]
    spelled = [[column] for column in named if numbered_dates(sheet.numbers(column), column.name or "year")]
    if dates := _read(sheet, _parts(free), options) or _read(sheet, spelled, options):
        return dates
    loose = [each for each in numbers if names.mentions_time(each.name, each.unit) or names.is_date(each.name)]
    loose += [column for column in numbers if names.counts_steps(column.name)]
    loose += [column for column in numbers[:1] if _keeps_stated_time(sheet, column)] + unnamed_index
    clocks = _read(sheet, [[column] for column in dict.fromkeys(loose)], options)
    clocks = [clock for clock in clocks if _runs(clock.times.seconds)]
    for clock in clocks:
        clock.times.guessed = True
    known = [clock for clock in clocks if not clock.error]
    return known or (clocks if not options.rate and not sheet.rate else []) or _unreadable(sheet, free, options)


def _may_be_date(number: float) -> bool:
    """Whether a number is like 20240131 or 01.2024."""
    return number > 1e7 or (1 < number < 13 and 0.19 < number % 1 < 0.21)


def _keeps_stated_time(sheet: Sheet, column: Column) -> bool:
    """Whether a column of any name has a unit of time, or steps as the seconds of the stated rate do."""
    steps = np.diff(np.nan_to_num(sheet.numbers(column, slice(_SAMPLE_ROWS)), posinf=0))
    if not len(steps) or (steps <= 0).any():
        return False
    return column.unit.casefold() in names.UNITS or bool(sheet.rate and abs(np.median(steps) * sheet.rate - 1) < 0.01)


def _unreadable(sheet: Sheet, free: list[Column], options: ReadOptions) -> list[_Reading]:
    """A column that is surely meant as the time. Its first faulty cell will be reported."""
    named = [column for column in free if column.kind == "text" and names.is_time(column.name, column.unit)]
    named += [column for column in free if column.name.casefold() == "date" and column.kind != "empty"]
    if not (options.rate or sheet.rate):
        named += [column for column in free if column.kind == "text" and _is_like_dates(column)]
    return _read(sheet, [[column] for column in named[:1]], options)


def _is_like_dates(column: Column) -> bool:
    cells = column.groups(slice(_SAMPLE_ROWS))[1]
    # The names of weekdays do not say which row comes first.
    is_named = names.is_date(column.name) and (any(map(str.isdigit, cells[0])) or "day" not in column.name.casefold())
    return len(cells) > 2 and (is_named or sum(bool(_DATE_LIKE.search(cell)) for cell in cells) > 0.6 * len(cells))


def _dates_with_times(free: list[Column]) -> list[list[Column]]:
    """A date with each column that may hold its time of day."""
    dates = [column for column in free if column.kind == "date"]
    numbers = [column for column in free if column.kind == "number"]
    dates = dates or [column for column in numbers if set(names.words(column.name)) & names.DATE]
    if len(dates) != 1:
        return []
    if times := [[dates[0], column] for column in free if column.kind == "time"]:
        return times
    numbers = [column for column in numbers if column is not dates[0]]
    parts = {names.part_of_date(column.name): column for column in numbers}
    plain = [column for column in numbers if names.is_time(column.name, column.unit)]
    if "hour" in parts:
        return [[dates[0], *(parts[part] for part in ("hour", "minute", "second") if part in parts)]]
    return [[dates[0], column] for column in plain if not names.time_unit(f"{column.name} {column.unit}")]


def _refines(sheet: Sheet, clock: _Reading) -> bool:
    """Whether numbers beside a date start again on each day, and tell the rows of one day apart."""
    dates, numbers = clock.columns[0].values[:_SAMPLE_ROWS], sheet.numbers(clock.columns[1], slice(_SAMPLE_ROWS))
    several = len(np.unique(clock.times.seconds[:_SAMPLE_ROWS])) > len(np.unique(dates))
    is_of_day = len(clock.columns) > 2 or (np.diff(numbers) < 0).any() or numbers.max() <= 24
    return not clock.error and several and bool(is_of_day)


def _parts(free: list[Column]) -> list[list[Column]]:
    """A year with the finer parts of the date that have columns of their own."""
    parts = {part_name(column): column for column in reversed(free) if column.kind in ("number", "text", "date")}
    finer = next((each for each in _FINER_PARTS if set(each) <= parts.keys()), None)
    if "year" not in parts or finer is None:
        return []
    of_day = ("hour", "minute", "second") if finer[-1] in ("day", "doy") and "hour" in parts else ()
    return [[parts[part] for part in ("year", *finer, *of_day) if part in parts]]


def _read(sheet: Sheet, candidates: list[list[Column]], options: ReadOptions) -> list[_Reading]:
    clocks = []
    for columns in candidates:
        notes: list[str] = []
        try:
            if times := read_times(sheet, columns, options, notes):
                clocks.append(_Reading(columns, times, notes))
        except NoUnit as error:
            clocks += [_Reading(columns, Times(sheet.numbers(columns[0])), error=error)] * (len(columns) == 1)
    return clocks


def _choose(clocks: list[_Reading]) -> tuple[_Reading, list[_Reading]]:
    """The steadiest of several clocks that agree, and the rest."""
    if len(clocks) == 1:
        return clocks[0], []
    samples = {clock: clock.times.seconds[:_SAMPLE_ROWS] for clock in clocks}
    samples = {clock: seconds[np.isfinite(seconds)] for clock, seconds in samples.items()}
    best = min(clocks, key=lambda clock: (bool(clock.error), _roughness(samples[clock]), not clock.times.dated))
    for clock in clocks:
        # The time of admission, say, is the same on many rows, and is no rival to the time of each row.
        is_rival = clock is not best and 3 * len(np.unique(samples[clock])) > len(np.unique(samples[best]))
        if is_rival and not _agree(clock, best):
            found = listed([clock.columns[-1] for clock in clocks])
            raise ReadError(f"Several columns could be the time: {found}. Choose with --time-column.")
    return best, [clock for clock in clocks if clock is not best]


def _agree(one: _Reading, other: _Reading) -> bool:
    slope = follows(one.times.seconds, other.times.seconds)
    if slope is None or one.error or other.error or one.times.guessed or other.times.guessed:
        return slope is not None and (len(one.times.seconds) >= 8 or names.is_a_unit(slope))
    return abs(slope - 1) < 0.25


def _runs(seconds: np.ndarray) -> bool:
    """Whether times mostly move one way, as a clock does and a measured duration does not."""
    for some in (seconds[:_SAMPLE_ROWS], seconds[:: len(seconds) // _SAMPLE_ROWS + 1]):
        steps = np.diff(some[np.isfinite(some)])
        forward, backward = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        # Short recordings, one below the other, start again every few rows, but keep to their step in between.
        usual = np.median(steps) if len(steps) else 0
        keeps_step = usual and np.mean(abs(steps / usual - 1) < 0.12) > 0.5
        if keeps_step or max(forward, backward) > 4 * min(forward, backward):
            return True
    return False


def _roughness(seconds: np.ndarray) -> float:
    """How far the steps stray from their mean, as a share of it, in classes wide enough that rounding makes no odds."""
    steps = np.abs(np.diff(seconds))
    if not steps.any():
        return np.inf
    steps = steps[steps <= np.quantile(steps[steps > 0], 0.95)]
    return round(float(np.abs(steps - steps.mean()).mean() / steps.mean()) * 5)
