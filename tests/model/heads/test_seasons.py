"""The promises for tokens that are seasons, on random weights."""

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForPrediction, DFTModel
from dft_hf.processing.seasons import season_example
from tests.builders import TINY, tiny_model
from tests.device_reads import count_reads
from tests.heads import PLAIN_DESCENT, descend, new_trainer

FORMAT_2 = TINY | {"season_tokens": True, "nominal_input_dim": 12, "width_policy": "nominal"}
SEMI_TENSOR = TINY | {
    "season_tokens": True,
    "width_policy": "semi_tensor",
    "max_cells": 16,
    "outer_quantiles": [0.01, 0.99],
}


@pytest.fixture(scope="module", params=[SEMI_TENSOR, FORMAT_2], ids=["semi-tensor", "format 2"])
def model(request):
    return tiny_model(DFTForPrediction, DFTConfig(**request.param))


@pytest.fixture(scope="module")
def guided():
    return tiny_model(DFTForPrediction, DFTConfig(**SEMI_TENSOR))


def example(dims, ahead=(5,), seed=0, missing=0.2):
    rng = np.random.default_rng(seed)
    past = np.where(rng.random(sum(dims)) < missing, np.nan, rng.normal(size=sum(dims)).cumsum())
    past[-1] = 1.0
    values, outputs = np.r_[past, np.full(sum(ahead), np.nan)], np.r_[np.zeros(len(dims), int), ahead]
    return season_example(values, np.r_[dims, ahead], outputs) | {"label_values": rng.normal(size=sum(ahead))}


def batch_of(*examples):
    batch = DFTDataCollator()(list(examples))
    return batch | {"input_values": batch["input_values"].double()}


def quantiles(model, *examples):
    return model(**batch_of(*examples)).quantile_predictions


MIXED = [example([4, 4, 12, 12], (12, 12)), example([1] * 9, (1, 1, 1), 1), example([24, 23, 25], (24,), 2)]


def test_a_sample_does_not_depend_on_its_batch(model):
    together = quantiles(model, *MIXED)
    for row, one in zip(together, MIXED, strict=True):
        alone = quantiles(model, one)[0]
        assert_close(row[: len(alone)], alone)
        assert not row[len(alone) :].any()


def test_repeating_each_value_changes_nothing(model):
    one = example([6, 6, 6, 6], (6, 6))
    thrice = one | {"input_values": one["input_values"].repeat(3), "token_dims": 3 * one["token_dims"]}
    assert_close(quantiles(model, thrice), quantiles(model, one))


def test_a_year_of_quarters_is_the_same_token_as_its_months_held(model):
    one = example([4, 4, 12, 12], (12,), missing=0)
    held = np.r_[one["input_values"][:8].repeat(3), one["input_values"][8:]]
    monthly = one | {"input_values": held, "token_dims": np.array([12, 12, 12, 12, 0])}
    assert_close(quantiles(model, monthly), quantiles(model, one))


@pytest.mark.parametrize(("gain", "offset"), [(1e-9, 0), (1e12, 0), (3, -1e4)])
def test_a_change_of_unit_changes_neither_the_forecast_nor_the_loss(model, gain, offset):
    batch = batch_of(*MIXED[:1])
    moved = batch | {name: batch[name].double() * gain + offset for name in ("input_values", "label_values")}
    expected, output = model(**batch), model(**moved)
    assert_close((output.quantile_predictions - offset) / gain, expected.quantile_predictions)
    assert_close(output.loss, expected.loss)


def test_the_order_of_slots_changes_nothing(model):
    one = example([3, 3, 3], (3,), missing=0)
    backwards = {name: field[::-1].copy() for name, field in one.items()}
    backwards["input_values"] = one["input_values"].reshape(3, 3)[::-1].ravel()
    assert_close(quantiles(model, backwards), quantiles(model, one))


def test_quantiles_never_cross_and_a_constant_stays_exact(model):
    constant = example([7, 7], (7,)) | {"input_values": np.full(14, 0.1)}
    output = quantiles(model, MIXED[0], constant)
    assert (output.diff(dim=2) >= 0).all()
    assert (output[1, :7] == float(np.float32(0.1))).all()


def test_gaps_and_constants_reach_no_gradient_and_every_weight_gets_one(model):
    model.zero_grad()
    batch = batch_of(*MIXED, example([7, 7], (7,)) | {"input_values": np.zeros(14)}, example([3], (2,)))
    model(**batch | {"input_values": batch["input_values"].requires_grad_()}).loss.backward()
    assert batch["input_values"].grad.isfinite().all()
    assert [name for name, weight in model.named_parameters() if not weight.grad.isfinite().all()] == []


def test_the_body_alone_embeds_seasons_with_gaps(model):
    batch = batch_of(example([4, 12, 12], (12,)))
    body = DFTModel(model.config).double().eval()
    body.load_state_dict(model.dft.state_dict())
    states = body(**{name: batch[name] for name in ("input_values", "token_dims", "token_starts")}).last_hidden_state
    assert states.isfinite().all()
    assert states[0].any(1).tolist() == [True, True, True, False]


