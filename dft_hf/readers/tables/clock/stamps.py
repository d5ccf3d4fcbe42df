"""Time stamps in text to seconds: dates, times of day, both, or spans of time."""

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas.tseries.frequencies import to_offset

from ...options import DATE_ORDERS, ReadOptions
from ...recording import ReadError
from ..grid.calendars import fit_calendar
from ..numerals import missing_texts, tidy, tidy_all
from ..times import DAY, Times, find_zone
from .spelled import THREE_NUMBERS, read_date, respelled

_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_ZONE_HOURS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "jst": 9}
# Python and Arrow both read these patterns.
_TIME = (
    r"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?(?P<fraction>[.,]\d+|:\d{3})?"
    rf" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>(?:{'|'.join(_ZONE_HOURS)})? ?(?:[-+]\d\d?:?(?:\d\d)?)?)"
)
_STAMP = rf"(?i)^(?P<date>.*?)(?:(?:^|[T_ ,+]+){_TIME})?$"
_RESPELLINGS = (
    # A range is dated by its start.
    (r"^(.{5,}:\d\d) ?(?: -|–| to| bis) ?.{7,}\d$", r"\1"),
    (r"^(.{5,}\d) ?(?: - |–| to | bis ) ?[^:]{5,}\d$", r"\1"),
    (r"(\d[T_ ]\d\d)[.-](\d\d)[.-](\d\d)", r"\1:\2:\3"),
    (r"^(\d{8}[T_ ]\d\d)(\d\d)(\d\d)", r"\1:\2:\3"),
    (r"^(\d{8}[T_ ]\d\d)(\d\d)(Z?)$", r"\1:\2\3"),
    (r"^(\d{4}-\d\d-\d\d[T ]\d\d)$", r"\1:00"),
    (r"^(\w{3} \w{3}) +(\d\d?) (\d\d:.*) (\d{4})$", r"\1 \2 \4 \3"),
)
_NAME_AND_NUMBER = re.compile(r"([^\W\d_]+)[- ]\d\d|\d\d-([^\W\d_]+)")
_SPAN_DAYS = re.compile(r"(-?\d+) days?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d[\d:.]*(?P<zone>Z|[-+]\d\d:\d\d)?")
_PLAIN = re.compile(r"(?P<date>[\d./-]+ )?\d\d:\d\d:\d\d(?:[.,]\d+)?")
_BLOCK_CELLS = 1 << 15


@lru_cache(maxsize=4096)
def stamp_kind(cell: str) -> str | None:
    """Whether a cell holds a "date", a "time" of day or span of time, "both", or None of these."""
    cell = tidy(cell)
    if len(cell) > 60:
        return None
    for pattern, spelling in _RESPELLINGS:
        cell = re.sub(pattern, spelling, cell)
    if not cell or not (match := re.match(_STAMP, cell)):
        return None
    if not match["date"] or _SPAN_DAYS.fullmatch(match["date"]):
        return "time"
    return None if read_date(match["date"])[1] is None else "both" if match["first"] else "date"


def parse_stamps(
    cells: Sequence[str] | pa.ChunkedArray, options: ReadOptions, notes: list[str], name: str = ""
) -> Times:
    """The times of the tidy cells of a column of that name, which are read in one date order."""
    cells = cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([tidy_all(cells)])
    first = next((text for cell in cells if stamp_kind(text := tidy(cell.as_py()))), "")
    times = _parse_iso(cells, first) or _parse_any(cells, first, options, notes, name)
    if times.offsets is not None:
        known = np.isfinite(times.seconds)
        rows = slice(None) if known.all() else known
        if known.any() and (zone := find_zone(times.seconds[rows], times.offsets[rows])):
            times.zone, times.offsets = zone, None
    if hasattr(times.zone, "key"):
        notes.append(f"The offsets from UTC change as in {times.zone}, so later dates follow that time zone.")
    return times


