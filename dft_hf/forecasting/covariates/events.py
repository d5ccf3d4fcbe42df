"""Holidays and the user's own dated events, as one covariate."""

import datetime
import os
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...readers.other_frames import is_frame
from .covariate import Covariate
from .placing import Axis, in_seconds, in_zone
from .tables import as_parts, read_covariate_table

NAME = "holidays"
# A country, with or without a part of it, or a name for each day.
Calendar = str | dict[datetime.date, str]
_CODE = re.compile(r"[A-Za-z]{2,4}(-[\w ]+)?")
_UNNAMED = "event"


def read_calendars(given: Any) -> list[Calendar]:
    """Read a code, a table, a mapping of dates to names, or a list of those, of dates and of (date, name) pairs."""
    calendars: list[Calendar] = []
    own: dict[datetime.date, str] = {}
    for item in _items(given):
        if isinstance(item, str) and _CODE.fullmatch(item):
            _holidays(item, 2000, 2000)
            calendars.append(item)
            continue
        date, name = item if isinstance(item, tuple | list) and len(item) == 2 else (item, None)
        try:
            stamp = pd.NaT if isinstance(date, int | float) else pd.Timestamp(date)
        except (TypeError, ValueError):
            stamp = pd.NaT
        if stamp is pd.NaT:
            raise ValueError(f'holidays holds {item!r}, which is no code such as "US" or "DE-BY", no date and no file.')
        own[stamp.date()] = _UNNAMED if name is None else str(name)
    return [*calendars, own]


def _items(given: Any) -> Iterator[Any]:
    if hasattr(given, "country") and hasattr(given, "subdiv"):
        # A calendar of the `holidays` package holds only the years that it has been asked for.
        yield "-".join(filter(None, [given.country, given.subdiv]))
    elif isinstance(given, Mapping) or (isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex)):
        yield from given.items()
    elif not isinstance(given, pd.Series) and (
        is_frame(given) or (isinstance(given, str | os.PathLike) and os.path.isfile(given))
    ):
        table = read_covariate_table(given, NAME, (), {}, events=True)
        if not isinstance(table.times, pd.DatetimeIndex):
            raise ValueError("A table of holidays needs a column of dates.")
        texts = [cells for cells in table.columns.values() if cells.dtype == object]
        yield from zip(table.times, texts[0] if texts else [None] * len(table.times), strict=True)
    elif isinstance(given, list | set | pd.Index | pd.Series | np.ndarray):
        yield from (item for one in given for item in ([one] if isinstance(one, tuple | list) else _items(one)))
    else:
        yield from _items(list(given)) if isinstance(given, tuple) else [given]


@lru_cache(maxsize=64)
def _holidays(code: str, first: int, last: int) -> dict[datetime.date, str]:
    import holidays

    country, _, part = code.partition("-")
    try:
        found = holidays.country_holidays(country.upper(), part.upper() or None, range(first, last + 1))
    except NotImplementedError as error:
        raise ValueError(f'holidays={code!r} is unknown ({error}). Give an ISO code such as "US" or "DE-BY".') from None
    # A holiday that moves off a weekend is that holiday still.
    return {date: re.sub(r" \(.*\)", "", name.split(";")[0]) for date, name in found.items()}


def events_on(axis: Axis, calendars: list[Calendar]) -> Covariate:
    """The days of a series and of its horizon, each with the name of its event, if it has one."""
    if not isinstance(axis.times, pd.DatetimeIndex):
        raise ValueError("holidays needs a series with dates.")
    local = axis.times.tz_localize(None).normalize()
    days = pd.date_range(local[0] - (local[1] - local[0]) - pd.Timedelta(days=1), local[-1] + pd.Timedelta(days=1))
    named: dict[datetime.date, str] = {}
    for calendar in calendars:
        named |= _holidays(calendar, days[0].year, days[-1].year) if isinstance(calendar, str) else calendar
    cells = np.full(len(days) - 1, None, dtype=object)
    places = days[:-1].get_indexer(pd.DatetimeIndex(list(named)))
    cells[places[places >= 0]] = np.array(list(named.values()), dtype=object)[places >= 0]
    flags, categories, rare = as_parts(cells)
    others = [(cells != None) & ~np.nan_to_num(flags).any(1)] if rare or not categories else []  # noqa: E711
    flags = np.column_stack([np.nan_to_num(flags)[:, : len(categories)], *others])
    edges = axis.place(in_seconds(in_zone(days, axis.zone)))
    names, own = (
        (*categories, *["other"] * len(others)),
        {name for one in calendars if isinstance(one, dict) for name in one.values()},
    )
    kinds = tuple("event" if name in own or len(calendars) == 1 else "holiday" for name in names)
    return Covariate(NAME, edges, flags, edges[1:], True, names, events=kinds)
