"""The ways in which covariates that are known ahead may move a target: at once, late, bent, or by the time of day."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from .covariate import Covariate, filled

# A feature's covariates, its name, its values over the past and the horizon, and the size that its slope may have.
Feature = tuple[tuple[str, ...], str, np.ndarray, float]
_MOST_CELLS, _MOST_PAIRED = 3, 8
# A fading mean has few independent values, so it needs a past of this many times its memory.
_LEAST_MEMORIES = 70
# A number counts up to this many deviations beyond its past range, and is noted beyond the second number.
_BEYOND, _FAR_BEYOND = 1.0, 3.0


class Features(NamedTuple):
    """What the covariates of one series offer to a regression.

    Attributes:
        names: For each feature, its covariates and its own name, which other series share.
        values: [steps, features], each scaled by the size that its slope may have.
        usual: [features], their values when no flag is set, and numbers and categories are as they were lately.
        unknown: [steps], where a covariate ended early, and its latest values stand in for it.
    """

    names: list[tuple[tuple[str, ...], str]]
    values: np.ndarray
    usual: np.ndarray
    unknown: np.ndarray
    notes: list[str]


def describe(covariates: Sequence[Covariate], past: np.ndarray, first: int, horizon: int, season: int) -> Features:
    """Return the features over a `past` without gaps, which starts at step `first`, and over the horizon."""
    found: list[Feature] = []
    size, mains, notes, flags = len(past), {}, [], set()
    steps, unknown = np.arange(size + horizon), np.zeros(size + horizon, dtype=bool)
    waves = _waves(past, steps, season)
    for one in sorted(covariates, key=lambda one: one.name):
        cells = 1 if one.categories else int(np.clip(round(1 / one.period), 1, _MOST_CELLS))
        edges = first + np.arange(len(steps) * cells + 1) / cells
        values = filled(one.means(edges[:-1], edges[1:]).reshape(len(steps), -1))
        if (end := max(int(np.ceil(one.end - first - 0.25)), size)) < len(steps):
            cycle = min(season, end)
            latest = values[end - min(4, end // cycle) * cycle : end].reshape(-1, cycle, values.shape[1]).mean(0)
            values[end:], unknown[end:] = latest[np.arange(len(steps) - end) % cycle], True
        lag = max(round(one.period), 1)
        if one.categories:
            found += _of_categories(one, values, lag, waves)
            unseen = [name for name, own in zip(one.categories, values.T, strict=True) if own.any() > own[:size].any()]
            notes += [f"{one.name!r} is {name!r} ahead, which the series' own past never shows." for name in unseen[:1]]
            flags |= {one.name} if one.events else set()
            continue
        low, high = values[:size].min(), values[:size].max()
        if low == high:
            low, high = values.min(), values.max()
        if is_flag := bool(np.isin(values[:size], (low, high)).all()):
            values = (values - low) / ((high - low) or 1)
            values, spread = 2 * (values if values[:size].mean() <= 0.5 else values - 1), 2.0
            flags.add(one.name)
        else:
            values, spread = (values - values[:size].mean()) / values[:size].std(), 1.0
        low, high = values[:size].min(), values[:size].max()
        if values.min() < low - _FAR_BEYOND * spread or values.max() > high + _FAR_BEYOND * spread:
            notes.append(f"{one.name!r} lies far outside its past range, and counts as just outside it.")
        values = values.clip(low - _BEYOND * spread, high + _BEYOND * spread)
        mains[one.name] = values.mean(1)
        found += _of_number(one.name, values, size, lag, waves, is_flag)
    if size > 300 and len(mains) <= _MOST_PAIRED:
        found += [((a, b), "product", mains[a] * mains[b], 0.3) for a, b in combinations(mains, 2)]
    values = np.array([own * prior for _, _, own, prior in found]).reshape(-1, len(steps)).T
    lately = values[max(size - max(4 * season, 4 * horizon, 12), 0) : size].mean(0)
    usual = lately * [not flags.intersection(names) for names, *_ in found]
    return Features([(names, name) for names, name, _, _ in found], values, usual, unknown, notes)


def _waves(past: np.ndarray, steps: np.ndarray, season: int) -> list[np.ndarray]:
    """The target's usual season, and for a day of many steps the first waves of the clock."""
    if season < 5 or season in (12, 52) or len(past) < 8 * season:
        return []
    cycle = 7 * season if season >= 24 and len(past) >= 42 * season else season
    phases = steps % cycle
    usual = np.bincount(phases[: len(past)], past) / np.bincount(phases[: len(past)])
    angles = [2 * np.pi * order * phases / season for order in (1, 2, 3) if season >= 24]
    return [(usual[phases] - usual.mean()) / (usual.std() or 1), *map(np.sin, angles), *map(np.cos, angles)]


def _shifted(values: np.ndarray, lag: int) -> np.ndarray:
    return values[(np.arange(len(values)) - lag).clip(0, len(values) - 1)]


def _of_number(
    name: str, cells: np.ndarray, size: int, lag: int, waves: list[np.ndarray], is_flag: bool
) -> Iterator[Feature]:
    x, own = cells.mean(1), (name,)
    yield own, "itself", x, 1
    yield own, "before", _shifted(x, lag), 0.4
    yield own, "after", _shifted(x, -lag), 0.15
    for number, cell in enumerate(cells.T if cells.shape[1] > 1 else ()):
        yield own, f"cell {number}", cell - x, 1
        yield own, f"cell {number} before", _shifted(cell - x, 1), 0.7
    for number, wave in enumerate(waves):
        yield own, f"by wave {number}", x * wave, 0.3 if number else 0.5
    if is_flag or size <= 100:
        return
    for level, knot in zip(levels := (0.1, 0.3, 0.5, 0.7, 0.9), np.quantile(x[:size], levels), strict=True):
        beyond = (x - knot if level >= 0.5 else knot - x).clip(min=0)
        # Its mean times the season would be the season itself, which makes any covariate look useful.
        beyond -= beyond[:size].mean()
        yield own, f"beyond {level}", beyond, 0.7
        if level in (0.3, 0.7):
            yield own, f"beyond {level} before", _shifted(beyond, lag), 0.3
            yield from ((own, f"beyond {level} by season", beyond * wave, 0.3) for wave in waves[:1])
    for memory in (3, 10, 40):
        if size > _LEAST_MEMORIES * memory * lag:
            yield own, f"over {memory}", pd.Series(x).ewm(alpha=1 / (1 + memory * lag)).mean().to_numpy(), 0.5


def _of_categories(one: Covariate, shares: np.ndarray, lag: int, waves: list[np.ndarray]) -> Iterator[Feature]:
    own = (one.name,)
    # A holiday counts once, however long a step is.
    shares = 2 * shares / min(one.period, 1) if one.events else 2 * shares
    parts = [(name, flag, 0.7) for name, flag in zip(one.categories, shares.T, strict=True)]
    kinds = [(f"any {kind}", shares @ np.isin(one.events, kind), 1.0) for kind in sorted(set(one.events))]
    for name, flag, prior in kinds + parts:
        yield own, name, flag, prior
        yield own, f"{name} before", _shifted(flag, lag), 0.5 * prior
        if one.events:
            yield own, f"{name} after", _shifted(flag, -lag), 0.5 * prior
        for number, wave in enumerate(waves if prior == 1 else waves[:1]):
            yield own, f"{name} by wave {number}", flag * wave, 0.5 * prior
