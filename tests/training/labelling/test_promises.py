"""What holds for every model holds for a labeller, and its labels do not depend on where a recording is cut."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from dft_hf import DFTConfig, DFTFeatureExtractor, DFTForTokenClassification
from dft_hf.model.embeddings.stretch_embedding import _mean_around, stretch_reach
from dft_hf.readers import Recording
from dft_hf.training.labelling import inference
from dft_hf.training.labelling.inference import label_recording

RATES = {"a": 20.0, "b": 4.0}
TIMES = np.cumsum(np.random.default_rng(0).integers(2, 6, 60)) / 4


@pytest.fixture(params=["events", "intervals"])
def labeller(request):
    extractor = DFTFeatureExtractor(["a", "b"], 0.5, stretch_seconds=1.0, around_events=request.param == "events")
    sizes = {"hidden_size": 16, "intermediate_size": 16, "nominal_input_dim": 8, "num_filters": 2, "num_labels": 3}
    reach = {"stretch_context": 2, "sliding_window": 1, "initializer_range": 0.3}
    torch.manual_seed(0)
    return extractor, DFTForTokenClassification(
        DFTConfig(num_channels=extractor.num_channel_ids, **sizes, **reach)
    ).eval()


def noise(rates=RATES, seed=0):
    rng = np.random.default_rng(seed)
    return Recording({name: rng.normal(size=int(60 * rate)) for name, rate in rates.items()}, dict(rates))


def scores(labeller, recording, times=TIMES):
    stretches = label_recording(*labeller, recording, times)
    return np.array([np.full(3, np.nan) if one.scores is None else one.scores for one in stretches])


@torch.no_grad()
def in_one_pass(labeller, recordings, times):
    extractor, model = labeller
    return model(**extractor(recordings, boundaries=times, return_tensors="pt")).logits.softmax(-1).numpy()


@pytest.mark.parametrize(("stretches", "samples"), [(1, 1), (7, 100), (512, 10**6)])
def test_passes_of_any_size_give_what_one_pass_gives(labeller, monkeypatch, stretches, samples):
    monkeypatch.setattr(inference, "_PASS_STRETCHES", stretches)
    monkeypatch.setattr(inference, "_PASS_SAMPLES", samples)
    recording, times = noise({"a": 17.3, "b": 0.7}), np.delete(TIMES, range(20, 30)) + 0.013
    recording.channels["b"] = recording.channels["b"][:25]
    assert_allclose(scores(labeller, recording, times), in_one_pass(labeller, [recording], [times])[0], atol=1e-5)


def test_label_depends_on_its_neighbours_but_not_on_the_time_since_the_start(labeller):
    reach, whole = stretch_reach(labeller[1].config), scores(labeller, noise())
    late = scores(labeller, noise().crop(TIMES[20] - 1), TIMES[20:] - TIMES[20] + 1)
    assert_allclose(late[reach:], whole[20 + reach :], atol=1e-5)
    assert np.abs(late[1] - whole[21]).max() > 1e-3


def test_rest_of_the_batch_changes_nothing(labeller):
    both = in_one_pass(labeller, [noise(), noise(seed=1)], [TIMES[:9], TIMES])
    alone = in_one_pass(labeller, [noise()], [TIMES[:9]])[0]
    assert_allclose(both[0, : len(alone)], alone, atol=1e-5)


def test_repeated_samples_at_a_higher_rate_and_the_order_of_channels_change_nothing(labeller):
    recording, times = noise({"a": 20.0, "b": 8.0}), np.arange(1, 50) * 1.0
    repeated = Recording({name: recording.channels[name].repeat(3) for name in "ba"}, {"b": 24.0, "a": 60.0})
    assert_allclose(scores(labeller, repeated, times), scores(labeller, recording, times), atol=1e-4)


def test_missing_values_reach_no_output_and_no_gradient(labeller):
    extractor, model = labeller
    recording = noise()
    recording.channels["a"][400:800] = recording.channels["b"][80:160] = recording.channels["a"][::7] = np.nan
    found = np.isnan(scores(labeller, recording)).any(1)
    assert found[(TIMES[: len(found)] > 22) & (TIMES[: len(found)] < 38)].all()
    assert not found[(TIMES[: len(found)] < 19) | (TIMES[: len(found)] > 41)].any()
    batch = extractor([recording], boundaries=[TIMES], return_tensors="pt")
    model.train()(**batch, labels=torch.ones(1, len(found), dtype=torch.int64)).loss.backward()
    assert all(weight.grad.isfinite().all() for weight in model.parameters())


def test_recording_without_any_value_has_no_labels(labeller):
    empty = replace(noise(), channels={"a": np.full(1200, np.nan)})
    assert {one.label for one in label_recording(*labeller, empty, TIMES)} == {None}


def test_saved_labeller_gives_the_same_scores(labeller, tmp_path):
    for part in labeller:
        part.save_pretrained(tmp_path)
    loaded = DFTFeatureExtractor.from_pretrained(tmp_path), DFTForTokenClassification.from_pretrained(tmp_path)
    assert (loaded[0].format_version, loaded[1].config.format_version) == (2, 2)
    assert (scores(loaded, noise()) == scores(labeller, noise())).all()


def test_batch_without_stretches_is_refused(labeller):
    with pytest.raises(ValueError, match="token_stretches"):
        labeller[1](**DFTFeatureExtractor()(np.zeros(9), 1, "pt"))


@pytest.mark.parametrize(("count", "reach"), [(1, 3), (40, 0), (45, 3), (70, 12)])
def test_mean_in_blocks_equals_a_plain_loop_in_values_and_gradients(count, reach):
    x = torch.randn(2, count, 3, 4, dtype=torch.float64, requires_grad=True)
    weights, kernels = torch.rand(2, count, 3, 1).double(), torch.rand(3, 2 * reach + 1).double()
    rows = []
    for at in range(count):
        near = range(max(at - reach, 0), min(at + reach + 1, count))
        shares = {other: weights[:, other] * kernels[:, other - at + reach, None] for other in near}
        rows.append(sum(x[:, other] * share for other, share in shares.items()) / sum(shares.values()))
    results = [_mean_around(x, weights, kernels), torch.stack(rows, 1)]
    torch.testing.assert_close(*results)
    torch.testing.assert_close(*(torch.autograd.grad(one.square().sum(), x)[0] for one in results))
