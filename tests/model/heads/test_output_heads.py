import numpy as np
import pytest
import torch
from transformers import AutoModelForTimeSeriesPrediction

from dft_hf import DFTConfig, DFTDataCollator, DFTForPrediction, DFTForReconstruction, DFTForSequenceClassification, ops
from tests.builders import TINY, signal_example, tiny_model

HEADS = [DFTForReconstruction, DFTForPrediction]


def example(dims, output_dims, seed=0):
    targets = np.random.default_rng(seed + 100).normal(size=sum(output_dims))
    return signal_example(dims, seed) | {"output_dims": list(output_dims), "label_values": targets}


def batch(*examples):
    return {name: x.double() if x.is_floating_point() else x for name, x in DFTDataCollator()(examples).items()}


def written(output):
    return output["output_values" if "output_values" in output else "mean_predictions"]


def test_reconstruction_without_output_dims_returns_each_token_at_its_input_dim():
    output = tiny_model(DFTForReconstruction)(**batch(signal_example([5, 1, 40]), signal_example([3])))
    assert output.output_dims.tolist() == [[5, 1, 40], [3, 0, 0]]
    assert (output.output_values != 0).sum(1).tolist() == [46, 3]


@pytest.mark.parametrize("head", HEADS)
@pytest.mark.parametrize("dim", [1, 7, 100])
def test_output_at_any_dim_is_the_projection_of_the_nominal_one(head, dim):
    model = tiny_model(head)
    nominal, other = (written(model(**batch(example([5, 9, 0], [0, 0, n]))))[0] for n in (32, dim))
    torch.testing.assert_close(other, ops.project(nominal, dim))


def test_reconstruction_loss_is_the_mean_squared_distance_of_the_tokens():
    inputs = batch(example([4, 50, 0], [2, 50, 7]))
    output = tiny_model(DFTForReconstruction)(**inputs)
    pairs = zip(output.output_values[0].split([2, 50, 7]), inputs["label_values"][0].split([2, 50, 7]), strict=True)
    torch.testing.assert_close(output.loss, torch.stack([ops.distance(x, y) ** 2 for x, y in pairs]).mean())


def test_prediction_loss_adds_the_pinball_loss_of_each_level():
    inputs = batch(example([6, 0], [0, 1]) | {"label_values": [50.0]})
    output = tiny_model(DFTForPrediction, quantiles=[0.2, 0.7])(**inputs)
    low, high = 50 - output.quantile_predictions[0, 0]
    torch.testing.assert_close(output.loss, (50 - output.mean_predictions[0, 0]) ** 2 + 0.2 * low + 0.7 * high)


@pytest.mark.parametrize("head", HEADS)
def test_repeating_the_values_and_targets_of_one_token_leaves_the_loss_unchanged(head):
    model = tiny_model(head, nominal_output_dim=4, width_policy="nominal")
    slow = example([4, 6], [4, 4])
    fast = {name: np.r_[np.repeat(slow[name][:4], 5), slow[name][4:]] for name in ("input_values", "label_values")}
    fast |= {"token_dims": [20, 6], "output_dims": [20, 4]}
    torch.testing.assert_close(model(**batch(fast)).loss, model(**batch(slow)).loss)


@pytest.mark.parametrize("head", HEADS)
def test_accumulating_over_trainers_count_of_labels_gives_the_full_batchs_gradient(head):
    examples = [example([4, 6, 0], [0, 3, 50]), example([9, 0], [0, 2], seed=1), example([2, 2], [5, 5], seed=2)]
    examples[2]["label_values"][:7] = np.nan
    gradients = []
    for parts in ([batch(*examples)], [batch(one) for one in examples]):
        model = tiny_model(head).train()
        count = sum((part["labels"] != -100).sum() for part in parts)
        for part in parts:
            model(**part, **({"num_items_in_batch": count} if len(parts) > 1 else {})).loss.backward()
        gradients.append([parameter.grad for parameter in model.parameters()])
    assert count == 4
    assert all(gradient.isfinite().all() for gradient in gradients[0])
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("head", HEADS)
def test_output_does_not_depend_on_the_rest_of_the_batch_or_the_unused_tail(head):
    model, short, long = tiny_model(head), example([3, 0], [2, 5]), example([9, 30, 2], [9, 1, 20], seed=1)
    inputs = batch(short, long)
    inputs["input_values"][0, 3:], inputs["input_values"][1, 4:20] = torch.nan, torch.nan
    torch.testing.assert_close(written(model(**inputs))[0, :7], written(model(**batch(short)))[0])


def test_token_of_only_nan_is_written_like_a_slot_without_input():
    model, values = tiny_model(DFTForReconstruction), signal_example([4, 4])["input_values"]
    hidden = {"input_values": [values[:4], np.full(6, np.nan), values[4:]]}
    absent = {"input_values": values, "token_dims": [4, 0, 4], "output_dims": [4, 6, 4]}
    torch.testing.assert_close(model(**batch(hidden)).output_values, model(**batch(absent)).output_values)


