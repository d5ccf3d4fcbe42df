"""How unlike two seasons are, by their distance in time. It shows a walk, a trend, or a week among days."""

import torch
from torch import Tensor, nn

from .season_grid import SeasonGrid, ratio_or_zero

VARIOGRAM_FEATURES = 5


def describe_lags(grid: SeasonGrid, least: int) -> Tensor:
    """Return [batch, lags, VARIOGRAM_FEATURES], for at least `least` lags from 0. All is 0 for a lag that no pair has.

    The features: how far apart shapes are, against other lags; how far apart levels are; how far the lag dips below
    its neighbours; that dip times the evidence; and the evidence, which grows with the number of pairs.
    """
    span = grid.dims.shape[1]
    columns = torch.arange(span, device=grid.device)
    lags = (columns[:, None] - columns).abs().flatten()
    unusual = grid.shape - grid.profile
    products = unusual @ unusual.mT / unusual.shape[2]
    squares = products.diagonal(dim1=1, dim2=2)
    shapes = (squares[:, :, None] + squares[:, None] - 2 * products).clamp(min=0)
    levels = (grid.level[:, :, None] - grid.level[:, None]).square()
    pairs = grid.share.square()[:, :, None] * grid.share.square()[:, None] * (columns[:, None] != columns)

    def by_lag(terms: Tensor) -> Tensor:
        return terms.new_zeros(len(terms), max(span, least)).index_add(1, lags, terms.flatten(1))

    count, shapes, levels = by_lag(pairs), by_lag(pairs * shapes), by_lag(pairs * levels)
    usual = ratio_or_zero(shapes.sum(1, keepdim=True), count.sum(1, keepdim=True))
    shapes, levels, small = ratio_or_zero(shapes, count), ratio_or_zero(levels, count), 0.02 * grid.unit.square()
    seen = (count > 0).to(count)
    total = (shapes + levels + small).log()

    def beside(terms: Tensor) -> Tensor:
        padded = nn.functional.pad(terms, (1, 1))
        return padded[:, :-2] + padded[:, 2:]

    dip = ratio_or_zero(beside(total * seen) - total * beside(seen), beside(seen))
    evidence = (count / 2).log1p() / 3
    against_usual = ((shapes + small) / (usual + small)).log()
    features = [against_usual, (levels / grid.unit.square() + 0.02).log() / 3, dip, dip * evidence, evidence]
    return torch.stack(features, dim=2) * seen[..., None]
