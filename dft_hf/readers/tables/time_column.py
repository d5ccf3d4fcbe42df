"""Which column of a table is its clock, and in what unit."""

import math
import re
from itertools import pairwise

import numpy as np

from ..options import SECONDS_PER_UNIT, ReadOptions
from ..recording import ReadError
from .header import Header

_UNIT_WORDS = {
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ms": "ms msec millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hour hours",
    "d": "d day days",
}
_UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
_TIME_WORDS = {"t", "ts", "time", "times", "timer", "timestamp", "timestamps", "datetime", "elapsed", "unixtime"}
_TIME_WORDS |= {"zeit", "temps", "tiempo", "tempo", "tijd", "время", "时间", "時間"}
_QUALIFIERS = {"unix", "epoch", "stamp", "utc", "in", "rel", "relative", "sample", "sensor", "device", "system"}
_UNIT_ALONE = {"ms", "millis", "milliseconds", "micros", "sec", "secs", "seconds"}
_UNIX_TIMES = (1.26e9, 2.2e9)  # 2010 to 2039


def find_time_columns(header: Header, options: ReadOptions) -> list[int]:
    """The column that holds the time, two if date and time of day are apart, or none."""
    stamped = {kind: [i for i, each in enumerate(header.kinds) if each == kind] for kind in ("date", "time", "both")}
    apart = stamped["date"] + stamped["time"] if len(stamped["date"]) == len(stamped["time"]) == 1 else []
    wanted = (options.time_column or "none").strip().casefold()
    if wanted != "none":
        for index, (name, title) in enumerate(zip(header.names, header.titles, strict=True)):
            if wanted in (name.casefold(), title.casefold()):
                return apart if index in apart else [index]
        raise ReadError(f"There is no column {options.time_column!r}. --time-column can name: {_list(header)}.")
    named = [index for index in range(len(header.names)) if _is_named_as_time(header, index)]
    # A time column that cannot be read is reported, unless another can be.
    unreadable = [index for index in named if header.kinds[index] == "text"]
    named = [index for index in named if header.kinds[index] == "number"]
    # A date beside a finer clock only says on which day the recording was made.
    found = [*stamped["both"], *(stamped["time"]), *named] or stamped["date"] or unreadable
    found = found or [index for index, name in enumerate(header.names) if name.casefold() == "date"]
    if options.time_column:
        return found
    if len(found) > 1:
        raise ReadError(f"Several columns could be the time: {_list(header, found)}. Choose with --time-column.")
    if not found and options.rate is None:
        raise ReadError(
            f"No time column was found among {_list(header)}. "
            "Name one with --time-column, or give the rows a second with --rate."
        )
    return apart if apart and found == apart[1:] else found


def seconds_per_unit(header: Header, column: int, times: np.ndarray, options: ReadOptions, notes: list[str]) -> float:
    """The length in seconds of one unit of a time column of plain numbers."""
    name = header.names[column]
    words = _words(f"{name} {header.units[column]}")
    if unit := options.time_unit or next((_UNITS[word] for word in reversed(words) if word in _UNITS), None):
        return SECONDS_PER_UNIT[unit]
    for unit in ("s", "ms", "us", "ns"):
        if _UNIX_TIMES[0] < times[0] * SECONDS_PER_UNIT[unit] < _UNIX_TIMES[1]:
            notes.append(f"Column {name!r} was taken as Unix time in {unit}. If it is not, use --time-unit.")
            return SECONDS_PER_UNIT[unit]
    if options.rate and (step := abs(times[-1] - times[0]) / max(len(times) - 1, 1)):
        for size in SECONDS_PER_UNIT.values():
            if abs(math.log(step * size * options.rate)) < math.log(2):
                return size
    raise ReadError(
        f"Column {name!r} runs from {times[0]:.10g} to {times[-1]:.10g} and has no unit. "
        "Give it with --time-unit, such as --time-unit s or --time-unit ms."
    )


def check_one_series(header: Header, columns: list[int]) -> None:
    """Refuse a table whose sensors or subjects take turns in the same columns, which would read as one fast signal."""
    rows = [cells for _, cells in header.sample if len(cells) >= len(header.names)]
    repeats = [(a, b) for a, b in pairwise(rows) if all(a[column] == b[column] for column in columns)]
    if len(repeats) < max(2, 0.4 * len(rows)):
        return
    for index, (name, kind) in enumerate(zip(header.names, header.kinds, strict=True)):
        is_key = kind == "text" or {"id", "sensor", "subject", "device"} & set(_words(name)[-1:])
        few = len({cells[index] for cells in rows}) <= len(rows) / 2
        if is_key and few and all(a[index] != b[index] for a, b in repeats):
            raise ReadError(
                f"Each time has one row for each {name!r}. Give each a column or a file of its own, "
                "for example with pandas' pivot."
            )


def _is_named_as_time(header: Header, index: int) -> bool:
    words = set(_words(header.names[index]))
    unit = header.units[index]
    # "T" without a unit of time is more often a temperature.
    if unit.lower() not in _UNITS.keys() | _QUALIFIERS if unit else header.names[index] == "T":
        return False
    return bool(words & (_TIME_WORDS | _UNIT_ALONE)) and words <= _TIME_WORDS | _QUALIFIERS | set(_UNITS)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _list(header: Header, columns: list[int] | None = None) -> str:
    names = [header.names[index] for index in columns] if columns else header.names
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
