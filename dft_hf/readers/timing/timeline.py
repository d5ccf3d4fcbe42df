"""From columns and their time stamps to evenly sampled channels."""

from collections.abc import Callable

import numpy as np

from ..options import ReadOptions
from ..recording import ReadError, Recording
from .clock import Grid, fit_grid

_Columns = dict[str, np.ndarray]
_IGNORE_CLOCK = "To take the rows as consecutive samples, use --time-column none with --rate."


def from_rows(columns: _Columns, rate: float) -> Recording:
    """Channels from rows that follow one another at `rate`."""
    recording = Recording({}, {})
    for name, values in columns.items():
        _add(recording, name, values, rate)
    return recording


def from_times(columns: _Columns, times: np.ndarray, options: ReadOptions, line_of: Callable[[int], int]) -> Recording:
    """Channels from rows stamped in seconds. This empties `columns` as it goes, to free their memory."""
    recording = Recording({}, {})
    times = _put_in_order(columns, times, line_of)
    times = _drop_copies(columns, times, recording.notes)
    ticks = np.count_nonzero(times[1:] > times[:-1])
    if ticks < min(2, max(1, len(times) - 1)):
        if options.rate and times[-1] - times[0] <= len(times) / options.rate:
            return from_rows(columns, options.rate)
        raise ReadError(f"The time advances too seldom to give a rate. {_IGNORE_CLOCK}")

    if grids := _separate_grids(columns, times):
        for name, own_grid in grids.items():
            _add_on_own_grid(recording, name, columns.pop(name), times, own_grid, options)
        return recording

    grid = fit_grid(times)
    if grid is None:
        return _average(columns, times, options, recording)
    if options.rate and abs(options.rate / grid.rate - 1) > 0.01:
        raise ReadError(f"The time column gives {grid.rate:.6g} Hz, but --rate is {options.rate:g}. {_IGNORE_CLOCK}")
    options.check_size(8 * grid.length * len(columns), "With its gaps filled, the recording")
    _describe(grid, recording.notes, "The rows")
    for name in list(columns):
        values = columns.pop(name)
        if _fills_rows_in_turn(values) and (own := _own_grid(values, times)) and own.length < 1.2 * own.rows:
            _add_on_own_grid(recording, name, values, times, own, options)
        else:
            _add(recording, name, grid.place(values), grid.rate)
    return recording


def _put_in_order(columns: _Columns, times: np.ndarray, line_of: Callable[[int], int]) -> np.ndarray:
    rising, falling = times[1:] > times[:-1], times[1:] < times[:-1]
    newest_first = np.count_nonzero(falling) > np.count_nonzero(rising)
    if (wrong := rising if newest_first else falling).any():
        row = int(wrong.argmax()) + 1
        raise ReadError(
            f"The time turns back by {abs(times[row] - times[row - 1]):.6g} s on line {line_of(row)}. Sort the rows, "
            f"or split the file if a new recording starts there. {_IGNORE_CLOCK}"
        )
    if not newest_first:
        return times
    for name in columns:
        columns[name] = columns[name][::-1].copy()
    return times[::-1]


def _drop_copies(columns: _Columns, times: np.ndarray, notes: list[str]) -> np.ndarray:
    """Drop rows written twice. A clock too coarse for its rows repeats as well, but with other values."""
    repeated = times[1:] == times[:-1]
    if not repeated.any():
        return times
    same = np.ones(len(repeated), bool)
    for values in columns.values():
        same &= (values[1:] == values[:-1]) | (np.isnan(values[1:]) & np.isnan(values[:-1]))
    # Where the signal hardly changes, equal rows prove nothing.
    if repeated.all() or not same[repeated].all() or (repeated.mean() > 0.1 and same[~repeated].mean() > 0.5):
        return times
    notes.append(f"Dropped {np.count_nonzero(repeated):,} row(s) that repeat the time and values of the row above.")
    keep = np.concatenate([[True], ~repeated])
    for name in columns:
        columns[name] = columns[name][keep]
    return times[keep]


