"""Long coprime dims. Their lcm is near 10^10, so an operator that built it would not finish."""

import pytest
import torch
from torch.testing import assert_close

from dft_hf import ops

M, N = 100_003, 99_991


def exact_projection(x, n):
    """Differences of the running integral, in float64 and about the mean."""
    x, m = x.double(), len(x)
    centred = torch.cat([x - x.mean(), x.new_zeros(1)])
    edges = torch.arange(n + 1) * m
    cell = edges // n
    integral = (centred.cumsum(0) - centred)[cell] + centred[cell] * (edges % n) / n
    return integral.diff() * n / m + x.mean()


@pytest.mark.parametrize(
    ("m", "n"), [(1_000_003, 999_983), (M, 7), (M, 1), (7, M), (M, 1571), (767_000, 2000), (1_000_000, 10)]
)
def test_float32_projection_of_data_offset_by_1000_stays_within_a_thousandth(m, n):
    x = torch.randn(m) + 1000
    assert_close(ops.project(x, n).double(), exact_projection(x, n), rtol=0, atol=1e-3)


@pytest.mark.parametrize(("m", "n"), [(767, 2), (255, 2), (252, 2), (6397, 100), (1597, 100), (47, 3)])
def test_float32_projection_does_not_drift_on_flat_offset_data_where_rounding_errors_line_up(m, n):
    levels = 1000 + torch.rand(200, 1)
    x = levels.expand(-1, m)
    assert_close(ops.project(x, n), levels.expand(-1, n), rtol=0, atol=1e-3)
    assert_close(ops.hyper_project([x, levels], n).values, levels.expand(-1, 2 * n), rtol=0, atol=1e-3)


def test_operators_with_small_results_take_long_coprime_dims():
    x, y = torch.full((M,), 2.0, dtype=torch.float64), torch.full((N,), 3.0, dtype=torch.float64)
    results = [
        (ops.inner(x, y), 6),
        (ops.distance(x, y), 1),
        (ops.nominal_add(x, y, 5), 5),
        (ops.dk_stp(x[None], y[:, None]), 6 * M * N),
        (ops.stp_vector(x[None], y), 6 * M),
        (ops.hyper_inner([x, y], [y])[0], 6),
        (ops.diamond([[1, 1], [1, 1]], [x, y]).values, 5),
        (ops.attention([x], [y], [y]).values, 3),
    ]
    for result, value in results:
        assert_close(result, torch.full_like(result, value))


@pytest.mark.parametrize(
    "call",
    [
        lambda: ops.sta(torch.ones(M), torch.ones(N)),
        lambda: ops.sta(torch.ones(1000, 1009), torch.ones(1013)),
        lambda: ops.stp(torch.ones(1, M), torch.ones(N, 1)),
        lambda: ops.stp_vector(torch.ones(M, 1), torch.ones(N)),
        lambda: ops.dk_stp(torch.ones(M, 1), torch.ones(1, N)),
        lambda: ops.projection_matrix(M, N),
        lambda: ops.bridge_matrix(M, N),
        lambda: ops.project([1], M * N),
        lambda: ops.nominal_add([1], [1], M * N),
        lambda: ops.hyper_add(torch.ones(M, 1), torch.ones(N, 1), 1),
        lambda: ops.hyper_inner(torch.ones(M, 1), torch.ones(N, 1)),
        lambda: ops.diamond([[1]], [[1]], nominal_dim=M * N),
        lambda: ops.diamond_matrix([[1]], [M]),
        lambda: ops.token_linear([torch.ones(M, 1)], torch.ones(N, 1, 1)),
        lambda: ops.product_form(torch.ones(5000, 10)),
        lambda: ops.kronecker_heads([torch.ones(2, 64)] * 12),
    ],
)
def test_an_enormous_result_is_refused_before_it_is_built(call):
    with pytest.raises(ValueError, match="above the limit of 67,108,864"):
        call()


def test_the_limit_holds_only_inside_its_block_and_spares_results_no_larger_than_the_input():
    with ops.size_limit(5):
        assert ops.project(torch.ones(100), 50).shape == (50,)
        with pytest.raises(ValueError, match="6 entries"):
            ops.sta([1, 2], [1, 2, 3])
    assert ops.sta([1, 2], [1, 2, 3]).shape == (6,)
