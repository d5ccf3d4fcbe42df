"""What holds for every operator: gradients, dtype, device and batch axes."""

import pytest
import torch
from torch.testing import assert_close

from dft_hf import HyperVector, ops
from tests.ops.helpers import random


def cut(values):
    """Three tokens, whose dims depend on the number of values."""
    return HyperVector.from_values(values, {9: (2, 3, 4), 8: (5, 1, 2)}[values.shape[-1]])


def pair(values):
    return HyperVector.from_values(values, (3, 2))


# For each operator, a call on tensors and their shapes. A suffix after "/" names a variant.
CALLS = {
    "project": (lambda x: ops.project(x, 3), [5]),
    "project/sparse": (lambda x: ops.project(x, 97), [101]),
    "project_uneven": (lambda x: ops.project_uneven(x, [0, 0.1, 0.1, 0.5, 0.9], 3), [5]),
    "sta": (ops.sta, [4], [6]),
    "nominal_add": (lambda x, y: ops.nominal_add(x, y, 5), [4], [6]),
    "inner": (ops.inner, [4], [6]),
    "norm": (ops.norm, [4]),
    "distance": (ops.distance, [4], [6]),
    "stp": (ops.stp, [2, 4], [6, 2]),
    "stp_vector": (ops.stp_vector, [2, 4], [6]),
    "stp_vector/long": (ops.stp_vector, [1, 67], [71]),
    "dk_stp": (ops.dk_stp, [2, 4], [6, 3]),
    "dk_stp/weighted": (lambda a, b: ops.dk_stp(a, b, weighted=True), [2, 6], [4, 3]),
    "hyper_project": (lambda x: ops.hyper_project(cut(x), [3, 2, 5]), [9]),
    "hyper_add": (lambda x, y: ops.hyper_add(cut(x), cut(y), [3, 2, 5]), [9], [8]),
    "hyper_add/unequal": (lambda x, y: ops.hyper_add(cut(x), pair(y), [1, 2, 3, 3, 2, 1]), [9], [5]),
    "hyper_inner": (lambda x, y: ops.hyper_inner(cut(x), cut(y), weighted=True), [9], [8]),
    "diamond": (lambda a, x: ops.diamond(a, cut(x)), [3, 3], [9]),
    "diamond_matrix": (lambda a: ops.diamond_matrix(a, [2, 3]), [2, 2]),
    "linear": (lambda w, x, b: ops.linear(w, cut(x), bias=b), [4, 3], [9], [4]),
    "linear/zero": (lambda w, x: ops.linear(w, cut(x), padding="zero"), [4, 3], [9]),
    "token_linear": (lambda a, b, x: ops.token_linear([a, b], pair(x)), [2, 3], [4, 2], [5]),
    "feed_forward": (lambda x, w, b: ops.feed_forward(cut(x), w, cut(b), w.mT, cut(-b)), [9], [3, 3], [8]),
    "attention": (lambda q, k, v: ops.attention(cut(q), cut(k), cut(v), causal=True), [9], [8], [9]),
    "attention/unequal": (lambda q, k, v: ops.attention(cut(q), cut(k), pair(v), "nominal"), [9], [8], [5]),
    "assembled_attention": (ops.assembled_attention, [3, 2], [2, 2], [2, 2], [2, 2]),
    "merge_heads": (lambda x, y, w: ops.merge_heads([cut(x), cut(y)], weights=w), [9], [8], [2]),
    "kronecker_heads": (lambda x, y: ops.kronecker_heads([cut(x), cut(y)]), [9], [8]),
    "product_form": (lambda x: ops.product_form(cut(x)), [9]),
    "factor_product": (lambda x: ops.factor_product(ops.product_form(cut(x)), (2, 3, 4)), [9]),
    "hypermatrix_to_matrix": (lambda x: ops.hypermatrix_to_matrix(x, [1], batch_axes=x.ndim - 3), [2, 3, 2]),
    "matrix_to_hypermatrix": (lambda x: ops.matrix_to_hypermatrix(x, (2, 3, 2), [1]), [3, 4]),
}


def prepare(name):
    function, *shapes = CALLS[name]

    def call(*arguments):
        result = function(*arguments)
        return result.values if isinstance(result, HyperVector) else result

    return call, [random(*shape) for shape in shapes]


def test_every_operator_that_takes_numbers_is_covered():
    assert set(ops.__all__) - set(CALLS) == {"projection_matrix", "bridge_matrix", "size_limit"}


@pytest.mark.parametrize("name", CALLS)
def test_an_operator_passes_gradcheck(name):
    call, inputs = prepare(name)
    assert torch.autograd.gradcheck(call, [x.requires_grad_() for x in inputs])


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
@pytest.mark.parametrize("name", CALLS)
def test_an_operator_keeps_the_dtype_and_its_precision(name, dtype):
    call, inputs = prepare(name)
    inputs = [x.to(dtype) for x in inputs]
    result, exact = call(*inputs), call(*(x.double() for x in inputs))
    assert result.dtype == dtype
    assert_close(result.double(), exact, rtol=0, atol=8 * torch.finfo(dtype).eps * exact.abs().max().item())


# Factoring must read the values to know that they are a product, and the meta device holds none.
@pytest.mark.parametrize("name", [name for name in CALLS if name != "factor_product"])
def test_an_operator_keeps_the_device(name):
    call, inputs = prepare(name)
    assert call(*(x.to("meta") for x in inputs)).device.type == "meta"


@pytest.mark.parametrize("name", CALLS)
def test_batch_axes_on_any_one_argument_broadcast(name):
    call, inputs = prepare(name)
    for index, x in enumerate(inputs):
        batch = random(2, 1, *x.shape)
        result, *members = (call(*inputs[:index], z, *inputs[index + 1 :]) for z in (batch, *batch[:, 0]))
        assert_close(result, torch.stack(members)[:, None])


@pytest.mark.parametrize("matrix", [ops.projection_matrix, ops.bridge_matrix])
def test_a_constant_matrix_takes_a_dtype_and_a_device(matrix):
    assert matrix(2, 3).dtype == torch.get_default_dtype()
    placed = matrix(2, 3, dtype=torch.float16, device="meta")
    assert (placed.dtype, placed.device.type) == (torch.float16, "meta")
