"""Semi-tensor layers equal their reference, and serve every head."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.testing import assert_close

from dft_hf import DFTConfig, DFTDataCollator
from tests.builders import padded, ragged, signal_example, tiny_model
from tests.heads import CAUSAL_LM, HEADS, SEQ2SEQ, each
from tests.model.engine.test_reference import assert_same_values_and_gradients
from tests.reference import SemiTensorReference

SEMI_TENSOR = {"width_policy": "semi_tensor", "hidden_size": 8, "intermediate_size": 12}
VARIANTS = [
    {},
    {"attention_scale": "mean", "attn_implementation": "eager"},
    {"norm_position": "after", "residual_relu": True, "residual_multiplier": 0.3},
    {"is_decoder": True},
    {"sliding_window": 1},
    {"max_cells": 4},
]


@pytest.mark.parametrize("variant", VARIANTS, ids=str)
@settings(max_examples=6)
@given(dims=ragged(st.integers(1, 9), most_tokens=4))
def test_tokens_of_any_dims_equal_the_reference(variant, dims):
    model = tiny_model(**SEMI_TENSOR, **variant, num_filters=0)
    reference, examples = SemiTensorReference(model), [signal_example(row, seed) for seed, row in enumerate(dims)]
    embedded = []
    model.embeddings.register_forward_hook(lambda module, inputs, output: embedded.extend(output))
    batch = DFTDataCollator()(examples)
    output, expected = model(**batch), []
    for values, row in zip(batch["input_values"].double(), dims, strict=True):
        tokens = []
        for own in values[: sum(row)].split(row):
            cells = min(len(own), model.config.max_cells)
            told = torch.stack([reference.to(own, cells), (2 * torch.arange(cells).double() + 1) / cells - 1])
            tokens.append(
                embedded.pop(0).repeat_interleave(cells) + reference.stp("embeddings.cells.linear", told.ravel())
            )
        expected.append(reference(tokens, list(map(len, tokens))))
    assert_same_values_and_gradients(model, output, expected)


def test_a_token_keeps_a_cell_for_each_value_and_its_state_is_each_channels_mean():
    output = tiny_model(**SEMI_TENSOR)(**DFTDataCollator()([signal_example([3, 28, 100])]))
    assert output.hidden_dims.tolist() == [[24, 224, 512]]
    assert_close(output.last_hidden_state[0, 1], output.hidden_values[0, 24:248].view(8, 28).mean(1))


def test_attentions_are_by_slot_and_add_up_to_one():
    batch = DFTDataCollator()([signal_example([3, 0, 5, 3]), signal_example([5])])
    (weights, _) = tiny_model(**SEMI_TENSOR, is_decoder=True)(**batch, output_attentions=True).attentions
    assert_close(weights.sum(3)[:, 0], (batch["token_dims"] > 0).double())
    assert not weights.triu(1).any()
    assert not weights[0, :, :, 1].any()


def test_repeating_each_value_changes_nothing_at_the_same_widths():
    model, one = tiny_model(**SEMI_TENSOR), signal_example([4, 7])
    thrice = {"input_values": np.repeat(one["input_values"], 3), "token_dims": [12, 21], "hidden_dims": [32, 56]}
    assert_close(*(model(**DFTDataCollator()([x])).hidden_values for x in (one, thrice)))


@each(*HEADS)
def test_every_head_trains_and_loads_again(head, tmp_path):
    model = head.model(**SEMI_TENSOR | {"hidden_size": 2 if head.reads_text else 8}, use_cache=False)
    model(**head.batch()).loss.backward()
    assert all(weight.grad.any() for name, weight in model.named_parameters() if "token_mean" in name)
    model.save_pretrained(tmp_path)
    loaded = head.auto_class.from_pretrained(tmp_path)
    assert loaded.config.format_version == 3
    assert_close(head.run(loaded), head.run(model))


@each(CAUSAL_LM, SEQ2SEQ)
def test_text_is_generated(head):
    model, ids = head.model(**SEMI_TENSOR), padded([[3, 4, 5]])
    assert model.generate(ids, max_new_tokens=2, use_cache=head is SEQ2SEQ).shape[1] >= 3


def test_a_cache_and_a_width_of_no_whole_cells_are_refused():
    model, batch = tiny_model(**SEMI_TENSOR, is_decoder=True), DFTDataCollator()([signal_example([3])])
    with pytest.raises(ValueError, match="Pass use_cache=False"):
        model(**batch, use_cache=True)
    with pytest.raises(ValueError, match=r"multiple of hidden_size \(8\), but one is 12"):
        model(**batch, hidden_dims=torch.tensor([[12]]))


@pytest.mark.parametrize(
    "setting", [{"head_merge": "sum"}, {"resize_mode": "zero"}, {"norm_scope": "sequence"}], ids=str
)
def test_settings_that_need_a_nominal_width_are_refused(setting):
    with pytest.raises(ValueError, match=f'{next(iter(setting))} must be .* with width_policy="semi_tensor"'):
        DFTConfig(**SEMI_TENSOR, **setting)
