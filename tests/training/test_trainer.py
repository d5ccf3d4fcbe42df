"""Stock Trainer, in one process."""

import signal

import numpy as np
import pytest
import torch
from datasets import Dataset
from torch.testing import assert_close
from transformers import TrainerCallback

from dft_hf import DFTDataCollator
from tests.heads import BODY, CAUSAL_LM, CLASSIFIER, HEADS, MODELS, PLAIN_DESCENT, TAGGER, descend, each, new_trainer
from tests.processes import run_script

DROPOUT = {"hidden_dropout_prob": 0.2, "attention_probs_dropout_prob": 0.2}
RESUMABLE = {"max_steps": 5, "save_steps": 2, "per_device_train_batch_size": 2, "learning_rate": 1e-2}
ONE_STEP = PLAIN_DESCENT | {"max_steps": 1, "save_strategy": "no"}


def dataset(head, count):
    """An Arrow data set with a column that no model reads."""
    return Dataset.from_list([example | {"file": "night.edf"} for example in head.examples(count)])


def trained(model, folder, examples, **arguments):
    new_trainer(model, folder, examples, **arguments).train()
    return model.state_dict()


def assert_same_step(actual, expected):
    assert_close(actual, expected, rtol=1e-4, atol=2e-5)


@each(*HEADS)
def test_default_arguments_train_and_evaluate(head, tmp_path):
    data = dataset(head, 11)
    trainer = new_trainer(head.model(), tmp_path, data)
    before = trainer.evaluate(data)["eval_loss"]
    trainer.train()
    assert trainer.evaluate(data)["eval_loss"] < before


@each(*MODELS)
def test_predict_on_an_odd_sized_data_set_gives_each_sample_its_own_output(head, tmp_path):
    model, examples = head.model(), head.examples(11)
    trainer = new_trainer(model, tmp_path)
    trainer.compute_metrics = lambda output: {"samples": len(output.label_ids)}
    predictions = trainer.predict(dataset(head, 11)).predictions
    predictions = predictions[0] if isinstance(predictions, tuple) else predictions
    assert len(predictions) == 11
    for row, example in zip(predictions, examples, strict=True):
        (alone,) = head.run(model, DFTDataCollator()([example]))
        assert_close(torch.from_numpy(row[: len(alone)]), alone, rtol=1e-4, atol=1e-4)


@each(CLASSIFIER, TAGGER)
def test_compute_metrics_gets_every_label_beside_its_logits(head, tmp_path):
    model, batch = head.model(), head.batch(11)
    trainer = new_trainer(model, tmp_path)
    trainer.compute_metrics = lambda output: {"right": np.sum(output.predictions.argmax(-1) == output.label_ids)}
    right = (head.run(model, batch).argmax(-1) == batch["labels"]).sum()
    assert trainer.evaluate(dataset(head, 11))["eval_right"] == right > 0


@each(*HEADS)
def test_accumulated_gradients_equal_the_full_batchs(head, tmp_path):
    examples, sizes = head.examples(6), {"per_device_train_batch_size": 2, "gradient_accumulation_steps": 3}
    assert_same_step(trained(head.model(), tmp_path, examples, **ONE_STEP, **sizes), descend(head.model(), [examples]))


@pytest.mark.parametrize("labels", [[0.5], [1.0, 0.0, -100.0]], ids=["regression", "multi-label"])
def test_accumulated_gradients_equal_the_full_batchs_for_other_kinds_of_label(labels, tmp_path):
    examples = [example | {"label": labels} for example in BODY.examples(5)]
    models = [CLASSIFIER.model(id2label=dict(enumerate("abc"[: len(labels)]))) for _ in range(2)]
    sizes = {"per_device_train_batch_size": 2, "gradient_accumulation_steps": 3}
    assert_same_step(trained(models[0], tmp_path, examples, **ONE_STEP, **sizes), descend(models[1], [examples]))


