"""Dates and times of day to seconds."""

import datetime
import math
import re
from collections.abc import Callable, Iterable
from functools import cached_property, lru_cache

import numpy as np

from ..extras import require
from ..options import ReadOptions
from ..recording import ReadError
from .numerals import Cells, tidy

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
    rf"|{_WEEKDAY}(?:\d\d?[-. ]+{_MONTH}[- ]|{_MONTH} \d\d?,? )(?:\d{{4}}|\d\d)"
)
_STAMP = re.compile(
    rf"(?P<date>{_DATE})?(?:(?(date)[T_ ,]+)(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?"
    r"(?P<fraction>[.,]\d+)? ?(?P<half>[ap]m)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
_FULL_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d")
_EPOCH = datetime.date(1970, 1, 1)


def stamp_kind(cell: str) -> str | None:
    """Whether a cell holds a "date", a "time" of day, "both", or None of these."""
    match = _STAMP.fullmatch(tidy(cell))
    if not match or not match[0]:
        return None
    return "time" if not match["date"] else "both" if match["first"] else "date"


class DateParser:
    """Reads the time stamps of one column.

    `cells` yields the whole column. It is followed only as far as the first date that shows whether the day or the
    month comes first. After parsing, `wraps_at` is the span after which a clock without dates starts again.
    """

    def __init__(self, cells: Callable[[], Iterable[str]], options: ReadOptions) -> None:
        self._cells = cells
        self._options = options
        self._pandas = require("pandas", "csv")
        self._days = lru_cache(maxsize=64)(self._parse_date)
        self.wraps_at: float | None = None

    def parse(self, cells: Cells) -> np.ndarray:
        """Seconds since 1970, or since midnight for a time of day. NaN where a cell is not a time stamp."""
        if all(map(_FULL_ISO.match, cells)):
            stamps = self._pandas.to_datetime(list(cells), format="ISO8601", utc=True, errors="coerce")
            if not stamps.hasnans:
                return stamps.as_unit("us").asi8 / 1e6
        return np.array([self._parse_one(cell) for cell in cells], dtype=np.float64)

    def _parse_one(self, cell: str) -> float:
        match = _STAMP.fullmatch(tidy(cell))
        if not match or not match[0]:
            return math.nan
        seconds = 86400 * self._days(match["date"]) if match["date"] else 0.0
        if match["first"] is None:
            return seconds
        first, second = int(match["first"]), int(match["second"])
        fraction = float(match["fraction"].replace(",", ".")) if match["fraction"] else 0.0
        if match["third"] is None and self._counts_minutes(match):
            self.wraps_at = 3600.0
            return math.nan if match["date"] else 60 * first + second + fraction
        if match["half"]:
            first = first % 12 + (12 if match["half"].lower() == "pm" else 0)
        if match["sign"]:
            seconds -= int(match["sign"] + "1") * (3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0))
        if not match["date"]:
            self.wraps_at = 86400.0
        return seconds + 3600 * first + 60 * second + int(match["third"] or 0) + fraction

    def _counts_minutes(self, match: re.Match[str]) -> bool:
        """Whether two fields are minutes and seconds, rather than hours and minutes."""
        if match["fraction"] or match["date"] or match["half"]:
            return bool(match["fraction"])
        if self._options.time_unit not in ("s", "min"):
            raise ReadError(
                f"The time {match[0]} could be hours:minutes or minutes:seconds. "
                "Give the unit of its last field with --time-unit min or --time-unit s."
            )
        return self._options.time_unit == "s"

    def _parse_date(self, text: str) -> float:
        if re.search("[a-z]", text, re.IGNORECASE):
            try:
                return (self._pandas.Timestamp(text).date() - _EPOCH).days
            except ValueError:
                return math.nan
        return _days(text, "ymd" if text[:4].isdigit() else self._order)

    @cached_property
    def _order(self) -> str:
        if self._options.date_order:
            return self._options.date_order
        orders = ["dmy", "mdy", "ymd"]
        dates: dict[str, None] = {}
        for cell in self._cells():
            match = re.match(r"\d\d?[-/.]\d\d?[-/.]\d+", tidy(cell))
            if match and match[0] not in dates:
                dates[match[0]] = None
                orders = [order for order in orders if not math.isnan(_days(match[0], order))] or orders
                if len(orders) == 1:
                    return orders[0]
        # Only differences between times matter, and those of a single day are the same in any order.
        first = next(iter(dates))
        for date in dates:
            if len({_days(date, order) - _days(first, order) for order in orders}) > 1 and len(dates) > 1:
                flags = " or ".join(f"--date-order {order}" for order in orders)
                raise ReadError(f"The dates {first} and {date} can be read in more than one order. Give {flags}.")
        return orders[0]


def _days(text: str, order: str) -> float:
    """Days from 1970 to a date of three numbers, or NaN if there is no such date."""
    fields = dict(zip(order, re.split("[-/.]", text), strict=True))
    year = int(fields["y"])
    if len(fields["y"]) <= 2:
        year += 2000 if year < 69 else 1900
    try:
        return (datetime.date(year, int(fields["m"]), int(fields["d"])) - _EPOCH).days
    except ValueError:
        return math.nan
