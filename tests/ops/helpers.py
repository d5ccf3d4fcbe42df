"""Seeded inputs, and the paper's Kronecker products written out in full."""

import math

import torch
from hypothesis import strategies as st

from dft_hf import HyperVector

SIZE = st.integers(1, 7)
SHAPE = st.tuples(SIZE, SIZE)
DIMS = st.lists(SIZE, min_size=1, max_size=4)


def random(*shape):
    return torch.randn(shape, dtype=torch.float64)


def random_tokens(dims):
    return HyperVector([random(dim) for dim in dims])


def eye(n):
    return torch.eye(n, dtype=torch.float64)


def ones(*shape):
    return torch.ones(shape, dtype=torch.float64)


def stretched(x, y):
    t = math.lcm(len(x), len(y))
    return torch.kron(x, ones(t // len(x))), torch.kron(y, ones(t // len(y)))
