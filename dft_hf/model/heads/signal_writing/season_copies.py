"""What a season could be, each as a weighted sum of known values at their own dim: the paper's ⋄."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...embeddings.seasons.lags import mean_or_zero
from ...embeddings.seasons.season_block import FAR, SeasonBlock, levels_and_profile, season_before, slopes_of

# Each term's share of the median in an untrained model, in the order of `copy_seasons`.
SHAPE_SHARES, LEVEL_SHARES = (1, 0.2, 0, 0, 0), (0.7, 0, 0, 0, 0, 0, 0, 0, 0)
EDGE_SHARES = (0.15, 0, 0.15, 0, 0, 0.3, 0, 0.3, 0.15, 0.15, 0, 0, 0, 0, 0, 0, 0)
TERM_SHARES = (*SHAPE_SHARES, *LEVEL_SHARES, *EDGE_SHARES)


class Choices(NamedTuple):
    """What the layers chose for a block.

    Attributes:
        scores: [samples, 4, seasons, seasons], for two copies of the shape, for the level and for the drift.
        trust: [samples, seasons, dim], each value's weight, so that a holiday or a spike need not be copied.
        guide_shares: Twice [samples, 1, 1], how far to follow the guide's levels and its bumps.
        own_slopes: [samples, 1, 1], how far a season has a slope of its own, and not that of the whole series.
    """

    scores: Tensor
    trust: Tensor
    guide_shares: list[Tensor]
    own_slopes: Tensor


class SeasonTerms(NamedTuple):
    """For the seasons to write, [samples, seasons, dim]: the median is `base` plus a share of each of the `terms`."""

    base: Tensor
    terms: Tensor
    scatter: Tensor
    age: Tensor


def copy_seasons(block: SeasonBlock, choices: Choices, asked: slice) -> SeasonTerms:
    """Return the terms for the `asked` columns. The guide's effect is taken out before copying, and put back after."""
    level_share, bump_share = choices.guide_shares
    effect = level_share * block.guide_levels + bump_share * block.guide_bumps
    values, trust = block.values - effect, choices.trust
    shares = trust.mean(2, keepdim=True)
    # A shape that kept its season's slope would be copied as a saw's tooth.
    slopes = slopes_of(levels_and_profile(values, trust, block.nearness)[0], shares)
    usual = (shares * slopes).sum(1, keepdim=True) / shares.sum(1, keepdim=True)
    flat = values - usual.lerp(slopes, choices.own_slopes) * block.phases
    levels, profile = levels_and_profile(flat, trust, block.nearness)

    usable = torch.stack([shares] * 3 + [shares * season_before(shares)], dim=1).mT
    weights = (choices.scores + (usable + 1e-12).log().masked_fill(usable == 0, -1e4)).softmax(3) * (usable > 0)
    anomalies = flat - levels - profile
    weighted = torch.cat([trust, trust * anomalies, trust * anomalies.square()], dim=2)
    counts, sums, squares = (weights[:, 0] @ weighted).chunk(3, dim=2)
    copied = sums / (counts + 1e-4)
    variance = (squares / (counts + 1e-4) - copied.square())[:, asked].relu()
    counts, sums = (weights[:, 1, asked] @ weighted[..., : 2 * block.dim]).chunk(2, dim=2)
    second = sums / (counts + 1e-4) - copied[:, asked]
    shapes, their_levels = profile + copied, weights[:, 0] @ levels

    level, then = (weights[:, 2, asked] @ torch.cat([levels, block.times.expand_as(levels)], dim=2)).chunk(2, dim=2)
    drift, times = weights[:, 3, asked] @ (levels - season_before(levels)), block.times + block.phases
    whole = shapes + their_levels
    residuals, moments, heights, misses = _near_means(
        block, trust, [values - shapes, times, whole, values - whole], asked
    )
    # The level is carried to the last known value, and drifts on from there.
    latest = times[:, asked] - block.since.where(block.since < FAR, 0)[:, asked] / block.dim
    lead, carried = times[:, asked] - latest, drift * (latest - then)

    shape, copied_level = shapes[:, asked], their_levels[:, asked]
    # Where a season multiplies, what moves the level moves each cell in proportion to its height.
    relative = (shape / copied_level.clamp(min=0.1)).clamp(-1, 4)
    rise, lift, bump = drift * lead, *(x.expand_as(values)[:, asked] for x in (block.guide_levels, block.guide_bumps))
    terms = [shape, second, *_smoothed(shape), rise, rise * (lead / 4).clamp(max=2), rise * relative, carried]
    terms += [copied_level - level, (level + carried - copied_level) * relative, lift, lift * relative, bump]
    terms += _edge_terms(block, residuals - level - drift * (moments - then), misses, heights, whole[:, asked], asked)
    stacked = torch.stack([term.expand_as(shape) for term in terms], dim=3)
    scatter = (variance + (0.1 * block.unit).square()).sqrt()
    return SeasonTerms(level + carried + effect.expand_as(values)[:, asked], stacked, scatter, latest - then)