def test_a_pass_reads_from_the_device_at_most_six_times(model):
    assert len(count_reads(DFTForPrediction(model.config).eval(), DFTDataCollator()(MIXED))) <= 6


def test_accumulated_steps_of_trainer_equal_one_large_step(model, tmp_path):
    examples = [*MIXED, example([7, 7, 7], (7, 7), 5)]
    first, second = (tiny_model(DFTForPrediction, model.config).float() for _ in range(2))
    steps = {"per_device_train_batch_size": 2, "gradient_accumulation_steps": 2, "max_steps": 1}
    new_trainer(first, tmp_path, examples, **PLAIN_DESCENT, **steps).train()
    assert_close(first.state_dict(), descend(second, [examples]), rtol=1e-3, atol=1e-4)


def test_the_extractor_keeps_the_latest_seasons_with_their_gaps():
    extractor, past = DFTFeatureExtractor(past_seasons=3), np.arange(10.0)
    past[5] = np.nan
    one = extractor.prepare_forecast(past, 4, np.zeros(5))
    np.testing.assert_array_equal(one["input_values"], np.r_[np.nan, np.nan, past])
    assert (one["token_starts"].tolist(), one["output_dims"].tolist()) == ([-3, -2, -1, 0, 1], [0, 0, 0, 4, 4])
    assert extractor.prepare_forecast(np.arange(99.0), 4, np.zeros(5))["input_values"].tolist() == [*range(87, 99)]


@pytest.mark.parametrize(
    ("starts", "message"), [([0, 0.2, 1], "start in one season"), ([-900, -1, 0], "the limit is 512")]
)
def test_tokens_that_are_no_run_of_seasons_are_refused(model, starts, message):
    with pytest.raises(ValueError, match=message):
        quantiles(model, example([3, 3], (3,), missing=0) | {"token_starts": np.array(starts, float)})


@pytest.mark.parametrize("settings", [{"num_channels": 2}, {"is_decoder": True}, {"vocab_size": 9}], ids=str)
def test_season_tokens_need_an_encoder_of_one_signal(settings):
    with pytest.raises(ValueError, match="season_tokens needs"):
        DFTConfig(season_tokens=True, **settings)


def with_guide(one, seed=0):
    size = np.where(one["token_dims"] > 0, one["token_dims"], one["output_dims"]).sum()
    return one | {
        "guide_values": np.where(np.arange(size) % 9 == 2, np.nan, np.random.default_rng(seed).normal(size=size))
    }


def test_a_guide_counts_for_its_own_sample_alone_and_in_its_unit(guided):
    plain, one = MIXED[0], with_guide(MIXED[2])
    together = quantiles(guided, plain, one)
    assert_close(together[0], quantiles(guided, plain)[0])
    assert_close(together[1], quantiles(guided, one)[0])
    assert not torch.allclose(together[1], quantiles(guided, MIXED[2])[0])
    moved = one | {name: 4 * one[name] + 8 for name in ("input_values", "guide_values")}
    assert_close((quantiles(guided, moved)[0] - 8) / 4, together[1], rtol=1e-4, atol=1e-4)


def test_samples_of_different_dims_that_share_their_number_of_cells_stay_apart(guided):
    examples = [example([20] * 4, (20,)), example([16] * 2, (16, 16), 1), example([30] * 3, (30,), 2)]
    for row, one in zip(quantiles(guided, *examples), examples, strict=True):
        alone = quantiles(guided, one)[0]
        assert_close(row[: len(alone)], alone)


def test_outer_quantiles_are_an_output_of_their_own_around_the_mean_and_the_others(guided):
    output = guided(**batch_of(MIXED[0]))
    low, high = output.outer_quantile_predictions.unbind(2)
    assert output.quantile_predictions.shape == (1, 24, 3)
    for values in (output.mean_predictions, *output.quantile_predictions.unbind(2)):
        assert ((low <= values) & (values <= high)).all()


def test_coarser_outputs_are_those_of_the_coarser_series(guided):
    fine = example([12] * 4, (4,), missing=0)
    coarse = fine | {"input_values": fine["input_values"].reshape(-1, 3).mean(1), "token_dims": fine["token_dims"] // 3}
    assert_close(quantiles(guided, fine), quantiles(guided, coarse), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("guide", "message"), [(np.zeros(5), "must hold 9 values"), (np.full(9, np.inf), "infinite")])
def test_a_guide_that_does_not_fit_is_refused(guided, guide, message):
    with pytest.raises(ValueError, match=message):
        quantiles(guided, example([3, 3], (3,), missing=0) | {"guide_values": guide})


def test_a_model_that_takes_no_guide_refuses_one():
    with pytest.raises(ValueError, match="guide_values needs"):
        quantiles(tiny_model(DFTForPrediction, DFTConfig(**FORMAT_2)), with_guide(MIXED[0]))
