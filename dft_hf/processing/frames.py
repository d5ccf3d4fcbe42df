"""The time axis of a pandas frame or series. Nothing here imports pandas, which a checkpoint's code does without."""

from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from .arrays import check_size

_DAY = 86400.0
_MONTH = 30.436875 * _DAY
_BUSINESS_DAY = 1.4 * _DAY


class TimeAxis(NamedTuple):
    """When a frame's rows were measured.

    Attributes:
        column: The column that holds the times, or None for the index.
        order: The rows, earliest first. The next two fields are in this order.
        seconds: Since the first row.
        places: Each row's sample number, or None if the rows have no steady step.
        rate: The rate of those samples.
    """

    column: Any
    order: np.ndarray
    seconds: np.ndarray
    places: np.ndarray | None
    rate: float | None


def read_time_axis(frame: Any, sample: str) -> TimeAxis | None:
    """Read the index or else the one column that holds dates or time spans. Return None if there is neither."""
    if not hasattr(frame, "iloc") or len(frame) == 0:
        return None
    column, stamps = None, frame.index
    if not _holds_times(stamps):
        columns = [name for name, values in frame.items() if _holds_times(values)] if frame.ndim == 2 else []
        if len(columns) > 1:
            raise ValueError(f"{sample.capitalize()} has several columns of times, {columns}. Make one its index.")
        if not columns:
            if any(map(_holds_times, getattr(stamps, "levels", ()))):
                raise ValueError(f"{sample.capitalize()} has a key beside its times. Split it with readers.read_all.")
            return None
        column, stamps = columns[0], frame.set_index(columns[0]).index
    if hasattr(stamps, "to_timestamp"):
        stamps = stamps.to_timestamp()
    elif not hasattr(stamps, "asi8"):
        # Python's own dates, or Arrow's.
        stamps = stamps.astype(object).infer_objects()
        stamps = stamps.astype("datetime64[us]") if stamps.dtype == object else stamps
    if stamps.hasnans:
        raise ValueError(f"Row {stamps.isna().argmax()} of {sample} has no time.")
    order = np.argsort(stamps.asi8, kind="stable")
    stamps = stamps[order]
    seconds = (stamps - stamps[0]).to_numpy() / np.timedelta64(1, "s")
    ticks, tick_seconds = _calendar_ticks(stamps, seconds)
    places = _places(ticks)
    if places is None:
        return TimeAxis(column, order, seconds, None, None)
    check_size(0, places[-1] + 1, f"With its holes, {sample}")
    return TimeAxis(column, order, seconds, places.astype(np.int64), places[-1] / (ticks[-1] * tick_seconds))


def _holds_times(values: Any) -> bool:
    if values.dtype == object:
        return len(values) > 0 and isinstance(next(iter(values)), date | timedelta)
    return getattr(values.dtype, "kind", "") in ("M", "m") or str(values.dtype).startswith("period")


def _calendar_ticks(stamps: Any, seconds: np.ndarray) -> tuple[np.ndarray, float]:
    """Count from the first stamp in months, business days, days or seconds, and give that unit's mean length."""
    if stamps.dtype.kind == "m" or len(stamps) < 2 or np.diff(seconds).min() < 0.9 * _DAY:
        return seconds, 1.0
    local = stamps.tz_localize(None)
    days = local.values.astype("datetime64[D]")
    if local.day.nunique() == 1 or local.is_month_end.all():
        months = days.astype("datetime64[M]")
        return (months - months[0]).astype(np.float64), _MONTH
    counted = (days - days[0]).astype(np.float64)
    if np.is_busday(days).all() and counted[-1] >= 7 and np.diff(counted).min() == 1:
        return np.busday_count(days[0], days).astype(np.float64), _BUSINESS_DAY
    return (counted, _DAY) if np.ptp(local.values - days) == np.timedelta64(0) else (seconds, 1.0)


def _places(ticks: np.ndarray) -> np.ndarray | None:
    """Number rows whose gaps are one step, give or take jitter, or a hole of several."""
    gaps = np.diff(ticks)
    if len(gaps) == 0 or gaps.min() <= 0:
        return None
    single = np.abs(gaps / np.quantile(gaps, 0.25, method="lower") - 1.1) < 0.45
    steps = gaps / gaps[single].mean()
    whole = np.rint(steps)
    steady = whole.min() >= 1 and np.quantile(np.abs(steps - whole), 0.9, method="lower") <= 0.25
    return np.append(0, whole.cumsum()) if steady and single.mean() >= 0.5 else None
