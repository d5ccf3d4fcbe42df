import numpy as np
import pandas as pd
import pytest
import torch
from torch import nn

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForPrediction, DFTForReconstruction
from dft_hf.readers import Recording
from tests.builders import tiny_model

RATES = {"fast": 12.5, "slow": 2}
MEAN, STD = [100.0, -5.0], [10.0, 0.5]


def extractor(**settings):
    return DFTFeatureExtractor(list(RATES), mean=MEAN, std=STD, **settings)


def recording(seconds=8):
    rng = np.random.default_rng(0)
    return {name: rng.normal(MEAN[i], STD[i], int(seconds * RATES[name])) for i, name in enumerate(RATES)}


class Ramp(nn.Module):
    """Stands in for a reconstruction model: it knows that each channel is a straight line."""

    device = "cpu"

    def forward(self, input_values, token_dims, token_channels, token_starts, **_):
        output = torch.zeros_like(input_values)
        for row, (dims, channels, starts) in enumerate(zip(token_dims, token_channels, token_starts, strict=True)):
            rates = [list(RATES.values())[channel] for channel in channels]
            firsts = np.ceil(starts.numpy() * rates - 1e-4)
            index = np.concatenate([first + np.arange(dim) for first, dim in zip(firsts, dims.tolist(), strict=True)])
            values, owner = input_values[row, : len(index)].numpy(), channels.repeat_interleave(dims).numpy()
            for channel in set(owner):
                known = (owner == channel) & ~np.isnan(values)
                line = np.polyval(np.polyfit(index[known], values[known], 1), index[owner == channel])
                output[row, np.flatnonzero(owner == channel)] = torch.from_numpy(line).float()
        return {"output_values": output}


def test_masked_example_holds_each_value_as_either_input_or_target():
    example = extractor().prepare_masked(recording(80), RATES, share=0.3, span_seconds=1, seed=0)
    plain = extractor()(recording(80), RATES)
    hidden = np.isnan(example["input_values"])
    np.testing.assert_array_equal(hidden, ~np.isnan(example["label_values"]))
    np.testing.assert_array_equal(np.fmax(example["input_values"], example["label_values"]), plain["input_values"])
    assert hidden[:1000].mean() == pytest.approx(0.3, abs=0.03)
    assert hidden[1000:].mean() == pytest.approx(0.3, abs=0.03)


def test_hidden_value_is_in_none_of_the_overlapping_windows():
    example = extractor(window_seconds=[1, 3], overlap=0.5).prepare_masked(recording(), RATES, seed=1)
    assert np.isfinite(example["label_values"]).any()
    assert not np.isin(example["label_values"], example["input_values"]).any()


def test_mask_follows_its_seed_and_differs_between_calls_without_one():
    seeds = (3, 3, None, None)
    masks = [np.isnan(extractor().prepare_masked(recording(80), RATES, seed=seed)["input_values"]) for seed in seeds]
    assert (masks[0] == masks[1]).all()
    assert (masks[2] != masks[3]).any()


@pytest.mark.parametrize("segment_seconds", [None, 4, 5.5, 100])
@pytest.mark.parametrize("settings", [{}, {"window_seconds": [1, 3], "overlap": 0.5, "full_windows": True}])
def test_filled_values_land_on_their_own_samples_in_physical_units(settings, segment_seconds):
    truth = {"fast": 80 + 0.3 * np.arange(163), "slow": -5 - 0.1 * np.arange(26)}
    gappy = {name: values.copy() for name, values in truth.items()}
    gappy["fast"][[0, *range(30, 55), 162]], gappy["slow"][[7, 8, 25]] = np.nan, np.nan
    filled = extractor(**settings).fill_gaps(Ramp(), gappy, RATES, segment_seconds)
    for name, values in truth.items():
        np.testing.assert_allclose(filled[name], values, rtol=1e-5)
        np.testing.assert_array_equal(filled[name][~np.isnan(gappy[name])], values[~np.isnan(gappy[name])])
    assert np.isnan(gappy["slow"][7])


def test_gap_longer_than_a_segment_stays_nan_beyond_the_reach_of_known_values():
    values = np.r_[np.arange(8.0), np.full(40, np.nan), np.arange(8.0)]
    model = tiny_model(DFTForReconstruction).train()
    filled = DFTFeatureExtractor().fill_gaps(model, values, 4, segment_seconds=2)
    assert np.flatnonzero(np.isnan(filled)).tolist() == list(range(12, 44))
    assert all(module.training for module in model.modules())


def test_forecast_example_ends_its_past_on_whole_windows_at_time_zero():
    example = DFTFeatureExtractor().prepare_forecast(np.arange(10.0), 4, future=[7, 8, 9], output_rate=2)
    assert example["input_values"].tolist() == list(range(10))
    assert example["token_dims"].tolist() == [2, 4, 4, 0, 0]
    assert example["token_starts"].tolist() == [-2.5, -2, -1, 0, 1]
    assert example["output_dims"].tolist() == [0, 0, 0, 2, 2]
    np.testing.assert_array_equal(example["label_values"], [7, 8, 9, np.nan])
    assert DFTDataCollator()([example])["labels"].tolist() == [[-100, -100, -100, 1, 1]]


