"""`plot_forecast`: the past, the median and the prediction interval."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...readers.extras import require
from ...readers.other_frames import is_frame, to_pandas
from ..covariates.reading import read_targets
from ..forecasts import future_stamps, rows_of
from ..series import Series
from .request import Request

MAX_PANELS = 12


def plot_forecast(data: Any, ahead: Any, **keywords: Any) -> Any:
    """Return a matplotlib figure with a panel for each of the first 12 series of a forecast.

    Args:
        data: What `forecast` was given.
        ahead: What it returned, or some of its rows. The outermost quantiles are drawn as the interval, and any
            effects below it.
        keywords: Those that `forecast` was given, where the data or the result cannot be read without them. With
            `output_step`, the past is aggregated as the forecast is.
    """
    frame = to_pandas(ahead) if is_frame(ahead) else None
    stored = {name: value for name, value in getattr(frame, "attrs", {}).items() if name in Request.keywords()}
    keywords = stored | keywords
    request = Request.of("plot_forecast", keywords | {"horizon": keywords.get("output_step", 1)})
    every = read_targets(
        data, replace(request, future=None, covariates=None, holidays=None, effects=False), ahead=False
    )
    frame = _frame_of_arrays(every, np.asarray(ahead), request) if frame is None else frame
    if not {"series", "time", "forecast"} <= set(frame.columns) or not len(frame):
        raise ValueError("ahead must be what forecast returned: rows with the columns series, time and forecast.")
    if (count := frame["series"].nunique()) > MAX_PANELS:
        warnings.warn(f"Only the first {MAX_PANELS} of {count:,} series are drawn. Pick rows of ahead.", stacklevel=2)
    return draw(every, frame, request)


def draw(every: Sequence[Series], frame: pd.DataFrame, request: Request) -> Any:
    """Return a figure of the first series in a frame of forecasts."""
    by_name, names = {str(series.name): series for series in every}, frame["series"].unique()[:MAX_PANELS]
    if absent := [str(name) for name in names if str(name) not in by_name]:
        raise ValueError(f"The data has no series {absent[0]!r}. Give the data and keywords that forecast was given.")
    effects = [name for name in map(str, frame.columns) if name.startswith("effect_") and frame[name].any()]
    columns = 1 if len(names) <= 4 else 2
    rows = -(-len(names) // columns)
    size = (5 + 4 * columns, 1.2 + (3.2 if effects else 2) * rows)
    figure = require("matplotlib.figure", "plot").Figure(figsize=size, layout="constrained")
    legend: dict[str, Any] = {}
    for place, name in zip(figure.add_gridspec(rows, columns), names, strict=False):
        ahead = frame[frame["series"] == name]
        panels = (
            place.subgridspec(2, 1, height_ratios=[2, 1]).subplots(sharex=True)
            if effects
            else [figure.add_subplot(place)]
        )
        _panel(panels[0], by_name[str(name)], ahead, request)
        if effects:
            _effects(panels[1], ahead, effects)
        legend |= {
            label: line for panel in panels for line, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
    box = figure.legend(legend.values(), legend, loc="outside lower center", ncols=min(len(legend), 6), frameon=False)
    for text in box.get_texts():
        text.set_parse_math(False)
    return figure


def _frame_of_arrays(every: Sequence[Series], ahead: np.ndarray, request: Request) -> pd.DataFrame:
    names, ahead = request.columns[1:], ahead[None] if ahead.ndim == 2 else ahead
    if ahead.ndim != 3 or (len(ahead), ahead.shape[2]) != (len(every), len(names)) or "q50" not in names:
        raise ValueError(
            f"ahead must be [{len(every)}, horizon, {len(names)}] and hold the median, but has the shape "
            f"{list(ahead.shape)}. Give the quantiles and mean that forecast was given."
        )
    request = replace(request, horizon=ahead.shape[1] * request.output_step)
    frame = rows_of(every, [future_stamps(series, request) for series in every])
    frame[names] = np.concatenate(ahead)
    return frame.assign(forecast=frame["q50"])


def _panel(panel: Any, series: Series, ahead: pd.DataFrame, request: Request) -> None:
    step = request.output_step
    shown = step * min(max(4 * len(ahead), 60), len(series.values) // step)
    first = len(series.values) - shown
    past, future = _drawable(series.times(shown, first)[::step]), _drawable(pd.Index(ahead["time"]))
    values = request.aggregated(series.values[first:]) if shown else np.empty(0)
    # A line needs two neighbours, so a value between gaps gets a dot.
    known = np.pad(~np.isnan(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    panel.plot(past, values, color="0.25", linewidth=1, marker=".", markevery=alone, label="past")
    panel.plot(future, ahead["forecast"], color="C0", marker="." if len(future) < 4 else "", label="median")
    levels = sorted((float(name[1:]), name) for name in map(str, ahead.columns) if re.fullmatch(r"q[\d.]+", name))
    if len(levels) > 1:
        (low, lower), (high, upper) = levels[0], levels[-1]
        style = {"color": "C0", "alpha": 0.25, "linewidth": 6 if len(future) == 1 else 1}
        panel.fill_between(future, ahead[lower], ahead[upper], label=f"{high - low:g}% interval", **style)
    panel.set_title(str(series.name), loc="left", fontsize="medium", parse_math=False)
    panel.spines[["top", "right"]].set_visible(False)
    if past.dtype.kind == "M":
        formatter = require("matplotlib.dates", "plot").ConciseDateFormatter
        panel.xaxis.set_major_formatter(formatter(panel.xaxis.get_major_locator()))


def _effects(panel: Any, ahead: pd.DataFrame, columns: list[str]) -> None:
    times = _drawable(pd.Index(ahead["time"]))
    panel.axhline(0, color="0.8", linewidth=0.8)
    for number, name in enumerate(columns):
        panel.plot(times, ahead[name], color=f"C{1 + number % 9}", marker="." if len(times) < 40 else "", label=name)
    panel.set_ylabel("effect")
    panel.spines[["top", "right"]].set_visible(False)


def _drawable(stamps: pd.Index) -> np.ndarray:
    """Dates in local time, and spans of time in seconds."""
    if isinstance(stamps, pd.DatetimeIndex):
        return stamps.tz_localize(None).to_numpy()
    return (stamps.total_seconds() if isinstance(stamps, pd.TimedeltaIndex) else stamps).to_numpy()
