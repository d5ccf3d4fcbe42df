"""Rows whose cell in the time column is empty or faulty."""

import numpy as np
import pandas as pd

from ...recording import ReadError
from ...timing.times import Times
from ..sheet import Column, Sheet
from .clocks import Clock


def carry_stamps(sheet: Sheet, clock: Clock, others: list[Column]) -> tuple[Times, np.ndarray]:
    """The clock's times, where a row without a stamp has that of the row above, and which rows are not blank."""
    seconds = clock.times.seconds
    if np.isfinite(seconds).all():
        return clock.times, np.ones(len(seconds), bool)
    empty = np.isnan(seconds)
    if empty.all() or np.isinf(seconds).any():
        raise _no_time(sheet, clock, np.isinf(seconds) | empty.all())
    blank = empty.copy()
    for column in others:
        blank[blank] = np.isnan(sheet.numbers(column, blank))
    stamped = np.maximum.accumulate(np.where(empty, np.argmin(empty), np.arange(len(seconds))))
    return clock.times.take(stamped), ~blank


def check_sparse(sheet: Sheet, clock: Clock, used: np.ndarray) -> None:
    """A device may stamp only the first row of each packet, but a few rows without a stamp are a fault."""
    unstamped = np.isnan(clock.times.seconds) & used
    if unstamped.any() and (unstamped.mean() < 0.4 or np.count_nonzero(used & ~unstamped) < 2):
        raise _no_time(sheet, clock, unstamped)


def put_at_start(times: Times, clock: Clock, used: np.ndarray, groups: np.ndarray) -> list[str]:
    """Give a long table's values that have no time, such as an age, the start of their recording. Returns notes."""
    unstamped = np.isnan(clock.times.seconds) & used
    if not unstamped.any():
        return []
    firsts = pd.Series(clock.times.seconds).groupby(groups).transform("min").fillna(times.seconds.min())
    times.seconds[unstamped] = (firsts if times.dated else firsts.clip(upper=0))[unstamped]
    return [f"{np.count_nonzero(unstamped):,} value(s) without a time were put at the start."]


def _no_time(sheet: Sheet, clock: Clock, faulty: np.ndarray) -> ReadError:
    row = int(faulty.argmax())
    column = next((each for each in reversed(clock.columns) if not each.cell(row)[:1].isdigit()), clock.columns[0])
    return ReadError(
        f"{sheet.describe(column, row)} in column {column.name!r}, which is not a time. "
        "Correct the line, or see --time-column."
    )