def _smoothed(shape: Tensor) -> list[Tensor]:
    """Return what three moving means, which wrap around the season, would add to it."""
    dim = shape.shape[2]
    sums = nn.functional.pad(shape.repeat(1, 1, 3).cumsum(2), (1, 0))
    reaches = [min(reach, dim // 2) for reach in (1, 3, max(dim // 12, 7))]
    return [
        (sums[..., dim + r + 1 : 2 * dim + r + 1] - sums[..., dim - r : 2 * dim - r]) / (2 * r + 1) - shape
        for r in reaches
    ]


def _spans(dim: int) -> list[int]:
    """How many known values a mean covers: seven before a cell, and three after it."""
    return [-1, -2, -3, -6, -max(dim // 2, 9), -max(dim, 12), -max(3 * dim, 24), 1, 3, max(dim // 2, 9)]


def _near_means(block: SeasonBlock, trust: Tensor, series: list[Tensor], asked: slice) -> Tensor:
    """Return [series, spans, samples, asked seasons, dim]: each one's means over the known cells next to each cell."""
    counts = block.known.flatten(1).long().cumsum(1)
    spans = torch.tensor([0, *_spans(block.dim)], device=counts.device)[:, None]
    here = counts.view_as(trust)[:, asked]
    ranks = (here.flatten(1)[:, None] + spans).clamp(min=0).minimum(counts[:, -1:, None])
    ends = torch.searchsorted(counts, ranks.flatten(1) + 1)

    terms = torch.stack([trust, *(trust * one for one in series)], dim=1).flatten(2)
    # A short sum is the difference of two long ones.
    sums = terms.to(torch.float32 if terms.device.type == "mps" else torch.float64).cumsum(2)
    sums = nn.functional.pad(sums, (1, 0)).gather(2, ends[:, None].expand(-1, terms.shape[1], -1))
    sums = sums.unflatten(2, (len(spans), -1))
    sums = ((sums[:, :, 1:] - sums[:, :, :1]) * spans[1:].sign()).to(terms).permute(1, 2, 0, 3)
    return mean_or_zero(sums[1:], sums[:1]).unflatten(3, here.shape[1:])


def _edge_terms(
    block: SeasonBlock, residuals: Tensor, misses: Tensor, heights: Tensor, height: Tensor, asked: slice
) -> list[Tensor]:
    """How far the nearest known values lie above the copy, so that what is written starts and ends at them.

    Args:
        residuals, misses: Their means above the shape at the latest level, and at the level that it was copied from.
        heights, height: The means of that copy, and its value at the cell to write.
    """
    since, until = block.since[:, asked].clamp(min=1), block.until[:, asked].clamp(min=1)
    left, right = (since < FAR) / since, (until < FAR) / until
    before, after = residuals[:7] * (left / (left + right)), residuals[7:] * (right / (left + right))
    one, _, three, six, *_ = edges = before.unbind()
    ratios = ((height.relu() + 0.1) / (heights[[2, 5]].relu() + 0.1) - 1).clamp(max=4)
    slopes = [(one - three) * 5 * (-since / 5).expm1().neg(), (three - six) * 12 * (-since / 18).expm1().neg()]
    return [*edges, *after.unbind(), three * ratios[0], misses[5] * ratios[1], *misses[[2, 5, 6]], *slopes]
