"""The times of one column, or of several that hold the parts of each time."""

import datetime
import math
from dataclasses import replace

import numpy as np

from ...options import SECONDS_PER_UNIT, ReadOptions
from ...recording import ReadError
from .. import names
from ..sheet import STAMPS, Column, Sheet, is_whole
from ..times import DAY, MONTH, Times
from .numbered import from_parts, numbered_dates
from .spelled import part_of_year, period_of, read_date, respelled
from .stamps import parse_stamps

_UNIX_TIMES = (1.26e9, 2.2e9)  # 2010 to 2039
_PERIODS_A_YEAR = {4: "quarter", 12: "month", 52: "week", 53: "week"}
_LONG_UNITS = {"week": 7 * DAY, "month": MONTH, "quarter": 3 * MONTH, "year": 12 * MONTH}


class NoUnit(ReadError):
    """A time column holds plain numbers, and nothing shows their unit."""


def read_times(sheet: Sheet, columns: list[Column], options: ReadOptions, notes: list[str]) -> Times | None:
    """The times of one column, a date and its time of day, or a year and finer parts. None if they spell none."""
    if len(columns) > 1 and part_name(columns[0]) == "year":
        parts = {part_name(column) or "": _part(sheet, column) for column in columns}
        return from_parts(_across_years(parts, notes) if "month" in parts else parts)
    times = _one_column(sheet, columns[0], options, notes)
    for column in columns[1:]:
        of_day: np.ndarray | None
        if column.kind == "time":
            # Beside a date, two fields are hours and minutes.
            of_day = _one_column(sheet, column, replace(options, time_unit=options.time_unit or "min"), notes).seconds
        elif (of_day := _time_of_day(sheet.numbers(column), column.name)) is None:
            return None
        if not times.dated:
            return None
        times = replace(times, seconds=times.seconds + of_day, step=None, guessed=column.kind != "time")
    return times


def counting_steps(values: np.ndarray, rate: float | None = None) -> Times:
    """Times for numbers that have no unit: one of them lasts a second, or as long as `rate` says."""
    unit = 1 / (rate or 1)
    return Times(values * unit, unit=unit, counts=is_whole(values), guessed=True)


def _one_column(sheet: Sheet, column: Column, options: ReadOptions, notes: list[str]) -> Times:
    if column.times is not None:
        return column.times
    if column.words is not None and column.kind in (*STAMPS, "text"):
        times = parse_stamps(column.words, options, notes, column.name).take(column.values)
        times.guessed = times.step is not None
        return times
    values = sheet.numbers(column)
    if not len(known := values if np.isfinite(values).all() else values[np.isfinite(values)]):
        return Times(values)
    unit = SECONDS_PER_UNIT[options.time_unit] if options.time_unit else names.time_unit(f"{column.name} {column.unit}")
    part = names.part_of_date(column.name)
    if not options.time_unit and (unit is None or part) and (dates := numbered_dates(values, column.name)):
        if not column.title or not names.is_date(column.name):
            notes.append(f"Column {column.name!r} was taken as dates. If it holds plain times, use --time-unit.")
        return dates
    for name in ("s", "ms", "us", "ns"):
        if unit in (None, size := SECONDS_PER_UNIT[name]) and _UNIX_TIMES[0] < known[0] * size < _UNIX_TIMES[1]:
            if unit is None:
                notes.append(f"Column {column.name!r} was taken as Unix time in {name}. If it is not, use --time-unit.")
            return Times(values / round(1 / size), dated=True, zone=datetime.UTC)
    unit = unit or _LONG_UNITS.get(part or "") or _unit_by_rate(known, options.rate or sheet.rate)
    if unit:
        return Times(values * unit if unit != 1 else values, unit=unit, counts=unit >= 60 and is_whole(known))
    if is_whole(known) and (names.counts_steps(column.name) or column.position is None):
        notes.append(f"Column {column.name!r} counts steps, which were taken to last {1 / (options.rate or 1):g} s.")
        return counting_steps(values, options.rate)
    steps = np.abs(np.diff(known[:1000]))
    # In any other unit, hardly a sensor would have such steps.
    are_seconds = steps.any() and (steps.mean() >= 1e-4 or abs(known[0]) < 1) and np.median(steps[steps > 0]) < 0.25
    if len(known) >= 10 and are_seconds:
        notes.append(f"Column {column.name!r} was taken to be in seconds. If it is not, use --time-unit.")
        return Times(values, unit=1.0, guessed=True)
    raise NoUnit(
        f"Column {column.name!r} runs from {known[0]:.10g} to {known[-1]:.10g} and has no unit. "
        "Give it with --time-unit, such as --time-unit s or --time-unit ms."
    )


