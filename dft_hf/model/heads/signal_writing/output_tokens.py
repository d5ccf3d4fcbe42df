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

    def __init__(self, dims: np.ndarray, device: torch.device) -> None:
        totals = dims.sum(1)
        if (sample := first_sample(totals > MAX_VALUES)) is not None:
            raise ValueError(
                f"output_dims of sample {sample} add up to {totals[sample]:,}, and the limit is {MAX_VALUES:,}."
            )
        if not totals.any():
            raise ValueError("output_dims asks for no output: every entry is 0.")
        self.dims = torch.from_numpy(dims).to(device)
        self.wanted = self.dims > 0
        self.filled = torch.from_numpy(np.arange(totals.max()) < totals[:, None]).to(device)

    def resize(self, nominal: Tensor) -> Tensor:
        """Project [wanted tokens, series, nominal dim] to [batch, values, series], zero in the unused tail."""
        dims = self.dims[self.wanted]
        values = project_ragged(nominal.transpose(0, 1).flatten(1), torch.full_like(dims, nominal.shape[2]), dims)
        return values.new_zeros(*self.filled.shape, len(values)).index_put((self.filled,), values.T)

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
            cost: From [values, series], target minus output, to [values].
            outputs: What `resize` returned.
        """
        if label_values is None:
            if labels is not None:
                raise ValueError("labels only marks the tokens that are scored. Pass their targets as label_values.")
            return None
        targets = self._targets(label_values).to(outputs.dtype)
        dims = self.dims.flatten()
        slot = torch.repeat_interleave(dims)
        known = ~targets.isnan()
        if labels is None:
            count = slot[known].unique().numel()
        else:
            check_shape(labels, self.dims.shape, "labels")
            scored = labels.to(dims.device) != NO_TOKEN
            if (sample := first_sample((scored & ~self.wanted).cpu().numpy())) is not None:
                raise ValueError(f"labels of sample {sample} marks a token that has no output. Use -100 there.")
            known, count = known & scored.flatten()[slot], int(scored.sum())
        costs = cost(targets[known, None] - outputs[self.filled][known])
        return average((costs / dims[slot[known]]).sum(), count, num_items_in_batch)

    def _targets(self, label_values: Tensor) -> Tensor:
        batch, size = self.filled.shape
        if label_values.ndim != 2 or len(label_values) != batch or label_values.shape[1] < size:
            raise ValueError(
                f"label_values must have the shape [{batch}, {size}], a target or NaN for each output value, "
                f"but has {list(label_values.shape)}."
            )
        padded = label_values[:, :size].to(self.filled.device)
        if (sample := first_sample((padded.isinf() & self.filled).cpu().numpy())) is not None:
            raise ValueError(f"label_values of sample {sample} holds an infinite value. Use NaN for a missing one.")
        return padded[self.filled]
