"""The effect of covariates that are known ahead. It is taken out before the model forecasts, and put back after."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .covariate import Covariate, filled
from .features import Features, describe
from .links import Link, links_of
from .ridge import Fit, Folds, fit_ridge
from .surprises import surprise_folds

# The regression reads this many steps at most.
CONTEXT = 7000


class Effect(NamedTuple):
    """What covariates add to a series, on the scale of a link.

    Attributes:
        total: [steps], over the last steps of the past and over the horizon.
        parts: Each covariate's share of it over the horizon.
        error: The size of the error that it leaves on blocks held out, in the series' unit.
        optimism: That error over the one within the blocks that it was fitted to.
        doubt: [horizon], its deviation where a covariate ended early.
    """

    link: Link
    total: np.ndarray
    parts: dict[str, np.ndarray]
    error: float
    optimism: float
    doubt: np.ndarray


class Regression:
    """One series' target on the scale of a link, beside its features."""

    def __init__(self, values: np.ndarray, features: Features, season: int, link: Link) -> None:
        self.features, self.season, self.link, self.known = features, season, link, ~np.isnan(values)
        self.target = filled(link.forward(values))
        self.horizon = len(features.values) - len(values)
        self.members = members_of(features.names)
        self.folds: Folds | None = None
        self.scale = 1.0
        self._measure(None)
        if self.folds is not None:
            self._measure(fit_ridge(self.folds, self.members, select=False).slopes[:, 0] * self.scale)

    def _measure(self, slopes: np.ndarray | None) -> None:
        past = self.features.values[: len(self.target)]
        if found := surprise_folds(self.target, self.known, past, self.season, self.horizon, slopes):
            self.folds, self.scale = found

    @property
    def unit(self) -> float:
        """What a slope of 1 means among series: the same multiple of a usual error, or else the same factor or rank."""
        return 1.0 if self.link.name == "sum" else 1 / self.scale

    def effect(self, shared: np.ndarray | None) -> Effect | None:
        """Fit what the `shared` slopes of the table's series leave, unless this series speaks against them."""
        if self.folds is None:
            return None
        total, start = self.folds.errors(1)[0], np.zeros((len(self.features.names), 1))
        if shared is not None:
            offered, tolerated = shared[:, None] * self.unit, total * (1 + 4 / self.folds.steps)
            start = offered if self.folds.about(offered).errors(1)[0] < tolerated else start
        fit = fit_ridge(self.folds.about(start), self.members)
        slopes = (start + fit.slopes)[:, 0] * self.scale
        return self._effect(slopes, fit) if slopes.any() and total > 0 else None

    def _effect(self, slopes: np.ndarray, fit: Fit) -> Effect:
        assert self.folds is not None
        size, terms = len(self.target), self.features.values - self.features.usual
        parts: dict[str, np.ndarray] = {}
        for (names, _), slope, ahead in zip(self.features.names, slopes, terms[size:].T, strict=True):
            for name in names if slope else ():
                parts[name] = parts.get(name, 0) + slope * ahead / len(names)
        total, left = terms @ slopes, float(fit.held_out[0])
        lag = min(self.season if self.season > 1 else self.horizon, size - 1)
        doubt = self.features.unknown[size:] * np.std(total[lag:size] - total[: size - lag]) * 0.8
        above, below = (self.link.back(self.target + sign * self.scale) for sign in (1, -1))
        unit = np.exp(np.log((above - below) / 2).mean())
        optimism = min(np.sqrt((left + 1e-12) / (fit.within[0] + 1e-12)), 1.5)
        return Effect(self.link, total, parts, unit * np.sqrt(left / self.folds.steps), optimism, doubt)


def members_of(names: Sequence[tuple[tuple[str, ...], str]]) -> np.ndarray:
    """[covariates, features], which features each covariate has a part in."""
    return np.array([[one in own for own, _ in names] for one in sorted({one for own, _ in names for one in own})])


def regressions(values: np.ndarray, covariates: Sequence[Covariate], horizon: int, season: int) -> list[Regression]:
    """Return one for each link."""
    past = values[-CONTEXT:]
    past = past[np.isnan(past).argmin() :]
    if not covariates or not np.nanmax(past) > np.nanmin(past):
        return []
    features = describe(covariates, filled(past), len(values) - len(past), horizon, season)
    return [Regression(past, features, season, link) for link in links_of(past)]


def shared_slopes(
    every: Sequence[Regression], keys: Sequence[Hashable], ends: Sequence[float]
) -> list[np.ndarray | None]:
    """Return for each regression the slopes of all those that end no later than it does, or None if it is alone.

    Args:
        keys: The series of each. One that comes several times, as in a backtest, counts with its latest past.
    """
    names = list(dict.fromkeys(name for one in every for name in one.features.names))
    numbers = {name: number + 1 for number, name in enumerate(names)}
    places = [np.array([0, *(numbers[name] for name in one.features.names)]) for one in every]
    shared: list[np.ndarray | None] = [None] * len(every)
    latest: dict[Hashable, tuple[int, Folds]] = {}
    for end in sorted(set(ends)):
        now = [index for index, own in enumerate(ends) if own == end]
        latest |= {keys[index]: (index, folds) for index in now if (folds := every[index].folds) is not None}
        if len(latest) < 2:
            continue
        grams = np.zeros((len(next(iter(latest.values()))[1].grams), len(names) + 1, len(names) + 1))
        for index, folds in latest.values():
            units = np.append(1, np.full(len(places[index]) - 1, every[index].unit))
            grams[:, places[index][:, None], places[index]] += folds.grams * np.outer(units, units)
        steps = sum(folds.steps for _, folds in latest.values())
        slopes = fit_ridge(Folds(grams, steps), members_of(names)).slopes[:, 0]
        for index in now:
            shared[index] = slopes[places[index][1:] - 1]
    return shared
