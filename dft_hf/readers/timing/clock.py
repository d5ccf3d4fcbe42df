"""From the time stamps of rows to a rate and a list of gaps.

A stamp may be early, late or rounded, so a long step alone proves nothing. Samples are missing only where the clock
gets ahead of the row count and stays ahead.
"""

import math
from dataclasses import dataclass

import numpy as np

# Estimates use at most this many rows, so that they take no memory to speak of.
_SAMPLE_ROWS = 20_000
_WINDOW_ROWS = 32
# What stamps are commonly rounded to. The system clock of Windows ticks 64 times a second.
_CLOCK_TICKS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1 / 64, 0.1, 1.0)


@dataclass
class Grid:
    """Evenly spaced slots, and the slot of each row.

    Attributes:
        rate: Slots a second.
        rows: How many rows there are.
        run_rows: The first row of each run without a gap.
        run_slots: The slot of that row.
        jitter: Seconds by which the stamps stray from their slots.
    """

    rate: float
    rows: int
    run_rows: np.ndarray
    run_slots: np.ndarray
    jitter: float = 0.0

    @classmethod
    def without_gaps(cls, rate: float, rows: int) -> "Grid":
        return cls(rate, rows, np.zeros(1, np.int64), np.zeros(1, np.int64))

    @property
    def length(self) -> int:
        return int(self.run_slots[-1] + self.rows - self.run_rows[-1])

    def slots(self, rows: np.ndarray) -> np.ndarray:
        run = np.searchsorted(self.run_rows, rows, side="right") - 1
        return rows + (self.run_slots - self.run_rows)[run]

    def place(self, values: np.ndarray) -> np.ndarray:
        """One value for each row becomes one for each slot, with NaN in the gaps."""
        if self.length == self.rows:
            return values
        placed = np.full(self.length, np.nan)
        for start, stop, slot in zip(self.run_rows, [*self.run_rows[1:], self.rows], self.run_slots, strict=True):
            placed[slot : slot + stop - start] = values[start:stop]
        return placed


