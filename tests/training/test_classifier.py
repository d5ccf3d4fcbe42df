import numpy as np
import pytest
import torch

from dft_hf import DFTForSequenceClassification
from dft_hf.readers import Recording
from dft_hf.training import Augmentation, fit_embedding, pick_config, pick_extractor, predict_logits, train_classifier
from dft_hf.training.defaults import pick_augmentation


def noise(samples, rate=1.0, count=4, names=("x",)):
    rng = np.random.default_rng(samples)
    rates = dict.fromkeys(names, rate)
    return [Recording({name: rng.normal(size=samples) for name in names}, rates) for _ in range(count)]


def fitted(recordings, **settings):
    extractor = pick_extractor(recordings)
    model = DFTForSequenceClassification(pick_config(extractor, recordings, **settings)).eval()
    fit_embedding(model, [extractor(one.channels, one.rates) for one in recordings])
    return extractor, model


@pytest.mark.parametrize(("samples", "rate"), [(1, 1), (5, 1), (24, 1 / 3600), (200, 50), (1460, 1), (16000, 8000)])
def test_the_default_windows_keep_every_sample_and_one_holds_the_whole_recording(samples, rate):
    recordings = noise(samples, rate)
    extractor, model = fitted(recordings)
    dims = extractor(recordings[0].channels, rate)["token_dims"]
    assert dims[0] <= model.config.nominal_input_dim
    assert dims[-1] == samples
    assert np.isfinite(predict_logits(extractor, model, recordings)).all()


def test_series_without_a_time_axis_keep_their_speed_level_and_rate():
    gentle = pick_augmentation(noise(10, rate=1))
    assert (gentle.stretch, gentle.gain, gentle.offset, gentle.lower_rate) == (0, 0, 0, 0)
    assert pick_augmentation(noise(10, rate=50)) == Augmentation()


def test_with_the_defaults_a_sample_does_not_depend_on_its_batch_even_if_it_lacks_a_window_length():
    extractor, model = fitted(noise(400, 50, count=16, names="ab"))
    mixed = [*noise(400, 50, 1, "ab"), *noise(3, 50, 1, "b"), *noise(90, 7.5, 1, "a")]
    alone = np.concatenate([predict_logits(extractor, model, [one]) for one in mixed])
    np.testing.assert_allclose(predict_logits(extractor, model, mixed), alone, atol=1e-4)


def test_with_the_defaults_repeating_each_sample_changes_nothing():
    recordings = noise(200, 50, count=16)
    extractor, model = fitted(recordings, width_policy="nominal")
    tripled = [Recording({"x": one.channels["x"].repeat(3)}, {"x": 150}) for one in recordings]
    np.testing.assert_allclose(*(predict_logits(extractor, model, x) for x in (recordings, tripled)), atol=1e-3)


def test_fitting_centres_the_window_features_of_its_data():
    recordings = noise(200, 50, count=64)
    extractor, model = fitted(recordings)
    seen = []
    model.dft.embeddings.features.register_forward_hook(lambda module, inputs, output: seen.append(output))
    predict_logits(extractor, model, recordings)
    assert torch.cat(seen).mean(0).abs().max() < 1e-3
    assert torch.cat(seen).square().mean() == pytest.approx(1, abs=0.1)


def test_constant_recordings_give_finite_logits():
    recordings = [Recording({"x": np.full(100, 3.0)}, {"x": 10})] * 4
    assert np.isfinite(predict_logits(*fitted(recordings), recordings + noise(100, 10))).all()


@pytest.mark.parametrize(
    ("labels", "settings", "message"),
    [
        ("abab", {"steps": -1}, "steps must be at least 1"),
        ("abab", {"steps": 0, "config": {"series_dim": None}}, "steps must be at least 1"),
        ("aaaa", {}, "at least two classes"),
        ("aba", {}, "4 recordings and 3 labels"),
        ("abab", {"validation": (noise(9, count=1), ["c"])}, "Sample 0 of the validation set has the label 'c'"),
    ],
)
def test_bad_labels_and_settings_are_refused_before_training(labels, settings, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        train_classifier(noise(9), list(labels), tmp_path, **settings)
    assert not list(tmp_path.iterdir())


def test_a_bad_recording_is_named_by_its_index(tmp_path):
    recordings = noise(9)
    recordings[2].channels["x"][4] = np.inf
    with pytest.raises(ValueError, match=r"Sample 2 of the training set: .* infinite value at index 4"):
        train_classifier(recordings, list("abab"), tmp_path)
