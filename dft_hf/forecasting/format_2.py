"""Only forecasters of format 2 need this code: copies of the first packaged one, which must give what they gave.

They see a series through several token lengths, which are weighed by backtests. Change nothing here that changes a
result.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..model.embeddings.seasons.season_finding import AHEAD_SEASONS, find_seasons
from .distributions import from_deciles
from .inference.calendars import calendar_seasons, hold_coarse_values
from .inference.model_inputs import ModelInput, model_input, run_model
from .inference.views import MONTHS, View, distinct, fitted, follows_months, known_span
from .inference.weighing import Prediction, favour, weighted
from .limits import LEVELS, PAST_SEASONS, trained_horizon
from .series import Series

# A view's weight falls with these powers of its interval's width and of its loss in backtests.
_SURE, _SURE_BESIDE_BACKTESTS, _RIGHT = 4, 1, 4
# A past earns a backtest for each this many horizons that it holds. A shorter one would mislead.
_HORIZONS_A_BACKTEST, _BACKTESTS = 8, 2


def predict(model: Any, every: Sequence[Series], horizon: int, season: int | None) -> list[Prediction]:
    """Forecast series that have no fault."""
    pasts = [replace(one, values=hold_coarse_values(one).astype(np.float64)[: one.known_end]) for one in every]
    lengths = [len(one.values) + horizon - one.known_end for one in every]
    views = [_views(past, steps, season) for past, steps in zip(pasts, lengths, strict=True)]

    def inputs() -> Iterator[tuple[tuple[int, int, int], ModelInput | None]]:
        for index, (past, steps, own) in enumerate(zip(pasts, lengths, views, strict=True)):
            backtests = min(known_span(past.values) // (_HORIZONS_A_BACKTEST * steps), _BACKTESTS) * (len(own) > 1)
            for number, view in enumerate(own):
                for first in range(len(past.values), len(past.values) - backtests * steps - 1, -steps):
                    yield (index, first, number), model_input(past, view, first, first + steps, PAST_SEASONS)

    # For each series and origin, each view's deciles.
    outputs: list[dict[int, dict[int, np.ndarray]]] = [{} for _ in every]
    for (index, first, number), deciles in run_model(model, inputs()):
        outputs[index].setdefault(first, {})[number] = deciles
    predictions = []
    for past, own, found in zip(pasts, views, outputs, strict=True):
        seasons = sorted({view.season for view in own if view.season > 1 and not view.months})
        months = ["month" for view in own if view.months]
        covered = trained_horizon(known_span(past.values), max(view.season for view in own))
        predictions.append(
            Prediction(from_deciles(_blend(past.values, found))[-horizon:], (*seasons, *months), covered)
        )
    return predictions


def choose_seasons(series: Series, given: int | None) -> list[int]:
    """Return the season that was given and any longer one made of it, or else those of the calendar and the values."""
    if given is not None:
        if given == 1 or len(series.values) < 14 * given:
            return [int(given)] * (given > 1)
        return [int(given), *find_seasons(series.values, [7 * given], multiple_of=given)]
    custom = calendar_seasons(series.step)
    found = find_seasons(series.values, custom)
    # A custom that the past is too short to show still helps, once the past holds a good part of a season.
    return sorted({*found, *(season for season in custom[:1] if 2 * len(series.values) > season)})


def _views(series: Series, horizon: int, given: int | None) -> list[View]:
    seasons, past = choose_seasons(series, given), known_span(series.values)
    views = [fitted(season, horizon, AHEAD_SEASONS) for season in seasons]
    if views and past >= 24 * views[0].dim:
        views.append(View(2 * views[0].dim, seasons[0]))
    # Short tokens follow the latest turn, and longer ones see further back. Beside a season that the past shows several
    # times, they help only where a backtest can weigh them.
    plain = fitted(1, horizon, AHEAD_SEASONS // 2).dim
    unseasonal = not seasons or seasons[0] > 2 * horizon
    if unseasonal or not 3 * seasons[0] <= past < _HORIZONS_A_BACKTEST * horizon:
        views.append(View(plain))
    if unseasonal:
        views += [View(plain * times) for times in (3, 9) if past >= PAST_SEASONS * plain * times // 3]
    if given is None and horizon <= AHEAD_SEASONS * 28 and follows_months(series):
        views.append(MONTHS)
    return distinct(views)


def _blend(values: np.ndarray, outputs: dict[int, dict[int, np.ndarray]]) -> np.ndarray:
    """Trust most the views that were right in the backtests which all of them could take, or else the surest."""
    ahead, losses = outputs.pop(len(values)), []
    deciles = np.array([ahead[number] for number in sorted(ahead)])
    for first, found in sorted(outputs.items(), reverse=True):
        truth = values[first : first + deciles.shape[1]]
        if set(found) >= set(ahead) and (known := ~np.isnan(truth)).any():
            errors = np.array([(truth[:, None] - found[number])[known] for number in sorted(ahead)])
            losses.append(np.maximum(errors * LEVELS, errors * np.subtract(LEVELS, 1)).sum((1, 2)))
    widths = (deciles[..., -1] - deciles[..., 0]).mean(1)
    if not losses:
        return weighted(deciles, favour(widths, _SURE)[:, None])
    return weighted(deciles, (favour(widths, _SURE_BESIDE_BACKTESTS) * favour(np.sum(losses, 0), _RIGHT))[:, None])
