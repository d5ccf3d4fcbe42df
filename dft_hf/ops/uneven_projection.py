"""The projection of step functions whose cells are uneven: each value holds until the next one's time."""

import torch
from torch import Tensor


def project_uneven_ragged(values: Tensor, times: Tensor, dims: Tensor, n: int) -> Tensor:
    """Return each token's mean over `n` equal cells of [0, 1], in O(m + n) for each.

    A token's first value also holds from 0, and its last until 1. Values at one time count as their mean.

    Args:
        values: [..., sum(dims)], the tokens end to end.
        times: [sum(dims)], from 0 to 1, never falling within a token.
        dims: [tokens], all positive.

    Returns:
        [..., tokens, n].

    >>> project_uneven_ragged(torch.tensor([2.0, 6.0, 5.0]), torch.tensor([0, 0.75, 0.4]), torch.tensor([2, 1]), 2)
    tensor([[2., 4.],
            [5., 5.]])
    """
    times, token = times.detach().cpu().double() * n, torch.repeat_interleave(dims.cpu())
    yes = torch.ones(1, dtype=torch.bool)
    opens_token = torch.cat([yes, token.diff() != 0])
    opens_step = opens_token | torch.cat([yes, times.diff() != 0])
    step = opens_step.cumsum(0) - 1
    # Long sums drift visibly in float32.
    wide = values.to(torch.float32 if values.device.type == "mps" else torch.float64)
    sums = wide.new_zeros(*wide.shape[:-1], int(step[-1]) + 1).index_add(-1, step.to(wide.device), wide)

    kept = opens_step.nonzero()[:, 0]
    times, token, first = times[kept], token[kept], opens_token[kept]
    begins, ends = times.masked_fill(first, 0), times.roll(-1).masked_fill(first.roll(-1), n)
    # A piece is the part of one step that lies in one new cell.
    counts = (ends.ceil() - begins.floor()).long()
    piece = torch.repeat_interleave(counts)
    cell = torch.arange(len(piece)) + (begins.long() - counts.cumsum(0) + counts)[piece]
    shares = (ends[piece].minimum(cell + 1) - begins[piece].maximum(cell)) / step.bincount()[piece]
    terms = sums.index_select(-1, piece.to(wide.device)) * shares.to(wide)
    cells = wide.new_zeros(*wide.shape[:-1], len(dims) * n)
    cells = cells.index_add(-1, (token[piece] * n + cell).to(wide.device), terms)
    return cells.unflatten(-1, (len(dims), n)).to(values.dtype)
