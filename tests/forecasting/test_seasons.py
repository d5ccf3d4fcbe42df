"""Seasons from the values and from the calendar, and the synthetic series that teach them."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from dft_hf import DFTDataCollator
from dft_hf.forecasting.inference.calendars import calendar_seasons
from dft_hf.forecasting.inference.model_inputs import model_input
from dft_hf.forecasting.inference.views import View
from dft_hf.forecasting.made_up.examples import MadeUpExamples
from dft_hf.forecasting.series import read_series
from dft_hf.forecasting.synthetic.examples import SyntheticBatches
from dft_hf.model.embeddings.seasons.season_finding import find_seasons

from .series import wave


@pytest.mark.parametrize(("season", "length"), [(4, 40), (7, 100), (12, 96), (17, 300), (52, 400), (1440, 9000)])
def test_a_noisy_season_on_a_trend_with_gaps_is_found(season, length):
    values = np.random.default_rng(1).normal(size=season)[np.arange(length) % season] + np.arange(length) / 20
    values = np.where(np.arange(length) % 23 == 5, np.nan, values + wave(length, 1, 0.2))
    assert find_seasons(values) == [season]


@pytest.mark.parametrize("size", [20, -300])
def test_one_outlier_does_not_hide_a_season(size):
    assert find_seasons(wave(96, 12, 0.1) + size * (np.arange(96) == 93)) == [12]


def test_rare_spikes_that_repeat_are_a_season():
    assert find_seasons(wave(300, 1, 0.02) + (np.arange(300) % 30 == 7))[-1] == 30


def test_a_week_of_days_gives_both():
    assert find_seasons(wave(1500, 24, 0.1) * (np.arange(1500) // 24 % 7 < 6)) == [24, 168]


def test_noise_walks_and_lines_seldom_have_a_season():
    noise = np.random.default_rng(0).normal(size=(100, 300))
    assert sum(bool(find_seasons(values)) for values in [*noise, *noise.cumsum(1)]) <= 6
    assert find_seasons(np.arange(100) * 0.1) == find_seasons(np.ones(100)) == []


@pytest.mark.parametrize(
    ("step", "seasons"),
    [("YS", []), ("QE", [4]), ("W", [52]), ("B", [5, 260]), ("D", [7, 364]), ("h", [24, 168]), ("7min", []), ("s", [])],
)
def test_each_step_has_its_customary_seasons(step, seasons):
    assert calendar_seasons(pd.tseries.frequencies.to_offset(step)) == seasons


def token_dims(index, view, horizon):
    (series,) = read_series(pd.Series(wave(len(index), 9), index))
    example = model_input(series, view, len(index), len(index) + horizon, 48).example
    return (example["token_dims"] + example["output_dims"] * (example["token_dims"] == 0)).tolist()


@pytest.mark.parametrize(("start", "hours"), [("2024-03-08", 23), ("2024-11-01", 25)])
def test_a_token_is_a_local_day(start, hours):
    index = pd.date_range(start, periods=72 + hours, freq="h", tz="America/New_York")
    assert token_dims(index, View(24, 24), 24) == [24, 24, hours, 24, 24]


def test_a_token_is_a_calendar_month():
    assert token_dims(pd.date_range("2023-12-20", "2024-03-10"), View(31, 31, months=True), 40) == [31, 31, 29, 31, 30]


def test_synthetic_examples_follow_from_their_seed_and_mix_every_kind():
    batches = SyntheticBatches(1200, seed=3, values=300)
    np.testing.assert_equal(batches[7], SyntheticBatches(10, seed=3, values=300)[7])
    assert not np.array_equal(batches[7][0]["input_values"], SyntheticBatches(10, seed=4)[7][0]["input_values"])
    drawn = [one for examples in batches for one in examples]
    assert len(DFTDataCollator()(drawn)["token_dims"].unique()) > 30
    kinds = Counter()
    for one in drawn:
        known = one["input_values"][~np.isnan(one["input_values"])]
        assert np.isfinite(known).all()
        assert np.isfinite(one["label_values"]).any()
        traits = {
            "guide": "guide_values" in one,
            "short": len(known) < 8,
            "gap": one["output_dims"][-1] == 0,
            "zeros": np.mean(known == known.min()) > 0.5,
        }
        kinds.update(name for name, holds in traits.items() if holds)
    assert min(kinds[kind] for kind in ("guide", "short", "gap", "zeros")) >= 3


def test_the_first_recipes_examples_come_one_at_a_time_and_without_guides():
    batch = DFTDataCollator()(list(MadeUpExamples(30, patch=16)))
    assert "guide_values" not in batch
    assert batch["token_dims"].unique().tolist() == [0, 16]
