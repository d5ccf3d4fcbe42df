"""Every fast path equals the naive reference, in values and gradients."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.testing import assert_close

from dft_hf import DFTDataCollator
from dft_hf.model.engine import attention_kernels, attention_plan, cpu_kernels, joined_groups, linear
from tests.builders import padded, ragged, signal_example, tiny_model
from tests.reference import Reference

DIVIDING = st.sampled_from([4, 6, 8, 12, 24])
ANY = st.integers(1, 30)
VARIANTS = [
    {},
    {"attention_scale": "lcm"},
    {"attention_scale": "mean"},
    {"norm_position": "after", "residual_relu": True, "residual_multiplier": 0.3},
    {"is_decoder": True},
    {"is_decoder": True, "attention_scale": "lcm", "attn_implementation": "eager"},
    {"head_merge": "sum", "norm_scope": "sequence"},
    {"head_merge": "weighted_sum", "feed_forward": "token_mixing", "nominal_token_count": 4},
    {"layer_width_ratios": [0.75, 1.5]},
    {"resize_mode": "zero"},
    {"resize_mode": "zero", "attention_scale": "lcm", "head_merge": "sum"},
]


@pytest.fixture(autouse=True)
def _groups_stay_apart(monkeypatch):
    """Batches as small as these would nearly all be joined."""
    monkeypatch.setattr(joined_groups, "_GROUP_COST", -(10**12))


def assert_same_values_and_gradients(model, output, expected):
    actual = torch.cat([sample.values for sample in output.hypervectors()])
    tokens = [token for sample in expected for token in sample]
    assert_close(actual, torch.cat(tokens))
    lifted = torch.stack([Reference(model).to(token, model.config.hidden_size) for token in tokens])
    assert_close(output.last_hidden_state[output.hidden_dims > 0], lifted)
    if torch.is_grad_enabled():
        direction, parameters = torch.randn_like(actual), list(model.parameters())
        gradients = [
            torch.autograd.grad(values @ direction, parameters, retain_graph=True)
            for values in (actual, torch.cat(tokens))
        ]
        assert_close(*gradients, rtol=1e-6, atol=1e-6)


def check_text(model, widths, **extra):
    ids = [torch.randint(11, (len(row),)) for row in widths]
    output = model(input_ids=padded(ids), token_dims=padded(widths), use_cache=False, **extra)
    reference = Reference(model)
    expected = [reference(reference.embed_text(row), w) for row, w in zip(ids, widths, strict=True)]
    assert_same_values_and_gradients(model, output, expected)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@settings(max_examples=8)
@given(widths=ragged(DIVIDING) | ragged(ANY), route=st.sampled_from(["fold", "lift", "cached folds"]))
def test_any_widths_on_any_route_equal_the_reference(variant, widths, route):
    with pytest.MonkeyPatch.context() as patch, torch.set_grad_enabled(route != "cached folds"):
        patch.setattr(linear, "_FOLD_COST", 0 if route == "fold" else 10**9)
        check_text(tiny_model(vocab_size=11, **variant), widths)


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@pytest.mark.parametrize("widths", [[[24, 12, 6, 12], [12, 24]], [[24, 10, 7, 29, 12], [7, 7]], [[10] * 3, [10] * 3]])
def test_folded_and_lifted_groups_in_one_batch_equal_the_reference(variant, widths, monkeypatch):
    monkeypatch.setattr(linear, "_FOLD_COST", 1)
    monkeypatch.setattr(attention_kernels, "_KEY_COLUMNS", 20)
    check_text(tiny_model(vocab_size=11, **variant), widths)


@pytest.mark.parametrize("variant", [*VARIANTS, {"intermediate_size": 30}, {"num_attention_heads": 4}], ids=str)
@pytest.mark.parametrize("widths", [[[24, 12, 6, 12], [6, 24]], [[4, 16, 8]], [[48, 12], [24]]], ids=str)
def test_groups_that_are_joined_where_they_can_be_equal_the_reference(variant, widths, monkeypatch):
    monkeypatch.setattr(joined_groups, "_GROUP_COST", 10**12)
    check_text(tiny_model(vocab_size=11, **variant), widths)


def test_a_few_tokens_run_as_one_group_and_many_do_not(monkeypatch):
    monkeypatch.undo()
    model, groups = tiny_model(vocab_size=11, hidden_dropout_prob=0.1), []
    model.layers[0].register_forward_hook(lambda module, inputs, output: groups.append(len(output)))
    for samples, training in [(1, False), (100, False), (1, True)]:
        widths = torch.tensor([[24, 12, 6]] * samples)
        assert_close(model.train(training)(widths % 11, token_dims=widths).hidden_dims, widths)
    assert groups == [1, 3, 3]


@pytest.mark.parametrize("variant", VARIANTS[:6], ids=str)
@pytest.mark.parametrize("slots_a_pass", [0, 100])
def test_many_passes_equal_the_reference_whether_or_not_they_share_a_softmax(variant, slots_a_pass, monkeypatch):
    monkeypatch.setattr(attention_plan, "_SLOTS_A_PASS", slots_a_pass)
    monkeypatch.setattr(attention_kernels, "_KEY_COLUMNS", 40)
    check_text(tiny_model(vocab_size=11, **variant), [[24, 10, 14, 29, 12, 18, 22], [14, 14, 6], [22]])


@pytest.mark.parametrize("variant", VARIANTS[:6], ids=str)
def test_many_passes_in_float32_give_the_same_without_gradients(variant):
    model, widths = tiny_model(vocab_size=11, **variant).float(), padded([[24, 10, 14, 29, 18, 22], [14, 0, 6], [22]])
    expected = model(widths % 11, token_dims=widths, use_cache=False, output_attentions=True)
    with torch.no_grad():
        found = model(widths % 11, token_dims=widths, use_cache=False, output_attentions=True)
    assert_close(dict(found), dict(expected), rtol=1e-4, atol=1e-4)
    assert_close(found.attentions[0].sum(-1), (widths > 0).float()[:, None].expand(-1, 2, -1))


def test_the_kernel_for_large_products_gives_the_same_values_and_gradients(monkeypatch):
    model, widths = tiny_model(vocab_size=11).float(), torch.tensor([[24, 12, 10, 8], [12, 0, 24, 8]])
    results = []
    for least in (10**12, 0):
        monkeypatch.setattr(cpu_kernels, "_LARGE_PRODUCT", least)
        values = model(widths % 11, token_dims=widths).hidden_values
        results.append((values, torch.autograd.grad(values.sin().sum(), list(model.parameters()))))
    assert_close(*results, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("is_decoder", [False, True])
@pytest.mark.parametrize("call_cost", [0, 10])
def test_attention_in_blocks_of_like_length_equals_the_reference(is_decoder, call_cost, monkeypatch):
    monkeypatch.setattr(attention_plan, "_CALL_COST", call_cost)
    check_text(tiny_model(vocab_size=11, is_decoder=is_decoder), [[12, 6], [24, 6, 12, 12, 6], [6], [12, 6, 6, 24]])


@pytest.mark.parametrize("scale", ["nominal", "lcm"])
@pytest.mark.parametrize("use_cache", [False, True])
@settings(max_examples=6)
@given(data=st.data(), sizes=st.sampled_from([DIVIDING, st.integers(1, 24)]))
def test_cross_attention_equals_the_reference(scale, use_cache, data, sizes):
    widths, memory_widths = (data.draw(st.lists(sizes, min_size=1, max_size=4)) for _ in range(2))
    model = tiny_model(vocab_size=11, is_decoder=True, add_cross_attention=True, attention_scale=scale)
    reference, ids = Reference(model), torch.randint(11, (len(widths),))
    memory = [torch.randn(width, dtype=torch.float64) for width in memory_widths]
    states = torch.stack([reference.to(x, 24) for x in memory] + [torch.full((24,), torch.nan)])
    output = model(
        input_ids=ids[None],
        token_dims=padded([widths]),
        encoder_hidden_states=states[None],
        encoder_hidden_dims=padded([[*memory_widths, 0]]),
        use_cache=use_cache,
    )
    assert_same_values_and_gradients(model, output, [reference(reference.embed_text(ids), widths, memory)])


@pytest.mark.parametrize(
    ("policy", "width_of"),
    [("nominal", lambda dim: 24), ("native", lambda dim: dim), ("ladder", lambda dim: {1: 12}.get(dim, 24))],
)
@settings(max_examples=6)
@given(dims=ragged(st.just(1) | st.integers(1, 40)))
def test_signals_under_each_policy_equal_the_reference(policy, width_of, dims):
    model = tiny_model(width_policy=policy, ladder_widths=[6, 12, 24])
    embedded = []
    model.embeddings.register_forward_hook(lambda module, inputs, output: embedded.append(output))
    output = model(**DFTDataCollator()([signal_example(row, seed) for seed, row in enumerate(dims)]))
    samples = embedded[0].split([len(row) for row in dims])
    expected = [Reference(model)(x, [width_of(dim) for dim in row]) for x, row in zip(samples, dims, strict=True)]
    assert_same_values_and_gradients(model, output, expected)