def _unit_by_rate(values: np.ndarray, rate: float | None) -> float | None:
    if not rate or not (step := abs(values[-1] - values[0]) / max(len(values) - 1, 1)):
        return None
    return next((size for size in SECONDS_PER_UNIT.values() if abs(math.log(step * size * rate)) < math.log(2)), None)


def part_name(column: Column) -> str | None:
    """Which part of a date a column holds, by cells such as Jan, Q1 and 2019/20 or else by its name."""
    named = names.part_of_date(column.name)
    if column.words is None:
        is_period = column.times is None and names.words(column.name) in (("period",), ("periode",))
        return _PERIODS_A_YEAR.get(np.fmax.reduce(column.values)) if is_period else named
    if not (column.kind == "date" or part_of_year(column.cell(0))) or names.is_key(column.name):
        return named
    cells = column.groups(slice(5000))[1]
    if column.kind == "date":
        are_years = (read_date(cell)[1] == "fiscal" and "Q" not in cell for cell in respelled(cells, column.name))
        return "year" if all(are_years) else None
    # M01 and W01 could as well name machines or wards.
    parts = {part and part[0] for part in map(part_of_year, cells)}
    return parts.pop() if len(parts) == 1 and (period_of(cells[0]) or names.is_date(column.name)) else named


def _part(sheet: Sheet, column: Column) -> np.ndarray:
    """The numbers of a year, a month, a quarter or a week, however they are spelled."""
    if column.kind == "number":
        return sheet.numbers(column)
    codes, cells = column.groups()
    if column.kind == "date":
        return np.array([read_date(cell)[0] / 365.2425 + 1970 for cell in respelled(cells, "")]).round()[codes]
    return np.array([part[1] if (part := part_of_year(cell)) else math.nan for cell in cells])[codes]


def _across_years(parts: dict[str, np.ndarray], notes: list[str]) -> dict[str, np.ndarray]:
    """Where January follows December under one year, that year is a fiscal one, and goes on into the next."""
    for year, month in ((parts["year"][::way], parts["month"][::way]) for way in (1, -1)):
        rises, steps = np.diff(year), np.diff(month)
        if ((steps == -11) & (rises == 0)).any() and np.mean(steps % 12 <= 1) > 0.8:
            first = month[np.r_[np.flatnonzero(rises == 1) + 1, 0][0]]
            notes.append(f"Each year was taken to start in month {first:g} of the year named, and to end in the next.")
            return parts | {"year": parts["year"] + (parts["month"] < first)}
    return parts


def _time_of_day(values: np.ndarray, name: str) -> np.ndarray | None:
    """The seconds of hours, minutes or seconds, or of times that are written 930 or 93000."""
    if not is_whole(values) or np.nanmin(values) < 0:
        return None
    most, part = np.nanmax(values), names.part_of_date(name)
    if part in ("minute", "second"):
        return values * (60 if part == "minute" else 1) if most < 60 else None
    if most <= 24:
        return values * 3600
    digits = values * (100 if most <= 2400 else 1)
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    valid = most <= 240_000 and np.nanmax(minutes) < 60 and np.nanmax(seconds) < 60
    return 3600 * hours + 60 * minutes + seconds if valid else None
