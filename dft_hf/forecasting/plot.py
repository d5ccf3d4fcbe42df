"""A picture of forecasts: the past, the median and the band."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..readers.extras import require
from .forecasts import SeriesForecast, future_stamps
from .limits import MEDIAN

MAX_PANELS = 12


def plot_forecasts(results: Sequence[SeriesForecast], step: int = 1) -> Any:
    """Return a matplotlib figure with a panel for each forecast, whose outputs each stand for `step` steps."""
    columns = 1 if len(results) <= 4 else 2
    rows = -(-len(results) // columns)
    size = (5 + 4 * columns, 1.2 + 2 * rows)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    for index, result in enumerate(results):
        _draw(figure.add_subplot(rows, columns, index + 1), result, step)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _draw(panel: Any, result: SeriesForecast, step: int) -> None:
    series, quantiles, _ = result
    assert series.stamps is not None
    horizon = len(quantiles) * step
    shown = min(max(4 * horizon, 60), len(series.values))
    past, future = series.stamps(shown, len(series.values) - shown), future_stamps(series, horizon, step)
    values, past, future = series.values[-shown:], _drawable(past), _drawable(future)
    # A line needs two neighbours, so a value between gaps gets a dot.
    known = np.pad(~np.isnan(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.plot(past, values, color="0.25", linewidth=1, marker=".", markevery=alone, label="past")
    panel.plot(future, quantiles[:, MEDIAN], color="C0", marker="." if len(future) < 4 else "", label="median")
    panel.fill_between(future, quantiles[:, 0], quantiles[:, -1], color="C0", alpha=0.25, label="80% band")
    panel.set_title(str(series.name), loc="left", fontsize="medium", parse_math=False)
    panel.spines[["top", "right"]].set_visible(False)
    if past.dtype.kind == "M":
        formatter = require("matplotlib.dates", "plot").ConciseDateFormatter
        panel.xaxis.set_major_formatter(formatter(panel.xaxis.get_major_locator()))


def _drawable(stamps: pd.Index) -> np.ndarray:
    """Dates in local time, and spans of time in seconds."""
    if isinstance(stamps, pd.DatetimeIndex):
        return stamps.tz_localize(None).to_numpy()
    return (stamps.total_seconds() if isinstance(stamps, pd.TimedeltaIndex) else stamps).to_numpy()
