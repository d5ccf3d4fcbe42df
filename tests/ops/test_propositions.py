"""The paper's definitions and propositions, on seeded random sizes."""

import itertools
import math

import pytest
import torch
from hypothesis import example, given
from hypothesis import strategies as st
from torch.nn.functional import scaled_dot_product_attention
from torch.testing import assert_close

from dft_hf import HyperVector, ops
from tests.ops.helpers import DIMS, SHAPE, SIZE, eye, ones, random, random_tokens, stretched
from tests.reference import projection

PRODUCTS = pytest.mark.parametrize(
    "product", [ops.stp, ops.dk_stp, lambda a, b: ops.dk_stp(a, b, weighted=True)], ids=["stp", "dk", "weighted"]
)


@given(m=SIZE, q=SIZE, n=SIZE, p=SIZE, common=st.integers(1, 3))
def test_the_products_equal_their_kronecker_definitions(m, q, n, p, common):
    n, p = n * common, p * common
    a, b, t = random(m, n), random(p, q), math.lcm(n, p)
    assert_close(ops.stp(a, b), torch.kron(a, eye(t // n)) @ torch.kron(b, eye(t // p)))
    kept = torch.kron(a, ones(1, t // n)) @ torch.kron(b, ones(t // p, 1))
    assert_close(ops.dk_stp(a, b), kept)
    assert_close(ops.dk_stp(a, b, weighted=True), kept * p / t)


@given(m=SIZE, n=st.integers(1, 130), p=st.integers(1, 130), common=st.integers(1, 40))
@example(m=2, n=3, p=100, common=40)
@example(m=2, n=100, p=3, common=40)
@example(m=1, n=97, p=101, common=1)
def test_the_matrix_vector_product_equals_its_definition_at_short_and_long_sizes(m, n, p, common):
    a, x = random(m, n * common), random(p * common)
    assert_close(ops.stp_vector(a, x), (a @ stretched(a[0], x)[1].view(n * common, -1)).flatten())


@given(m=SIZE, n=SIZE, p=SIZE)
def test_the_matrix_vector_product_equals_its_kronecker_definition(m, n, p):
    a, x = random(m, n), random(p)
    assert_close(ops.stp_vector(a, x), torch.kron(a, eye(math.lcm(n, p) // n)) @ stretched(a[0], x)[1])


@PRODUCTS
@given(m=SIZE, n=SIZE, q=SIZE)
def test_a_product_of_matching_sizes_is_the_matrix_product(product, m, n, q):
    a, b = random(m, n), random(n, q)
    assert_close(product(a, b), a @ b)


@PRODUCTS
@given(shapes=st.tuples(SHAPE, SHAPE, SHAPE))
def test_a_product_is_associative(product, shapes):
    a, b, c = (random(*shape) for shape in shapes)
    assert_close(product(product(a, b), c), product(a, product(b, c)))


@PRODUCTS
@given(shape=SHAPE, other=SHAPE)
def test_a_product_distributes_on_both_sides(product, shape, other):
    a, b, c = random(*shape), random(*shape), random(*other)
    assert_close(product(a + b, c), product(a, c) + product(b, c))
    assert_close(product(c, a + b), product(c, a) + product(c, b))


@given(m=SIZE, n=SIZE, p=SIZE)
def test_semi_tensor_addition_is_commutative_and_associative(m, n, p):
    x, y, z = random(m), random(n), random(p)
    assert_close(ops.sta(x, y), ops.sta(y, x))
    assert_close(ops.sta(ops.sta(x, y), z), ops.sta(x, ops.sta(y, z)))


@given(first=SHAPE, second=SHAPE, m=SIZE, n=SIZE)
def test_matrices_act_on_vectors_as_a_semigroup_and_distribute(first, second, m, n):
    a, b, x, y = random(*first), random(*second), random(m), random(n)
    assert_close(ops.stp_vector(a, ops.stp_vector(b, x)), ops.stp_vector(ops.stp(a, b), x))
    assert_close(ops.stp_vector(a, ops.sta(x, y)), ops.sta(ops.stp_vector(a, x), ops.stp_vector(a, y)))


@given(first=SHAPE, second=SHAPE, weighted=st.booleans())
def test_the_bridge_matrix_turns_the_dimension_keeping_product_into_a_plain_one(first, second, weighted):
    a, b, n, p = random(*first), random(*second), first[1], second[0]
    t, bridge = math.lcm(n, p), ops.bridge_matrix(n, p, weighted, dtype=torch.float64)
    counts = torch.kron(eye(n), ones(1, t // n)) @ torch.kron(eye(p), ones(t // p, 1))
    assert torch.equal(bridge, counts / (t // p) if weighted else counts)
    assert_close(ops.dk_stp(a, b, weighted), a @ bridge @ b)


@given(m=SIZE, n=SIZE)
def test_inner_product_and_distance_equal_those_of_the_stretched_vectors(m, n):
    x, y = random(m), random(n)
    long_x, long_y = stretched(x, y)
    assert_close(ops.inner(x, y), (long_x * long_y).mean())
    assert_close(ops.norm(x) ** 2, ops.inner(x, x))
    assert_close(ops.distance(x, y), ops.norm(long_x - long_y))


@given(m=SIZE, n=SIZE)
def test_the_projection_is_the_nearest_vector(m, n):
    x = random(m)
    nearest, others = ops.project(x, n), random(20, n)
    # Every other vector is farther by exactly its own distance from the projection.
    assert_close(ops.distance(x, others) ** 2, ops.distance(x, nearest) ** 2 + ops.distance(nearest, others) ** 2)


@given(m=SIZE, n=SIZE, r=SIZE)
def test_nominal_addition_is_the_projection_of_the_semi_tensor_sum(m, n, r):
    x, y = random(m), random(n)
    assert_close(ops.nominal_add(x, y, r), ops.project(ops.sta(x, y), r))


@given(first=SHAPE, second=SHAPE)
def test_the_weighted_product_keeps_matrices_and_vectors_stochastic(first, second):
    a, b = random(*first).softmax(0), random(*second).softmax(0)
    matrix, vector = ops.dk_stp(a, b, weighted=True), ops.dk_stp(a, b[:, 0], weighted=True)
    assert (matrix >= 0).all()
    assert_close(matrix.sum(0), ones(second[1]))
    assert_close(vector, matrix[:, 0])


@given(dims=DIMS)
def test_the_product_form_is_the_semi_tensor_product_of_the_tokens(dims):
    x, product = random_tokens(dims), ones(1, 1)
    for token in x:
        product = ops.stp(product, token[:, None])
    assert_close(ops.product_form(x), product[:, 0])


@given(dims=DIMS)
def test_factors_are_unique_up_to_scales_whose_product_is_one(dims):
    x = random_tokens(dims)
    factors = ops.factor_product(ops.product_form(x), dims)
    scales = [factor @ token / (token @ token) for factor, token in zip(factors, x, strict=True)]
    assert_close(factors.tokens, [scale * token for scale, token in zip(scales, x, strict=True)])
    assert math.prod(scales).item() == pytest.approx(1)


@given(dims=DIMS)
def test_stochastic_factors_are_unique_even_with_zeros(dims):
    x = random_tokens(dims).map(lambda token: token.masked_fill(token < token.median(), -math.inf).softmax(0))
    assert_close(ops.factor_product(ops.product_form(x), dims).tokens, x.tokens)


@given(first=DIMS, second=DIMS)
def test_hyper_inner_holds_every_pair(first, second):
    x, y = random_tokens(first), random_tokens(second)
    pairs = torch.stack([torch.stack([torch.mul(*stretched(a, b)).mean() for b in y]) for a in x])
    assert_close(ops.hyper_inner(x, y), pairs)


@given(first=DIMS, second=DIMS)
def test_hyper_add_repeats_tokens_of_unequal_counts_to_a_dim_for_each(first, second):
    x, y, count = random_tokens(first), random_tokens(second), math.lcm(len(first), len(second))
    dims = [1 + index % 5 for index in range(count)]
    expected = [ops.nominal_add(x[i * len(x) // count], y[i * len(y) // count], dims[i]) for i in range(count)]
    assert_close(ops.hyper_add(x, y, dims).tokens, expected)


@given(dims=DIMS, out=DIMS, nominal=SIZE)
def test_the_matrix_of_diamond_is_project_then_mix_then_project(dims, out, nominal):
    a, x = random(len(out), len(dims)), random_tokens(dims)
    up = torch.block_diag(*(projection(dim, nominal) for dim in dims))
    down = torch.block_diag(*(projection(nominal, dim) for dim in out))
    matrix = ops.diamond_matrix(a, dims, nominal, out_dims=out)
    assert_close(matrix, down @ torch.kron(a, eye(nominal)) @ up)
    assert_close(ops.diamond(a, x, nominal, out_dims=out).values, matrix @ x.values)


@given(count=SIZE, dim=SIZE, out=SIZE)
def test_tokens_of_one_dim_reduce_the_operators_to_matrix_algebra(count, dim, out):
    x, y, a, w, bias = random(count, dim), random(count, dim), random(count, count), random(out, dim), random(out)
    assert_close(ops.diamond(a, x).to_matrix(), a @ x)
    assert_close(ops.hyper_inner(x, y, weighted=True), x @ y.T / math.sqrt(dim))
    assert_close(ops.linear(w, x, out, bias=bias).to_matrix(), x @ w.T + bias)
    assert_close(ops.feed_forward(x, a, y, a.T, x).to_matrix(), a.T @ (a @ x + y).relu() + x)


@pytest.mark.parametrize("scale", ["lcm", "nominal", "mean"])
@given(count=SIZE, dim=SIZE, causal=st.booleans())
def test_attention_on_tokens_of_one_dim_is_standard_attention(scale, count, dim, causal):
    q, k, v = random(3, 2, count, dim)
    expected = scaled_dot_product_attention(q, k, v, is_causal=causal, scale=1 / dim if scale == "mean" else None)
    assert_close(ops.attention(q, k, v, scale, causal).to_matrix(), expected)


@given(queries=DIMS, keys=DIMS, values=DIMS)
def test_attention_with_unequal_counts_projects_the_values_along_the_token_axis(queries, keys, values):
    q, k, v = random_tokens(queries), random_tokens(keys), random_tokens(values)
    weights = ops.hyper_inner(q, k, weighted=True).softmax(-1) @ projection(len(v), len(k))
    mixed = weights @ torch.stack([projection(len(token), max(values)) @ token for token in v])
    dims = values if len(q) == len(v) else queries
    expected = [projection(max(values), dim) @ row for row, dim in zip(mixed, dims, strict=True)]
    assert_close(ops.attention(q, k, v).tokens, expected)
    assert_close(ops.attention(q, k, v.map(torch.ones_like)).values, ones(sum(dims)))


@given(dims=DIMS, last=SIZE)
def test_causal_attention_ignores_the_value_and_dim_of_a_later_token(dims, last):
    x = random_tokens([*dims, last])
    whole, start = (ops.attention(z, z, z, causal=True, nominal_dim=4) for z in (x, x[:-1]))
    assert_close(whole.tokens[:-1], start.tokens)


@given(dims=DIMS)
def test_heads_merge_by_nominal_addition_or_by_kronecker_product(dims):
    first, second, weights = random_tokens(dims), random_tokens(dims[::-1]), random(2)
    pairs = list(zip(first, second, strict=True))
    assert_close(ops.merge_heads([first, second]).tokens, [ops.nominal_add(a, b, len(a)) for a, b in pairs])
    weighted = [ops.nominal_add(weights[0] * a, weights[1] * b, 3) for a, b in pairs]
    assert_close(ops.merge_heads([first, second], 3, weights).tokens, weighted)
    assert_close(ops.kronecker_heads([first, second]).tokens, [torch.kron(a, b) for a, b in pairs])
    maps = [random(index + 1, dim) for index, dim in enumerate(dims)]
    assert_close(ops.token_linear(maps, first).values, torch.block_diag(*maps) @ first.values)


@given(count=SIZE, dim=SIZE, scale=st.floats(0.1, 10) | st.floats(-10, -0.1))
def test_assembled_attention_has_the_two_invariances(count, dim, scale):
    x, (wq, wk, wv) = random(count, dim) / 2, random(3, dim, dim) / 2
    result, change = ops.assembled_attention(x, wq, wk, wv), torch.matrix_exp(random(dim, dim) / 2)
    assert_close(result, (x @ wq.T @ wk @ x.T @ x @ wv.T / math.sqrt(dim)).softmax(-1))
    assert_close(ops.assembled_attention(x, change @ wq, change.inverse().T @ wk, wv), result)
    assert_close(ops.assembled_attention(x, scale * wq, wk, wv / scale), result)


@pytest.mark.parametrize("cut", range(4))
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_every_matrix_expression_orders_its_indices_alphabetically_and_is_undone(order, cut):
    shape, rows, columns = (2, 3, 4), order[:cut], order[cut:]
    hypermatrix = torch.arange(24).view(shape)
    matrix = ops.hypermatrix_to_matrix(hypermatrix, rows, columns)
    assert len(matrix) == math.prod(shape[axis] for axis in rows)
    indices = itertools.product(*(range(shape[axis]) for axis in order))
    assert matrix.flatten().tolist() == [hypermatrix[tuple(i[order.index(a)] for a in range(3))] for i in indices]
    assert_close(ops.matrix_to_hypermatrix(matrix, shape, rows, columns), hypermatrix)


def test_the_addition_form_of_a_matrix_stacks_its_rows():
    assert HyperVector(torch.tensor([[1, 2], [3, 4]])).values.tolist() == [1, 2, 3, 4]
