"""A hypermatrix (a tensor of any order) as a matrix, for any split of its axes into rows and columns."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral

from torch import Tensor

from .hypervector import Numbers, as_floats, as_sizes


def hypermatrix_to_matrix(
    hypermatrix: Numbers, rows: Sequence[int], columns: Sequence[int] | None = None, *, batch_axes: int = 0
) -> Tensor:
    """Lay a hypermatrix out as a matrix. Within `rows` and within `columns`, the last axis named runs fastest.

    Args:
        rows: The axes that index rows, counted from 0 after the batch axes. May be empty.
        columns: The other axes. By default in rising order.
        batch_axes: How many leading axes to leave alone.

    >>> hypermatrix_to_matrix([[[0, 1], [2, 3]], [[4, 5], [6, 7]]], rows=[2]).tolist()
    [[0.0, 2.0, 4.0, 6.0], [1.0, 3.0, 5.0, 7.0]]
    """
    tensor = hypermatrix if isinstance(hypermatrix, Tensor) else as_floats("hypermatrix", hypermatrix, 1)
    if not isinstance(batch_axes, int) or not 0 <= batch_axes < tensor.ndim:
        raise ValueError(f"batch_axes must be at least 0 and below the {tensor.ndim} axes, but is {batch_axes!r}.")
    order, matrix_shape = _split(tensor.shape[batch_axes:], rows, columns)
    permuted = tensor.permute(*range(batch_axes), *(batch_axes + axis for axis in order))
    return permuted.reshape(*tensor.shape[:batch_axes], *matrix_shape)


def matrix_to_hypermatrix(
    matrix: Numbers, shape: Sequence[int], rows: Sequence[int], columns: Sequence[int] | None = None
) -> Tensor:
    """Undo `hypermatrix_to_matrix`, giving [..., *shape]. Leading axes of `matrix` are batch axes.

    >>> matrix_to_hypermatrix([[0, 2, 4, 6], [1, 3, 5, 7]], shape=[2, 2, 2], rows=[2]).flatten()
    tensor([0., 1., 2., 3., 4., 5., 6., 7.])
    """
    tensor = matrix if isinstance(matrix, Tensor) else as_floats("matrix", matrix, 2)
    shape = as_sizes("shape", shape)
    order, matrix_shape = _split(shape, rows, columns)
    if tensor.shape[-2:] != matrix_shape:
        raise ValueError(
            f"This split of shape {list(shape)} is a {matrix_shape[0]} × {matrix_shape[1]} matrix, "
            f"but matrix has shape {list(tensor.shape)}."
        )
    batch = tensor.shape[:-2]
    permuted = tensor.reshape(*batch, *(shape[axis] for axis in order))
    return permuted.permute(*range(len(batch)), *(len(batch) + order.index(axis) for axis in range(len(shape))))


def _split(
    shape: Sequence[int], rows: Sequence[int], columns: Sequence[int] | None
) -> tuple[list[int], tuple[int, int]]:
    """Return the axes with the rows' first, and the shape of the matrix."""
    count = len(shape)
    rows = _read_axes("rows", rows, count)
    others = [axis for axis in range(count) if axis not in rows]
    columns = others if columns is None else _read_axes("columns", columns, count)
    if sorted(rows + columns) != list(range(count)):
        raise ValueError(f"rows and columns must name each of the {count} axes once, but are {rows} and {columns}.")
    return rows + columns, (math.prod(shape[axis] for axis in rows), math.prod(shape[axis] for axis in columns))


def _read_axes(name: str, axes: Sequence[int], count: int) -> list[int]:
    listed = list(axes) if isinstance(axes, Iterable) else [axes]
    if not all(isinstance(axis, Integral) and -count <= int(axis) < count for axis in listed):
        raise ValueError(f"{name} must list axes from {-count} to {count - 1}, but is {axes!r}.")
    return [int(axis) % count for axis in listed]