def test_channel_that_ends_early_keeps_its_distance_from_the_forecast():
    example = extractor().prepare_forecast({"fast": np.ones(50), "slow": np.ones(4)}, RATES, {"slow": [1, 2]})
    assert example["token_starts"][example["token_channels"] == 1].tolist() == [-4, -3, 0]


def test_forecast_is_the_models_output_for_the_training_example_in_physical_units():
    model, past = tiny_model(DFTForPrediction, num_channels=2), recording()
    result = extractor().forecast(model, past, RATES, horizon_seconds=2.4)
    example = extractor().prepare_forecast(past, RATES, {"fast": np.zeros(30), "slow": np.zeros(5)})
    with torch.no_grad():
        output = model(**DFTDataCollator()([example]))
    np.testing.assert_allclose(result["fast"].mean, output.mean_predictions[0, :30].numpy() * 10 + 100)
    np.testing.assert_allclose(result["slow"].quantiles[0.9], output.quantile_predictions[0, 38:43, 2].numpy() / 2 - 5)
    np.testing.assert_allclose(result["slow"].times, [8, 8.5, 9, 9.5, 10])


def test_forecast_at_half_the_rate_is_the_mean_of_pairs():
    model = tiny_model(DFTForPrediction, num_channels=2)
    fine, coarse = (extractor().forecast(model, recording(), RATES, 3, rate, ["slow"]) for rate in (6, 3))
    assert list(coarse) == ["slow"]
    np.testing.assert_allclose(coarse["slow"].mean, fine["slow"].mean.reshape(9, 2).mean(1))


def test_list_of_pasts_gives_the_forecasts_of_each_alone():
    model, pasts = tiny_model(DFTForPrediction, num_channels=2), [recording(8), {"slow": recording(3)["slow"]}]
    for together, past in zip(extractor().forecast(model, pasts, RATES, 2), pasts, strict=True):
        np.testing.assert_allclose(together["slow"].mean, extractor().forecast(model, past, RATES, 2)["slow"].mean)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon_seconds": 0}, "horizon_seconds must be a positive number"),
        ({"horizon_seconds": 1e12}, "The forecast would have"),
        ({"output_rate": -1}, "must be a positive number"),
        ({"output_rate": {"fast": 1}}, "no rate for channel 'slow'"),
        ({"channels": ["ecg"]}, "channels must name some of"),
    ],
)
def test_bad_forecast_request_is_refused_with_its_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        extractor().forecast(None, recording(), RATES, **({"horizon_seconds": 1} | settings))


def test_model_with_another_head_is_refused():
    with pytest.raises(ValueError, match="needs a DFTForPrediction, but the model is a DFTForReconstruction"):
        extractor().forecast(tiny_model(DFTForReconstruction, num_channels=2), recording(), RATES, 1)


def test_targets_that_do_not_match_the_output_dims_are_refused():
    with pytest.raises(ValueError, match="for each of its 3 output values"):
        DFTDataCollator()([{"input_values": [[1, 2, 3]], "label_values": [1, 2]}])


@pytest.mark.parametrize(("small", "large"), [(1e-5, 1.0), (1e-9, 1e3)])
def test_a_forecast_does_not_depend_on_the_units_of_the_other_series(small, large):
    sales = 2e6 + 1e5 * np.arange(36) + 3e5 * np.sin(np.arange(36))
    extractor = DFTFeatureExtractor(window_seconds=12).fit([large * sales, small * sales])
    model = tiny_model(DFTForPrediction, DFTConfig(hidden_size=16, num_hidden_layers=1)).float()
    big, little, zeros = (
        one["signal"].mean for one in extractor.forecast(model, [large * sales, small * sales, 0 * sales], 1, 12)
    )
    np.testing.assert_allclose(little / small, big / large, rtol=1e-5)
    assert not zeros.any()


def test_a_recording_in_another_unit_is_forecast_and_filled_in_its_own():
    extractor, volts = DFTFeatureExtractor(channel_units=["V"]), np.where(np.arange(40) == 9, np.nan, np.arange(40.0))
    recording = Recording({"signal": 1000 * volts}, {"signal": 10}, {"signal": "mV"})
    forecaster, filler = (tiny_model(head).float() for head in (DFTForPrediction, DFTForReconstruction))
    expected = extractor.forecast(forecaster, volts, 10, 1)["signal"].mean
    np.testing.assert_allclose(extractor.forecast(forecaster, recording, None, 1)["signal"].mean, 1000 * expected, 1e-5)
    filled = extractor.fill_gaps(filler, recording).channels["signal"]
    np.testing.assert_allclose(filled, 1000 * extractor.fill_gaps(filler, volts, 10), rtol=1e-5)


def test_each_row_of_a_frame_with_a_hole_gets_its_own_value_back():
    extractor, model = DFTFeatureExtractor(window_seconds=5), tiny_model(DFTForReconstruction).float()
    values, rows = np.where(np.isin(np.arange(20), [4, 5, 12]), np.nan, np.arange(20.0)), np.r_[19:5:-1, 3:-1:-1]
    frame = pd.DataFrame({"signal": values[rows]}, pd.to_timedelta(rows, unit="s"))
    np.testing.assert_allclose(extractor.fill_gaps(model, frame)["signal"], extractor.fill_gaps(model, values, 1)[rows])
