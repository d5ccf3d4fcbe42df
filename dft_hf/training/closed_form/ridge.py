"""Ridge regression whose penalty, and whose blend with others, is chosen by leaving one recording out."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

# As multiples of a row's mean squared length.
_PENALTIES = torch.logspace(-3, 1, 9, dtype=torch.float64)
# The blend leans towards equal shares as if that many recordings had spoken for them.
_EVEN_BLEND = 15


class Ridge(NamedTuple):
    """A linear fit to centred features and targets.

    Attributes:
        weight: [features, targets].
        errors: [recordings, copies, targets], of the fit to all other recordings.
    """

    weight: Tensor
    errors: Tensor


def fit_ridge(features: Tensor, targets: Tensor, penalties: Tensor = _PENALTIES) -> Ridge:
    """Fit [recordings, copies, features] to [recordings, copies, targets], both centred, with the best penalty.

    A recording's copies are left out together, since each would give the others' label away.
    """
    recordings, copies, size = features.shape
    x, y = features.flatten(0, 1), targets.flatten(0, 1)
    # Either way `scores` are the principal components, from the smaller of the two Gram matrices.
    dual = len(x) <= size
    gram = (x @ x.T if dual else x.T @ x).double()
    if dual:
        gram = gram - gram.mean(0) - gram.mean(1, keepdim=True) + gram.mean()
    variances, vectors = torch.linalg.eigh(gram)
    variances = variances.clamp(min=0)
    scores = vectors * variances.sqrt() if dual else x @ vectors.to(x)
    shrunk = variances[:, None] + penalties * (variances.sum() / len(x)).clamp(min=1e-12)
    inverse, y = (1 / shrunk).to(scores), y.to(scores)
    coefficients = inverse[..., None] * (scores.T @ y)[:, None]
    residuals = y[:, None] - (scores @ coefficients.flatten(1)).unflatten(1, (len(penalties), -1))

    blocks = scores.view(recordings, copies, -1)
    leverage = torch.stack([(blocks * blocks[:, copy, None]) @ inverse for copy in range(copies)], dim=1)
    # The intercept adds the same leverage to every pair of rows.
    remaining = torch.eye(copies) - leverage.permute(3, 0, 1, 2) - 1 / len(x)
    errors = torch.linalg.solve_ex(remaining, residuals.transpose(0, 1).unflatten(1, (recordings, copies))).result
    best = errors.square().sum((1, 2, 3)).nan_to_num(torch.inf).argmin()
    if dual:
        weight = x.T @ (vectors @ (inverse[:, best, None] * (vectors.T @ y))).to(x)
    else:
        weight = vectors.to(x) @ coefficients[:, best]
    return Ridge(weight, errors[best].to(x))


def blend(fits: Sequence[Ridge]) -> Ridge:
    """Join fits to different features of the same rows, in the shares that make the left-out errors least."""
    errors = torch.stack([fit.errors for fit in fits])
    flat = errors.flatten(1).double()
    products = flat @ flat.T
    products = products / products.mean().clamp(min=1e-12) + _EVEN_BLEND / errors.shape[1] * torch.eye(len(fits))
    # Minimising w'Pw - 2 sum(w) over w >= 0 gives a multiple of the best shares. Each turn does so for one of them.
    matrix, amounts = products.numpy(), products.new_zeros(len(fits)).numpy()
    for index in list(range(len(fits))) * 300:
        amounts[index] = max(amounts[index] + (1 - matrix[index] @ amounts) / matrix[index, index], 0)
    shares = torch.from_numpy(amounts / amounts.sum()).to(errors)
    weight = torch.cat([share * fit.weight for share, fit in zip(shares, fits, strict=True)])
    return Ridge(weight, torch.tensordot(shares, errors, 1))
