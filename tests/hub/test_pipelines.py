"""The pipelines for signals, made by `transformers.pipeline`."""

import numpy as np
import pytest
import torch
from datasets import Dataset
from peft import LoraConfig, get_peft_model
from transformers import pipeline

from dft_hf import DFTDataCollator, DFTFeatureExtractor
from dft_hf.readers import Recording
from tests.heads import BODY, CLASSIFIER, MASKED_LM, RATES, RECONSTRUCTION, each, new_extractor, recording, signal

RECORDINGS = [recording(index) for index in range(5)]


def classifier(model=None, extractor=None, **options):
    model, extractor = model or CLASSIFIER.model(), extractor or new_extractor()
    return pipeline("signal-classification", model, feature_extractor=extractor, **options)


def scores(ranking):
    return {entry["label"]: entry["score"] for entry in ranking}


def alone(head, model, index):
    return head.run(model, DFTDataCollator()([signal(index)]))[0]


@pytest.mark.parametrize("batch_size", [1, 2, 8])
def test_batches_of_mixed_channels_and_lengths_give_each_recording_its_labels_best_first(batch_size, tmp_path):
    model, sizes = CLASSIFIER.model(), []
    model.save_pretrained(tmp_path)
    new_extractor().save_pretrained(tmp_path)
    classify = pipeline("signal-classification", tmp_path)
    classify.model.register_forward_hook(lambda module, args, output: sizes.append(len(output.logits)))
    results = classify(RECORDINGS, sampling_rate=RATES, batch_size=batch_size)
    assert (len(results), sizes[0]) == (5, min(batch_size, 5))
    for index, ranking in enumerate(results):
        expected = dict(zip(["walk", "run", "rest"], alone(CLASSIFIER, model, index).softmax(0).tolist(), strict=True))
        assert scores(ranking) == pytest.approx(expected, abs=1e-5)
        assert list(scores(ranking)) == sorted(expected, key=expected.get, reverse=True)


def test_every_way_to_give_recordings_agrees():
    classify = classifier(sampling_rate=RATES, batch_size=2)
    expected = [pytest.approx(scores(classify(one)), abs=1e-5) for one in RECORDINGS]
    with_rates = [{"recording": one, "sampling_rate": RATES} for one in RECORDINGS]
    stored = Dataset.from_list([dict.fromkeys(RATES) | one for one in RECORDINGS])
    for inputs in (tuple(RECORDINGS), iter(RECORDINGS), stored):
        assert list(map(scores, classify(inputs))) == expected
    for inputs in (with_rates, [Recording(one, RATES) for one in RECORDINGS]):
        assert list(map(scores, classify(inputs, sampling_rate=999))) == expected
    assert classify([]) == []


def test_a_model_of_one_channel_takes_bare_arrays_and_lists():
    classify, values = classifier(extractor=DFTFeatureExtractor(["fast"]), sampling_rate=20), recording(1)["fast"]
    expected = classify({"fast": values})
    assert classify(values) == classify(values.tolist()) == classify(torch.from_numpy(values)) == expected
    assert classify([values.tolist(), values]) == [expected, expected]


@pytest.mark.parametrize(
    ("problem_type", "squash"), [("multi_label_classification", torch.sigmoid), ("regression", torch.clone)]
)
def test_scores_follow_the_problem_type_and_top_k_keeps_the_best(problem_type, squash):
    model = CLASSIFIER.model(problem_type=problem_type)
    ranking = classifier(model)(recording(0), sampling_rate=RATES, top_k=2)
    assert list(scores(ranking).values()) == pytest.approx(squash(alone(CLASSIFIER, model, 0)).topk(2).values.tolist())


@each(BODY, CLASSIFIER, RECONSTRUCTION)
def test_embeddings_from_any_signal_checkpoint_hold_no_padding(head, tmp_path):
    model = head.model()
    model.save_pretrained(tmp_path)
    new_extractor().save_pretrained(tmp_path)
    embed = pipeline("signal-embedding", tmp_path, sampling_rate=RATES, batch_size=3)
    for index, (mean, tokens) in enumerate(zip(embed(RECORDINGS), embed(RECORDINGS, per_token=True), strict=True)):
        expected = alone(BODY, model.base_model, index).numpy()
        np.testing.assert_allclose(tokens, expected, atol=1e-4)
        np.testing.assert_allclose(mean, expected.mean(0), atol=1e-4)


def test_pipelines_apply_a_peft_adapter():
    model = get_peft_model(CLASSIFIER.model(), LoraConfig(task_type="SEQ_CLS", init_lora_weights=False)).eval()
    best = classifier(model)(recording(0), sampling_rate=RATES)[0]["score"]
    assert best == pytest.approx(alone(CLASSIFIER, model, 0).softmax(0).max().item())
    mean = pipeline("signal-embedding", model, feature_extractor=new_extractor())(recording(0), sampling_rate=RATES)
    np.testing.assert_allclose(mean, alone(BODY, model.merge_and_unload().dft, 0).mean(0), atol=1e-4)


def test_a_saved_pipeline_loads_without_trusting_remote_code(tmp_path):
    classify = classifier(sampling_rate=RATES)
    classify.save_pretrained(tmp_path)
    assert pipeline("signal-classification", tmp_path, sampling_rate=RATES)(RECORDINGS) == classify(RECORDINGS)


@pytest.mark.parametrize(
    ("inputs", "options", "error", "message"),
    [
        (recording(0), {}, ValueError, "no rate for channel 'slow'"),
        ({"eeg": [1.0]}, {"sampling_rate": 1}, ValueError, "Unknown channel 'eeg'"),
        (["night.edf"], {}, ValueError, "readers.read"),
        (recording(0), {"sampling_rate": RATES, "top_k": 0}, ValueError, "top_k"),
        (recording(0), {"rate": 50}, TypeError, "Unknown option 'rate'"),
    ],
)
def test_a_bad_call_names_its_cause(inputs, options, error, message):
    with pytest.raises(error, match=message):
        classifier()(inputs, **options)


@pytest.mark.parametrize(
    ("head", "channels", "message"),
    [
        (BODY, "ab", "needs a DFTForSequenceClassification"),
        (MASKED_LM, "a", "signals"),
        (CLASSIFIER, "abcd", "knows 3"),
    ],
)
def test_a_model_that_does_not_fit_the_task_or_the_extractor_is_refused(head, channels, message):
    with pytest.raises(ValueError, match=message):
        classifier(head.model(), DFTFeatureExtractor(list(channels)))
