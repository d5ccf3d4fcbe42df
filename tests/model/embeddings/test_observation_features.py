"""The promises, for tokens of irregular observations."""

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from dft_hf import DFTDataCollator, DFTFeatureExtractor, DFTForSequenceClassification, ops
from dft_hf.readers import Recording
from tests.builders import tiny_model
from tests.device_reads import count_reads

collate = DFTDataCollator()
EXTRACTOR = DFTFeatureExtractor(["ecg", "hr", "age"], [4, 8])
SETTINGS = {"num_channels": 3, "window_seconds": [4, 8], "observation_features": True, "width_policy": "nominal"}


def classifier(**settings):
    return tiny_model(DFTForSequenceClassification, **(SETTINGS | settings))


def chart(seed, repeats=1):
    rng = np.random.default_rng(seed)
    observations = {"ecg": rng.normal(size=16).repeat(repeats), "hr": (8 * rng.random(5), rng.normal(size=5)), "age": 1}
    return Recording.from_observations(observations, rates={"ecg": 2 * repeats})


def logits(model, values, times, **fields):
    return model(**collate([{"input_values": values, "value_times": times} | fields])).logits


def test_a_sample_ignores_its_batch_the_tail_and_empty_slots():
    model = classifier()
    sampled = Recording({"ecg": np.arange(5.0)}, {"ecg": 1})
    examples = [EXTRACTOR(one) for one in (chart(0), sampled, Recording.from_observations({"age": 2}))]
    batch = {name: torch.nn.functional.pad(field, (0, 2)) for name, field in collate(examples).items()}
    for row, example in enumerate(examples):
        for name in ("input_values", "value_times"):
            batch[name][row, len(example["input_values"]) :] = torch.inf
    batch |= {name: field.roll(1, 1) for name, field in batch.items() if name.startswith("token_")}
    assert_close(model(**batch).logits, torch.cat([model(**collate([example])).logits for example in examples]))


def test_repeating_the_samples_of_a_sampled_channel_changes_nothing():
    model = classifier()
    assert_close(*(model(**EXTRACTOR(chart(0, repeats), return_tensors="pt")).logits for repeats in (1, 3)))


def test_the_order_of_channels_and_of_observations_at_one_time_changes_nothing():
    model = classifier()
    first, second = {"hr": ([1, 3, 3], [5, 1, 2]), "age": 1}, {"age": 1, "hr": ([3, 3, 1], [2, 1, 5])}
    batches = [EXTRACTOR(Recording.from_observations(given), return_tensors="pt") for given in (first, second)]
    assert_close(*(model(**batch).logits for batch in batches))


def test_in_a_decoder_no_later_observation_changes_an_earlier_output():
    model = tiny_model(**SETTINGS, is_decoder=True)
    early = {"input_values": [[1, 2], [3]], "value_times": [0, 0.5, 0.25]}
    later = {"input_values": [[1, 2], [9, 8, 7]], "value_times": [0, 0.5, 0, 0, 0.75]}
    assert_close(*(model(**collate([example])).last_hidden_state[:, 0] for example in (early, later)))


def test_nan_is_no_observation_and_reaches_no_gradient():
    model = classifier()
    batch = collate([{"input_values": [[1, np.nan, 5], [np.nan], [2]], "value_times": [0, 0.2, 0.7, 0, np.nan]}])
    batch["input_values"].requires_grad_()
    output = model(**batch).logits
    assert_close(output, logits(model, [[1, 5], [], [2]], [0, 0.7, np.nan]))
    output.sum().backward()
    assert all(x.grad.isfinite().all() for x in (batch["input_values"], *model.parameters()))


def test_a_masked_token_takes_its_times_with_it():
    model = classifier()
    batch = collate([{"input_values": [[9, 9], [1, 5]], "value_times": [0, 0.1, 0, 0.7]}])
    masked = model(**batch, attention_mask=torch.tensor([[0, 1]])).logits
    assert_close(masked, logits(model, [[1, 5]], [0, 0.7]))


def test_any_model_reads_times_through_the_uneven_projection():
    model, values, times = classifier(observation_features=False), [1.0, 4.0, 2.0], [0.25, 0.5, 0.875]
    cells = ops.project_uneven(values, times, model.config.nominal_input_dim)
    assert_close(
        logits(model, [values], np.multiply(times, 4), token_durations=[4]),
        logits(model, [cells], None, token_durations=[4]),
    )
    assert_close(logits(model, [[1, 4]], [0, 0.5]), logits(model, [[1, 4]], None))


def test_how_often_something_was_measured_is_seen():
    once, twice = ([[3]], [0.5]), ([[3, 3]], [0.25, 0.5])
    blind, model = classifier(observation_features=False), classifier()
    assert_close(logits(blind, *once), logits(blind, *twice))
    assert (logits(model, *once) - logits(model, *twice)).abs().max() > 1e-3


def test_the_features_equal_a_token_by_token_reference_in_values_and_gradients():
    model, seen = tiny_model(**SETTINGS), []
    features = model.embeddings.observations
    features.usual_log_counts.normal_()
    features.register_forward_hook(lambda _, arguments, output: seen.extend([*arguments, output]))
    batch = EXTRACTOR([chart(0), chart(1)], return_tensors="pt")
    batch["input_values"] = batch["input_values"].double().requires_grad_()
    model(**batch)
    tokens, groups, fast = seen
    plain, dims = [], tokens.dims.tolist()
    for x, times, group in zip(tokens.values.split(dims), tokens.times.split(dims), groups, strict=True):
        timing = [x.new_tensor(len(x)).log() - features.usual_log_counts[group], times[-1]]
        timing = [x.new_zeros(())] * 2 if times.isnan().all() else timing
        summary = [x.mean(), x[-1], (x.mean() ** 2 - 1) / 2, (x[-1] ** 2 - 1) / 2, x.min(), x.max(), *timing]
        plain.append(
            torch.stack(summary) @ features.weight[group] * features.log_gain[group].exp() + features.offset[group]
        )
    assert_close(fast, torch.stack(plain))
    inputs = [batch["input_values"], *features.parameters()]
    assert_close(
        *(torch.autograd.grad(x.square().sum(), inputs, retain_graph=True) for x in (fast, torch.stack(plain)))
    )


def test_a_saved_model_gives_the_same_logits(tmp_path):
    model, batch = classifier(carry_code=False), EXTRACTOR(chart(0), return_tensors="pt")
    model.dft.embeddings.observations.usual_log_counts.normal_()
    model.save_pretrained(tmp_path)
    assert torch.equal(DFTForSequenceClassification.from_pretrained(tmp_path)(**batch).logits, model(**batch).logits)


@pytest.mark.parametrize("times", [[0.5, 0.25], [-1, 0], [0, 2], [0, np.nan], [0, np.inf]])
def test_impossible_times_are_named(times):
    examples = [{"input_values": [[1]]}, {"input_values": [[1, 2]], "value_times": times}]
    with pytest.raises(ValueError, match="value_times of sample 1 must run from 0"):
        classifier()(**collate(examples))


def test_times_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="value_times must have the shape of input_values"):
        classifier()(**collate([{"input_values": [[1, 2]]}]), value_times=torch.zeros(1, 1))


def test_times_and_nan_keep_a_pass_within_its_reads_from_the_device():
    batch = EXTRACTOR([chart(0), chart(1)], return_tensors="pt")
    batch["input_values"][0, [1, -2]] = torch.nan
    assert len(count_reads(classifier(num_filters=0), dict(batch))) <= 6
