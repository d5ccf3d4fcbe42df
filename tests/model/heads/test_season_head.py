"""The promises for tokens that are seasons, on random weights, and the head's fast paths against plain loops."""

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForPrediction, DFTModel, ops
from dft_hf.model.embeddings.seasons.season_grid import SeasonGrid
from dft_hf.model.heads.signal_writing import season_head
from dft_hf.model.heads.signal_writing.gap_edges import EDGE_SPANS, GapEdges
from dft_hf.model.heads.signal_writing.writing_request import read_writing_request
from dft_hf.processing.seasons import season_example
from tests.builders import TINY, tiny_model
from tests.device_reads import count_reads
from tests.heads import PLAIN_DESCENT, descend, new_trainer

SETTINGS = TINY | {"season_tokens": True, "nominal_input_dim": 12, "width_policy": "nominal"}


@pytest.fixture(scope="module")
def model():
    return tiny_model(DFTForPrediction, DFTConfig(**SETTINGS))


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


def test_zero_padding_that_cuts_off_every_known_value_stays_finite():
    model = DFTForPrediction(DFTConfig(**SETTINGS, resize_mode="zero")).double()
    values = np.r_[np.full(97, np.nan), 1, 3, 2, np.full(100, np.nan)]
    assert quantiles(model, season_example(values, np.array([100, 100]), np.array([0, 100]))).isfinite().all()


def grid_of(one):
    config, batch = DFTConfig(**SETTINGS), batch_of(one)
    places = None, batch["token_starts"], None
    fields = batch["input_values"], batch["token_dims"], places, None, batch["output_dims"], (None, None)
    request = read_writing_request(config, *fields)
    grid = SeasonGrid(config, request.tokens, request.starts, request.outputs.dims > 0)
    return grid, season_head.SeasonQueries(grid, request.outputs.dims)


def test_the_copy_is_a_weighted_sum_of_seasons_projected_to_each_output_dim():
    grid, queries = grid_of(example([4, 31, 28, 100], (30, 7), missing=0))
    weights = torch.rand(2, 4, 6, dtype=torch.float64) * torch.tensor([1, 1, 1, 1, 0, 0])
    weights = weights / weights.sum(2, keepdim=True)
    seasons = [
        values - level for values, level in zip(grid.values.split([4, 31, 28, 100]), grid.level[0], strict=False)
    ]
    expected = torch.cat(
        [
            own[:2, :4] @ torch.stack([ops.project(x, dim) for x in seasons])
            for own, dim in zip(weights, (7, 30), strict=True)
        ],
        dim=1,
    ).T
    copied = season_head._copy_seasons(weights, grid, queries).values[:, :2]
    assert_close(copied, expected, rtol=1e-5, atol=1e-5)


def test_the_edges_of_a_gap_average_the_nearest_known_cells():
    values = np.random.default_rng(0).normal(size=48)
    values[20:31] = np.nan
    grid, queries = grid_of(season_example(values, np.full(4, 12), np.array([0, 12, 0, 0])))
    edges = GapEdges(grid, queries.samples, queries.columns)
    residuals = edges.residuals(torch.zeros(1, 12).double(), torch.zeros(1, 1).double())[0, :, :, 10]
    standard = ((values - grid.floor.item()) / grid.spread.item())[:36]
    for index, share in enumerate(EDGE_SPANS):
        span = max(round(12 * share), 1)
        expected = [standard[20 - span : 20].mean(), standard[31 : 31 + span].mean()]
        assert residuals[:, index].tolist() == pytest.approx(expected, abs=1e-6)
    assert edges.pulls[0, :, 10].tolist() == pytest.approx([9 / 12, 3 / 12])


def test_the_body_alone_embeds_seasons_with_gaps(model):
    batch = batch_of(example([4, 12, 12], (12,)))
    body = DFTModel(model.config).double().eval()
    body.load_state_dict(model.dft.state_dict())
    states = body(**{name: batch[name] for name in ("input_values", "token_dims", "token_starts")}).last_hidden_state
    assert states.isfinite().all()
    assert states[0].any(1).tolist() == [True, True, True, False]


def test_a_pass_reads_from_the_device_at_most_six_times():
    assert len(count_reads(DFTForPrediction(DFTConfig(**SETTINGS)).eval(), DFTDataCollator()(MIXED))) <= 6


def test_accumulated_steps_of_trainer_equal_one_large_step(tmp_path):
    examples = [*MIXED, example([7, 7, 7], (7, 7), 5)]
    first, second = (tiny_model(DFTForPrediction, DFTConfig(**SETTINGS)).float() for _ in range(2))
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
