import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.testing import assert_close

from dft_hf import ops
from dft_hf.ops.uneven_projection import project_uneven_ragged
from dft_hf.ops.uneven_vectors import project_uneven

TICKS = 24


def on_a_fine_grid(values, ticks):
    """The step function, written out tick by tick."""
    steps = {tick: values[np.equal(ticks, tick)].mean() for tick in ticks}
    return torch.stack([steps[max((t for t in ticks if t <= now), default=min(ticks))] for now in range(TICKS)])


@given(m=st.integers(1, 60), n=st.integers(1, 60))
def test_with_even_times_it_is_the_projection(m, n):
    x = torch.randn(2, m, dtype=torch.float64)
    assert_close(project_uneven(x, np.arange(m) / m, n), ops.project(x, n))


@given(st.lists(st.lists(st.integers(0, TICKS), min_size=1, max_size=8).map(sorted), min_size=1), st.integers(1, 30))
def test_it_is_the_projection_of_the_step_function_in_values_and_gradients(tokens, n):
    dims = [len(ticks) for ticks in tokens]
    values = torch.randn(sum(dims), dtype=torch.float64, requires_grad=True)
    times = torch.from_numpy(np.concatenate(tokens) / TICKS)
    fast = project_uneven_ragged(values, times, torch.tensor(dims), n)
    plain = ops.project(torch.stack(list(map(on_a_fine_grid, values.split(dims), tokens))), n)
    assert_close(fast, plain)
    assert_close(*(torch.autograd.grad(result.square().sum(), values) for result in (fast, plain)))


def test_the_order_of_the_entries_does_not_matter():
    assert project_uneven([8, 1, 4, 3], [0.5, 0.25, 0.5, 0.25], 2).tolist() == [2, 6]


@pytest.mark.parametrize(("times", "message"), [([0], "one time for each"), ([0, 2], "0 to 1"), ([0, np.nan], "nan")])
def test_bad_times_are_named(times, message):
    with pytest.raises(ValueError, match=message):
        project_uneven([1, 2], times, 3)
