import numpy as np
import pytest
import torch
from datasets import Dataset
from transformers import Trainer, TrainingArguments

from dft_hf import DFTConfig, DFTDataCollator, DFTForSequenceClassification
from tests.builders import TINY

collate = DFTDataCollator()
FLAT = [
    {"input_values": [1.0, 2.0, 3.0], "token_dims": [2, 1], "label": 1},
    {"input_values": [4.0], "token_dims": [1], "label": 0},
]
NESTED = [{"input_values": [[1.0, 2.0], [3.0]], "label": 1}, {"input_values": [[4.0]], "label": 0}]


@pytest.mark.parametrize("examples", [FLAT, NESTED])
@pytest.mark.parametrize("storage", [None, "numpy", "torch"])
def test_both_forms_survive_arrow_and_give_dims_but_no_mask(examples, storage):
    batch = collate(list(Dataset.from_list(examples).with_format(storage)))
    assert {name: tensor.tolist() for name, tensor in batch.items()} == {
        "input_values": [[1, 2, 3], [4, 0, 0]],
        "token_dims": [[2, 1], [1, 0]],
        "labels": [1, 0],
    }


@pytest.mark.parametrize("examples", [FLAT, NESTED])
def test_both_forms_pass_through_a_default_trainer(examples, tmp_path):
    model = DFTForSequenceClassification(DFTConfig(**TINY)).eval()
    trainer = Trainer(model, TrainingArguments(tmp_path, use_cpu=True), data_collator=collate)
    predicted = trainer.predict(Dataset.from_list([example | {"file": "x"} for example in examples])).predictions
    torch.testing.assert_close(torch.from_numpy(predicted), model(**collate(examples)).logits)


def test_masked_text_tokens_and_padding_become_no_token():
    batch = collate(
        [{"input_ids": [5, 0], "attention_mask": [1, 0], "labels": [1, 2]}, {"input_ids": [6], "labels": [3]}]
    )
    assert {name: tensor.tolist() for name, tensor in batch.items()} == {
        "input_ids": [[5, -100], [6, -100]],
        "labels": [[1, 2], [3, -100]],
    }


@pytest.mark.parametrize(
    ("example", "message"),
    [
        ({"input_values": [1, 2], "token_dims": [3]}, "sample 1 add up to 3, but its input_values holds 2"),
        ({"input_values": [1, 2], "token_dims": [1]}, "sample 1 add up to 1, but its input_values holds 2"),
        ({"input_values": [1, 2], "token_dims": [3, -1]}, "sample 1 holds the negative dim -1"),
        ({"input_values": [1, 2], "token_dims": [0.5, 1.5]}, "sample 1 must hold whole numbers"),
        ({"input_values": [[1], [2]], "token_dims": [2, 0]}, "sample 1 differ from the lengths"),
        ({"input_values": [1, 2]}, "sample 1 is flat, so it needs token_dims"),
        ({"input_values": [], "token_dims": []}, "Sample 1 is empty"),
        ({"input_values": [[], []]}, "Sample 1 is empty"),
        ({"input_values": [[1, np.inf]]}, "sample 1.* infinite"),
        ({"input_values": [[1]], "token_channels": [0, 0]}, "token_channels of sample 1 must have one entry"),
        ({"input_values": [[1]], "label": 1}, "Only one of sample 0 and sample 1 has labels"),
        ({"input_values": [[1]], "label": "cat"}, "labels of sample 1 must hold real numbers"),
        ({"values": [1]}, "input_values or input_ids must be in sample 1"),
        ({"input_values": np.broadcast_to(0.0, 10**11), "token_dims": [10**11]}, "Sample 1 would have .* values"),
        ({"input_values": np.broadcast_to(0.0, (10**6, 1))}, "Sample 1 would have 1,000,000 tokens"),
    ],
)
def test_a_bad_example_is_named_with_its_cause(example, message):
    with pytest.raises(ValueError, match=message):
        collate([{"input_values": [[1]]}, example])
