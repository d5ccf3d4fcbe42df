"""How unlike two seasons are, by their distance in time. It shows a walk, a trend, or a week among days."""

import torch
from torch import Tensor, nn

LAG_FEATURES = 4
_WEEK = 7


def mean_or_zero(total: Tensor, weight: Tensor) -> Tensor:
    """A weighted sum over the sum of its weights, which may be 0."""
    return total / weight.clamp(min=1e-9)


def lag_features(anomalies: Tensor, levels: Tensor, shares: Tensor) -> Tensor:
    """Return [samples, lags, LAG_FEATURES], with 0 for what no pair of seasons shows.

    The features: how far apart shapes are, against other lags; the same over all lags that differ by whole weeks of
    seasons; how far the lag dips below its neighbours; and how far apart levels are. The first three grow with the
    number of pairs that show them.

    Args:
        anomalies: [samples, seasons, dim], each season's shape less the usual one, in the series' unit of change.
        levels, shares: [samples, seasons, 1], its level in that unit, and how much of it is known.
    """
    count, span, dim = anomalies.shape
    products = anomalies @ anomalies.mT / dim
    squares = products.diagonal(dim1=1, dim2=2)[..., None]
    weights = (shares * shares.mT).square().triu(1)
    gaps = torch.stack(
        [torch.ones_like(products), (squares + squares.mT - 2 * products).relu(), (levels - levels.mT) ** 2]
    )
    # With rows one longer, each column holds one diagonal.
    sheared = nn.functional.pad((gaps * weights).flatten(2), (0, span)).view(3, count, span, span + 1)
    pairs, shapes, rises = sheared[..., :span].sum(2)

    usual = mean_or_zero(shapes.sum(1, keepdim=True), pairs.sum(1, keepdim=True)) + 0.02
    weekdays = nn.functional.one_hot(torch.arange(span, device=pairs.device) % _WEEK, _WEEK).to(pairs)
    weekly_pairs, weekly = torch.stack([pairs, shapes]) @ weekdays @ weekdays.T
    weekly = ((mean_or_zero(weekly, weekly_pairs) + 0.02) / usual).log() * (weekly_pairs / 2).log1p() / 2
    shapes, rises, seen = mean_or_zero(shapes, pairs) + 0.02, mean_or_zero(rises, pairs), (pairs > 0).to(pairs)
    both = torch.stack([(shapes + rises).log() * seen, seen])
    padded = nn.functional.pad(both, (1, 1))
    around, neighbours = padded[..., 2:] + padded[..., :-2]
    dip, evidence = mean_or_zero(around - both[0] * neighbours, neighbours), (pairs / 2).log1p() / 3
    return torch.stack(
        [(shapes / usual).log() * evidence, weekly, dip * evidence, (rises + 0.02).log() / 3 * seen], dim=2
    )
