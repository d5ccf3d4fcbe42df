"""Chooses the channels that tell more on each recording's own baseline than on that of all training.

People differ in resting heart rate and in amplitude, which can hide how a stage differs from the rest of the night.
Where a level means the same in everyone, as gravity does, a recording's own baseline would erase it.
"""

from collections.abc import Hashable, Sequence
from itertools import pairwise

import numpy as np

from ...processing.channels.profiles import own_baseline
from ..augmentation import sensors
from .targets import Targets

_FEWEST_SUBJECTS, _FOLDS = 4, 10
# More sensors than this are judged all together.
_MOST_SENSORS = 8
# At most about this many epochs are described, each also by its means with this many neighbours on either side.
_MOST_EPOCHS, _NEIGHBOURS = 30_000, (2, 8)
_PENALTY, _FARTHEST = 0.1, 3.0
# Own baselines tie a label to the rest of its recording, so they must explain this many times as much to be chosen.
_WORTH_IT = 1.1


def pick_own_baselines(targets: Sequence[Targets], channels: Sequence[str], subjects: Sequence[Hashable]) -> list[str]:
    """Return the channels to scale by each recording, judged by a linear model on subjects that it has not seen."""
    used = [(one, subject) for one, subject in zip(targets, subjects, strict=True) if (one.ids >= 0).any()]
    order = list(dict.fromkeys(subject for _, subject in used))
    if len(order) < _FEWEST_SUBJECTS:
        return []
    picks = [np.flatnonzero(one.ids >= 0) for one, _ in used]
    picks = [rows[:: len(rows) * len(picks) // _MOST_EPOCHS + 1] for rows in picks]
    labels = np.concatenate([one.ids[rows] for (one, _), rows in zip(used, picks, strict=True)])
    folds = np.repeat([order.index(subject) % _FOLDS for _, subject in used], list(map(len, picks)))
    features = {}
    for name in channels:
        described = [_describe(one, name, rows) for (one, _), rows in zip(used, picks, strict=True)]
        features[name] = [_standardised(np.concatenate(scaling)) for scaling in zip(*described, strict=True)]

    def explained(own: set[str]) -> float:
        return _explained(np.hstack([features[name][name in own] for name in channels]), labels, folds)

    chosen: set[str] = set()
    best = plain = explained(chosen)
    groups = sensors(channels)
    for sensor in groups if len(groups) <= _MOST_SENSORS else [list(channels)]:
        if (share := explained(chosen.union(sensor))) > best + 0.01 * abs(best):
            chosen, best = chosen.union(sensor), share
    return [name for name in channels if name in chosen] if best > _WORTH_IT * max(plain, 0) else []


def _describe(targets: Targets, name: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each epoch's level, spread and roughness: as they are, and on the recording's own baseline."""
    figures, middle, deviation = np.full((len(rows), 3), np.nan), 0.0, 1.0
    values = targets.recording.channels.get(name)
    if values is not None and not np.isnan(values).all():
        middle, deviation = own_baseline(values)
        edges = np.ceil(targets.times * targets.recording.rates[name]).astype(np.int64).clip(min=0)
        spans = list(pairwise(edges.tolist()))
        for row, (first, last) in enumerate(spans[index] for index in rows):
            part = values[first:last]
            if len(known := part[~np.isnan(part)].astype(np.float64)):
                figures[row] = known.mean(), known.std(), np.abs(np.diff(known)).sum() / len(known)
    figures[:, 1:] = np.log(figures[:, 1:] + 1e-3 * deviation)
    figures = np.hstack([figures, *(_mean_around(figures, reach) for reach in _NEIGHBOURS)])
    shift, scale = ([middle, np.log(deviation), np.log(deviation)], [deviation, 1, 1])
    return figures, (figures - np.tile(shift, 1 + len(_NEIGHBOURS))) / np.tile(scale, 1 + len(_NEIGHBOURS))


def _mean_around(figures: np.ndarray, reach: int) -> np.ndarray:
    known = ~np.isnan(figures)
    padded = np.pad(np.stack([np.where(known, figures, 0), known]), ((0, 0), (reach, reach), (0, 0)))
    sums, counts = np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=1).sum(-1)
    return sums / np.where(counts > 0, counts, np.nan)


def _standardised(features: np.ndarray) -> np.ndarray:
    masked = np.ma.masked_invalid(features)
    return np.ma.filled((masked - masked.mean(0)) / (masked.std(0) + 1e-30), 0).clip(-_FARTHEST, _FARTHEST)


def _explained(features: np.ndarray, labels: np.ndarray, folds: np.ndarray) -> float:
    """Return the share of the classes' variance that ridge regression explains in each fold, fitted to the others."""
    flags, error, blind = np.eye(labels.max() + 1)[labels], 0.0, 0.0
    for fold in np.unique(folds):
        held = folds == fold
        x, y = features - features[~held].mean(0), flags - flags[~held].mean(0)
        gram = x[~held].T @ x[~held] + _PENALTY * np.count_nonzero(~held) * np.eye(x.shape[1])
        error += np.square(y[held] - x[held] @ np.linalg.solve(gram, x[~held].T @ y[~held])).sum()
        blind += np.square(y[held]).sum()
    return 1 - error / blind if blind else 0.0
