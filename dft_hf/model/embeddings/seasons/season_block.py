"""Series whose seasons have one dim, each split into levels and shapes. Nothing here has weights."""

import torch
from torch import Tensor, nn

from ...engine.cells.passes import pair_features
from .lags import lag_features, mean_or_zero

CELL_FEATURES = 27
# The distance in steps to a known value, where there is none.
FAR = 1e6
# A first estimate of a season weighs the others by these multiples of their `pair_features`.
_ALIKE = (-1.5, -3, 1.5, 0, -0.8, 0, 0, -12)


def total(terms: Tensor) -> Tensor:
    return terms.sum((1, 2), keepdim=True)


def season_before(terms: Tensor) -> Tensor:
    return nn.functional.pad(terms[:, :-1], (0, 0, 1, 0))


def slopes_of(levels: Tensor, shares: Tensor) -> Tensor:
    """Each season's slope: the mean rise from the season before and to the one after, as far as those are known."""
    weights = shares * season_before(shares)
    both = torch.stack([(levels - season_before(levels)) * weights, weights])
    rises, weights = both + nn.functional.pad(both[:, :, 1:], (0, 0, 0, 1))
    return rises / (weights + 1e-4)


def levels_and_profile(values: Tensor, weights: Tensor, nearness: Tensor) -> tuple[Tensor, Tensor]:
    """Return each season's level, and the usual shape, to which a season counts by its `nearness`.

    A season of which only the nights are known has too low a mean, so the level is taken about the usual shape.
    """
    shares = weights.mean(2, keepdim=True)
    means = mean_or_zero((values * weights).mean(2, keepdim=True), shares)
    seasons = (shares.square() * nearness).mT
    profile = mean_or_zero(seasons @ (weights * (values - means)), seasons @ weights)
    return mean_or_zero((weights * (values - profile)).mean(2, keepdim=True), shares), profile


