import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

from dft_hf.ops.projection import project, project_ragged, project_rows, projection_matrix
from tests.reference import projection

SIZES = st.integers(1, 12) | st.integers(90, 260)


@given(m=SIZES, n=SIZES)
def test_every_route_equals_the_defining_matrix(m, n):
    x = torch.randn(2, 3, m, dtype=torch.float64)
    assert_close(projection_matrix(m, n, dtype=torch.float64), projection(m, n))
    assert_close(project(x, n), x @ projection(m, n).T)
    assert_close(project_rows(x[0].T, n), projection(m, n) @ x[0].T)


@given(pairs=st.lists(st.tuples(SIZES, SIZES), min_size=1, max_size=5))
def test_a_ragged_batch_equals_its_tokens_in_values_and_gradients(pairs):
    dims, out_dims = torch.tensor(pairs).T
    values = torch.randn(int(dims.sum()), dtype=torch.float64, requires_grad=True)
    matrix = torch.block_diag(*(projection(m, n) for m, n in pairs))
    result, direction = project_ragged(values, dims, out_dims), torch.randn(len(matrix), dtype=torch.float64)
    assert_close(result, matrix @ values)
    assert_close(torch.autograd.grad(result @ direction, values)[0], direction @ matrix)


def test_a_long_offset_token_keeps_its_precision_in_float32():
    values = torch.randn(200_003) + 1000
    dims = torch.tensor([len(values)])
    assert_close(project_ragged(values, dims, 3).double(), project_ragged(values.double(), dims, 3), rtol=0, atol=1e-4)


def test_a_projection_first_used_in_inference_mode_still_trains():
    with torch.inference_mode():
        project(torch.ones(37), 41)
    x = torch.ones(37, requires_grad=True)
    project(x, 41).mean().backward()
    assert_close(x.grad, torch.full((37,), 1 / 37))


def test_a_size_of_zero_is_refused():
    with pytest.raises(ValueError, match="positive sizes"):
        project(torch.ones(3), 0)
