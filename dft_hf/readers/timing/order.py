"""Rows in the order of their times, each once."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..recording import ReadError
from .times import DAY, Rows, Times

IGNORE_CLOCK = "To take the rows as consecutive samples, use --time-column none with --rate."


@dataclass
class TimedRows:
    """The values and times of one recording's rows.

    Attributes:
        columns: The values of each channel. Whoever places them empties this, to free their memory.
        place_of: What a message calls a row as it was given, such as "line 7".
        moved_to: For each row as it was given, where it is now. None while no row has moved.
    """

    columns: dict[str, np.ndarray]
    times: Times
    place_of: Callable[[int], str]
    notes: list[str] = field(default_factory=list)
    moved_to: np.ndarray | None = None

    def put_in_order(self, keyed: bool, any_order: bool) -> None:
        """Sort the rows, unless a step back in time may be the start of another recording."""
        if self.times.wraps_at and not any_order:
            self.times = replace(self.times, seconds=_unwrap(self.times.seconds, self.times.wraps_at))
        seconds = self.times.seconds
        rising, falling = seconds[1:] > seconds[:-1], seconds[1:] < seconds[:-1]
        if not falling.any():
            return
        if not rising.any():
            self._keep(slice(None, None, -1), np.arange(len(seconds))[::-1])
            return
        wrong = rising if np.count_nonzero(falling) > np.count_nonzero(rising) else falling
        order = np.argsort(seconds, kind="stable")
        if not any_order:
            if not self._can_sort(seconds[order], keyed, shuffled=wrong.mean() >= 0.1):
                row = int(wrong.argmax()) + 1
                raise ReadError(
                    f"The time turns back by {abs(seconds[row] - seconds[row - 1]):.6g} s on {self.place_of(row)}. "
                    "Sort the rows, or if a new recording starts there, split the file or give --id-column. "
                    + IGNORE_CLOCK
                )
            self.notes.append("The rows were not in the order of their times, and were sorted.")
        self._keep(order, np.argsort(order))

    def drop_copies(self) -> None:
        """Drop rows written twice. A clock too coarse for its rows repeats as well, but with other values."""
        repeated = self.times.seconds[1:] == self.times.seconds[:-1]
        if not repeated.any():
            return
        same = np.ones(len(repeated), bool)
        for values in self.columns.values():
            same &= (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
        # Where the signal hardly changes, equal rows prove nothing.
        if repeated.all() or not same[repeated].all() or (repeated.mean() > 0.1 and same[~repeated].mean() > 0.5):
            return
        count = np.count_nonzero(repeated)
        self.notes.append(f"Dropped {count:,} row(s) that repeat the time and values of the row above.")
        keep = np.concatenate([[True], ~repeated])
        self._keep(keep, np.cumsum(keep) - 1)

    def _can_sort(self, ordered: np.ndarray, keyed: bool, shuffled: bool) -> bool:
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if not self.times.dated:
            return keyed and not len(repeated) and (shuffled or self.times.counts)
        # When summer time ends, early on a Sunday, local clocks go through an hour twice.
        early_sunday = ((repeated // DAY + 3) % 7 == 6) & (repeated % DAY < 4 * 3600)
        twice = self.times.zone is None and early_sunday.all() and len(repeated) <= 0.1 * len(ordered)
        return (not len(repeated) and shuffled) or ((twice or not len(repeated)) and not (ordered % 60).any())

    def _keep(self, rows: Rows, moves: np.ndarray) -> None:
        for name, values in self.columns.items():
            self.columns[name] = np.ascontiguousarray(values[rows])
        self.times = self.times.take(rows)
        self.moved_to = moves if self.moved_to is None else moves[self.moved_to]


def _unwrap(seconds: np.ndarray, span: float) -> np.ndarray:
    """Carry a clock without dates over midnight, or one of minutes and seconds over the hour."""
    steps = np.diff(seconds)
    forward = np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0)
    wraps = np.cumsum(steps < -span / 2 if forward else steps > span / 2)
    return seconds + np.concatenate([[0], wraps]) * (span if forward else -span)
