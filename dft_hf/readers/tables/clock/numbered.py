"""Dates written as numbers: 2020, 202001, 01.2020, 20200131, 2020.25, Excel's days, or a column for each part."""

from collections.abc import Mapping

import numpy as np
from pandas.tseries.frequencies import to_offset

from .. import names
from ..times import DAY, Times

_YEARS = (1500, 2200)
_EXCEL_DAYS, _EXCEL_1970 = (10_000, 80_000), 25_569
_FIELDS = ("year", "month", "day", "hour", "minute", "second")


def numbered_dates(values: np.ndarray, name: str) -> Times | None:
    """The dates that numbers spell under this name, or None if they spell none. NaN stays NaN.

    >>> numbered_dates(np.array([197001.0, 197002.0]), "date").seconds / 86400
    array([ 0., 31.])
    """
    known = np.isfinite(values)
    if not known.any():
        return None
    low, high, part = values[known].min(), values[known].max(), names.part_of_date(name)
    digits = len(f"{low:.0f}")
    times = None
    if (_YEARS if part != "year" else (500, 3000))[0] <= low and high < (_YEARS[1] if part != "year" else 3000):
        if names.is_date(name) or high - low <= known.sum():
            times = _from_years(values[known], part)
    elif low > 1 and low + 2 < high < 13:
        years = (values[known] % 1 * 1e4).round(4)
        if 1900 < years.min() <= years.max() < min(2100, years.min() + known.sum() / 3):
            times = from_parts({"year": years, "month": values[known] // 1})
    elif 5 <= digits <= 14 and _YEARS[0] <= low // 10 ** (digits - 4) <= high // 10 ** (digits - 4) < _YEARS[1]:
        times = _from_digits(values[known], digits, name)
    if times is None and _EXCEL_DAYS[0] < low and high < _EXCEL_DAYS[1]:
        times = _from_excel(values[known]) if names.is_date(name) or _steps_divide_an_hour(values[known]) else None
    if times is not None and not known.all():
        times.seconds, found = values.copy(), times.seconds
        times.seconds[known] = found
    return times


def from_parts(parts: Mapping[str, np.ndarray]) -> Times | None:
    """The dates of a year and some finer parts, or None if any of them is no date."""
    if any(not np.isfinite(values).all() or (values % 1).any() for name, values in parts.items() if name != "second"):
        return None
    limits = {"year": 9999, "quarter": 4, "month": 12, "week": 53, "day": 31, "doy": 366}
    limits |= {"hour": 24, "minute": 59, "second": 60}
    of_day = {"hour": 3600, "minute": 60, "second": 1}
    if any(each.min() < (0 if name in of_day else 1) or each.max() > limits[name] for name, each in parts.items()):
        return None
    month = parts["month"] - 1 if "month" in parts else 3 * (parts.get("quarter", 1) - 1)
    months = (12 * (parts["year"] - 1970) + month).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]").astype(np.int64) + np.int64(parts.get("day", parts.get("doy", 1)) - 1)
    if "day" in parts and (days.astype("M8[D]").astype("M8[M]") != months).any():
        return None
    if "week" in parts:
        # The first ISO week holds 4 January, and 1 January 1970 was a Thursday.
        days = days + 3 - (days + 6) % 7 + 7 * (parts["week"] - 1)
    seconds = DAY * days + sum(size * parts[name] for name, size in of_day.items() if name in parts)
    steps = {"day": None, "doy": None, "week": "7D", "month": "MS", "quarter": "QS", "year": "YS"}
    step = next(step for name, step in steps.items() if name in parts)
    return Times(np.asarray(seconds, float), dated=True, step=step and to_offset(step), guessed=True)


def _from_years(values: np.ndarray, part: str | None) -> Times | None:
    year, rest = np.divmod(values, 1)
    if not rest.any():
        return from_parts({"year": year})
    hundredths = np.rint(100 * rest)
    if np.allclose(100 * rest, hundredths) and (hundredths.max() <= 12 or part == "week"):
        return from_parts({"year": year, "week" if part == "week" else "month": hundredths})
    # A fraction of a year marks the start of a month, or its middle.
    for middle in (0, 0.5):
        if np.abs((months := 12 * values - middle) - np.rint(months)).max() < 0.13:
            year, month = np.divmod(np.rint(months), 12)
            return from_parts({"year": year, "month": month + 1})
    return None


def _from_digits(values: np.ndarray, digits: int, name: str) -> Times | None:
    meant = {"week" if "week" in word else names.PARTS.get(word) for word in names.words(name)}
    if digits < 8 and not names.is_date(name) and not meant - {None}:
        return None
    if digits in (5, 7) or (digits == 6 and "week" in meant):
        part = {5: "quarter", 6: "week", 7: "doy"}[digits]
        year, rest = np.divmod(values, 10 ** (digits - 4))
        return from_parts({"year": year, part: rest}) if digits != 5 or "quarter" in meant else None
    # Unix time has ten digits too, and would be in the 1600s or 1700s.
    if digits % 2 or (digits == 10 and values.min() < 19e8):
        return None
    parts = {"year": values // 10 ** (digits - 4)}
    for index, part in enumerate(_FIELDS[1 : digits // 2 - 1], 1):
        parts[part] = values // 10 ** (digits - 4 - 2 * index) % 100
    return None if (values % 1).any() else from_parts(parts)


def _steps_divide_an_hour(days: np.ndarray) -> bool:
    """Whether numbers that could be seconds since midnight are, as days, ten minutes apart or the like."""
    steps = np.abs(np.diff(days[:1000])) * DAY
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    return days[0] > 35_000 and step >= 59 and abs(step - (whole := 60 * round(step / 60))) < 1 and 3600 % whole == 0


def _from_excel(values: np.ndarray) -> Times:
    seconds = (values - _EXCEL_1970) * DAY
    distinct = len(np.unique(values))
    # The digits of a day's fraction are rounded, so take the whole minutes or seconds that they stand for.
    for size, error in ((60, 4.4), (1, 0.44), (1e-3, 1)):
        rounded = np.rint(seconds / size) * size
        if np.abs(rounded - seconds).max() <= error and len(np.unique(rounded)) == distinct:
            break
    return Times(rounded, dated=True, guessed=True)
