"""From the time stamps of rows to a rate and a list of gaps.

A stamp may be early, late or rounded, so a long step alone proves nothing. Samples are missing only where the clock
gets ahead of the row count and stays ahead.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Estimates use at most this many rows, so that they take no memory to speak of.
_SAMPLE_ROWS = 20_000
_WINDOW_ROWS = 32
_SPAN_ROWS = 2048
# Seconds between packets, and between the stamps that a program gives to the rows of a large one, at the most.
_LONGEST_PACKET, _SLOWEST_UNPACKING = 5.0, 3e-4
# What stamps are commonly rounded to. The system clock of Windows ticks 64 times a second.
_CLOCK_TICKS = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1 / 64, 0.1, 1.0)


@dataclass
class Grid:
    """Evenly spaced slots, and the slot of each row. By default there is no gap.

    Attributes:
        rate: Slots a second.
        rows: How many rows there are.
        run_rows: The first row of each run without a gap.
        run_slots: The slot of that row.
        jitter: Seconds by which the stamps stray from their slots.
        in_bursts: Whether the stamps were taken for the times at which packets of rows arrived.
    """

    rate: float
    rows: int
    run_rows: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    run_slots: np.ndarray = field(default_factory=lambda: np.zeros(1, np.int64))
    jitter: float = 0.0
    in_bursts: bool = False

    @classmethod
    def from_slots(cls, rate: float, slots: np.ndarray) -> "Grid":
        """The grid of rows whose slots are known, and rise from 0."""
        run_rows = np.flatnonzero(np.diff(slots, prepend=-2) != 1)
        return cls(rate, len(slots), run_rows, slots[run_rows])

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


def fit_grid(times: np.ndarray, stated: float | None = None) -> Grid | None:
    """The grid behind seconds that never decrease, or None if they keep to no steady rate.

    A rate that is `stated` elsewhere is taken if the stamps are too rough to contradict it.

    >>> grid = fit_grid(np.array([0.0, 0.1, 0.2, 0.5, 0.6]))
    >>> grid.rate, grid.place(np.array([1.0, 2.0, 3.0, 4.0, 5.0])).tolist()
    (10.0, [1.0, 2.0, 3.0, nan, nan, 4.0, 5.0])
    """
    if times[-1] <= times[0]:
        return None
    grid = _fit_rows(times)
    bursts = _fit_bursts(times, stated) if grid is None or grid.length > grid.rows else None
    if grid is None or (bursts and _is_better(bursts, grid)):
        grid = bursts
    if grid and stated:
        rough = grid.in_bursts or grid.jitter * grid.rate > 0.1
        grid.rate = stated if abs(grid.rate / stated - 1) < (0.02 if rough else 1e-3) else grid.rate
    return grid


def _is_better(bursts: Grid, rows: Grid) -> bool:
    """False gaps make rough stamps fit a little better, and the rows of a packet fit a clock that is far too fast."""
    near = bursts.jitter < 1.5 * rows.jitter + 0.5 / bursts.rate
    return bursts.length < (rows.length if near else rows.length / 3)


def _fit_rows(times: np.ndarray) -> Grid | None:
    """Take each stamp for the time of its row, though perhaps a rough one."""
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
    spanned = _period_over_spans(times, min(2 * window, max(1, len(times) // 4))) or tick / rows_per_tick
    usual = float(np.mean(moving[np.abs(moving / tick - 1) < 0.5], dtype=np.float64))
    grids = [_refine(times, spanned, suspects, anchors, window)]
    if rounded := rows_per_tick < 1.1 and _is_rounded(times, usual):
        # Rounding makes many steps suspect, and over a whole window a wandering clock may gain half a sample.
        grids.append(_refine(times, spanned, suspects, anchors, window // 2, rise=0.75))
    elif rows_per_tick < 1.1:
        grids.append(_refine(times, usual, suspects, anchors, window))
    grids.sort(key=lambda grid: grid.length)
    # More gaps always fit a little better, so they must fit much better, and leave rounded stamps no wander.
    grid = grids[-1] if grids[-1].jitter < min(0.7 * grids[0].jitter, tick if rounded else math.inf) else grids[0]
    return grid if _is_steady(grid, tick, rows_per_tick == 1) else None


def _fit_bursts(times: np.ndarray, stated: float | None) -> Grid | None:
    """Take the stamps for the times at which packets of rows arrived. Only whole packets can then be missed."""
    steps = np.diff(times)
    period = _period_over_spans(times, min(_SPAN_ROWS, max(1, len(times) // 3)))
    firsts = np.flatnonzero(steps > period / 2) + 1
    if not 3 <= len(firsts) <= 0.8 * len(steps):
        return None
    between, within, sizes = steps[firsts - 1], steps[steps <= period / 2], np.diff(firsts)
    interval, size = float(np.median(between)), int(np.median(sizes))
    if np.quantile(within, 0.9) > np.quantile(between, 0.1) / 4 or max(firsts[0], len(times) - firsts[-1]) > 8 * size:
        return None
    # A sensor that wakes now and then for a run of samples has true stamps, and true gaps.
    wakes = within.any() and (interval > _LONGEST_PACKET or (size >= 50 and within.mean() > _SLOWEST_UNPACKING))
    if wakes and not (stated and abs(period * stated - 1) < 0.3):
        return None
    packet = size if size > 1 and not (sizes % size).any() else 1
    suspects, window = firsts[between > 1.4 * interval], max(_WINDOW_ROWS, 8 * size)
    # A clock that has just ticked is right on the first row, and the arrival of a packet on its last.
    fits = (
        _refine(times, period, suspects, anchors[_some(len(anchors))], window, least=max(2, 0.6 * size), packet=packet)
        for anchors in (firsts, firsts - 1)
    )
    grid = min(fits, key=lambda fit: fit.jitter)
    grid.in_bursts = True
    steady = grid.jitter <= max(1.5 * interval, 2e-5 * grid.rows / grid.rate)
    return grid if steady and len(grid.run_rows) <= max(2, len(firsts) / 5) else None


def _is_steady(grid: Grid, tick: float, times_differ: bool) -> bool:
    runs = np.diff(grid.run_rows)
    # A few random times lie near some grid too.
    limit = 0.15 if len(runs) > grid.rows / 20 else 0.3 if grid.rows < 20 else 0.5
    if grid.rows < 50 and grid.jitter * grid.rate > limit and times_differ:
        return False
    # Rows that arrive in packets look like short runs of a very fast clock.
    if len(runs) >= 5 and np.median(runs) < 50 and np.median(np.diff(grid.run_slots) / runs) > 3:
        return False
    # With enough gaps any times come near a grid, so then they must be nearer.
    if len(runs) >= max(5, 0.05 * grid.rows):
        return grid.jitter * grid.rate < 0.5
    # A real oscillator wanders by some parts in a million, and the clock of a busy host beside a fast one by far more.
    return grid.jitter <= max(1.5 / grid.rate, tick, (5e-3 if tick < 0.1 else 2e-5) * grid.rows / grid.rate)


def _refine(
    times: np.ndarray, period: float, suspects: np.ndarray, anchors: np.ndarray, window: int, **limits: Any
) -> Grid:
    """Find the gaps from the period and the period from the gaps, in turn."""
    grid = _find_gaps(times, suspects, period, window, **limits)
    for _ in range(3):
        previous = period
        period = _slope(anchors, times[anchors], np.searchsorted(grid.run_rows, anchors, side="right")) or period
        if abs(period / previous - 1) * max(window, grid.length - grid.rows) < 0.01:
            break
        grid = _find_gaps(times, suspects, period, window, **limits)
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
    if len(times) < 3 * _WINDOW_ROWS or not np.isclose(tick, _CLOCK_TICKS, rtol=0.01, atol=0).any():
        return False
    extra = np.rint(_spans(times, _WINDOW_ROWS) / tick) - _WINDOW_ROWS
    low = np.quantile(extra, 0.1, method="lower")
    return bool(low >= 1 and np.mean((extra == low) | (extra == low + 1)) > 0.7)


def _find_gaps(
    times: np.ndarray,
    suspects: np.ndarray,
    period: float,
    window: int,
    least: float = 1,
    packet: int = 1,
    rise: float = 0,
) -> Grid:
    """Compare how far the clock is ahead of the slots, at the least, before and after each long step.

    A gap has `least` slots or more, is a whole number of packets, and puts the clock ahead by over `rise` slots.
    """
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
        # Near either end there are too few packets or ticks to tell a late one from a lost one.
        at_end, lost = min(row, len(ahead)) < window / 2, packet * round((after - before) / packet)
        if lost >= (3 * least if at_end and least > 1 else least) and after - before > (1.5 if at_end else 1) * rise:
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