def _add(recording: Recording, name: str, values: np.ndarray, rate: float) -> None:
    """Add a channel, at a lower rate if it fills only every nth slot."""
    present = ~np.isnan(values)
    if 2 <= np.count_nonzero(present) <= (len(values) + 1) // 2:
        slots = np.flatnonzero(present)
        steps = np.diff(slots)
        stride = int(np.gcd.reduce(steps))
        # Two stray values have a common step too, so a slow channel must fill most of its own slots.
        fills_enough = len(slots) >= 5 or len(slots) >= len(values) // stride
        if stride > 1 and np.mean(steps == stride) >= 0.5 and fills_enough:
            values, rate = values[slots[0] % stride :: stride].copy(), rate / stride
    recording.channels[name], recording.rates[name] = values, float(rate)


def _fills_rows_in_turn(values: np.ndarray) -> bool:
    """Whether a column fills, say, every second or third row in turn, as 40 Hz does among rows at 100 Hz."""
    present = ~np.isnan(values)
    if not 8 <= np.count_nonzero(present) < len(values) / 2:
        return False
    steps = np.diff(np.flatnonzero(present))
    usual = np.quantile(steps, 0.5, method="lower")
    return bool(np.mean(np.abs(steps - usual) <= 1) > 0.9 and np.mean(np.abs(steps - usual) == 1) > 0.02)


def _separate_grids(columns: _Columns, times: np.ndarray) -> dict[str, Grid]:
    """A grid for each column, if sensors write rows of their own. Then a column's empty cells are no lost samples."""
    fullest = min(columns.values(), key=lambda values: np.count_nonzero(np.isnan(values)))
    present = ~np.isnan(fullest)
    inner_empty = np.count_nonzero(~present) - present.argmax() - present[::-1].argmax()
    if len(columns) < 2 or inner_empty <= 0:
        return {}
    grid = _own_grid(fullest, times)
    if grid is None or grid.length - grid.rows > inner_empty / 2:
        return {}
    grids = {name: own for name, values in columns.items() if (own := _own_grid(values, times))}
    return grids if len(grids) == len(columns) else {}


def _own_grid(values: np.ndarray, times: np.ndarray) -> Grid | None:
    own = times[~np.isnan(values)]
    return fit_grid(own) if len(own) > 2 else None


def _add_on_own_grid(
    recording: Recording, name: str, values: np.ndarray, times: np.ndarray, grid: Grid, options: ReadOptions
) -> None:
    present = ~np.isnan(values)
    late = int((times[present.argmax()] - times[0]) * grid.rate + 0.01)
    options.check_size(8 * (late + grid.length), "With its gaps filled, the recording")
    _describe(grid, recording.notes, f"The samples of {name!r}")
    recording.channels[name] = np.concatenate([np.full(late, np.nan), grid.place(values[present])])
    recording.rates[name] = grid.rate


def _average(columns: _Columns, times: np.ndarray, options: ReadOptions, recording: Recording) -> Recording:
    """Put rows without a steady rate on the grid that the user asked for."""
    if options.rate is None:
        raise ReadError(
            f"The time column keeps to no steady rate ({(len(times) - 1) / (times[-1] - times[0]):.4g} rows a second "
            f"on average). Give --rate to average the rows onto a grid of that rate. {_IGNORE_CLOCK}"
        )
    options.check_size(8 * (times[-1] - times[0]) * options.rate * len(columns))
    slots = np.rint((times - times[0]) * options.rate).astype(np.int64)
    for name, values in columns.items():
        present = ~np.isnan(values)
        sums, counts = (np.bincount(slots[present], each, slots[-1] + 1) for each in (values[present], None))
        recording.channels[name] = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
        recording.rates[name] = float(options.rate)
    recording.notes.append(f"The rows keep to no steady rate. They were averaged onto a grid of {options.rate:g} Hz.")
    return recording


def _describe(grid: Grid, notes: list[str], subject: str) -> None:
    if lost := grid.length - grid.rows:
        notes.append(f"{subject} have {len(grid.run_rows) - 1:,} gap(s), filled with {lost:,} missing sample(s).")
    if grid.jitter * grid.rate > 0.25:
        notes.append(f"{subject} stray by about {grid.jitter:.2g} s from {grid.rate:.6g} Hz, and were spaced evenly.")
