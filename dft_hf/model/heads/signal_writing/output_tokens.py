"""Output tokens of any dim, end to end, and losses that weigh each token alike whatever its dim."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ....ops.projection import project_ragged
from ...engine.inputs import MAX_VALUES, NO_TOKEN, check_shape, first_sample
from ..losses import average


class OutputTokens:
    """Where the values of each output token lie in a [batch, values] tensor.

    Args:
        dims: [batch, slots], the dim of each slot's output; 0 where none is wanted.
    """

    def __init__(self, dims: np.ndarray) -> None:
        totals = dims.sum(1)
        if (sample := first_sample(totals > MAX_VALUES)) is not None:
            raise ValueError(
                f"output_dims of sample {sample} add up to {totals[sample]:,}, and the limit is {MAX_VALUES:,}."
            )
        if not totals.any():
            raise ValueError("output_dims asks for no output: every entry is 0.")
        self.dims = dims
        self.filled = np.arange(totals.max()) < totals[:, None]

    def resize(self, nominal: Tensor) -> Tensor:
        """Project [wanted tokens, series, nominal dim] to [values, series]."""
        dims = torch.from_numpy(self.dims[self.dims > 0])
        return project_ragged(nominal.transpose(0, 1).flatten(1), torch.full_like(dims, nominal.shape[2]), dims).T

    def pad(self, values: Tensor) -> Tensor:
        """[values, series] to [batch, values, series], zero in the unused tail."""
        rows = torch.from_numpy(np.flatnonzero(self.filled)).to(values.device)
        padded = values.new_zeros(self.filled.size, values.shape[1]).index_copy(0, rows, values)
        return padded.unflatten(0, self.filled.shape)

    def loss(
        self,
        cost: Callable[[Tensor], Tensor],
        outputs: Tensor,
        label_values: Tensor | None,
        labels: Tensor | None,
        num_items_in_batch: Tensor | int | None,
    ) -> Tensor | None:
        """Integrate `cost` over each labelled token, read as a step function on [0, 1], and average over the tokens.

        With the square as the cost, a token's integral is the paper's squared distance to its target. Trainer counts
        the entries of `labels`, so they mark tokens, and the targets have a field of their own.

        Args:
            cost: From [values, series], target minus output, to [values]. No error costs nothing.
            outputs: [values, series].
        """
        if label_values is None:
            if labels is not None:
                raise ValueError("labels only marks the tokens that are scored. Pass their targets as label_values.")
            return None
        targets, dims = self._targets(label_values), self.dims.ravel()
        slot = np.arange(len(dims)).repeat(dims)
        known = ~np.isnan(targets)
        if labels is None:
            count = len(np.unique(slot[known]))
        else:
            check_shape(labels, self.dims.shape, "labels")
            scored = labels.cpu().numpy() != NO_TOKEN
            if (sample := first_sample(scored & (self.dims == 0))) is not None:
                raise ValueError(f"labels of sample {sample} marks a token that has no output. Use -100 there.")
            known, count = known & scored.ravel()[slot], int(scored.sum())
        goals, weights = torch.from_numpy(np.stack([np.where(known, targets, 0), known / dims[slot]])).to(outputs)
        errors = (goals[:, None] - outputs) * (weights > 0)[:, None]
        return average((cost(errors) * weights).sum(), count, num_items_in_batch)

    def _targets(self, label_values: Tensor) -> np.ndarray:
        batch, size = self.filled.shape
        if label_values.ndim != 2 or len(label_values) != batch or label_values.shape[1] < size:
            raise ValueError(
                f"label_values must have the shape [{batch}, {size}], a target or NaN for each output value, "
                f"but has {list(label_values.shape)}."
            )
        padded = label_values[:, :size].detach().to("cpu", torch.float64).numpy()
        if (sample := first_sample(np.isinf(padded) & self.filled)) is not None:
            raise ValueError(f"label_values of sample {sample} holds an infinite value. Use NaN for a missing one.")
        return padded[self.filled]
