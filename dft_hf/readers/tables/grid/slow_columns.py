"""Columns that fill only some of a table's rows, because their sensors are slower or have rows of their own."""

import numpy as np

from .rates import Grid, fit_grid


def thinned(values: np.ndarray, rate: float) -> tuple[np.ndarray, float]:
    """The values and their rate, which is lower if they fill only every nth slot."""
    present = ~np.isnan(values)
    if 2 <= np.count_nonzero(present) <= (len(values) + 1) // 2:
        slots = np.flatnonzero(present)
        steps = np.diff(slots)
        stride = int(np.gcd.reduce(steps))
        # Two stray values have a common step too, so a slow channel must fill most of its own slots.
        fills_enough = len(slots) >= 5 or len(slots) >= len(values) // stride
        if stride > 1 and np.mean(steps == stride) >= 0.5 and fills_enough:
            values, rate = values[slots[0] % stride :: stride].copy(), rate / stride
    return values, float(rate)


def grid_in_turn(values: np.ndarray, times: np.ndarray) -> Grid | None:
    """The grid of a column that fills, say, every second or third row in turn, as 40 Hz does among rows at 100 Hz."""
    present = ~np.isnan(values)
    if not 8 <= np.count_nonzero(present) < len(values) / 2:
        return None
    steps = np.diff(np.flatnonzero(present))
    off = np.abs(steps - np.quantile(steps, 0.5, method="lower"))
    grid = _own_grid(values, times) if np.mean(off <= 1) > 0.9 and np.mean(off == 1) > 0.02 else None
    return grid if grid and grid.length < 1.2 * grid.rows else None


def separate_grids(columns: dict[str, np.ndarray], times: np.ndarray) -> dict[str, Grid]:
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
