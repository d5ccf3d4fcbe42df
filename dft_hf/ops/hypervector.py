"""An ordered set of vectors, each of its own dim, and the reading of numbers that it shares with the operators."""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

Numbers: TypeAlias = Tensor | np.ndarray | Sequence[Any]
Device: TypeAlias = torch.device | str | None


class HyperVector:
    """An ordered set of vectors (tokens), each of its own dim. Tokens may share leading batch axes.

    Args:
        tokens: Tensors, arrays or lists, each [..., dim]; or one tensor or array [..., tokens, dim].
            Tensors are held and not copied, so a hypervector of parameters follows their updates.
        dtype: By default the widest floating-point dtype among the tokens, or else PyTorch's default.
        device: By default that of the tokens.

    >>> x = HyperVector([[1, 2], [3, 4, 5]])
    >>> x.dims, x.values
    ((2, 3), tensor([1., 2., 3., 4., 5.]))
    """

    # Either one tensor for each token, or one for all.
    _parts: tuple[Tensor, ...]
    _dims: tuple[int, ...]

    def __init__(self, tokens: Iterable[Any], *, dtype: torch.dtype | None = None, device: Device = None) -> None:
        if isinstance(tokens, HyperVector):
            self._parts = tuple(as_floats("tokens", part, 1, dtype, device) for part in tokens._parts)
            self._dims = tokens.dims
        elif isinstance(tokens, Tensor | np.ndarray):
            matrix = as_floats("tokens", tokens, 2, dtype, device)
            self._parts, self._dims = (matrix.flatten(-2),), (matrix.shape[-1],) * matrix.shape[-2]
        else:
            self._parts = _read_tokens(tokens, dtype, device)
            self._dims = tuple(token.shape[-1] for token in self._parts)

    @classmethod
    def from_values(cls, values: Numbers, dims: Iterable[int]) -> "HyperVector":
        """Cut the addition form, [..., sum(dims)], into tokens.

        >>> HyperVector.from_values([1, 2, 3], dims=[1, 2]).tokens
        (tensor([1.]), tensor([2., 3.]))
        """
        values, dims = as_floats("values", values, 1), as_sizes("dims", dims)
        if sum(dims) != values.shape[-1]:
            raise ValueError(f"dims add up to {sum(dims)}, but the last axis of values has {values.shape[-1]} entries.")
        result = cls.__new__(cls)
        result._parts, result._dims = (values,), dims
        return result

    @property
    def tokens(self) -> tuple[Tensor, ...]:
        """The vectors, each [..., dim]."""
        return self._parts if len(self._parts) == len(self) else tuple(self.values.split(list(self.dims), dim=-1))

    @property
    def dims(self) -> tuple[int, ...]:
        """Each token's dim."""
        return self._dims

    @property
    def values(self) -> Tensor:
        """The addition form: the tokens end to end, [..., sum(dims)]."""
        return self._parts[0] if len(self._parts) == 1 else torch.cat(self._parts, dim=-1)

    @property
    def batch_shape(self) -> torch.Size:
        return self._parts[0].shape[:-1]

    @property
    def dtype(self) -> torch.dtype:
        return self._parts[0].dtype

    @property
    def device(self) -> torch.device:
        return self._parts[0].device

    def to(self, *args: Any, **kwargs: Any) -> "HyperVector":
        """Change dtype or device, with the arguments of `Tensor.to`."""
        values = self.values.to(*args, **kwargs)
        _require_floating(values.dtype)
        return self.from_values(values, self.dims)

    def to_matrix(self) -> Tensor:
        """Return tokens of one dim as the rows of a matrix, [..., tokens, dim]."""
        if len(set(self.dims)) > 1:
            raise ValueError(
                f"Only tokens of one dim form a matrix, but these range from {min(self.dims)} to {max(self.dims)}. "
                "Bring them to one dim with ops.hyper_project."
            )
        return self.values.unflatten(-1, (len(self), self.dims[0]))

    def map(self, function: Callable[[Tensor], Tensor]) -> "HyperVector":
        """Apply a function to each token, such as an activation or a norm."""
        return HyperVector([function(token) for token in self.tokens])

    def __len__(self) -> int:
        return len(self.dims)

    def __iter__(self) -> Iterator[Tensor]:
        return iter(self.tokens)

    def __getitem__(self, index: int | slice) -> Any:
        """Return one token, or a slice of them as a hypervector."""
        return HyperVector(self.tokens[index]) if isinstance(index, slice) else self.tokens[index]

    def __repr__(self) -> str:
        batch = f", batch_shape={tuple(self.batch_shape)}" if self.batch_shape else ""
        return f"HyperVector(dims={self.dims}{batch}, dtype={self.dtype})"