def _parse_iso(cells: pa.ChunkedArray, first: str) -> Times | None:
    """Arrow's own parser, if every cell is a date and a time as ISO 8601 writes them."""
    if not (match := _ISO.fullmatch(first)):
        return None
    times = Times(np.empty(len(cells)), dated=True, offsets=np.empty(len(cells), np.float32) if match["zone"] else None)
    for at in range(0, len(cells), _BLOCK_CELLS):
        block, rows = cells[at : at + _BLOCK_CELLS].combine_chunks(), slice(at, at + _BLOCK_CELLS)
        if (seconds := _cast(block, "UTC" if match["zone"] else None)) is None:
            return None
        times.seconds[rows] = seconds
        if times.offsets is not None:
            times.offsets[rows] = _each(pc.utf8_slice_codeunits(block, -len(match["zone"])), _offset)
    return times if times.offsets is None or not np.isnan(times.offsets).any() else None


def _cast(cells: pa.Array, zone: str | None = None) -> np.ndarray | None:
    try:
        return np.asarray(cells.cast(pa.timestamp("us", zone)).cast(pa.int64())) / 1e6
    except pa.ArrowInvalid:
        return None


def _parse_any(cells: pa.ChunkedArray, first: str, options: ReadOptions, notes: list[str], name: str) -> Times:
    respellings = [pair for pair in _RESPELLINGS if re.search(pair[0], first)]
    times = Times(np.empty(len(cells)), offsets=np.empty(len(cells), np.float32))
    assert times.offsets is not None
    dates, plain = [], _PLAIN.fullmatch(first)
    for at in range(0, len(cells), _BLOCK_CELLS):
        block, rows = cells[at : at + _BLOCK_CELLS].combine_chunks(), slice(at, at + _BLOCK_CELLS)
        block = block if pc.all(pc.string_is_ascii(block)).as_py() else tidy_all(block)
        if plain and (split := _split_plain(block, len(plain["date"] or ""))):
            date, times.seconds[rows] = split
            times.offsets[rows], times.wraps_at = np.nan, DAY
        else:
            for pattern, spelling in respellings:
                block = pc.replace_substring_regex(block, pattern, spelling)
            parts = pc.extract_regex(pc.replace_substring(block, "\n", " "), _STAMP)
            fields = {field.name: parts.field(field.name) for field in parts.type}
            date, times.seconds[rows] = fields["date"], _time_of_day(fields, times, options)
            times.offsets[rows] = _each(fields["zone"], _offset)
        dates.append(date.dictionary_encode())
    timed = not np.isnan(times.seconds).all()
    spelled = pa.chunked_array(dates).combine_chunks()
    texts, codes = spelled.dictionary.to_pylist(), np.asarray(spelled.indices)

    times.dated = stamp_kind(first) != "time"
    if times.dated:
        order = options.date_order or _date_order(texts, notes)
        read = [read_date(text, order) for text in respelled(texts, name)]
        days = np.array([math.inf if math.isnan(day) else day for day, _ in read], float)
        if "fiscal" in (steps := {step for _, step in read if step}):
            notes.append(f"Years such as {first} were dated as if they began on 1 January of the first year named.")
        elif not timed and len(steps) == 1 and steps != {"D"}:
            times.step = to_offset(steps.pop())
        # Jan-20 and Jan-21 are more likely two days without a year than two Januaries.
        months = [match[1] or match[2] for text in texts if (match := _NAME_AND_NUMBER.fullmatch(text))]
        if sum(one == other for one, other in pairwise(months)) > 0.4 * len(months):
            days[:] = math.inf
    else:
        days = np.array([int(span[1]) if (span := _SPAN_DAYS.fullmatch(text)) else math.inf for text in texts], float)
        days[[not text for text in texts]] = 0
    missing = missing_texts(options) | {"nat"}
    blank = np.array([text.casefold() in missing for text in texts])[codes] & np.isnan(times.seconds)
    times.seconds[np.isnan(times.seconds)] = 0
    times.seconds += (DAY * days)[codes]
    times.seconds[blank] = np.nan

    if np.isnan(times.offsets).all():
        times.offsets = None
    else:
        # A time without an offset cannot be placed among times that have one.
        times.seconds -= np.where(np.isnan(times.offsets), -np.inf, times.offsets)
        times.offsets = times.offsets if times.dated else None
    longest = times.seconds.max(initial=0, where=np.isfinite(times.seconds))
    if times.dated or any(map(_SPAN_DAYS.fullmatch, texts)) or (times.wraps_at and longest > times.wraps_at + 3600):
        times.wraps_at = None
    return times


