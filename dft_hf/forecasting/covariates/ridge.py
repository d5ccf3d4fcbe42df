"""Ridge regression from sums of products, which keeps only the covariates that help on blocks of time held out."""

from typing import NamedTuple

import numpy as np

_FOLDS, _BLOCKS = 5, 20
_PENALTIES = 10.0 ** np.arange(-2.5, 2.6)
# A covariate is kept if the share of the held-out error that it removes, times the steps that show it, is this large.
_EVIDENCE, _LEAST_GAIN = 5.0, 0.003
# By chance a covariate helps in some folds and harms in others, so harm counts this many times more.
_HARM = 2


class Folds(NamedTuple):
    """[folds, targets + features, targets + features] sums of products, and how many independent steps they hold."""

    grams: np.ndarray
    steps: float

    @classmethod
    def of(cls, rows: np.ndarray, times: np.ndarray, steps: float) -> "Folds":
        """Deal [rows, targets + features] out to the folds, in blocks of their `times`."""
        blocks = int(np.clip(np.count_nonzero(np.bincount(times)) // 8, _FOLDS, _BLOCKS))
        folds = (times - times.min()) * blocks // (np.ptp(times) + 1) % _FOLDS
        return cls(np.array([(own := rows[folds == fold]).T @ own for fold in range(_FOLDS)]), steps)

    def about(self, slopes: np.ndarray) -> "Folds":
        """The same for what [features, targets] slopes leave of the targets."""
        change = np.eye(self.grams.shape[1])
        change[slopes.shape[1] :, : slopes.shape[1]] = -slopes
        return Folds(change.T @ self.grams @ change, self.steps)

    def errors(self, targets: int) -> np.ndarray:
        """[targets], their sums of squares."""
        return self.grams.sum(0).diagonal()[:targets]


class Fit(NamedTuple):
    """[features, targets] slopes; [folds, targets] squared errors when held out; and [targets] those within."""

    slopes: np.ndarray
    by_fold: np.ndarray
    within: np.ndarray

    @property
    def held_out(self) -> np.ndarray:
        return self.by_fold.sum(0)


def fit_ridge(folds: Folds, members: np.ndarray, select: bool = True) -> Fit:
    """Regress on the covariates that pass, alone or beside all the others.

    Args:
        members: [covariates, features], which features each covariate has a part in.
        select: False keeps them all.
    """
    targets, own = folds.grams.shape[1] - members.shape[1], np.eye(len(members), dtype=bool)

    def fitted(kept: np.ndarray, penalties: np.ndarray = _PENALTIES) -> tuple[Fit, float]:
        return _fit(folds, targets, np.flatnonzero(~members[~kept].any(0)), penalties)

    def helps(better: Fit, worse: Fit) -> bool:
        gains, error = (worse.by_fold - better.by_fold).sum(1), worse.held_out.sum()
        gain = gains.sum() + _HARM * gains.clip(max=0).sum()
        return bool(error > 1e-12 * none.held_out.sum() and gain > error * max(_EVIDENCE / folds.steps, _LEAST_GAIN))

    whole, penalty = fitted(np.ones(len(members), dtype=bool))
    if not select:
        return whole
    none = fitted(np.zeros(len(members), dtype=bool))[0]
    kept = np.array([helps(fitted(one)[0], none) for one in own])
    if len(members) > 1 and not kept.all() and helps(whole, none):
        usual = np.array([penalty])
        kept |= [not known and helps(whole, fitted(~one, usual)[0]) for known, one in zip(kept, own, strict=True)]
    fit = whole if kept.all() else fitted(kept)[0]
    return fit if helps(fit, none) else none


def _fit(folds: Folds, targets: int, features: np.ndarray, penalties: np.ndarray) -> tuple[Fit, float]:
    """Return the fit on some features, and the multiple of a usual feature's size that was the best penalty."""
    slopes, errors = np.zeros((folds.grams.shape[1] - targets, targets)), folds.errors(targets)
    rows, by_fold = features + targets, folds.grams.diagonal(0, 1, 2)[:, :targets]
    squares, products = folds.grams[:, rows[:, None], rows], folds.grams[:, rows, :targets]
    all_squares, all_products = squares.sum(0), products.sum(0)
    if not (size := np.trace(all_squares) / max(len(rows), 1)) > 1e-12:
        return Fit(slopes, by_fold, errors), 1.0
    ridges = size * penalties[:, None, None] * np.eye(len(rows))
    tried = np.linalg.solve(all_squares - squares + ridges[:, None], (all_products - products)[None])
    held_out = (by_fold + (tried * (squares @ tried - 2 * products)).sum(2)).clip(min=0)
    best = int(held_out.sum((1, 2)).argmin())
    slopes[features] = found = np.linalg.solve(all_squares + ridges[best], all_products)
    within = (errors + (found * (all_squares @ found - 2 * all_products)).sum(0)).clip(min=0)
    return Fit(slopes, held_out[best], within), float(penalties[best])
