import torch
from hypothesis import given
from hypothesis import strategies as st

from dft_hf import DFTConfig, HyperVector, ops
from tests.builders import TINY, tiny_model


def add_and_norm(x, update, norm):
    tokens = []
    for token in ops.hyper_add(x, update, update.dims).tokens:
        gamma, beta = (ops.project(parameter, len(token)) for parameter in (norm.weight, norm.bias))
        tokens.append(torch.nn.functional.layer_norm(token.relu(), token.shape, gamma, beta, norm.eps))
    return HyperVector(tokens)


def affine(linear, x, dims, rows=slice(None)):
    return ops.hyper_add(ops.linear(linear.weight[rows], x, dims), HyperVector([linear.bias[rows]]), dims)


@given(dims=st.lists(st.integers(1, 30), min_size=4, max_size=4))
def test_a_layer_of_the_paper_config_equals_its_composition_from_ops(dims):
    model = tiny_model(config=DFTConfig.paper(**(TINY | {"num_hidden_layers": 1, "nominal_token_count": 4})))
    (layer,) = model.layers
    attention, embedded = layer.attention, torch.randn(4, 24, dtype=torch.float64)
    x = ops.hyper_project(HyperVector(list(embedded)), dims)

    heads, head_dims = [], [-(-dim // 2) for dim in dims]
    for rows in (slice(0, 12), slice(12, 24)):
        q, k, v = (affine(part, x, head_dims, rows) for part in (attention.query, attention.key, attention.value))
        heads.append(ops.attention(q, k, v, scale="lcm", nominal_dim=12))
    x = add_and_norm(x, affine(attention.output, ops.merge_heads(heads, dims), dims), layer.attention_residual.norm)

    first, second = layer.feed_forward.first, layer.feed_forward.second
    biases = HyperVector(list(first.bias)), HyperVector(list(second.bias))
    mixed = ops.feed_forward(x, first.weight, biases[0], second.weight, biases[1], nominal_dim=24)
    x = add_and_norm(x, mixed, layer.feed_forward_residual.norm)

    (actual,) = model(inputs_embeds=embedded[None], hidden_dims=torch.tensor([dims])).hypervectors()
    assert actual.dims == x.dims
    torch.testing.assert_close(actual.values, x.values)