def fit_grid(times: np.ndarray) -> Grid | None:
    """The grid behind seconds that never decrease, or None if they keep to no steady rate.

    >>> grid = fit_grid(np.array([0.0, 0.1, 0.2, 0.5, 0.6]))
    >>> grid.rate, grid.place(np.array([1.0, 2.0, 3.0, 4.0, 5.0])).tolist()
    (10.0, [1.0, 2.0, 3.0, nan, nan, 4.0, 5.0])
    """
    if times[-1] <= times[0]:
        return None
    steps = np.subtract(times[1:], times[:-1], out=np.empty(len(times) - 1, np.float32), casting="same_kind")
    some = steps[_some(len(steps))]
    moving = some[some > 0] if some.any() else steps[steps > 0]
    tick = float(np.quantile(moving, 0.5, method="lower"))
    rows_per_tick = len(some) / max(int(np.count_nonzero(some)), 1)
    window = max(_WINDOW_ROWS, math.ceil(2 * rows_per_tick))
    suspects = np.flatnonzero(steps > 1.5 * tick) + 1
    # A coarse clock is right only on the row where it has just ticked, and not on the first row after a gap.
    anchors = np.flatnonzero((steps > 0) & (steps <= 1.5 * tick)) + 1 if rows_per_tick > 1.5 else np.empty(0, int)
    anchors = anchors[_some(len(anchors))] if len(anchors) > 1 else _some(len(times))
    del steps

    # The usual step is the period if samples are lost now and then. A longer span gives it if the stamps are rough.
    guesses = [_period_over_spans(times, min(2 * window, max(1, len(times) // 4))) or tick / rows_per_tick]
    if rows_per_tick < 1.1 and not _is_rounded(times, tick):
        guesses.append(float(np.mean(moving[np.abs(moving / tick - 1) < 0.5], dtype=np.float64)))
    grids = sorted((_refine(times, guess, suspects, anchors, window) for guess in guesses), key=lambda g: g.length)
    # More gaps always fit a little better, so they must fit much better.
    grid = grids[-1] if grids[-1].jitter < 0.7 * grids[0].jitter else grids[0]

    return grid if _is_steady(grid, tick) else None


def _is_steady(grid: Grid, tick: float) -> bool:
    runs = np.diff(grid.run_rows)
    # Rows that arrive in packets look like short runs of a very fast clock.
    if len(runs) >= 5 and np.median(runs) < 50 and np.median(np.diff(grid.run_slots) / runs) > 3:
        return False
    # With enough gaps any times come near a grid, so then they must be nearer.
    if len(runs) >= max(5, 0.05 * grid.rows):
        return grid.jitter * grid.rate < 0.5
    # A real oscillator wanders by some parts in a million.
    return grid.jitter <= max(1.5 / grid.rate, tick, 2e-5 * grid.rows / grid.rate)


def _refine(times: np.ndarray, period: float, suspects: np.ndarray, anchors: np.ndarray, window: int) -> Grid:
    """Find the gaps from the period and the period from the gaps, in turn."""
    grid = _find_gaps(times, suspects, period, window)
    for _ in range(3):
        previous = period
        period = _slope(anchors, times[anchors], np.searchsorted(grid.run_rows, anchors, side="right")) or period
        if abs(period / previous - 1) * max(window, grid.length - grid.rows) < 0.01:
            break
        grid = _find_gaps(times, suspects, period, window)
    slots = grid.slots(anchors)
    period = _slope(slots, times[anchors], np.zeros_like(slots)) or period
    errors = times[anchors] - times[0] - period * slots
    grid.jitter = float(np.quantile(np.abs(errors - np.median(errors)), 0.95))
    doubt = max(2 * grid.jitter, 2 * float(errors.std()), 4 * float(np.spacing(np.abs(times[[0, -1]]).max())))
    grid.rate = _simplest_rate(period, min(0.01, max(doubt / (period * max(np.ptp(slots), 1)), 1e-12)))
    return grid


def _some(count: int) -> np.ndarray:
    """Indices below `count`, in order: all, or a fixed draw that no pattern in the file can fall in step with."""
    if count <= _SAMPLE_ROWS:
        return np.arange(count)
    return np.unique(np.random.default_rng(0).integers(count, size=_SAMPLE_ROWS))


def _spans(times: np.ndarray, rows: int) -> np.ndarray:
    starts = _some(len(times) - rows)
    return times[starts + rows] - times[starts]


def _period_over_spans(times: np.ndarray, rows: int) -> float:
    return float(np.median(_spans(times, rows))) / rows


def _is_rounded(times: np.ndarray, tick: float) -> bool:
    """Whether steps of one and two ticks alternate evenly, as when 700 Hz is stamped in whole milliseconds.

    Lost samples give the same steps, but at uneven intervals.
    """
    if len(times) < 3 * _WINDOW_ROWS or not np.isclose(tick, _CLOCK_TICKS, rtol=1e-3, atol=0).any():
        return False
    extra = np.rint(_spans(times, _WINDOW_ROWS) / tick) - _WINDOW_ROWS
    low = np.quantile(extra, 0.1, method="lower")
    return bool(low >= 1 and np.mean((extra == low) | (extra == low + 1)) > 0.7)


def _find_gaps(times: np.ndarray, suspects: np.ndarray, period: float, window: int) -> Grid:
    """Compare how far the clock is ahead of the slots, at the least, before and after each long step."""
    run_rows, run_slots = [0], [0]
    counts = np.arange(window)
    before = math.inf
    for row in suspects.tolist():
        start = max(run_rows[-1], row - window)
        slot = run_slots[-1] + row - run_rows[-1]
        lead = np.min((times[start:row] - times[0]) / period - counts[: row - start]) - (slot - (row - start))
        # Just after a gap there are few rows to go by, so the level from before it still counts.
        before = min(before, lead) if row - start < 4 else lead
        ahead = times[row : row + window]
        after = np.min((ahead - times[0]) / period - counts[: len(ahead)]) - slot
        if (lost := round(after - before)) > 0:
            run_rows.append(row)
            run_slots.append(slot + lost)
            before = after - lost
    return Grid(1 / period, len(times), np.array(run_rows), np.array(run_slots))


def _slope(x: np.ndarray, y: np.ndarray, groups: np.ndarray) -> float:
    """The least-squares slope that the groups share, each with its own offset, or 0 if there is none."""
    sizes = np.maximum(np.bincount(groups), 1)
    y = y - y[0]
    x, y = (each - (np.bincount(groups, each) / sizes)[groups] for each in (x, y))
    return float(x @ y / (x @ x)) if x.any() else 0.0


def _simplest_rate(period: float, tolerance: float) -> float:
    """The rate with the fewest digits, or with such a period, that the stamps cannot tell from the fitted one."""
    candidates = [float(round(1 / period))]
    for digits in range(12):
        candidates += [float(f"{1 / period:.{digits}e}"), 1 / float(f"{period:.{digits}e}")]
    return next((rate for rate in candidates if abs(rate * period - 1) <= tolerance), 1 / period)
