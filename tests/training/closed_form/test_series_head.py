"""`train_classifier` with its defaults, but for smaller sizes."""

import copy
import logging

import numpy as np
import pytest
import torch
from transformers import TrainerCallback

from dft_hf import DFTForSequenceClassification
from dft_hf.readers import Recording
from dft_hf.training import classifier, predict_logits, train_classifier
from dft_hf.training.defaults import training_helps

SMALL = {"series_filters": 128, "num_filters": 4, "num_hidden_layers": 1}


def sines(lengths, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    labels = np.arange(len(lengths)) % 2
    waves = (np.sin(np.arange(n) * (0.2, 0.3)[y] + rng.uniform(0, 6)) for n, y in zip(lengths, labels, strict=True))
    return [x + noise * rng.normal(size=len(x)) for x in waves], labels


class CountSteps(TrainerCallback):
    steps = 0

    def on_step_end(self, *args, **kwargs):
        self.steps += 1


@pytest.fixture(scope="module")
def trained():
    return train_classifier(*sines(range(100, 120)), config=SMALL)


def accuracy(trained, series, labels):
    return (predict_logits(*trained[:2], series).argmax(1) == labels).mean()


def test_a_small_set_is_fitted_without_a_step_and_that_is_said(tmp_path, caplog):
    counter = CountSteps()
    with caplog.at_level(logging.INFO, "dft_hf"):
        result = train_classifier(
            *sines([60] * 12), tmp_path, config=SMALL, callbacks=[counter], validation=sines([60] * 6, seed=1)
        )
    assert (counter.steps, result.metrics["train_steps"], result.metrics["eval_accuracy"]) == (0, 0, 1)
    assert "closed form" in caplog.text
    saved = DFTForSequenceClassification.from_pretrained(tmp_path)
    torch.testing.assert_close(saved.state_dict(), result.model.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("settings", [{"steps": 3}, {"training_arguments": {"max_steps": 3}}])
@pytest.mark.parametrize("count", [8, 24])
def test_given_steps_are_trained_and_keep_what_the_closed_form_found(settings, count):
    counter = CountSteps()
    result = train_classifier(*sines([60] * count), config=SMALL, callbacks=[counter], **settings)
    assert counter.steps == result.metrics["train_steps"] == 3
    assert result.model.classifier.weight[:, :64].any()
    assert accuracy(result, *sines([60] * 10, seed=1)) == 1


def test_the_layers_train_unasked_only_on_much_data_that_the_closed_form_does_not_master(monkeypatch):
    def helps(count, length, accuracy, rate=1):
        return training_helps([Recording({"x": np.zeros(length)}, {"x": rate})] * count, accuracy)

    cases = [(2000, 50, 0.9), (300, 30000, 0.9), (2000, 50, 0.999), (300, 300, 0.9), (20, 10**6, 0.9)]
    assert [helps(*case) for case in cases] == [True, True, False, False, False]
    assert [helps(2000, 50, 0.999, rate=50), helps(300, 300, 0.9, rate=50)] == [True, False]
    monkeypatch.setattr(classifier, "training_helps", lambda *_: True)
    monkeypatch.setattr(classifier, "pick_steps", lambda _: 2)
    assert train_classifier(*sines([30] * 4), config=SMALL).metrics["train_steps"] == 2
    assert train_classifier(*sines([30] * 4), config=SMALL, steps=0).metrics["train_steps"] == 0


def test_the_result_can_be_trained_further(trained):
    model = copy.deepcopy(trained.model)
    further = train_classifier(*sines([110] * 7 + [70], seed=2), steps=3, extractor=trained.extractor, model=model)
    assert not torch.equal(model.dft.embeddings.window.weight, trained.model.dft.embeddings.window.weight)
    assert model.config.series_seconds == [70, 119]
    assert accuracy(further, *sines([110] * 10, seed=1)) == 1


def test_the_scores_are_as_sure_as_they_are_right():
    extractor, model, _ = train_classifier(*sines([24] * 300, noise=0.8), config=SMALL)
    series, labels = sines([24] * 1000, seed=1, noise=0.8)
    scores = torch.from_numpy(predict_logits(extractor, model, series)).softmax(1).numpy()
    right = (scores.argmax(1) == labels).mean()
    assert 0.55 < right < 0.9
    assert scores.max(1).mean() == pytest.approx(right, abs=0.06)


@pytest.mark.parametrize(("length", "word"), [(50, "shorter"), (400, "longer")])
def test_a_series_of_an_unseen_length_gets_a_warning(trained, length, word):
    assert accuracy(trained, *sines([90, 130] * 4, seed=1)) == 1
    with pytest.warns(UserWarning, match=f"much {word} .* 100 to 119"):
        predict_logits(*trained[:2], sines([length])[0])


@pytest.mark.filterwarnings("ignore:Channel .* lies around")
@pytest.mark.parametrize("series", [np.ones((4, 30)), np.arange(4.0)[:, None], np.eye(2)])
def test_constant_and_tiny_series_give_finite_logits(series):
    extractor, model, _ = train_classifier(series, torch.arange(len(series)) % 2, config=SMALL)
    assert np.isfinite(predict_logits(extractor, model, series + 5)).all()
