"""Reading an operator's arguments: one dtype, one device, and batch axes that broadcast."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from torch import Tensor

from .hypervector import HyperVector, Numbers, as_floats, as_size, as_sizes, common_type
from .limits import check_size

Tokens: TypeAlias = HyperVector | Numbers
Dims: TypeAlias = int | Sequence[int] | Tensor | np.ndarray


class Operands:
    """Takes all of a call's numeric arguments, then reads each as what it should be."""

    def __init__(self, *values: Any) -> None:
        self.dtype, self.device = common_type(values)
        self.batch: tuple[int, ...] = ()
        self.entries = 0

    def vector(self, name: str, value: Numbers) -> Tensor:
        return self._tensor(name, value, 1)

    def matrix(self, name: str, value: Numbers) -> Tensor:
        return self._tensor(name, value, 2)

    def hypervector(self, name: str, value: Tokens) -> HyperVector:
        try:
            x = HyperVector(value, dtype=self.dtype, device=self.device)
        except (TypeError, ValueError) as error:
            raise type(error)(f"{name} is not a hypervector: {error}") from None
        self._join(name, x.batch_shape, sum(x.dims))
        return x

    def check_size(self, *entries: int) -> None:
        """Refuse if any tensor, of this many entries for each member of the batch, would be too large."""
        check_size(math.prod(self.batch) * max(entries), self.entries)

    def _tensor(self, name: str, value: Numbers, axes: int) -> Tensor:
        tensor = as_floats(name, value, axes, self.dtype, self.device)
        self._join(name, tensor.shape[:-axes], math.prod(tensor.shape[-axes:]))
        return tensor

    def _join(self, name: str, batch: Sequence[int], entries: int) -> None:
        try:
            self.batch = np.broadcast_shapes(self.batch, tuple(batch))
        except ValueError:
            raise ValueError(
                f"The batch axes of {name}, {list(batch)}, do not broadcast with those of the other arguments, "
                f"{list(self.batch)}."
            ) from None
        self.entries += math.prod(batch) * entries


def read_dims(name: str, dims: Dims, count: int) -> tuple[int, ...]:
    """Read one dim for all `count` tokens, or one for each."""
    if not isinstance(dims, Iterable) or getattr(dims, "ndim", 1) == 0:
        return (as_size(name, dims),) * count
    sizes = as_sizes(name, dims)
    if len(sizes) != count:
        raise ValueError(f"{name} must be one number, or one for each of the {count} tokens, but has {len(sizes)}.")
    return sizes


def read_nominal_dim(nominal_dim: int | None, dims: Sequence[int]) -> int:
    return max(dims) if nominal_dim is None else as_size("nominal_dim", nominal_dim)


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, but is {value!r}.")
