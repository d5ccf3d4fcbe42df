"""The effect of covariates that are not known ahead, from how their latest values led the target in the past.

Each step ahead has a regression of its own, on what was known at each earlier origin. So what a covariate will do next
stays part of the error, and the interval narrows only as far as the covariate really leads.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .covariate import Covariate, filled
from .ridge import Folds, fit_ridge

_CONTEXT, _MOST_LEADS, _LEAST_ORIGINS = 3000, 48, 20
_MOST_CELLS, _STEPS_BACK = 3, 6
# A cell's slope may be this share of that of the cell after it.
_DECAY = 0.7
# A covariate's level counts if it is no more than this many of its changes, and its changes up to this many of their
# largest in the past.
_STEADY, _BEYOND = 3, 3
# Origins overlap, so a lead seems to remove the first share of the squared error even if it is of no use. One that
# removes the second share besides is followed halfway.
_FALSE_GAIN, _HALF_GAIN = 0.1, 0.15
# The target's own past is a random walk until about this many origins show more. A season needs more of them.
_OWN_PENALTY, _PHASE_SIZE = 12, 0.3


class Lead(NamedTuple):
    """For the first steps ahead.

    Attributes:
        plain: What a linear forecast from the target's own past expects.
        parts: How far each covariate moves that.
        gains: The share of the squared error that they remove, on blocks held out.
    """

    plain: np.ndarray
    parts: dict[str, np.ndarray]
    gains: np.ndarray


def find_lead(values: np.ndarray, covariates: Sequence[Covariate], horizon: int, season: int) -> Lead | None:
    """Return what the covariates say of the next steps, or None if they say nothing."""
    size = len(values)
    first = max(size - _CONTEXT, int(np.isnan(values).argmin()))
    past, leads = values[first:], min(horizon, _MOST_LEADS, (size - first) // 5)
    covariates = sorted(
        (one for one in covariates if one.end > size - 3 * max(one.period, season, 2)), key=lambda one: one.name
    )
    season = season if size - first > 6 * season else 1
    if not covariates or not leads or not np.nanmax(past) > np.nanmin(past):
        return None
    # Series that grow and fade by factors, as epidemics do, lead one another in their logarithms.
    found = [_lead(past, first, covariates, leads, season, logs) for logs in (False, True)]
    best = min(filter(None, found), key=lambda pair: pair[1], default=None)
    return best and best[0]


def _lead(
    past: np.ndarray, first: int, covariates: Sequence[Covariate], leads: int, season: int, logs: bool
) -> tuple[Lead, float] | None:
    """Return the lead, and the size of its error in the target's unit."""
    size, offset = len(past), _offset(past) if logs else 0.0
    target = filled(np.log(past + offset) if logs else past)
    centre, spread = target.mean(), target.std()
    target = (target - centre) / spread
    origins = np.arange(max(_STEPS_BACK + 1, 3 * season), size + 1)
    ahead = (origins[:, None] + np.arange(leads)).clip(max=size - 1)
    used = (origins + leads <= size) & ~np.isnan(past[ahead]).all(1)
    if used.sum() < _LEAST_ORIGINS:
        return None
    steps = np.arange(size + 1.0)
    own = _changes(Covariate("", steps, target[:, None], steps[1:], False), origins, 0, season, False)
    blocks = [_changes(one, first + origins, one.end - first - size, season, logs) for one in covariates]
    features, members = np.hstack(blocks), np.eye(len(blocks), dtype=bool).repeat([one.shape[1] for one in blocks], 1)

    # Only what the target's own past leaves unexplained counts, on both sides.
    phases = [origins[:, None] % season == np.arange(season)] if season <= 24 else [np.ones((len(origins), 1))]
    own = np.hstack([own, *(_PHASE_SIZE * one for one in phases), np.full((len(origins), 1), 100)])
    rises = target[ahead] - target[origins - 1, None]
    weights = used * np.exp((origins - size) / max(size / 2, 200))
    for _ in range(2):
        gram = own.T * weights @ own
        both = np.hstack([rises, features])
        explained = own @ np.linalg.solve(
            gram + (0.003 * gram + _OWN_PENALTY) * np.eye(len(gram)), own.T * weights @ both
        )
        rest = both - explained
        scales = np.sqrt(weights @ rest[:, :leads] ** 2 / weights.sum()) + 1e-12
        rest[:, :leads] /= scales
        misses = np.abs(rest[:, :leads]).mean(1)
        weights = weights / np.maximum(misses / (2 * misses[used].mean() + 1e-12), 1)
    folds = Folds.of((rest * np.sqrt(weights)[:, None])[used], origins[used], used.sum() / max(leads / 2, 1))
    fit = fit_ridge(folds, members)
    gains = (1 - fit.held_out / ((1 - _FALSE_GAIN) * folds.errors(leads) + 1e-12)).clip(0, 1)
    if not (fit.slopes.any() and gains.any()):
        return None

    def restored(rise: np.ndarray) -> np.ndarray:
        value = centre + spread * (target[-1] + rise)
        return np.exp(value.clip(max=centre + spread * (target.max() + 2))) - offset if logs else value

    plain, limits = explained[-1, :leads], _BEYOND * np.abs(rest[used, leads:]).max(0)
    followed = (1 + _HALF_GAIN) * gains / (gains + _HALF_GAIN)
    moves = (members * rest[-1, leads:].clip(-limits, limits)) @ fit.slopes * scales * followed
    total = moves.sum(0)
    factor = (restored(plain + total) - restored(plain)) / np.where(total != 0, total, 1)
    parts = {
        one.name: move * factor
        for one, move, own in zip(covariates, moves, members, strict=True)
        if fit.slopes[own].any()
    }
    error = np.log(spread * scales * np.sqrt(1.001 - gains)).mean() + logs * centre
    return Lead(restored(plain), parts, gains), error


def _offset(values: np.ndarray) -> float:
    """What makes values positive, with a little room, whatever their unit and their zero."""
    least = float(np.nanmin(values))
    return 0.2 * (float(np.nanmean(values)) - least) - least


def _changes(one: Covariate, origins: np.ndarray, lead: float, season: int, logs: bool) -> np.ndarray:
    """Return [origins, features]: how it moved up to `lead` steps after each origin, in cells ever farther back."""
    step, cells = max(one.period, 1), int(np.clip(round(1 / one.period), 1, _MOST_CELLS))
    back = [*np.arange(2 * cells) / cells * step, *np.arange(2, _STEPS_BACK + 1) * step]
    if season > 1:
        back += [times * season for times in (1, 2, 3) if times * season > back[-1]]
    edges = origins[:, None] + lead - np.array(back)
    means = filled(one.means(edges[:, 1:], edges[:, :-1]))
    if logs and not one.categories and np.ptp(means) > 0:
        means = np.log(means + _offset(means))
    means = means - means.mean((0, 1))
    changes = (means[:, :-1] - means[:, 1:]).reshape(len(origins), -1)
    sizes = np.append(changes.std(0), means[:, 0].std(0))
    # Cells far back may matter less than the latest.
    priors = np.append(
        _DECAY ** np.arange(means.shape[1] - 1).repeat(means.shape[2]),
        means[:, 0].std(0) < _STEADY * (means[:, 0] - means[:, cells]).std(0),
    )
    return np.hstack([changes, means[:, 0]]) * priors / np.where(sizes > 1e-9 * np.abs(means).max(), sizes, np.inf)
