import numpy as np
import pytest
import torch
from torch.testing import assert_close

from dft_hf import HyperVector, ops

X = [[1, 2], [3, 4, 5]]


@pytest.mark.parametrize("x", [[0, 1, 2, 3, 4], range(5), np.arange(5), torch.arange(5), np.arange(4, -1, -1)[::-1]])
def test_integers_in_any_container_become_the_default_float(x):
    assert_close(ops.project(x, np.int64(3)), torch.tensor([0.4, 2.0, 3.6]))


def test_a_list_beside_a_float64_tensor_keeps_every_digit():
    zero = torch.zeros(1, dtype=torch.float64)
    assert ops.sta([0.1], zero).item() == 0.1
    assert ops.hyper_add([[0.1]], [zero], 1).values.item() == 0.1
    assert ops.sta([0.1], np.zeros(1)).item() == 0.1


def test_float64_is_kept_in_any_container():
    tokens = [torch.ones(dim, dtype=torch.float64) for dim in (1, 2)]
    assert ops.hyper_project(torch.nn.ParameterList(tokens), 2).dtype == torch.float64
    assert HyperVector(iter(tokens)).dtype == torch.float64
    assert ops.norm(list(np.ones(2))).dtype == torch.float64


def test_mixed_dtypes_are_promoted():
    assert ops.inner(torch.ones(2), torch.ones(3, dtype=torch.float64)).dtype == torch.float64
    assert HyperVector([torch.ones(2).half(), torch.ones(3), [1]]).dtype == torch.float32


def test_tensors_inside_a_list_keep_their_gradients():
    a = torch.tensor(2.0, requires_grad=True)
    ops.stp([[a, 1]], [[3], [4]]).sum().backward()
    assert a.grad == 3


def test_half_precision_products_that_overflow_midway_still_give_the_result():
    x = torch.tensor([300.0, 0.0]).half()
    assert ops.inner(x, x) == ops.hyper_inner([x], [x]) == torch.tensor(45_000).half()
    assert_close(ops.attention([2 * x], [2 * x], [x])[0], x)


def test_the_distance_between_close_large_vectors_does_not_cancel():
    assert ops.distance([4096.0] * 3, [4096.25] * 2).item() == pytest.approx(0.25)


def test_the_gradient_of_a_zero_distance_or_norm_is_zero():
    x = torch.zeros(3, requires_grad=True)
    (ops.distance(x, [0, 0]) + ops.norm(x)).backward()
    assert x.grad.tolist() == [0, 0, 0]


def test_a_hypervector_is_a_sequence_of_its_tokens():
    x = HyperVector(X)
    assert (len(x), x[-1].tolist(), x[:1].dims, [token.tolist() for token in x]) == (2, [3, 4, 5], (2,), X)
    assert repr(x.to(torch.float64)) == "HyperVector(dims=(2, 3), dtype=torch.float64)"
    assert HyperVector(torch.ones(4, 3, 2)).batch_shape == (4,)