class SeasonBlock:
    """All tensors have the axes [samples, seasons, dim], some of them of size 1.

    Values count from their sample's least one, in its deviations, so that no change of unit reaches the model.

    Args:
        values, guide: With NaN for what is not known. A guide may be absent.
        first: The time of the first column, in seasons. The first season to write has time 0.

    Attributes:
        floor, spread: The least value and the deviation, in the input's unit. A constant sample has the spread 0.
        change, unit: The mean size of a change from one season to the next, and the same with outliers curbed.
        estimate: Each season's shape, as the seasons that are most like it have it.
        kinship: [samples, seasons, seasons], how alike two such estimates are, as those of two working days.
        since, until: The steps from the latest known value, and to the next.
        guide_levels, guide_bumps: The guide's levels about the latest, and its shapes less their estimates.
        guide_slopes: The slopes of the values' own levels and bumps on those two.
    """

    def __init__(self, values: Tensor, guide: Tensor | None, first: int) -> None:
        self.first, self.dim = first, values.shape[2]
        self.times = torch.arange(first, first + values.shape[1], device=values.device).to(values)[None, :, None]
        self.nearness = 1 / (1 + self.times.abs() / 8)
        self.phases = (torch.arange(self.dim, device=values.device).to(values) + 0.5) / self.dim - 0.5
        self._standardise(values)
        self._find_edges()
        known, self.shares = self.known, self.known.mean(2, keepdim=True)
        self.levels, self.profile, anomalies = self._split(self.values, known, self.nearness)
        self._measure_changes()

        self.lags = lag_features((anomalies / self.unit).clamp(-8, 8), self.levels / self.unit, self.shares)
        places = torch.arange(values.shape[1], device=values.device)
        self.pairs = pair_features(self.lags, (places[:, None] - places)[None])
        usable = self.shares.log().clamp(min=-1e4)
        self._alike = (self.pairs @ values.new_tensor(_ALIKE) + usable.mT).softmax(2)
        self._recent = (usable - 3 * (self.times + 1).abs().log1p()).softmax(1).mT
        limit = 8 * self.unit + 2 * self.change
        self.estimate = self.profile + self._alike @ anomalies.clamp(-limit, limit)
        copied = (self.estimate - self.profile) / self.unit
        products = copied @ copied.mT / self.dim
        squares = products.diagonal(dim1=1, dim2=2)[..., None]
        self.kinship = -((squares + squares.mT - 2 * products).relu() + 0.1).log()
        self.bumps = known * (anomalies + self.profile - self.estimate)
        self._read_guide(guide)

    def features(self) -> Tensor:
        """Return [samples, seasons, CELL_FEATURES, dim], what the layers are told of each cell."""
        known, values, latest = self.known, self.values, self._recent @ self.levels
        flat, flags = (values - self.estimate).flatten(1), known.flatten(1)
        steps = nn.functional.pad(flat.diff() * flags[:, 1:] * flags[:, :-1], (1, 0)).view_as(values)
        roughness = total(steps.abs() * self.nearness) / total(known * self.nearness)
        sizes = [
            known * (values - latest - self.estimate) / 2,
            known * (self.levels - latest) / 2,
            self._changes,
            1.5 * self.bumps,
            steps,
            self.estimate - self.profile,
            self.guide_levels / 2,
            self._guide_rises,
            self.guide_bumps,
        ]
        others = [
            known,
            known * (values - self.centre).clamp(max=8) / 2,
            known * (values == 0),
            self.estimate.clamp(-8, 8) / 2,
            ((self.estimate + latest).relu() + 0.1).log() / 2,
            self.unit.log() / 2 + 0.5,
            (self.change / self.unit).log(),
            (roughness / self.unit + 0.02).log() + 0.5,
            (total(known) / self.dim).log() / 2 - 1,
            values.new_tensor(self.dim).log() / 3,
            (self.times + 0.5).abs().log() / 2,
            (1 + self.dim * (self.times + self.phases + 0.5).abs()).log() / 2 - 1.5,
            self.phases,
            self.since.clamp(max=500).log1p() / 2,
            (1 - known) / self.until.clamp(min=1).sqrt(),
            self.guide_known,
            *self.guide_slopes,
        ]
        sizes_in_units = soft_log(torch.stack([size.expand_as(values) for size in sizes], dim=2) / self.unit[..., None])
        return torch.cat([sizes_in_units, torch.stack([other.expand_as(values) for other in others], dim=2)], dim=2)

    def _split(self, values: Tensor, known: Tensor, nearness: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the levels, the usual shape, and what is left once each season's slope is gone too."""
        levels, _ = levels_and_profile(values, known, nearness)
        values = values - slopes_of(levels, known.mean(2, keepdim=True)) * self.phases
        levels, profile = levels_and_profile(values, known, nearness)
        return levels, profile, known * (values - levels - profile)

    def _standardise(self, values: Tensor) -> None:
        missing = values.isnan()
        self.known = (~missing).to(values)
        self.floor = values.masked_fill(missing, torch.inf).amin((1, 2), keepdim=True)
        above = (values - self.floor).masked_fill(missing, 0)
        # Within [0, 1] no square overflows or vanishes, and a constant is exactly 0.
        extent = above.amax((1, 2), keepdim=True)
        self._extent, count = extent.where(extent > 0, 1), total(self.known)
        above = above / self._extent
        centre = total(above) / count
        deviation = (total(self.known * (above - centre).square()) / count).where(extent > 0, 1).sqrt()
        self.values, self.centre, self.ceiling = above / deviation, centre / deviation, 1 / deviation
        self.spread = extent * deviation

    def _find_edges(self) -> None:
        held = self.known.flatten(1) > 0
        steps = torch.arange(held.shape[1], device=held.device).to(self.values)
        since = steps - steps.where(held, -torch.inf).cummax(1).values
        until = steps.where(held, torch.inf).flip(1).cummin(1).values.flip(1) - steps
        self.since, self.until = (x.clamp(max=FAR).view_as(self.values) for x in (since, until))

    def _measure_changes(self) -> None:
        self.paired = self.known * season_before(self.known)
        self._changes = (self.values - season_before(self.values)) * self.paired
        weights, sizes = self.paired * self.nearness / self.dim, self._changes.abs()

        def usual(terms: Tensor) -> Tensor:
            # With no two seasons to compare, it is the deviation.
            return (total(terms * weights) + 0.01) / (total(weights) + 0.01) + 0.005

        self.change = self.unit = usual(sizes)
        for _ in range(2):
            self.unit = usual(sizes.minimum(5 * self.unit))

    def _read_guide(self, guide: Tensor | None) -> None:
        nothing = torch.zeros_like(self.unit)
        self.guide_known = self.guide_levels = self.guide_bumps = self._guide_rises = nothing
        self.guide_slopes = [nothing, nothing]
        if guide is None:
            return
        known = self.guide_known = guide.isfinite().to(guide)
        guide = ((guide - self.floor) / self._extent * self.ceiling).nan_to_num(0, 0, 0)
        # Only the seasons that hold values set what is usual, so that the horizon changes no earlier step.
        past = known * (self.shares > 0)
        guide = (guide - mean_or_zero(total(guide * past), total(past))).clamp(-50, 50) * known
        levels, profile, anomalies = self._split(guide, known, self.nearness * (self.shares > 0))
        held = known.amax(2, keepdim=True)
        self.guide_bumps = known * (anomalies - self._alike @ anomalies)
        latest = mean_or_zero(self._recent @ (levels * held), self._recent @ held)
        self.guide_levels = known * (guide - profile - anomalies - latest) + (held - known) * (levels - latest)
        self._guide_rises = (levels - season_before(levels)) * held * season_before(held)

        def slope(own: Tensor, guided: Tensor, weights: Tensor, doubt: float) -> Tensor:
            count = total(weights * (guided != 0))
            fit = total(own * guided * weights) / (total(guided.square() * weights) + 0.01 * self.unit.square())
            return fit.clamp(-1, 2) * count / (count + doubt)

        rises, paired = self.levels - season_before(self.levels), self.paired.amax(2, keepdim=True)
        self.guide_slopes = [
            slope(rises, self._guide_rises, paired, 4),
            slope(self.bumps, self.guide_bumps, self.known, 20),
        ]


def soft_log(x: Tensor) -> Tensor:
    """Like x near 0 and like its logarithm far from it. It is several times faster than asinh."""
    return x.sign() * x.abs().log1p() * 1.3