@pytest.mark.parametrize("reentrant", [False, True])
@each(*HEADS)
def test_activation_checkpointing_runs_layers_again_for_the_same_gradients(head, reentrant, tmp_path):
    model, examples, calls = head.model(), head.examples(4), []
    model.base_model.layers[0].attention.register_forward_pre_hook(lambda *_: calls.append(1))
    options = {"activation_checkpointing": True, "activation_checkpointing_kwargs": {"use_reentrant": reentrant}}
    assert_same_step(trained(model, tmp_path, examples, **ONE_STEP, **options), descend(head.model(), [examples]))
    assert len(calls) == 2


@each(*HEADS)
def test_bf16_gives_nearly_the_gradients_of_float32(head, tmp_path):
    def step(weights):
        start = head.model().state_dict()
        return torch.cat([(weights[name] - start[name]).flatten() for name in start])

    examples = head.examples(4)
    half = step(trained(head.model(), tmp_path, examples, **ONE_STEP, bf16=True, use_cpu=True))
    full = step(descend(head.model(), [examples]))
    assert 1e-4 < (half - full).norm() / full.norm() < 0.1


@each(CLASSIFIER, CAUSAL_LM)
def test_length_grouping_batches_examples_of_like_length(head, tmp_path):
    def padded_size(trainer):
        return sum(batch[trainer.model.main_input_name].numel() for batch in trainer.get_train_dataloader())

    data, small = dataset(head, 32), {"per_device_train_batch_size": 2, "max_steps": 1, "save_strategy": "no"}
    trainer = new_trainer(head.model(), tmp_path, data, train_sampling_strategy="group_by_length", **small)
    assert padded_size(trainer) < 0.95 * padded_size(new_trainer(head.model(), tmp_path, data, **small))
    assert np.isfinite(trainer.train().training_loss)


@each(*HEADS)
def test_a_streaming_data_set_trains_like_a_stored_one(head, tmp_path):
    stream = dataset(head, 5).to_iterable_dataset()
    assert_same_step(trained(head.model(), tmp_path, stream, **ONE_STEP), descend(head.model(), [head.examples(5)]))


@pytest.mark.slow
@each(*HEADS)
def test_dataloader_workers_change_nothing(head, tmp_path):
    weights = trained(head.model(), tmp_path, dataset(head, 5), **ONE_STEP, dataloader_num_workers=1)
    assert_same_step(weights, descend(head.model(), [head.examples(5)]))


class Interrupt(TrainerCallback):
    """Calls `action` one step after the first checkpoint."""

    def __init__(self, action):
        self.action = action

    def on_step_end(self, args, state, control, **kwargs):
        if state.global_step == 3:
            self.action()


def resumed_and_whole(head, folder):
    """Return the weights after resuming the run in `folder` with a fresh model, and those of an unbroken run."""
    assert [path.name for path in folder.glob("checkpoint-*")] == ["checkpoint-2"]
    fresh = head.model_class(head.model(**DROPOUT).config)
    new_trainer(fresh, folder, head.examples(7), **RESUMABLE).train(resume_from_checkpoint=True)
    whole = trained(head.model(**DROPOUT), folder / "whole", head.examples(7), **RESUMABLE, save_strategy="no")
    return fresh.state_dict(), whole


@each(*HEADS)
def test_an_interrupted_run_resumes_to_the_same_weights(head, tmp_path):
    trainer = new_trainer(head.model(**DROPOUT), tmp_path, head.examples(7), [Interrupt(lambda: 1 / 0)], **RESUMABLE)
    with pytest.raises(ZeroDivisionError):
        trainer.train()
    assert_close(*resumed_and_whole(head, tmp_path), rtol=0, atol=0)


@pytest.mark.slow
def test_a_killed_process_resumes_to_the_same_weights(tmp_path):
    run_script("killed", tmp_path, status=-signal.SIGKILL)
    assert_close(*resumed_and_whole(CLASSIFIER, tmp_path), rtol=0, atol=0)
