"""Semi-tensor products: matrix products whose inner sizes n and p need not agree.

Throughout, t = lcm(n, p) and g = gcd(n, p). The factors are stretched by α = t / n and β = t / p, which are coprime,
so each product is a sum over g blocks that all share one pattern. No Kronecker product is built.
"""

import math

import torch
from torch import Tensor

from .hypervector import Device, Numbers, as_floats, as_size
from .operands import Operands
from .precision import project_vectors, widen, widest
from .vectors import projection_matrix

# Up to this many entries, x ⊗ 1 is cheaper to build than to avoid.
_SHORT = 4096


def bridge_matrix(
    n: int, p: int, weighted: bool = False, *, dtype: torch.dtype | None = None, device: Device = None
) -> Tensor:
    """Return Ψ, the [n, p] matrix with `dk_stp(a, b) == a @ Ψ @ b`. The weighted one has columns that sum to 1.

    >>> bridge_matrix(2, 3).tolist()
    [[2.0, 1.0, 0.0], [0.0, 1.0, 2.0]]
    """
    n, p = as_size("n", n), as_size("p", p)
    blocks = math.gcd(n, p)
    counts = (projection_matrix(p, n, dtype=torch.float64) * (p // blocks)).round()
    return as_floats("Ψ", counts / (n // blocks) if weighted else counts, 2, dtype or torch.get_default_dtype(), device)


def stp(a: Numbers, b: Numbers) -> Tensor:
    """The semi-tensor product A ⋉ B = (A ⊗ I_α)(B ⊗ I_β), from [..., m, n] and [..., p, q] to [..., mα, qβ].

    >>> stp([[1, 2, 3, 4]], [[1], [10]])
    tensor([[31., 42.]])
    """
    read = Operands(a, b)
    a, b = read.matrix("a", a), read.matrix("b", b)
    (m, n), (p, q) = a.shape[-2:], b.shape[-2:]
    blocks = math.gcd(n, p)
    alpha, beta = p // blocks, n // blocks
    read.check_size(m * alpha * q * beta)
    pairs = torch.einsum("...igc,...gdj->...ijcd", a.unflatten(-1, (blocks, beta)), b.unflatten(-2, (blocks, alpha)))
    # Position k of a block joins column k // α with row k // β, and is alone in landing on (k mod α, k mod β).
    k = torch.arange(alpha * beta)
    source = torch.empty(alpha, beta, dtype=torch.long)
    source[k % alpha, k % beta] = k // alpha * alpha + k // beta
    result = pairs.flatten(-2)[..., source.to(a.device)]
    return result.transpose(-3, -2).flatten(-4, -3).flatten(-2)


def stp_vector(a: Numbers, x: Numbers) -> Tensor:
    """The matrix-vector product (A ⊗ I_α)(x ⊗ 1_β), from [..., m, n] and [..., p] to [..., mα].

    >>> stp_vector([[1, 10]], [1, 2, 3, 4])
    tensor([31., 42.])
    """
    read = Operands(a, x)
    a, x = read.matrix("a", a), read.vector("x", x)
    (m, n), p = a.shape[-2:], x.shape[-1]
    t = math.lcm(n, p)
    read.check_size(m * t // n)
    if t <= max(_SHORT, p, n, m * t // n):
        return (a @ project_vectors(x, t).unflatten(-1, (n, t // n))).flatten(-2)
    return _running_product(widest(a), widest(x)).flatten(-2).to(a.dtype)


def _running_product(a: Tensor, x: Tensor) -> Tensor:
    """Return `stp_vector` as [..., m, α], without x ⊗ 1.

    Entry (i, u) sums a[i, c] · x[(cα + u) // β] over c. From u - 1 to u, just one column of each block moves on to
    its next entry of x, so the entries are a running sum of those changes.
    """
    blocks = math.gcd(a.shape[-1], x.shape[-1])
    alpha, beta = x.shape[-1] // blocks, a.shape[-1] // blocks
    first = torch.arange(beta) * alpha // beta
    reach = (first[:, None] + torch.arange(alpha // beta + 2)).clamp(max=alpha - 1)
    windows = x.unflatten(-1, (blocks, alpha))[..., reach.to(x.device)]
    terms = torch.einsum("...igc,...gcw->...icw", a.unflatten(-1, (blocks, beta)), windows)
    entry = torch.arange(1, alpha)
    entry = entry[(entry * beta % alpha).argsort()]
    column = entry * beta // alpha
    changes = terms.diff()[..., column.to(x.device), (entry - first[column] - 1).to(x.device)]
    return torch.cat([terms[..., 0].sum(-1, keepdim=True), changes], dim=-1).cumsum(-1)


def dk_stp(a: Numbers, b: Numbers, weighted: bool = False) -> Tensor:
    """The dimension-keeping product A Ψ B, from [..., m, n] and [..., p, q] to [..., m, q].

    The weighted product keeps stochastic matrices stochastic. As in `torch.matmul`, a `b` of one axis is a column.

    >>> dk_stp([[1, 10]], [1, 1, 1])
    tensor([33.])
    """
    read = Operands(a, b)
    b = as_floats("b", b, 1, read.dtype, read.device)
    if b.ndim == 1:
        return dk_stp(a, b[:, None], weighted)[..., 0]
    a, b = widen(read.matrix("a", a)), widen(read.matrix("b", b))
    (m, n), (p, q) = a.shape[-2:], b.shape[-2:]
    read.check_size(m * q)
    shared = min(n, p)
    scale = (p if weighted else math.lcm(n, p)) / shared
    return (project_vectors(a, shared) @ project_vectors(b.mT, shared).mT * scale).to(read.dtype)
