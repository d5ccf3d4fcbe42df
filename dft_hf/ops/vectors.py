"""Vectors of any dims as step functions on [0, 1]: projection, addition, inner product, norm and distance."""

import math

import torch
from torch import Tensor

from . import projection
from .hypervector import Device, Numbers, as_floats, as_size
from .limits import check_size
from .operands import Operands
from .precision import project_vectors, widen


def projection_matrix(m: int, n: int, *, dtype: torch.dtype | None = None, device: Device = None) -> Tensor:
    """Return P(m→n), the paper's Π, as a dense [n, m] matrix. `project` applies it without building it.

    >>> projection_matrix(2, 3).tolist()
    [[1.0, 0.0], [0.5, 0.5], [0.0, 1.0]]
    """
    m, n = as_size("m", m), as_size("n", n)
    check_size(m * n)
    matrix = projection.projection_matrix(m, n, dtype=torch.float64)
    return as_floats("P", matrix, 2, dtype or torch.get_default_dtype(), device)


def project(x: Numbers, n: int) -> Tensor:
    """Return the vector of dim `n` nearest to `x`, along the last axis, in O(m + n).

    >>> project([0, 1, 2, 3, 4], 3)
    tensor([0.4000, 2.0000, 3.6000])
    """
    read = Operands(x)
    x, n = read.vector("x", x), as_size("n", n)
    read.check_size(n)
    return project_vectors(x, n)


def sta(x: Numbers, y: Numbers) -> Tensor:
    """Semi-tensor addition: repeat the entries of each vector up to the lcm of the dims, and add.

    >>> sta([1, 2], [10, 20, 30])
    tensor([11., 11., 21., 22., 32., 32.])
    """
    read, x, y = _pair(x, y)
    size = math.lcm(x.shape[-1], y.shape[-1])
    read.check_size(size)
    return project_vectors(x, size) + project_vectors(y, size)


def nominal_add(x: Numbers, y: Numbers, r: int) -> Tensor:
    """Nominal addition, x +ᵣ y: project both vectors to dim `r`, and add.

    >>> nominal_add([1], [10, 20, 30, 40], 2)
    tensor([16., 36.])
    """
    read, x, y = _pair(x, y)
    r = as_size("r", r)
    read.check_size(r)
    return project_vectors(x, r) + project_vectors(y, r)


def inner(x: Numbers, y: Numbers) -> Tensor:
    """The integral of the product of the two step functions. For equal dims it is the dot product over the dim.

    >>> inner([1, 3], [2, 2, 2])
    tensor(4.)
    """
    _, x, y = _pair(x, y)
    short, long = sorted((widen(x), widen(y)), key=lambda vector: vector.shape[-1])
    return (short * project_vectors(long, short.shape[-1])).mean(-1).to(x.dtype)


def norm(x: Numbers) -> Tensor:
    """The root of `inner(x, x)`, which is the root mean square of the entries.

    >>> norm([1, -7])
    tensor(5.)
    """
    x = Operands(x).vector("x", x)
    return torch.linalg.vector_norm(widen(x) / math.sqrt(x.shape[-1]), dim=-1).to(x.dtype)


def distance(x: Numbers, y: Numbers) -> Tensor:
    """The norm of the difference of the two step functions, in O(m + n) entries.

    >>> distance([1, 2], [1, 1, 2, 2])
    tensor(0.)
    """
    _, x, y = _pair(x, y)
    m, n = x.shape[-1], y.shape[-1]
    # Subtract between the joint cell edges. Expanding the square would cancel for vectors that are close.
    edges = torch.cat([torch.arange(m + 1) * n, torch.arange(n) * m]).unique()
    starts = edges[:-1].to(x.device)
    gaps = widen(x)[..., starts // n] - widen(y)[..., starts // m]
    weights = (edges.diff().double() / (m * n)).sqrt().to(gaps)
    return torch.linalg.vector_norm(gaps * weights, dim=-1).to(x.dtype)


def _pair(x: Numbers, y: Numbers) -> tuple[Operands, Tensor, Tensor]:
    read = Operands(x, y)
    return read, read.vector("x", x), read.vector("y", y)