def common_type(values: Iterable[Any]) -> tuple[torch.dtype, Device]:
    """Return the dtype and device in which to compute. Lists and integers adopt those of the other values."""
    dtypes, devices = set(), set()
    pending = list(values)
    while pending:
        value = pending.pop()
        if isinstance(value, Tensor | HyperVector):
            dtypes.add(value.dtype)
            devices.add(value.device)
        elif hasattr(value, "__array__"):
            if (stored := np.asarray(value).dtype).kind == "f":
                dtypes.add({2: torch.float16, 4: torch.float32}.get(stored.itemsize, torch.float64))
        elif isinstance(value, Iterator):
            # Looking for its dtype would use it up.
            raise TypeError("Pass a list in place of a generator or iterator.")
        elif _is_nested(value):
            pending.extend(value)
    if len(devices) > 1:
        raise ValueError(f"Tensors must be on one device, but are on {' and '.join(sorted(map(str, devices)))}.")
    floating = [dtype for dtype in dtypes if dtype.is_floating_point] or [torch.get_default_dtype()]
    return reduce(torch.promote_types, floating), next(iter(devices), None)


def as_floats(name: str, value: Any, axes: int, dtype: torch.dtype | None = None, device: Device = None) -> Tensor:
    """Read real numbers as a floating-point tensor whose last `axes` axes exist and are not empty."""
    if dtype is None:
        dtype, found = common_type([value])
        device = found if device is None else device
    _require_floating(dtype)
    tensor = _read_numbers(name, value, dtype, device)
    if tensor.ndim < axes or 0 in tensor.shape[tensor.ndim - axes :]:
        kind = "matrix, [..., rows, columns]" if axes == 2 else "vector, [..., dim]"
        raise ValueError(f"{name} must be a non-empty {kind}, but has shape {list(tensor.shape)}.")
    return tensor


def as_size(name: str, value: Any) -> int:
    """Read a positive whole number."""
    try:
        size = operator.index(value)
    except TypeError:
        size = None
    if size is None or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, but is {value!r}.")
    if size < 1:
        raise ValueError(f"{name} must be at least 1, but is {size}.")
    return size


def as_sizes(name: str, values: Any) -> tuple[int, ...]:
    """Read one or more positive whole numbers."""
    values = values.tolist() if isinstance(values, Tensor | np.ndarray) else values
    if not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of whole numbers, but is {values!r}.")
    sizes = tuple(as_size(f"{name}[{index}]", value) for index, value in enumerate(values))
    if not sizes:
        raise ValueError(f"{name} must hold at least one size, but is empty.")
    return sizes


def _read_tokens(tokens: Any, dtype: torch.dtype | None, device: Device) -> tuple[Tensor, ...]:
    if not isinstance(tokens, Iterable) or isinstance(tokens, Mapping | Set):
        raise TypeError(f"tokens must be a list of vectors, but is of type {type(tokens).__name__}.")
    tokens = list(tokens)
    if not tokens:
        raise ValueError("A hypervector needs at least one token, but got none.")
    if dtype is None or device is None:
        found_dtype, found_device = common_type(tokens)
        dtype, device = dtype or found_dtype, found_device if device is None else device
    parts = tuple(as_floats(f"token {index}", token, 1, dtype, device) for index, token in enumerate(tokens))
    for index, part in enumerate(parts):
        if part.shape[:-1] != parts[0].shape[:-1]:
            raise ValueError(
                f"Tokens must share their batch axes, but token 0 has shape {list(parts[0].shape)} "
                f"and token {index} has shape {list(part.shape)}."
            )
    return parts


def _read_numbers(name: str, value: Any, dtype: torch.dtype, device: Device) -> Tensor:
    if isinstance(value, HyperVector):
        raise TypeError(f"{name} must be a tensor, but is a HyperVector. Pass a token, .values or .to_matrix().")
    if _is_nested(value):
        # Stacking keeps the gradients of tensors inside a list.
        rows = [_read_numbers(name, row, dtype, device) for row in value]
        if len({row.shape for row in rows}) > 1:
            raise ValueError(f"{name} has rows of different lengths. Vectors of different dims form a HyperVector.")
        return torch.stack(rows)
    if not isinstance(value, Tensor):
        array = np.asarray(value)
        if array.dtype.kind not in "biuf":
            raise TypeError(f"{name} must hold real numbers, but holds {array.dtype.name} values.")
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries. Fill them first.")
        # The copy also serves arrays that are read-only, reversed or big-endian.
        value = torch.from_numpy(array.astype(np.float64))
    if value.is_complex():
        raise TypeError(f"{name} must hold real numbers, but holds {value.dtype} values.")
    return value.to(dtype=dtype, device=device)


def _is_nested(value: Any) -> bool:
    """Whether this is a container, such as a list or a `ParameterList`, of anything but Python's own numbers."""
    if hasattr(value, "__array__") or not isinstance(value, Iterable) or isinstance(value, str | Mapping | Set):
        return False
    return not set(map(type, value)) <= {int, float}


def _require_floating(dtype: torch.dtype) -> None:
    if not dtype.is_floating_point:
        raise TypeError(f"dtype must be a floating-point type, but is {dtype}.")
