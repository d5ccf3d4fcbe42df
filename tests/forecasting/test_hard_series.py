"""Series that tempt a forecaster to a confident wrong answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dft_hf import forecast

from .series import CASES, sales, wave


def test_one_old_spike_leaves_the_year_as_it_was():
    spiked, clean = (forecast(CASES / f"{name}.csv", 12)["forecast"] for name in ("one_old_spike", "spike_reference"))
    assert spiked.mean() == pytest.approx(clean.mean(), rel=0.02)


@pytest.mark.parametrize(("back", "factor"), [(8, 10), (30, 0), (15, 100)])
def test_any_one_wrong_value_leaves_the_year_as_it_was(back, factor):
    clean = sales(60)
    wrong = clean.mask(clean.index == clean.index[-back], factor * clean)
    assert forecast(wrong, 12)["forecast"].mean() == pytest.approx(forecast(clean, 12)["forecast"].mean(), rel=0.02)


@pytest.mark.parametrize("data", [CASES / "first_step.csv", pd.Series(wave(900, 24, 0.3).cumsum()), sales()])
def test_the_first_step_barely_depends_on_the_horizon(data):
    near, far = (forecast(data, horizon).loc[0, ["q10", "q50", "q90"]].to_numpy(float) for horizon in (1, 52))
    assert_allclose(near, far, atol=0.05 * (near[2] - near[0]))


def test_steady_growth_goes_on():
    assert forecast(CASES / "steady_growth.csv", 12)["forecast"].iloc[-1] == pytest.approx(5720, rel=0.07)
    assert forecast(1.06 ** np.arange(30), 4)[-1, 4] == pytest.approx(1.06**33, rel=0.07)


def test_a_peak_keeps_its_hour_over_a_change_of_the_clock():
    ahead = forecast(CASES / "clock_change.parquet", 96)
    assert_allclose(ahead["forecast"], np.where(ahead["time"].dt.hour == 8, 80, 50), atol=3)


def test_one_reading_after_an_outage_keeps_the_daily_wave_and_an_interval():
    ahead = forecast(CASES / "after_outage.csv", 24)
    past = pd.read_csv(CASES / "after_outage.csv", parse_dates=["time"])
    usual = past.groupby(past["time"].dt.hour)["kwh"].mean()
    assert_allclose(ahead["forecast"], usual[ahead["time"].dt.hour], atol=5)
    assert (ahead["q90"] - ahead["q10"]).min() > 2


def test_a_long_outage_of_daily_values_keeps_the_week():
    week = 10 + wave(414, 7, 0.05)
    past = np.where((np.arange(400) < 100) | (np.arange(400) > 397), week[:400], np.nan)
    assert_allclose(forecast(past, 14, season=7)[:, 4], week[400:], atol=0.35)


@pytest.mark.parametrize("first", ["12-24", "08-05"])
def test_a_dip_that_comes_back_every_year_is_forecast(first):
    days = pd.date_range("2020-01-01", f"2023-{first}") + pd.Timedelta(days=14)
    dip = days.isin([day for year in range(2020, 2024) for day in pd.date_range(f"{year}-{first}", periods=7)])
    visits = pd.Series(100 + 10 * wave(len(days), 7, 0.3) - 50 * dip, days)
    errors = np.abs(forecast(visits[:-28], 28)["forecast"] - visits[-28:].to_numpy())
    assert errors[dip[-28:]].mean() < 15
    assert errors[~dip[-28:]].mean() < 5


@pytest.mark.parametrize("length", [400, 800, 1500, 4000])
@pytest.mark.parametrize("noise", [0.0, 0.3])
def test_weekly_and_yearly_waves_show_no_season_between(length, noise):
    values = wave(length, 7, noise) + 2 * wave(length, 365.25)
    dated = pd.Series(values, pd.date_range("2010-01-01", periods=length))
    for data in (dated, dated.reset_index(drop=True)):
        assert forecast(data, 7).attrs["seasons"]["value"] == (7,)