@pytest.mark.parametrize("build", [lambda p: HyperVector([p, p]), lambda p: HyperVector.from_values(p, [1, 1])])
def test_a_hypervector_of_parameters_follows_their_updates(build):
    parameter = torch.nn.Parameter(torch.zeros(2))
    x, optimizer = build(parameter), torch.optim.SGD([parameter], lr=1)
    for _ in range(2):
        optimizer.zero_grad()
        x[0][0].backward()
        optimizer.step()
    assert x.values[0] == -2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: ops.project([], 2), ValueError, "x must be a non-empty vector"),
        (lambda: ops.project(3.0, 2), ValueError, "x must be a non-empty vector"),
        (lambda: ops.project([1], 0), ValueError, "n must be at least 1"),
        (lambda: ops.project([1], 2.0), TypeError, "n must be a whole number"),
        (lambda: ops.project([1], True), TypeError, "n must be a whole number"),
        (lambda: ops.project(X, 2), ValueError, "rows of different lengths"),
        (lambda: ops.project(HyperVector(X), 2), TypeError, "is a HyperVector"),
        (lambda: ops.norm([1, None]), TypeError, "real numbers"),
        (lambda: ops.norm(["1"]), TypeError, "real numbers"),
        (lambda: ops.norm(torch.tensor([1j])), TypeError, "real numbers"),
        (lambda: ops.norm(np.ma.masked_equal([1, 2], 2)), ValueError, "masked entries"),
        (lambda: ops.projection_matrix(2, 3, dtype=torch.long), TypeError, "floating-point"),
        (lambda: ops.stp([1, 2], [[1]]), ValueError, "a must be a non-empty matrix"),
        (lambda: ops.inner(torch.ones(2, 3), torch.ones(4, 3)), ValueError, "batch axes of y"),
        (lambda: ops.inner(torch.ones(2), torch.ones(2, device="meta")), ValueError, "one device"),
        (lambda: HyperVector([]), ValueError, "at least one token"),
        (lambda: HyperVector(3), TypeError, "list of vectors"),
        (lambda: HyperVector([[1], []]), ValueError, "token 1 must be a non-empty vector"),
        (lambda: HyperVector([[1], [[1], [2]]]), ValueError, "share their batch axes"),
        (lambda: HyperVector(X).to_matrix(), ValueError, "range from 2 to 3"),
        (lambda: HyperVector(X).to(torch.long), TypeError, "floating-point"),
        (lambda: HyperVector.from_values([1, 2], [3]), ValueError, "add up to 3"),
        (lambda: ops.hyper_inner(X, iter(X)), TypeError, "in place of a generator"),
        (lambda: ops.hyper_inner(X, [1, 2]), ValueError, "y is not a hypervector"),
        (lambda: ops.hyper_add(X, X, [1, 2, 3]), ValueError, "each of the 2 tokens"),
        (lambda: ops.diamond([[1]], X), ValueError, "one column for each of the 2 tokens"),
        (lambda: ops.diamond([[1, 1]], X), ValueError, "Pass out_dims"),
        (lambda: ops.linear([[1]], X, padding="zeros"), ValueError, "padding must be one of"),
        (lambda: ops.linear([[1], [1]], X, bias=[1]), ValueError, "each of the 2 rows"),
        (lambda: ops.token_linear([[[1, 1]]], X), ValueError, "one matrix for each token"),
        (lambda: ops.feed_forward(X, np.eye(2), X, np.eye(2), X[:1]), ValueError, "b2 must have 2 tokens"),
        (lambda: ops.attention(X, X, X, scale="sqrt"), ValueError, "scale must be one of"),
        (lambda: ops.attention(X[:1], X, X, causal=True), ValueError, "got 1, 2 and 2"),
        (lambda: ops.assembled_attention([[1]], [[1, 1]], [[1]], [[1]]), ValueError, "wq must have 1 columns"),
        (lambda: ops.assembled_attention([[1]], [[1], [1]], [[1]], [[1]]), ValueError, "same number of rows"),
        (lambda: ops.merge_heads([X, X[:1]]), ValueError, "equal token counts"),
        (lambda: ops.merge_heads([X, X], weights=[1]), ValueError, "each of 2 heads"),
        (lambda: ops.kronecker_heads(HyperVector(X)), TypeError, "list of hypervectors"),
        (lambda: ops.factor_product([1, 0, 0, 1], [2, 2]), ValueError, "not a product"),
        (lambda: ops.factor_product([0, 0], [1, 2]), ValueError, "not all zero"),
        (lambda: ops.factor_product([1, 2], [2, 2]), ValueError, "multiply to 4"),
        (lambda: ops.hypermatrix_to_matrix(np.eye(2), [0], [0]), ValueError, "each of the 2 axes once"),
        (lambda: ops.hypermatrix_to_matrix(np.eye(2), [2]), ValueError, "axes from -2 to 1"),
        (lambda: ops.matrix_to_hypermatrix(np.ones((3, 2)), [2, 3], [0]), ValueError, "2 × 3 matrix"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, error, message):
    with pytest.raises(error, match=message):
        call()