def test_reconstruction_tells_a_missing_value_from_one_that_equals_the_mean():
    model = tiny_model(DFTForReconstruction)
    missing, present = (model(**batch({"input_values": [[1.0, middle, 3.0]]})) for middle in (np.nan, 2.0))
    assert not torch.allclose(missing.output_values, present.output_values)


def test_silent_head_returns_each_channels_known_values_joined_by_straight_lines():
    model, nan = tiny_model(DFTForReconstruction, nominal_output_dim=2, num_channels=3), np.nan
    for parameter in model.head.parameters():
        torch.nn.init.zeros_(parameter)
    tokens = [[9, nan], [nan, 3], [1, 5], [nan, nan], [nan, 7], [nan, nan]]
    places = {"token_channels": [0, 1, 0, 0, 1, 2], "token_starts": [2.5, 0, 0, 1, 1, 0]}
    output = model(**batch({"input_values": tokens} | places)).output_values
    assert output.view(6, 2).round(decimals=6).tolist() == [[9, 9], [3, 3], [1, 5], [6, 7], [5, 7], [0, 0]]


def test_forecast_follows_a_shift_and_gain_of_the_past_and_its_quantiles_are_in_order():
    model, plain = tiny_model(DFTForPrediction), example([8, 8, 0], [0, 0, 11])
    moved = plain | {"input_values": 3 * plain["input_values"] + 5}
    first, second = (model(**batch(one)).quantile_predictions for one in (plain, moved))
    torch.testing.assert_close(second, 3 * first + 5, rtol=1e-3, atol=1e-3)
    assert (first.diff(dim=-1) > 0).all()


def test_constant_past_is_forecast_as_that_constant():
    inputs = DFTDataCollator()([{"input_values": np.full(3000, 97.3), "token_dims": [3000, 0], "output_dims": [0, 4]}])
    output = tiny_model(DFTForPrediction).float()(**inputs)
    torch.testing.assert_close(output.mean_predictions, torch.full((1, 4), 97.3), rtol=1e-4, atol=0)


def test_detail_finer_than_the_targets_stays_flat_in_training():
    model = DFTForReconstruction(DFTConfig(**TINY, nominal_output_dim=8))
    optimizer = torch.optim.AdamW(model.parameters(), lr=0.01)
    for _ in range(3):
        model(**DFTDataCollator()([example([4, 0], [0, 2])])).loss.backward()
        optimizer.step()
    halves = model(**DFTDataCollator()([example([4, 0], [0, 8])])).output_values.view(2, 4)
    torch.testing.assert_close(halves, halves[:, :1].expand(2, 4))
    assert halves[0, 0] != halves[1, 0]


def test_classifier_loaded_from_a_reconstruction_checkpoint_has_its_hidden_states(tmp_path):
    pretrained = tiny_model(DFTForReconstruction)
    pretrained.save_pretrained(tmp_path)
    classifier = DFTForSequenceClassification.from_pretrained(tmp_path, num_labels=3)
    inputs = batch(signal_example([1, 20, 3])) | {"output_hidden_states": True}
    torch.testing.assert_close(classifier(**inputs).hidden_states, pretrained(**inputs).hidden_states)


def test_auto_class_loads_a_saved_forecaster_with_its_quantiles(tmp_path):
    model, inputs = tiny_model(DFTForPrediction, quantiles=[0.25, 0.75]), batch(example([8, 0], [0, 3]))
    model.save_pretrained(tmp_path)
    loaded = AutoModelForTimeSeriesPrediction.from_pretrained(tmp_path)
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), rtol=0, atol=0)
    # Loaded weights are aligned otherwise in memory, which can change the last bit of a product.
    torch.testing.assert_close(*(one(**inputs).quantile_predictions for one in (loaded, model)), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"output_dims": None}, "output_dims must say which windows"),
        ({"output_dims": torch.tensor([[0, 0]])}, "asks for no output"),
        ({"output_dims": torch.tensor([[0, -2]])}, "negative dim"),
        ({"label_values": None}, "Pass their targets as label_values"),
        ({"label_values": torch.zeros(1, 2)}, r"must have the shape \[1, 3\]"),
        ({"label_values": torch.full((1, 3), torch.inf)}, "infinite value"),
        ({"labels": torch.tensor([[1, 1]])}, "marks a token that has no output"),
    ],
)
def test_bad_request_is_refused_with_its_cause(change, message):
    with pytest.raises(ValueError, match=message):
        tiny_model(DFTForPrediction)(**(batch(example([8, 0], [0, 3])) | change))


@pytest.mark.parametrize("quantiles", [[], [0.9, 0.1], [0.5, 0.5], [0, 0.5], [10, 90], 0.5])
def test_levels_that_are_not_rising_shares_are_refused(quantiles):
    with pytest.raises(ValueError, match="quantiles must be a rising list"):
        DFTConfig(quantiles=quantiles)


@pytest.mark.parametrize("settings", [{"vocab_size": 10}, {"is_decoder": True}])
def test_text_or_decoder_config_is_refused(settings):
    with pytest.raises(ValueError, match="needs a signal encoder"):
        DFTForReconstruction(DFTConfig(**settings))
