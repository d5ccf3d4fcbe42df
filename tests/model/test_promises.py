"""What users may rely on, whatever the dims."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.testing import assert_close
from transformers import AutoFeatureExtractor, AutoModel, AutoModelForSequenceClassification

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForSequenceClassification
from tests.builders import TINY, ragged, signal_example, tiny_model

collate = DFTDataCollator()
SETTINGS = [
    {"ladder_widths": [6, 12, 24], "ladder_width_per_value": 2},
    {"width_policy": "native", "pooling": "mean_max"},
    {"width_policy": "nominal", "pooling": "last"},
    {"width_policy": "semi_tensor", "max_cells": 12},
    {"width_policy": "native", "feed_forward": "token_mixing", "norm_scope": "sequence", "attention_scale": "lcm"},
]


def recording(seed=0):
    rng = np.random.default_rng(seed)
    return {"a": rng.normal(size=24), "b": rng.normal(size=6)}, {"a": 8, "b": 2}


@pytest.mark.parametrize("variant", SETTINGS, ids=str)
@settings(max_examples=10)
@given(dims=ragged(st.integers(1, 40)))
def test_a_sample_ignores_its_batch_the_tail_and_empty_slots(variant, dims):
    model = tiny_model(DFTForSequenceClassification, **variant)
    examples = [signal_example(row, seed) for seed, row in enumerate(dims)]
    holed = [example | {"token_dims": [x for dim in example["token_dims"] for x in (0, dim)]} for example in examples]
    batch = collate(holed)
    batch["input_values"] = torch.nn.functional.pad(batch["input_values"], (0, 3))
    for values, row in zip(batch["input_values"], dims, strict=True):
        values[sum(row) :] = torch.inf
    batch["token_dims"][:, 0] = -100
    logits, output = model(**batch).logits, model.dft(**batch)
    assert not output.last_hidden_state[batch["token_dims"] <= 0].any()
    for index, example in enumerate(examples):
        alone = collate([example])
        assert_close(logits[index], model(**alone).logits[0])
        assert_close(output.hypervectors()[index].values, model.dft(**alone).hypervectors()[0].values)


@given(repeats=st.integers(2, 7), rates=st.tuples(st.integers(1, 30), st.integers(1, 30)))
def test_repeating_samples_at_a_higher_rate_changes_nothing(repeats, rates):
    model = tiny_model(DFTForSequenceClassification, num_channels=2, width_policy="nominal")
    extractor = DFTFeatureExtractor(["a", "b"], window_seconds=[2, 4], overlap=0.5)
    rates = dict(zip("ab", rates, strict=True))
    slow = {name: np.random.default_rng(rate).normal(size=5 * rate) for name, rate in rates.items()}
    fast = {name: values.repeat(repeats) for name, values in slow.items()}
    fast_rates = {name: rate * repeats for name, rate in rates.items()}
    assert_close(model(**extractor(fast, fast_rates, "pt")).logits, model(**extractor(slow, rates, "pt")).logits)


@pytest.mark.parametrize("variant", SETTINGS, ids=str)
def test_the_order_of_channels_changes_nothing(variant):
    model, extractor = tiny_model(num_channels=2, **variant), DFTFeatureExtractor(["a", "b"])
    channels, rates = recording()
    forward, backward = (model(**extractor(x, rates, "pt")) for x in (channels, dict(reversed(channels.items()))))
    assert torch.equal(forward.last_hidden_state, backward.last_hidden_state)


@given(missing=st.sets(st.integers(0, 23), min_size=1))
def test_nan_in_a_recording_reaches_no_output_gradient_or_other_sample(missing):
    model, extractor = tiny_model(DFTForSequenceClassification, num_channels=2), DFTFeatureExtractor(["a", "b"])
    (clean, rates), (holed, _) = recording(0), recording(1)
    holed["a"][list(missing)] = np.nan
    output = model(**extractor([clean, holed], rates, "pt"), labels=torch.tensor([0, 1]))
    output.loss.backward()
    assert output.logits.isfinite().all()
    assert all(parameter.grad.isfinite().all() for parameter in model.parameters())
    assert_close(output.logits[:1], model(**extractor(clean, rates, "pt")).logits)


def test_nan_given_to_the_model_is_its_tokens_mean_or_no_token():
    model, nan = tiny_model(), float("nan")
    holed = collate([{"input_values": [[1, nan, 5], [nan, nan], [2]]}])
    holed["input_values"].requires_grad_()
    output = model(**holed)
    expected = model(**collate([{"input_values": [[1, 3, 5], [], [2]]}]))
    assert_close(output.last_hidden_state, expected.last_hidden_state)
    output.last_hidden_state.square().sum().backward()
    assert holed["input_values"].grad.isfinite().all()


def test_an_attention_mask_drops_tokens_and_leaves_the_others_their_values():
    model = tiny_model()
    masked = model(**collate([{"input_values": [[1, 2], [9, 9, 9], [4, 5]]}]), attention_mask=torch.tensor([[1, 0, 1]]))
    assert_close(masked.last_hidden_state, model(**collate([{"input_values": [[1, 2], [], [4, 5]]}])).last_hidden_state)


def test_hidden_dims_override_the_policy():
    output = tiny_model()(**collate([signal_example([5, 9])]), hidden_dims=torch.tensor([[7, 30]]))
    assert output.hypervectors()[0].dims == (7, 30)
    assert output.hidden_dims.tolist() == [[7, 30]]


def test_the_default_ladder_narrows_only_tokens_of_few_samples():
    output = tiny_model(config=DFTConfig())(**collate([signal_example([1, 2, 3, 4, 5, 250])]))
    assert output.hidden_dims.tolist() == [[16, 16, 32, 32, 64, 64]]


@pytest.mark.parametrize(
    "config",
    [
        DFTConfig(num_channels=2, **TINY),
        DFTConfig.paper(num_channels=2, **TINY),
        DFTConfig(
            num_channels=2, head_merge="weighted_sum", norm_scope="sequence", layer_width_ratios=[0.5, 2], **TINY
        ),
        DFTConfig(num_channels=2, resize_mode="zero", **TINY),
    ],
    ids=["default", "paper", "options", "zero padding"],
)
def test_a_model_trains_and_reloads_exactly_through_the_auto_classes(config, tmp_path):
    model = DFTForSequenceClassification(config)
    (first, rates), (second, _) = recording(0), recording(1)
    extractor = DFTFeatureExtractor(["a", "b"], [1, 2], overlap=0.25).fit([first, second])
    batch, optimizer, losses = extractor([first, second], rates, "pt"), torch.optim.Adam(model.parameters(), 3e-3), []
    for _ in range(15):
        optimizer.zero_grad()
        losses.append(model(**batch, labels=torch.tensor([0, 1])).loss)
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0]
    assert all(parameter.grad is not None for parameter in model.parameters())

    model.eval().save_pretrained(tmp_path)
    extractor.save_pretrained(tmp_path)
    again = AutoFeatureExtractor.from_pretrained(tmp_path)([first, second], rates, "pt")
    assert torch.equal(
        AutoModelForSequenceClassification.from_pretrained(tmp_path)(**again).logits, model(**batch).logits
    )
    assert torch.equal(AutoModel.from_pretrained(tmp_path)(**again)[0], model.dft(**batch)[0])
