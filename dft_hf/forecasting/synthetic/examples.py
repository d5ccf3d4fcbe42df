"""Training examples from synthetic series: forecasts and gaps, with tokens of every dim."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from torch.utils.data import Dataset

from ...model.embeddings.seasons.season_finding import AHEAD_SEASONS, context_seasons
from ...processing.recordings import Example
from ...processing.seasons import season_example
from ..inference.guides import earlier_cycles
from ..limits import GAP_SEASONS, LATER_SEASONS
from .families import arima, business, clockwork, counts, load, market, textbook
from .faults import gaps, misleading, spoiled, with_guide, with_storms
from .nature import epidemic, machine, river, weather
from .people import power, sales, traffic
from .sampler import Sampler

Family = Callable[[Sampler, int, int], np.ndarray]
Shares = dict[Family, float]


class Kind(NamedTuple):
    """Series that look alike to the model: their seasons (0 for any) and families, each with its weight.

    Attributes:
        short: The fewest and most seasons of the context, if that is seldom full.
        ahead: The most seasons that are usually forecast.
    """

    seasons: dict[int, float]
    families: Shares
    short: tuple[float, float] | None
    ahead: float


_UNSEASONAL: Shares = {
    business: 15,
    market: 22,
    arima: 16,
    weather: 13,
    river: 7,
    epidemic: 6,
    machine: 5,
    sales: 8,
    counts: 4,
}
_DAILY: Shares = {sales: 40, business: 7, epidemic: 11, load: 6, counts: 8, river: 6, weather: 7, market: 7, arima: 5}
_WEEKLY: Shares = {sales: 33, business: 20, epidemic: 12, load: 7, market: 9, weather: 5, counts: 4, river: 2, arima: 5}
_HOURLY: Shares = {power: 31, traffic: 27, load: 17, weather: 13, machine: 3, counts: 2, arima: 3, river: 1}
# Each kind, with its share of the batches. Every kind also has a few series that run like clockwork.
_KINDS = [
    (8, Kind({1: 1}, {business: 88, arima: 6, market: 3}, (11, 48), 8)),
    (7, Kind({4: 1}, {business: 84, arima: 6, sales: 4, market: 3}, (5, 26), 3)),
    (12, Kind({12: 1}, {business: 66, sales: 12, counts: 9, arima: 5, load: 2, epidemic: 1, weather: 2}, (3, 22), 2)),
    (3, Kind({4: 1, 12: 2}, {market: 45, business: 25, arima: 20, weather: 7}, None, 2)),
    (13, Kind({1: 1}, _UNSEASONAL, None, 10)),
    (20, Kind({7: 12, 5: 1}, _DAILY, None, 9)),
    (7, Kind({52: 1}, _WEEKLY, (1.3, 12), 1)),
    (25, Kind({24: 1}, _HOURLY, None, 4)),
    (6, Kind({48: 8, 96: 3, 144: 2, 288: 2}, _HOURLY | {machine: 12}, None, 2)),
    (3, Kind({0: 1}, {load: 35, arima: 15, clockwork: 30, business: 10, counts: 7}, None, 3)),
]
# After this many lists come the harder cases too: storms, and guides that mislead. Then come textbook series.
_PLAIN_LISTS, _LISTS_BEFORE_TEXTBOOK = 8000, 16000


class Shape(NamedTuple):
    """What the examples of a batch share: the season, the token's dim, and the steps before, asked and after."""

    season: int
    dim: int
    past: int
    asked: int
    later: int


class SyntheticBatches(Dataset):
    """Lists of examples for `DFTForPrediction` with `season_tokens`. Each follows from the seed and its index alone.

    The examples of a list have one shape, which trains fastest, and about `values` values in all.

    Args:
        patch: Give every token this dim, whatever the season, to compare with fixed patches.
        guides: Whether examples come with their guides.
        most: The most examples in a list.
    """

    def __init__(
        self,
        size: int,
        seed: int = 0,
        values: int = 3600,
        patch: int | None = None,
        guides: bool = True,
        most: int = 32,
    ) -> None:
        self.size, self.seed, self.values, self.patch, self.guides, self.most = size, seed, values, patch, guides, most

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: int) -> list[Example]:
        if not 0 <= index < self.size:
            raise IndexError(index)
        sampler = Sampler(np.random.default_rng([self.seed, index]))
        kind = _KINDS[sampler.pick({number: share for number, (share, _) in enumerate(_KINDS)})][1]
        shape = _shape(sampler, kind, self.patch)
        cells = (shape.past + shape.asked + shape.later) * min(1, 64 / shape.dim)
        families: Shares = {clockwork: 3.0, **kind.families}
        if index >= _LISTS_BEFORE_TEXTBOOK:
            families[textbook] = 14 if shape.season <= 12 else 5
        examples = [
            _example(sampler, sampler.pick(families), shape, index >= _PLAIN_LISTS)
            for _ in range(min(max(round(self.values / cells), 2), self.most))
        ]
        return [{name: x for name, x in one.items() if self.guides or name != "guide_values"} for one in examples]


