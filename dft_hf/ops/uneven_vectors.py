"""Vectors whose entries were observed at uneven times, as step functions on [0, 1]."""

import torch
from torch import Tensor

from .hypervector import Numbers, as_floats, as_size
from .operands import Operands
from .uneven_projection import project_uneven_ragged


def project_uneven(x: Numbers, times: Numbers, n: int) -> Tensor:
    """Project along the last axis, where each entry holds from its time until the next one's.

    The first entry also holds from 0, and the last until 1. Entries at one time count as their mean. With the times
    0, 1/m, 2/m, ... this is `project`.

    Args:
        times: [m], from 0 to 1 and in any order. A batch shares them.

    >>> project_uneven([2, 6], [0, 0.75], 2)
    tensor([2., 4.])
    """
    read = Operands(x)
    x, n = read.vector("x", x), as_size("n", n)
    at = as_floats("times", times, 1, torch.float64, "cpu")
    if at.shape != x.shape[-1:]:
        raise ValueError(f"times must hold one time for each of the {x.shape[-1]} entries, but has {list(at.shape)}.")
    if not (inside := (at >= 0) & (at <= 1)).all():
        raise ValueError(f"times must be from 0 to 1, but holds {float(at[~inside][0])}. Divide by the duration.")
    read.check_size(len(at) + n)
    at, order = at.sort(stable=True)
    return project_uneven_ragged(x[..., order.to(x.device)], at, torch.tensor([len(at)]), n)[..., 0, :]
