"""Forecasts a series through each of its views, and blends them step by step."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...model.embeddings.seasons.season_finding import context_seasons
from ..distributions import MIDDLE, spread_of, with_mean
from ..limits import trained_horizon
from ..series import Series
from .calendars import hold_coarse_values, on_wall_clock
from .linear import linear_forecast
from .model_inputs import ModelInput, model_input, run_for_distributions
from .seasons import Seasons, choose_seasons
from .views import View, farther_views, forecast_views, known_span
from .weighing import SURE, Prediction, favour, weighted

# After an outage, the model reads back this many times as far as usual at most.
_STRETCH = 4
# Whether a series mostly rests at its least value shows in this many last steps.
_RECENT = 200
# A value is stray if it lies this many times the range of at least so many others beyond them.
_STRAY, _LEAST_OTHERS = 10, 24


class Plan(NamedTuple):
    """A series up to its last value, which of the steps after that are wanted, and how to see it."""

    past: Series
    wanted: np.ndarray
    seasons: Seasons
    views: list[View]
    farther: list[View]

    @classmethod
    def of(cls, series: Series, horizon: int, season: int | None) -> "Plan":
        series = replace(series, values=hold_coarse_values(series).astype(np.float64, copy=False))
        series, steps = on_wall_clock(series, horizon)
        past = replace(series, values=_without_stray(series.values[: series.known_end]))
        seasons, wanted = choose_seasons(past, season), steps - series.known_end
        views = forecast_views(past, seasons, by_calendar=season is None)
        return cls(past, wanted, seasons, views, farther_views(views, int(wanted.max()) + 1))

    @property
    def steps(self) -> int:
        """How many steps after the past reach up to the last that is wanted."""
        return int(self.wanted.max()) + 1

    def model_input(self, view: View, first: int, steps: int) -> ModelInput | None:
        """The input from which a view forecasts as many of these steps as it reaches."""
        context, values = context_seasons(view.dim), self.past.values[:first]
        known = np.flatnonzero(~np.isnan(values[: -_STRETCH * context * view.dim - 1 : -1])) // view.dim
        tokens = known[np.diff(known, prepend=-1) > 0]
        if len(tokens) and np.searchsorted(tokens, context) < context // 2:
            context = max(int(tokens[: context // 2][-1]) + 1, context)
        return model_input(self.past, view, first, first + min(steps, view.reach), context)


def _without_stray(values: np.ndarray) -> np.ndarray:
    """Take one old value for missing if it would dwarf all others, as a typing error does. A new one may be a start."""
    known = values[~np.isnan(values)]
    if len(known) <= _LEAST_OTHERS:
        return values
    least, low, high, most = np.partition(known, [0, 1, -2, -1])[[0, 1, -2, -1]]
    stray = least if low - least > most - high else most
    if high == low or max(low - least, most - high) < _STRAY * (high - low) or stray in known[-3:]:
        return values
    return np.where(values == stray, np.nan, values)


def predict(model: Any, every: Sequence[Series], horizon: int, season: int | None) -> list[Prediction]:
    """Forecast series that have no fault."""
    plans = [Plan.of(series, horizon, season) for series in every]

    def inputs() -> Iterator[tuple[tuple[int, View], ModelInput | None]]:
        for index, plan in enumerate(plans):
            for view in plan.views + plan.farther:
                yield (index, view), plan.model_input(view, len(plan.past.values), plan.steps)

    outputs: list[dict[View, np.ndarray]] = [{} for _ in plans]
    for (index, view), output in run_for_distributions(model, inputs()):
        outputs[index][view] = output
    return [_prediction(plan, own) for plan, own in zip(plans, outputs, strict=True)]


def _prediction(plan: Plan, outputs: dict[View, np.ndarray]) -> Prediction:
    values, steps, (tokens, shown) = plan.past.values, plan.steps, plan.seasons
    distribution = _blend(plan, outputs, steps)
    if tokens and (linear := linear_forecast(values, tokens[0], steps)):
        medians, shares = linear
        reached = distribution[: len(medians)]
        reached += (shares * (medians - reached[:, MIDDLE]))[:, None]
    _settle_on_floor(distribution, values[-_RECENT:])
    seasons: tuple[int | str, ...] = (*sorted({*tokens, *shown}), *("month" for view in plan.views if view.months))
    covered = trained_horizon(known_span(values), max([1, *tokens, *shown]))
    return Prediction(distribution[plan.wanted], seasons, covered)


def _settle_on_floor(distribution: np.ndarray, recent: np.ndarray) -> None:
    """Where most days sell nothing, a quantile of less than half the smallest sale is no sale."""
    found, counts = np.unique(recent[~np.isnan(recent)], return_counts=True)
    if len(found) > 1 and 2 * counts[0] > counts.sum():
        quantiles = distribution[:, :-1]
        distribution[:] = with_mean(np.where(quantiles < found[:2].mean(), found[0], quantiles))


def _blend(plan: Plan, outputs: dict[View, np.ndarray], steps: int) -> np.ndarray:
    """At each step, trust most the view that has been surest so far. Each fades out towards the end of its reach."""
    views, ahead = plan.views + plan.farther, np.arange(steps)
    each = np.array([np.pad(outputs[view], ((0, steps - len(outputs[view])), (0, 0)), "edge") for view in views])
    reaches = np.array([[view.reach] for view in views])
    weights = (4 - 4 * ahead / reaches).clip(0, 1)
    if len(plan.views) > 1:
        near = slice(len(plan.views))
        weights[near] *= favour(np.cumsum(list(map(spread_of, each[near])), axis=1), SURE)
    for index in range(len(plan.views), len(views)):
        # A view that reaches a quarter as far as this one hands over to it.
        before = weights[:index].sum(0)
        share = (16 * ahead / reaches[index] - 3).clip(0, 1)
        weights[:index] *= (1 - share) / np.where(before > 0, before, 1)
        weights[index] = share
    return weighted(each, weights)
