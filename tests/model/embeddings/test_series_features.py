"""The promises of the design, for the series features and the smooth lift."""

import numpy as np
import pytest
import torch

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForSequenceClassification
from dft_hf.training import fit_embedding

RATES = {"a": 20, "b": 10}
EXTRACTOR = DFTFeatureExtractor(["a", "b"], [1.0, 6.0], full_windows=True)


def recording(seconds, seed):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(size=round(seconds * rate)) for name, rate in RATES.items()}


@pytest.fixture(scope="module")
def model():
    torch.manual_seed(0)
    sizes = {"num_channels": 2, "num_filters": 4, "num_hidden_layers": 0, "series_dim": 80, "series_filters": 128}
    config = DFTConfig(**sizes, window_seconds=[1.0, 6.0], smooth_below=[20.0, 10.0], width_policy="nominal")
    model = DFTForSequenceClassification(config).eval()
    fit_embedding(model, [EXTRACTOR(recording(4, seed), RATES) for seed in range(24)])
    return model.double()


def features(model, *examples):
    batch = DFTDataCollator()(examples)
    return model.dft(**batch | {"input_values": batch["input_values"].double()}).series_features


def test_fitting_standardises_the_features_to_a_length_of_about_one(model):
    own = features(model, *(EXTRACTOR(recording(4, seed), RATES) for seed in range(24)))
    assert own.mean(0).abs().max() < 1e-3
    assert own.square().sum(1).mean() == pytest.approx(0.9, abs=0.1)


def test_a_sample_does_not_depend_on_its_batch(model):
    examples = [
        EXTRACTOR(recording(4, 0), RATES),
        EXTRACTOR(recording(15, 1), RATES),
        EXTRACTOR({"b": [1.0]}, 10),
        EXTRACTOR(recording(2, 2), {"a": 7, "b": 3}),
    ]
    torch.testing.assert_close(features(model, *examples), torch.cat([features(model, one) for one in examples]))


def test_repeating_each_sample_and_reordering_the_tokens_change_nothing(model):
    one = recording(4, 0)
    tripled = EXTRACTOR({name: x.repeat(3) for name, x in one.items()}, {"a": 60, "b": 30})
    tokens = np.split(tripled["input_values"], tripled["token_dims"].cumsum()[:-1])
    backwards = {name: x[::-1].copy() for name, x in tripled.items()} | {"input_values": np.concatenate(tokens[::-1])}
    torch.testing.assert_close(features(model, backwards), features(model, EXTRACTOR(one, RATES)))


def test_nan_reaches_no_output_or_gradient(model):
    batch = EXTRACTOR([recording(4, 0), recording(4, 1)], RATES, return_tensors="pt")
    batch["input_values"][0, 10:130] = torch.nan
    values = batch.pop("input_values").requires_grad_()
    logits = model(values, **batch).logits
    assert logits.isfinite().all()
    assert torch.autograd.grad(logits.sum(), values)[0].isfinite().all()


def test_every_part_of_a_recording_longer_than_the_longest_window_counts(model):
    one = recording(15, 0)
    other = one | {"a": np.append(one["a"][:-20], np.zeros(20))}
    filters = model.dft.embeddings.series.families[0]
    first, second = features(model, EXTRACTOR(one, RATES), EXTRACTOR(other, RATES))[:, :filters]
    assert not torch.allclose(first, second)


def test_only_a_window_below_the_training_rate_is_lifted_smoothly(model):
    seen = []
    with model.dft.embeddings.window.register_forward_hook(lambda module, args, output: seen.append(args[0])):
        features(model, EXTRACTOR({"a": np.arange(8.0), "b": np.arange(16.0)}, {"a": 8, "b": 16}))
    smooth, steps = seen[0][[0, -1], :32]
    torch.testing.assert_close(smooth[8:24].diff(), torch.full((15,), 0.25).double())
    assert steps.tolist() == np.arange(16.0).repeat(2).tolist()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"series_dim": 0}, "series_dim must be positive"),
        ({"series_dim": 8, "is_decoder": True}, "for an encoder"),
        ({"smooth_below": [1.0, 2.0]}, "a list of 1 positive numbers"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        DFTConfig(**settings)