def _shape(sampler: Sampler, kind: Kind, patch: int | None) -> Shape:
    season = sampler.pick(kind.seasons) or round(sampler.between(2, 130))
    dim = _token_dim(sampler, season, kind)
    most = context_seasons(dim)
    if sampler.chance(0.06):
        past = dim * (sampler.between(0.3, 3) if dim > 2 else sampler.between(3, 10))
    elif kind.short:
        past = season * sampler.between(*kind.short)
    else:
        past = dim * min(sampler.between(4 if dim > 12 else 9, 1.7 * most), most)
    past = max(int(min(past, most * dim)), 3)
    usual = AHEAD_SEASONS if dim < season or (dim <= 48 and sampler.chance(0.08)) else kind.ahead
    asked = math.ceil(min(sampler.rng.uniform(0.25, 1) * usual, max(2 * past / dim, 6 if dim <= 3 else 2))) * dim
    later = 0
    if past > dim and sampler.chance(0.13 if season >= 24 else 0.07):
        asked = min(asked, dim * sampler.pick({1: 3, 2: 3, 3: 2, GAP_SEASONS: 1}))
        later = math.ceil(sampler.between(0.5, LATER_SEASONS)) * dim
        past = min(past, (most - LATER_SEASONS // 2) * dim)
    if patch:
        dim, past = patch, min(past, context_seasons(patch) * patch)
        asked, later = (math.ceil(steps / dim) * dim for steps in (asked, later))
    return Shape(season, dim, past, asked, later)


def _token_dim(sampler: Sampler, season: int, kind: Kind) -> int:
    """The season, a multiple or a part of it, or a wrong guess at it."""
    if season == 1:
        return (
            1 if kind.short else sampler.pick({1: 5, 2: 2, 3: 1, 4: 5, 8: 1, 16: 2, round(sampler.between(5, 40)): 1})
        )
    choice = sampler.pick({"season": 100, "multiple": 5 * (season <= 24), "wrong": 2, "part": _share_of_parts(season)})
    if choice == "part":
        return max(round(season / sampler.between(10, 52)), 1)
    if choice == "wrong":
        return round(sampler.between(1, 40))
    return season * (sampler.pick({2: 1, 4: 2}) if choice == "multiple" else 1)


def _share_of_parts(season: int) -> float:
    return 110 if season == 52 else 45 if season > 60 else 7 if season >= 12 else 0


def _example(sampler: Sampler, family: Family, shape: Shape, hard: bool) -> Example:
    season, dim, past, asked, later = shape
    series, guide = _series(sampler, family, shape, hard)
    centre, spread = series[:past].mean(), series.std() + 1e-9
    series = (series - centre) / spread
    if sampler.chance(0.05):
        series = np.round(series * (grain := sampler.between(2, 20))) / grain
    shown = spoiled(sampler, series, past, season, dim, often=family is textbook)
    hidden = gaps(sampler, asked, dim) if later else np.ones(asked, dtype=bool)
    if not later and sampler.chance(0.03):
        # A calendar's month may have begun before the forecast does.
        hidden[: sampler.rng.integers(dim)] = False
    window = slice(past, past + asked)
    shown[window][hidden] = np.nan

    before = np.full(-past % dim, np.nan)
    dims = np.full((len(before) + len(shown)) // dim, dim)
    output_dims = np.zeros_like(dims)
    output_dims[(len(before) + past) // dim :][: asked // dim] = dim
    guide = None if guide is None else np.append(before, (guide - centre) / spread)
    example = season_example(np.append(before, shown), dims, output_dims, guide)
    return example | {"label_values": np.where(hidden, series[window], np.nan).astype(np.float32)}


def _series(sampler: Sampler, family: Family, shape: Shape, hard: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """Return a series and its guide, if it has one."""
    season, dim, past, asked, later = shape
    length = past + asked + later

    def draw(earlier: int) -> np.ndarray:
        # A gap is no more surprising than what surrounds it.
        series = family(own := Sampler(sampler.rng, earlier + length), season, earlier + (length if later else past))
        if hard and (family is traffic or (family is sales and season == 7)) and sampler.chance(0.3):
            return with_storms(own, series, season if family is traffic else 1)
        return series

    if 4 * dim <= season and not later and sampler.chance(0.8):
        series = draw(earlier := int(season * sampler.between(0.3, 6)) * (past >= context_seasons(dim) * dim))
        return series[earlier:], earlier_cycles(series[: earlier + past], earlier, earlier + length, season)
    if past > 10 * dim and sampler.chance(0.5 if season == 7 else 0.02 if family is business else 0.1):
        series = draw(length)
        series, guide = with_guide(own := Sampler(sampler.rng, length), series[length:], series[:length], dim)
        return series, misleading(own, guide, series, dim) if hard and sampler.chance(0.3) else guide
    return draw(0), None
