"""Training examples from made-up series: forecasts and gaps, with tokens of every dim."""

import math
from typing import Any

import numpy as np
from torch.utils.data import Dataset

from ...processing.recordings import Example
from ...processing.seasons import season_example
from ..limits import AHEAD_SEASONS, GAP_SEASONS, LATER_SEASONS, PAST_SEASONS
from .families import business, clockwork, counts, load, textbook
from .parts import Dice

# Each family's share of the examples, and how often it has each season. 0 stands for any.
_FAMILIES = {business: 51, load: 32, counts: 6, textbook: 5, clockwork: 6}
_SEASONS: dict[Any, dict[int, float]] = {
    business: {1: 25, 4: 21, 12: 34, 7: 9, 52: 7, 0: 4},
    load: {24: 52, 48: 13, 96: 4, 144: 1, 7: 10, 12: 3, 52: 3, 365: 1.5, 0: 14},
    counts: {1: 20, 7: 30, 12: 20, 24: 15, 52: 5, 0: 10},
    textbook: {1: 50, 7: 10, 12: 10, 24: 10, 0: 20},
    clockwork: {1: 35, 4: 6, 7: 6, 12: 12, 24: 10, 0: 31},
}
# A longer past costs more than it teaches.
_VALUES = 4200


class MadeUpExamples(Dataset):
    """Examples for `DFTForPrediction` with `season_tokens`. Each follows from the seed and its index alone.

    Args:
        patch: Give every token this dim, whatever the season, to compare with fixed patches.
    """

    def __init__(self, size: int, seed: int = 0, patch: int | None = None) -> None:
        self.size, self.seed, self.patch = size, seed, patch

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: int) -> Example:
        if not 0 <= index < self.size:
            raise IndexError(index)
        dice = Dice(np.random.default_rng([self.seed, index]))
        family = dice.pick(_FAMILIES)
        season = dice.pick(_SEASONS[family]) or round(dice.between(2, 130))
        dim = _token_dim(dice, season, family is load)
        past, ahead = _lengths(dice, dim, family is business and dim <= 12)
        gap = past > dim and dice.chance(0.25 if family is load else 0.1)
        ahead = min(ahead, GAP_SEASONS * dim) if gap else ahead
        dim = self.patch or dim
        later = int(dice.between(0.3, LATER_SEASONS) * dim) if gap else 0
        past = min(past, PAST_SEASONS * dim - later)
        before, asked = math.ceil(past / dim), math.ceil(ahead / dim)
        length = past + asked * dim + math.ceil(later / dim) * dim

        # A gap is no more surprising than what surrounds it.
        series = family(Dice(dice.rng, length), season, length if gap else past)
        series = (series - series[:past].mean()) / (series.std() + 1e-9)
        if dice.chance(0.06):
            series = np.round(series * dice.between(2, 20))
        shown = _spoil(dice, series, past, season)
        hidden = _gaps(dice, asked * dim, dim) if gap else np.ones(asked * dim, dtype=bool)
        if not gap and dice.chance(0.05):
            # A calendar's month may have begun before the forecast does.
            hidden[: dice.rng.integers(dim)] = False
        window = slice(past, past + asked * dim)
        shown[window][hidden] = np.nan
        targets = np.where(hidden, series[window], np.nan)

        values = np.concatenate([np.full(before * dim - past, np.nan), shown])
        dims = np.full(len(values) // dim, dim)
        output_dims = np.zeros_like(dims)
        output_dims[before : before + asked] = dim
        if hidden.all() and not gap and dice.chance(0.04):
            step = dice.pick({step: 1 for step in range(1, dim + 1) if dim % step == 0})
            output_dims, targets = output_dims // step, targets.reshape(-1, step).mean(1)
        return season_example(values, dims, output_dims) | {"label_values": targets.astype(np.float32)}


def _token_dim(dice: Dice, season: int, weekly: bool) -> int:
    """The season, a multiple of it, or a wrong guess at it."""
    if season == 1:
        return 1 if dice.chance(0.55) else round(dice.between(2, 30))
    kind = dice.pick({"season": 80, "week": 24 * (weekly and season <= 48), "multiple": 5, "wrong": 5 + season / 8})
    if kind == "wrong":
        return round(dice.between(1, 40))
    if season == 7 and not weekly and dice.chance(0.12):
        return 52 * season
    return season * {"season": 1, "week": 7, "multiple": dice.pick({2: 2, 3: 1, 4: 2}) if season <= 48 else 1}[kind]


def _lengths(dice: Dice, dim: int, short: bool) -> tuple[int, int]:
    """The steps of the past and of the future."""
    if dice.chance(0.07):
        seasons = dice.between(0.3, 3) if dim > 2 else dice.between(3, 10)
    elif short and dice.chance(0.7):
        seasons = dice.between(*((11, 48) if dim == 1 else (5, 26) if dim <= 4 else (3, 20)))
    else:
        seasons = min(dice.between(3, 90), PAST_SEASONS)
    past = max(int(min(seasons * dim, _VALUES)), 3)
    usual = 8 if dim <= 3 else 5 if dim <= 60 else 2
    ahead = dice.between(0.6, AHEAD_SEASONS if dim <= 60 and dice.chance(0.2) else usual)
    ahead = max(ahead, dice.rng.uniform(1, usual)) if dim <= 3 else ahead
    return past, math.ceil(min(ahead, max(2 * past / dim, 6 if dim <= 3 else 2)) * dim)


def _spoil(dice: Dice, series: np.ndarray, past: int, season: int) -> np.ndarray:
    """Return a copy with values missing, or whose older part was recorded at a lower rate."""
    shown, rng = series.copy(), dice.rng
    kind = dice.pick({"whole": 78, "scattered": 6, "runs": 8, "coarse": 8})
    if kind == "scattered":
        shown[rng.random(len(shown)) < dice.between(0.01, 0.6)] = np.nan
    elif kind == "runs":
        for first in rng.integers(past, size=rng.integers(1, 5)):
            shown[first : first + math.ceil(dice.between(0.01, 0.3) * past)] = np.nan
    elif kind == "coarse":
        step = 3 if season == 12 and dice.chance(0.7) else round(dice.between(2, max(season, 4)))
        end = max(past - max(int(dice.between(1, 5) * season), 3), 0)
        old = shown[end % step : end].reshape(-1, step)
        if dice.chance(0.8):
            old[:] = old.mean(1, keepdims=True)
        else:
            old[:, 1:] = np.nan
    return shown if np.count_nonzero(~np.isnan(shown[:past])) >= 3 else series.copy()


def _gaps(dice: Dice, length: int, dim: int) -> np.ndarray:
    """Mark a run that starts in the first season, and at times single values too."""
    hidden = dice.rng.random(length) < dice.pick({0.0: 3, dice.between(0.03, 0.5): 1})
    first = int(dice.rng.integers(dim))
    least = max(length - dim - first, 0)
    hidden[first : first + least + math.ceil(dice.between(0.05, 1) * dim)] = True
    return hidden
