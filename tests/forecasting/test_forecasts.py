"""`forecast` with the packaged weights."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

from dft_hf import DFTConfig, DFTForPrediction, forecast
from dft_hf.readers import Recording

from .series import sales, stores, wave

COLUMNS = ["series", "time", "forecast", *(f"q{level}0" for level in range(1, 10))]


def median(*args, **kwargs):
    return forecast(*args, **kwargs)[..., 4]


@pytest.mark.parametrize("value", [0.0, 0.1, -3e20])
@pytest.mark.parametrize("length", [1, 3, 100])
def test_a_constant_past_gives_that_constant(value, length):
    assert (forecast(np.full(length, value), 5) == value).all()


@pytest.mark.parametrize("slope", [2.0, -0.5])
@pytest.mark.parametrize("season", [None, 12])
def test_a_line_goes_on(slope, season):
    line = 7 + slope * np.arange(72)
    assert_allclose(median(line[:60], 12, season), line[60:], atol=0.05 * 12 * abs(slope))


@pytest.mark.parametrize(("period", "length"), [(12, 60), (7.3, 200), (31.416, 300), (50, 300), (336, 1500)])
def test_a_sine_goes_on_though_nobody_names_its_period(period, length):
    sine = wave(length + 24, period)
    assert_allclose(median(sine[:length], 24), sine[length:], atol=0.1)


def test_the_median_of_mostly_zero_counts_is_near_zero_and_their_band_is_not():
    quantiles = forecast(list(np.random.default_rng(0).poisson(0.2, (8, 150))), 14)
    assert np.abs(quantiles[..., :5]).max() < 0.05
    assert quantiles[..., 8].mean() > 0.5


def test_the_band_holds_about_four_fifths_of_noise_and_of_walks():
    noise = np.random.default_rng(0).normal(size=(150, 108))
    for series in (noise, noise.cumsum(1)):
        quantiles, future = forecast(series[:, :100], 8), series[:, 100:]
        assert 0.72 < ((quantiles[..., 0] < future) & (future < quantiles[..., 8])).mean() < 0.9


@pytest.mark.parametrize(("gain", "offset"), [(1e-30, 0), (1e30, 0), (0.01, 1e6), (7, -500)])
def test_a_change_of_unit_changes_nothing(gain, offset):
    past = sales(300).to_numpy()
    assert_allclose((forecast(gain * past + offset, 12) - offset) / gain, forecast(past, 12), rtol=1e-5)


def test_a_series_does_not_depend_on_the_others_of_its_call():
    pasts = [wave(400, 24, 0.2), sales().to_numpy(), [1.0, 2.0, 4.0], wave(90, 7, 0.5)]
    together = forecast(pasts, 6)
    assert together.shape == (4, 6, 9)
    assert (np.diff(together) >= 0).all()
    for quantiles, past in zip(together, pasts, strict=True):
        assert_allclose(quantiles, forecast(past, 6), rtol=1e-4, atol=1e-4)


def test_arrays_lists_and_tensors_agree():
    past = sales().to_numpy()
    expected = forecast(past, 3)
    assert expected.shape == (3, 9)
    for given in (past.tolist(), torch.tensor(past), np.ma.masked_invalid(past)):
        assert_allclose(forecast(given, 3), expected)
    assert_allclose(forecast(past[None], 3), expected[None])


@pytest.mark.parametrize("freq", ["MS", "ME", "QS", "YE", "W-MON", "B", "D", "30min"])
def test_dates_in_give_the_next_dates_out(freq):
    series = sales(40, freq=freq).tz_localize("Asia/Tokyo")
    frame = forecast(series[:36].set_axis(pd.DatetimeIndex(list(series.index[:36]))), 4)
    assert frame.columns.tolist() == COLUMNS
    assert frame["time"].tolist() == series.index[36:].tolist()
    assert frame["series"].tolist() == ["sales"] * 4
    assert frame["forecast"].equals(frame["q50"])


def test_wide_and_long_tables_and_their_files_give_one_forecast_under_their_own_keys(tmp_path):
    long = stores()
    long.to_csv(tmp_path / "stores.csv", index=False)
    expected = forecast(long, 3)
    assert expected["series"].tolist() == [7, 7, 7, 12, 12, 12]
    assert expected.attrs["seasons"] == {7: (12,), 12: (12,)}
    pd.testing.assert_frame_equal(forecast(long.pivot(index="month", columns="store", values="sales"), 3), expected)
    assert_allclose(forecast(tmp_path / "stores.csv", 3)["q90"], expected["q90"])


def test_a_recording_gives_each_channel_its_own_seconds():
    frame = forecast(Recording({"fast": wave(100, 10), "slow": wave(20, 5)}, {"fast": 10, "slow": 2}), 2)
    assert frame[["series", "time"]].to_numpy().tolist() == [["fast", 10], ["fast", 10.1], ["slow", 10], ["slow", 10.5]]


def test_a_given_season_overrides_the_calendar():
    assert forecast(sales(), 3, season=6).attrs["seasons"] == {"sales": (6,)}
    assert forecast(sales(), 3, season=1).attrs["seasons"] == {"sales": ()}


def test_gaps_and_a_missing_end_leave_the_season_in_place():
    sine = wave(144, 12)
    past = np.where(np.random.default_rng(0).random(132) < 0.2, np.nan, sine[:132])
    past[-17:] = np.nan
    assert_allclose(median(past, 12), sine[132:], atol=0.15)


def test_a_week_of_hours_keeps_its_weekend():
    hours = np.arange(6 * 168)
    load = (2 + wave(len(hours), 24)) * np.where(hours // 24 % 7 < 5, 1, 0.3) + wave(len(hours), 1, 0.03)
    assert np.abs(median(load[:-96], 96) - load[-96:]).mean() < 0.06


@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
def test_a_day_of_23_or_25_hours_keeps_the_local_pattern(change):
    hours = pd.date_range(end=pd.Timestamp(change) + pd.Timedelta(days=3), periods=700, freq="h", tz="Europe/Berlin")
    office = pd.Series(((hours.hour >= 8) & (hours.hour < 17)).astype(float), hours)
    by_calendar = np.abs(forecast(office[:-96], 96)["forecast"].to_numpy() - office[-96:].to_numpy())
    by_count = np.abs(median(office[:-96].to_numpy(), 96) - office[-96:].to_numpy())
    assert by_calendar[-48:].max() < 0.1 < 0.9 < by_count[-48:].max()


def test_months_of_28_to_31_days_keep_their_first_day():
    days = pd.date_range("2021-01-01", "2024-04-15")
    paid = pd.Series(np.exp(-(days.day - 1) / 2) + wave(len(days), 1, 0.02), days)
    frame = forecast(paid[:"2024-01-20"], 86)
    assert "month" in frame.attrs["seasons"]["value"]
    peaks = frame.nlargest(3, "forecast")["time"]
    assert sorted(peaks.dt.strftime("%m-%d")) == ["02-01", "03-01", "04-01"]


@pytest.mark.parametrize(("monthly", "quarterly"), [("MS", "QS"), ("ME", "QE")])
def test_a_past_that_was_quarterly_and_is_now_monthly_is_read_as_means_of_quarters(monthly, quarterly):
    series = sales(120, freq=monthly)
    quarters = series[:96].resample(quarterly).mean()
    frame = forecast(pd.concat([quarters, series[96:108]]), 12)
    assert frame["time"].tolist() == series.index[108:].tolist()
    held = np.r_[quarters.to_numpy().repeat(3), series[96:108]][2 * (monthly == "ME") :]
    assert_allclose(frame["forecast"], median(held, 12, season=12), rtol=1e-5)
    alone = forecast(series[96:108], 12)["forecast"]
    errors = [np.abs(guess.to_numpy() - series[108:].to_numpy()).mean() for guess in (frame["forecast"], alone)]
    assert errors[0] < errors[1] / 2


def test_a_coarser_output_holds_the_means_of_the_steps():
    series = sales(84)
    frame = forecast(series[:72], 12, output_step=3)
    quarters = series[72:].resample("QS").mean()
    assert frame["time"].tolist() == quarters.index.tolist()
    assert_allclose(frame["forecast"], quarters, atol=3)


def test_a_series_that_was_never_negative_has_a_floor_at_zero_unless_that_is_declined():
    falling = 20 - np.arange(20.0)
    free = forecast(falling, 8, nonnegative=False)
    assert free.min() < 0
    assert_allclose(forecast(falling, 8), free.clip(min=0))
    assert forecast(falling - 2, 8).min() < 0 == forecast(falling - 2, 8, nonnegative=True).min()


@pytest.mark.parametrize(
    ("bad", "reason"), [([], "is empty"), ([np.nan] * 5, "has no value"), ([1, np.inf], "holds an inf")]
)
def test_a_series_that_cannot_be_forecast_is_named_and_the_others_go_on(bad, reason):
    with pytest.warns(UserWarning, match=f"Series 1 {reason}"):
        quantiles = forecast([wave(30, 6), bad], 2)
    assert np.isfinite(quantiles[0]).all()
    assert np.isnan(quantiles[1]).all()
    with pytest.raises(ValueError, match=f"Series 0 {reason}"):
        forecast(bad, 2)


def test_an_empty_column_is_named_and_gets_no_rows():
    with pytest.warns(UserWarning, match="Series 'closed' has no value"):
        assert forecast(sales().to_frame().assign(closed=np.nan), 1)["series"].tolist() == ["sales"]


def test_a_horizon_beyond_training_is_said_and_still_forecast():
    with pytest.warns(UserWarning, match="beyond what training covered, which for series 0 is 20 steps"):
        assert np.isfinite(forecast(wave(10, 3, 1), 5000, season=1)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"horizon": 10**6}, "from 1 to 100,000"),
        ({"horizon": 3, "season": "12"}, "season must be a whole number"),
        ({"horizon": 4, "output_step": 3}, "multiple of 3"),
        ({"horizon": 3, "data": np.zeros((2, 2, 2))}, "not an array of 3 axes"),
        ({"horizon": 3, "data": {"a": [1, 2]}}, "not a dict"),
        ({"horizon": 3, "data": ["a", "b"]}, "must hold real numbers"),
        ({"horizon": 3, "model": DFTForPrediction(DFTConfig(num_hidden_layers=0))}, "with season_tokens"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        forecast(**{"data": [1.0, 2.0, 3.0]} | arguments)
