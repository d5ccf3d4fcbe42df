"""Factors that turn scores into honest logits, from predictions for recordings that the fit did not see."""

import torch
from torch import Tensor

# Where few recordings are held out, the factors of two models stay near these, within about those spreads.
# The second has trained with smoothed labels, and is less sure than it should be.
_USUAL_FACTORS, _FACTOR_SPREADS = (0.6, 1.2), (0.4, 1.2)


def best_factor(scores: Tensor, labels: Tensor) -> float:
    """Return the multiple of [recordings, classes] scores whose softmax makes the labels most likely."""
    factors = torch.logspace(-1, 2, 121)
    return float(factors[torch.stack([_log_loss(factor * scores, labels) for factor in factors]).argmin()])


def best_factors(first: Tensor, second: Tensor, labels: Tensor) -> tuple[float, float]:
    """Return the factors of two models' [recordings, classes] logits that make their sum predict the labels best."""
    pairs = torch.cartesian_prod(torch.linspace(0, 1.5, 16), torch.linspace(0, 3, 31))
    losses = torch.stack([_log_loss(a * first + b * second, labels) for a, b in pairs])
    surprise = ((pairs - torch.tensor(_USUAL_FACTORS)) / torch.tensor(_FACTOR_SPREADS)).square().sum(1) / 2
    a, b = pairs[(losses + surprise).argmin()].tolist()
    return a, b


def _log_loss(logits: Tensor, labels: Tensor) -> Tensor:
    # By the rule of succession, n right answers out of n do not warrant certainty.
    doubt = 1 / (len(labels) + 2)
    return torch.nn.functional.cross_entropy(logits, labels, reduction="sum", label_smoothing=doubt)