def _split_plain(cells: pa.Array, width: int) -> tuple[pa.Array, np.ndarray] | None:
    """The dates and times of day, if each date has `width` characters and Arrow's own parser takes each time."""
    seconds = _cast(pc.replace_substring(pc.utf8_replace_slice(cells, 0, width, "1970-01-01 "), ",", "."))
    return None if seconds is None else (pc.utf8_slice_codeunits(cells, 0, max(width - 1, 0)), seconds)


def _time_of_day(fields: dict[str, pa.Array], times: Times, options: ReadOptions) -> np.ndarray:
    """The seconds of each time, or NaN. What its spelling shows of the clock is written to `times`."""
    first, second, third = (_numbers(fields[name]) for name in ("first", "second", "third"))
    fraction = _numbers(pc.utf8_replace_slice(fields["fraction"], 0, 1, "0."))
    has_fraction, has_date = (np.asarray(pc.not_equal(fields[name], "")) for name in ("fraction", "date"))
    half = _each(fields["half"], lambda text: {"a": 0, "p": 12}.get(text[:1].lower(), math.nan))
    two_fields = np.isnan(third) & ~np.isnan(first)
    bare = two_fields & ~has_fraction & ~has_date & np.isnan(half)
    if bare.any() and options.time_unit not in ("s", "min"):
        times.in_doubt = times.in_doubt or f"{first[bare][0]:02.0f}:{second[bare][0]:02.0f}"
    in_minutes = two_fields & (has_fraction | (bare if options.time_unit == "s" else False))
    times.wraps_at = max(times.wraps_at or 0, DAY if (~in_minutes & ~np.isnan(first)).any() else 3600.0)
    hours = np.where(np.isnan(half), first, first % 12 + half)
    seconds = np.where(in_minutes, 60 * first + second, 3600 * hours + 60 * second + np.nan_to_num(third))
    return np.where(in_minutes & has_date, np.inf, seconds + fraction)


def _numbers(cells: pa.Array) -> np.ndarray:
    return np.asarray(pc.if_else(pc.equal(cells, ""), "nan", cells).cast(pa.float64()))


def _each(cells: pa.Array, function: Callable[[str], float]) -> np.ndarray:
    """A function of cells that repeat a few texts."""
    encoded = cells.dictionary_encode()
    results = np.array([function(text) for text in encoded.dictionary.to_pylist()], np.float32)
    return results[np.asarray(encoded.indices)]


def _offset(text: str) -> float:
    """The seconds by which a time zone is ahead of UTC, or NaN if there is none."""
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", text):
        return int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
    return 3600 * _ZONE_HOURS.get(text.strip().lower(), math.nan)


def _date_order(texts: list[str], notes: list[str]) -> str:
    """Whether the day, the month or the year comes first in different dates of three numbers."""
    texts = [text for text in texts if THREE_NUMBERS.fullmatch(text)]
    days = {order: np.array([read_date(text, order)[0] for text in texts], float) for order in DATE_ORDERS}
    fewest = min(np.isnan(each).sum() for each in days.values())
    orders = [order for order, each in days.items() if np.isnan(each).sum() == fewest]
    if not texts or len(orders) == 1 or fewest:
        return orders[0]
    if len(texts) > 12 and len(steady := [order for order in orders if _has_no_gaps(days[order])]) == 1:
        orders = steady
    elif len(others := [order for order in orders if order != "ymd"]) == 1 and _is_compact(days, others[0]):
        orders = others
    flags = " or ".join(f"--date-order {order}" for order in orders)
    for order in orders:
        if (differ := days[order] - days[order][0] != days[orders[0]] - days[orders[0]][0]).any():
            raise ReadError(
                f"The dates {texts[0]} and {texts[differ.argmax()]} can be read in more than one order. Give {flags}."
            )
    if len({each[0] for each in days.values() if not np.isnan(each).any()}) > 1:
        notes.append(
            f"Dates such as {texts[0]} were read in the order {orders[0]}. If that is wrong, use --date-order."
        )
    return orders[0]


def _has_no_gaps(days: np.ndarray) -> bool:
    calendar = fit_calendar(Times(DAY * np.unique(days), dated=True))
    return calendar is not None and calendar.slots[-1] < len(calendar.slots)


def _is_compact(days: dict[str, np.ndarray], order: str) -> bool:
    """Whether the dates lie much closer together in this order than with the year first."""
    return len(days[order]) > 2 and 10 * np.ptp(days[order]) < np.ptp(days["ymd"])
