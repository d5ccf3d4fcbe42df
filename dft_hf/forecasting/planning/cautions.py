"""Warns of what makes a forecast mislead though it can be made: how the series end, and a model that got worse."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...readers.tables.grid.calendars import mean_seconds
from ..inference.calendars import calendar_seasons
from ..series import Series

# A last value looks unfinished below this share of what was due, if that is this many deviations from the usual.
_UNFINISHED, _DEVIATIONS = 0.75, 5
# A series has ended once it is this many steps behind, or a whole horizon and at least the lesser number.
_BEHIND, _LEAST_BEHIND = 12, 3


def warn_of_ends(every: Sequence[Series], horizon: int) -> None:
    """Give one warning for each kind of doubtful end that series with times have."""
    every = [series for series in every if series.stamps is not None]
    for found in (list(map(_empty_end, every)), list(map(_unfinished_end, every)), _early_ends(every, horizon)):
        if messages := [message for message in found if message]:
            warnings.warn(messages[0] + so_for_others(len(messages) - 1), stacklevel=4)


def warn_of_tuning(model: Any) -> None:
    if (ratio := getattr(model.config, "fine_tuning_loss_ratio", 0)) >= 1:
        warnings.warn(
            f"Fine-tuning did not help this model: on the held-out end its quantile loss was {ratio:.3f} times what "
            "it had been. Its intervals may be far too narrow, so prefer the model that it started from.",
            stacklevel=4,
        )


def so_for_others(count: int) -> str:
    return f" It is so for {count:,} more series." * (count > 0)


def _empty_end(series: Series) -> str | None:
    if not (empty := len(series.values) - series.known_end):
        return None
    return (
        f"Series {series.name!r} has its last value at {series.spell_time(series.known_end - 1)}, and then {empty:,} "
        "empty row(s). The forecast starts after those rows; remove them to start after the value."
    )


def _unfinished_end(series: Series) -> str | None:
    if series.step is None or mean_seconds(series.step) < 86400:
        return None
    season = next((one for one in calendar_seasons(series.step)[:1] if series.known_end >= one + 10), 0)
    values = series.values[: series.known_end][-(season + 60) :].astype(np.float64)
    if len(values) < 8 or (values < 0).any():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(values)
        changes = logs[season:] - logs[:-season] if season else logs
        surprises = changes[3:] - np.median(sliding_window_view(changes[:-1], 3), axis=1)
    usual = np.abs(surprises[:-1][~np.isnan(surprises[:-1])])
    # A series that has jumped as far before, as a slow seller does to zero, may well do so again.
    if len(usual) < 4 or np.count_nonzero(np.isinf(changes)) > 3:
        return None
    if not -surprises[-1] > max(_DEVIATIONS * 1.48 * np.median(usual), 1.5 * np.sort(usual)[-2]):
        return None
    if (share := np.exp(surprises[-1])) >= _UNFINISHED:
        return None
    return (
        f"The last period of series {series.name!r}, {series.spell_time(series.known_end - 1)}, looks incomplete: it "
        f"has {share:.0%} of the usual value. If it is unfinished, remove it, since it pulls the forecast down."
    )


def _early_ends(every: Sequence[Series], horizon: int) -> list[str | None]:
    dated = [(series, series.step) for series in every if series.step is not None]
    if len(dated) < 2:
        return []
    ends = [pd.Timestamp(series.times(1, len(series.values) - 1)[0]).timestamp() for series, _ in dated]
    last = int(np.argmax(ends))
    latest = dated[last][0].spell_time(len(dated[last][0].values) - 1)
    return [
        f"Series {series.name!r} ends at {series.spell_time(len(series.values) - 1)}, long before the others, which "
        f"go on to {latest}. Its forecast starts from its own end."
        for (series, step), end in zip(dated, ends, strict=True)
        if (ends[last] - end) / mean_seconds(step) + 0.5 >= min(max(horizon, _LEAST_BEHIND), _BEHIND)
    ]
