"""Joins what covariates explain with the model's forecast of the rest."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..distributions import MIDDLE, spread_of, with_mean
from ..inference.seasons import choose_seasons
from ..inference.weighing import Prediction, favour, weighted
from ..series import Series
from .covariate import Covariate
from .known_ahead import Effect, Regression, regressions, shared_slopes
from .leading import Lead, find_lead

logger = logging.getLogger(__name__)

Predict = Callable[[Sequence[Series]], list[Prediction]]
Effects = dict[str, np.ndarray]
# The effects on the scales of different links are weighed by this power of their errors.
_RIGHT = 8
# A table that ends within the horizon counts as known ahead if it covers this many steps of it.
_STEPS_AHEAD = 2


class Notes(defaultdict[str, list[object]]):
    """The series to which each note applies."""

    def __init__(self) -> None:
        super().__init__(list)

    def log(self) -> None:
        for note, names in self.items():
            others = len(set(names)) - 1
            logger.warning("Series %r%s: %s", names[0], f" and {others:,} more" * bool(others), note)


def predict_with_covariates(
    predict: Predict, every: Sequence[Series], horizon: int, given_season: int | None, notes: Notes
) -> Iterator[tuple[Prediction, Effects]]:
    """Yield each series' prediction, and how far each of its covariates moved the median."""
    seasons = [next(iter(choose_seasons(one, given_season).tokens), 1) if one.covariates else 1 for one in every]
    pairs = list(zip(every, seasons, strict=True))
    fits = [regressions(one.values.astype(np.float64), _known_ahead(one), horizon, season) for one, season in pairs]
    effects = _effects(every, fits)
    rests = [[_without(one, effect) for effect in own] or [one] for one, own in zip(every, effects, strict=True)]
    predictions = iter(predict([rest for own in rests for rest in own]))
    for (series, season), own, own_rests, own_fits in zip(pairs, effects, rests, fits, strict=True):
        found = [next(predictions) for _ in own_rests]
        distribution, parts = _joined(found, own) if own else (found[0].distribution.copy(), {})
        ahead = {one.name for one in _known_ahead(series)}
        others = [one for one in series.covariates if one.name not in ahead]
        if others and (lead := find_lead(own_rests[0].values.astype(np.float64), others, horizon, season)):
            parts |= _follow(distribution, lead, found[0].distribution[:, MIDDLE])
        for note in own_fits[0].features.notes if own_fits else ():
            notes[note].append(series.name)
        if idle := sorted(one.name for one in series.covariates if one.name not in parts):
            notes[f"Left out {', '.join(map(repr, idle))}, which explained nothing of its past."].append(series.name)
        yield found[0]._replace(distribution=distribution), dict.fromkeys(idle, np.zeros(horizon)) | parts


def _known_ahead(series: Series) -> list[Covariate]:
    return [one for one in series.covariates if one.known_ahead or one.end > len(series.values) + _STEPS_AHEAD - 0.01]


def _effects(every: Sequence[Series], fits: list[list[Regression]]) -> list[list[Effect]]:
    """Fit the effects link by link. Series with the same target share what they show."""
    kinds = defaultdict(list)
    effects: list[list[Effect]] = [[] for _ in every]
    for index, (series, own) in enumerate(zip(every, fits, strict=True)):
        for one in own:
            kinds[one.link.name, series.column, one.season].append((index, one))
    for members in kinds.values():
        keys = [every[index].name for index, _ in members]
        ends = [every[index].times(1, len(every[index].values))[0] for index, _ in members]
        for (index, one), slopes in zip(members, shared_slopes([one for _, one in members], keys, ends), strict=True):
            effects[index] += filter(None, [one.effect(slopes)])
    # A link with far greater errors than another is not worth a pass of the model.
    return [[one for one in own if one.error <= 1.3 * min(other.error for other in own)] for own in effects]


def _without(series: Series, effect: Effect) -> Series:
    past, values = effect.total[: -len(effect.doubt)], np.full(len(series.values), np.nan)
    values[-len(past) :] = effect.link.moved(series.values[-len(past) :].astype(np.float64), -past)
    return replace(series, values=values)


def _joined(predictions: list[Prediction], effects: list[Effect]) -> tuple[np.ndarray, Effects]:
    """Put each effect back, and blend."""
    weights = favour(np.array([one.error for one in effects]), _RIGHT)
    each, parts = [], Effects()
    for (rest, *_), effect, weight in zip(predictions, effects, weights / weights.sum(), strict=True):
        scaled, ahead = effect.link.forward(rest[:, :-1]), effect.total[-len(effect.doubt) :]
        median, spread = scaled[:, MIDDLE, None], spread_of(scaled)
        wider = np.hypot(spread * effect.optimism, effect.doubt) / np.where(spread > 0, spread, np.inf)
        each.append(with_mean(effect.link.back(median + ahead[:, None] + (scaled - median) * wider[:, None])))
        # Where effects nearly cancel, each still has its size.
        step = np.where(np.abs(ahead) > 1e-6 * effect.total.std(), ahead, 1e-6 * effect.total.std() + 1e-300)
        slope = (effect.link.back(median[:, 0] + step) - effect.link.back(median[:, 0])) / step
        for name, part in effect.parts.items():
            parts[name] = parts.get(name, 0) + weight * slope * part
    return weighted(np.array(each), weights[:, None]), parts


def _follow(distribution: np.ndarray, lead: Lead, expected: np.ndarray) -> Effects:
    """Move the first steps, and narrow them. The more that the lead explains, the more its own forecast counts."""
    steps, after = len(lead.gains), len(distribution) - len(lead.gains)
    reached, median = distribution[:steps], distribution[:steps, MIDDLE, None]
    moved = sum(lead.parts.values()) + lead.gains**0.75 * (lead.plain - expected[:steps])
    reached[:] = median + moved[:, None] + (reached - median) * np.sqrt(1 - 0.85 * lead.gains)[:, None]
    return {name: np.pad(part, (0, after)) for name, part in lead.parts.items()}
