"""Rows in the order of their times, each once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...recording import ReadError
from ..groups import IGNORE_CLOCK, Group
from ..times import DAY, Rows, Times


def put_in_order(group: Group, keyed: bool, any_order: bool, place_of: Callable[[int], str]) -> None:
    """Sort the rows, unless a step back in time may be the start of another recording."""
    assert group.times is not None
    if group.times.wraps_at and not any_order:
        group.times = replace(group.times, seconds=_unwrap(group.times.seconds, group.times.wraps_at))
    seconds = group.times.seconds
    if not (falling := seconds[1:] < seconds[:-1]).any():
        return
    if not (rising := seconds[1:] > seconds[:-1]).any():
        return _keep(group, slice(None, None, -1), np.arange(len(seconds))[::-1])
    wrong = rising if np.count_nonzero(falling) > np.count_nonzero(rising) else falling
    order = np.argsort(seconds, kind="stable")
    if not any_order:
        if not _can_sort(group.times, seconds[order], keyed, shuffled=wrong.mean() >= 0.1):
            row = int(wrong.argmax()) + 1
            log = " If the rows are a log, such as of sales, use --freq D --aggregate sum." * group.times.dated
            raise ReadError(
                f"The time turns back by {abs(seconds[row] - seconds[row - 1]):.6g} s on {place_of(row)}. Sort the "
                f"rows, or if a new recording starts there, split the file or give --id-column.{log} {IGNORE_CLOCK}"
            )
        group.notes.append("The rows were not in the order of their times, and were sorted.")
    _keep(group, order, np.argsort(order))


def drop_copies(group: Group) -> None:
    """Drop rows written twice. A clock too coarse for its rows repeats as well, but with other values."""
    assert group.times is not None
    if not (repeated := group.times.seconds[1:] == group.times.seconds[:-1]).any():
        return
    same = np.ones(len(repeated), bool)
    for values in group.columns.values():
        same &= (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    # Where the signal hardly changes, equal rows prove nothing.
    if repeated.all() or not same[repeated].all() or (repeated.mean() > 0.1 and same[~repeated].mean() > 0.5):
        return
    group.notes.append(
        f"Dropped {np.count_nonzero(repeated):,} row(s) that repeat the time and values of the row above."
    )
    keep = np.concatenate([[True], ~repeated])
    _keep(group, keep, np.cumsum(keep) - 1)


def _can_sort(times: Times, ordered: np.ndarray, keyed: bool, shuffled: bool) -> bool:
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not times.dated:
        return keyed and not len(repeated) and (shuffled or times.counts)
    # When summer time ends, early on a Sunday, local clocks go through an hour twice.
    early_sunday = ((repeated // DAY + 3) % 7 == 6) & (repeated % DAY < 4 * 3600)
    twice = times.zone is None and early_sunday.all() and len(repeated) <= 0.1 * len(ordered)
    return (not len(repeated) and shuffled) or ((twice or not len(repeated)) and not (ordered % 60).any())


def _keep(group: Group, rows: Rows, moves: np.ndarray) -> None:
    group.columns = {name: np.ascontiguousarray(values[rows]) for name, values in group.columns.items()}
    group.times = group.times and group.times.take(rows)
    group.moved_to = moves if group.moved_to is None else moves[group.moved_to]


def _unwrap(seconds: np.ndarray, span: float) -> np.ndarray:
    """Carry a clock without dates over midnight, or one of minutes and seconds over the hour."""
    steps = np.diff(seconds)
    forward = np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0)
    wraps = np.cumsum(steps < -span / 2 if forward else steps > span / 2)
    return seconds + np.concatenate([[0], wraps]) * (span if forward else -span)
