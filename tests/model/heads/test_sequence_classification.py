import pytest
import torch
from torch.nn import functional

from dft_hf import DFTDataCollator, DFTForSequenceClassification
from tests.builders import signal_example, tiny_model


def run(num_labels, labels, **settings):
    model = tiny_model(DFTForSequenceClassification, num_labels=num_labels, **settings)
    batch = DFTDataCollator()([signal_example([3, 5], seed) | {"labels": label} for seed, label in enumerate(labels)])
    return model(**batch), batch["labels"]


def test_class_ids_give_cross_entropy():
    output, labels = run(3, [2, 0])
    torch.testing.assert_close(output.loss, functional.cross_entropy(output.logits, labels))


@pytest.mark.parametrize("kind", [int, float])
def test_flags_give_binary_cross_entropy(kind):
    output, labels = run(2, [[kind(1), kind(1)], [kind(0), kind(1)]])
    torch.testing.assert_close(output.loss, functional.binary_cross_entropy_with_logits(output.logits, labels.double()))


@pytest.mark.parametrize(
    ("labels", "settings"), [([0.5, -2], {}), ([[0.5, 1], [3, 4]], {"problem_type": "regression"})]
)
def test_numbers_give_the_squared_error(labels, settings):
    output, labels = run(torch.tensor(labels[0]).numel(), labels, **settings)
    torch.testing.assert_close(output.loss, functional.mse_loss(output.logits, labels.double().view(2, -1)))


@pytest.mark.parametrize(
    ("num_labels", "labels", "message"),
    [
        (3, [0, 3], "sample 1 holds 3, but the model's classes are 0 to 2"),
        (3, [0.5, 1], "must be integers"),
        (3, [[0, 1], [1, 1]], r"must have the shape \[2, 3\]"),
        (1, [0.5, float("nan")], "sample 1 is not finite"),
    ],
)
def test_bad_labels_are_refused(num_labels, labels, message):
    with pytest.raises(ValueError, match=message):
        run(num_labels, labels)
