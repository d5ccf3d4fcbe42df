"""Quantiles at any level, means, sample paths and aggregates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf import forecast, sample_paths
from dft_hf.forecasting.distributions import FINE_LEVELS, floored_mean, normal_scores, quantiles_at
from dft_hf.forecasting.planning.copula import draw_scores

from ..series import CASES, sales, stores, wave

NOISE = np.random.default_rng(0).normal(size=(60, 320))


def test_a_normal_distribution_is_read_exactly_between_its_quantiles():
    normal = np.r_[normal_scores(FINE_LEVELS), 0][None]
    assert_allclose(quantiles_at(3 + 2 * normal, [0.015, 0.25, 0.99]), [[-1.34018, 1.65102, 7.6527]], atol=1e-4)
    assert floored_mean(normal) == pytest.approx(1 / np.sqrt(2 * np.pi), abs=1e-3)


def test_quantiles_and_the_mean_come_in_the_order_asked_beside_the_median():
    frame, deciles = forecast(sales(), 3, quantiles=[0.975, 0.025, 0.9], mean=True), forecast(sales(), 3)
    assert frame.columns.tolist() == ["series", "time", "forecast", "q97.5", "q2.5", "q90", "mean"]
    assert_allclose(frame[["forecast", "q90"]], deciles[["q50", "q90"]])
    assert ((frame["q2.5"] < deciles["q10"]) & (deciles["q90"] < frame["q97.5"])).all()
    assert frame["mean"].between(deciles["q30"], deciles["q70"]).all()
    assert forecast([wave(30, 6)] * 2, 3, quantiles=[0.05, 0.95], mean=True).shape == (2, 3, 3)


@pytest.mark.parametrize("levels", [[0.001], [5, 95], [], "wide", [0.1, 0.1], [np.nan]])
def test_levels_that_cannot_be_given_are_refused(levels):
    with pytest.raises(ValueError, match="quantiles must"):
        forecast(sales(), 3, quantiles=levels)


def test_the_95_percent_interval_holds_about_that_much_of_noise():
    low, high = np.moveaxis(forecast(NOISE[:, :100], 16, quantiles=[0.025, 0.975]), -1, 0)
    assert 0.92 < ((low < NOISE[:, 100:116]) & (NOISE[:, 100:116] < high)).mean() < 0.985


@pytest.mark.parametrize(("phi", "first", "far"), [(0, 0, 0), (0.7, 0.57, 0.02), (1, 0.71, 0.29)])
def test_steps_are_as_correlated_as_the_errors_of_an_autoregression(phi, first, far):
    values = np.zeros(3000)
    for step, shock in enumerate(NOISE.ravel()[1:3000], 1):
        values[step] = phi * values[step - 1] + shock
    scores = draw_scores(values + 5 * wave(3000, 7), [7], 12, 20_000, np.random.default_rng(0))
    assert_allclose(scores.std(0), 1, atol=0.03)
    assert_allclose(np.corrcoef(scores.T)[0, [1, 11]], [first, far], atol=0.15)


@pytest.mark.parametrize("past", [[5.0], [1.0, np.nan, 2.0], [3.0] * 200, np.arange(200.0), [0.0] * 199 + [1.0]])
def test_any_past_gives_standard_normal_scores(past):
    assert_allclose(draw_scores(np.array(past), [7], 10, 5000, np.random.default_rng(0)).std(0), 1, atol=0.05)


@pytest.mark.parametrize("series", [NOISE, NOISE.cumsum(1)], ids=["noise", "walks"])
def test_the_interval_of_a_sum_holds_about_four_fifths(series):
    pasts = [one[start : start + 140] for one in series for start in (0, 160)]
    totals = np.array([one[start + 140 : start + 160].sum() for one in series for start in (0, 160)])
    low, high = forecast(pasts, 20, output_step=20, output_aggregate="sum", quantiles=[0.1, 0.9])[:, 0].T
    assert 0.7 < ((low < totals) & (totals < high)).mean() < 0.93


def test_paths_have_the_quantiles_of_the_forecast_and_follow_their_seed():
    past = sales().to_numpy()
    paths = sample_paths(past, 6, count=4000)
    assert paths.shape == (4000, 6)
    shares = (paths[..., None] < forecast(past, 6)).mean(0)
    assert_allclose(shares, np.tile(np.arange(1, 10) / 10, (6, 1)), atol=0.03)
    assert_array_equal(sample_paths(past, 6, count=4000), paths)
    assert not np.allclose(sample_paths(past, 6, count=4000, seed=1), paths)


def test_a_table_of_paths_draws_each_series_alike_in_any_company_and_apart_from_the_others():
    frame = sample_paths(stores(), 2, count=500)
    assert frame.columns.tolist() == ["series", "time", "path", "value"]
    assert frame["path"][:4].tolist() == [0, 0, 1, 1]
    assert frame["time"][:4].dt.month.tolist() == [1, 2, 1, 2]
    assert_allclose(sample_paths(stores([12]), 2, count=500)["value"], frame["value"][1000:], rtol=1e-4)
    assert abs(np.corrcoef(frame["value"][:1000:2], frame["value"][1000::2])[0, 1]) < 0.15


@pytest.mark.parametrize("aggregate", ["mean", "sum", "max", "min"])
def test_an_aggregate_is_that_of_the_paths_in_any_unit(aggregate):
    past, keywords = 10 + wave(200, 12, 0.5), {"output_step": 6, "output_aggregate": aggregate}
    found = forecast(past, 12, quantiles=[0.1, 0.9], mean=True, **keywords)
    joined = getattr(sample_paths(past, 12, count=8000).reshape(-1, 2, 6), aggregate)(-1)
    assert_allclose(
        found.T, [*np.quantile(joined, [0.1, 0.9], axis=0), joined.mean(0)], atol=0.15 * joined.std(0).max()
    )
    assert_allclose(forecast(past / 7, 12, quantiles=[0.1, 0.9], mean=True, **keywords), found / 7, rtol=1e-4)


def test_an_aggregate_without_a_step_is_said_to_change_nothing():
    with pytest.warns(UserWarning, match="give output_step=12"):
        forecast(sales(), 12, output_aggregate="sum")


def test_the_means_of_a_slow_seller_add_up_and_the_interval_of_their_mean_is_narrow():
    assert 7 < forecast(CASES / "slow_mover.csv", 28, mean=True)["mean"].sum() < 15
    (row,) = forecast(CASES / "slow_mover.csv", 28, output_step=28).itertuples()
    assert 0 < row.q10 < 10.8 / 28 < row.q90
    assert row.q90 - row.q10 < 0.4 * forecast(CASES / "slow_mover.csv", 28)["q90"].mean()


def test_demand_for_spare_parts_over_a_lead_time_is_whole_and_near_that_of_the_past():
    weeks = np.random.default_rng(1).poisson(0.5, 300)
    totals = sample_paths(weeks, 20, output_step=20, output_aggregate="sum")
    assert not (totals % 1).any()
    assert_allclose(np.quantile(totals, [0.1, 0.5, 0.9]), [6, 10, 14], atol=3.5)


@pytest.mark.parametrize("source", [CASES / "closed_days_zero.csv", pd.Series(np.tile([0.0, 0, 0, 8, 9, 7], 30))])
def test_times_without_sales_get_zero_and_never_less(source):
    frame = forecast(source, 7)
    assert frame["q10"].min() == 0
    assert frame["forecast"].nsmallest(2).max() < 0.005 * frame["forecast"].max()


@pytest.mark.parametrize(
    ("keyword", "nearest"), [("level", "quantiles"), ("quantile", "quantiles"), ("id_col", "id_column")]
)
@pytest.mark.parametrize("data", [sales(), [1.0, 2.0]], ids=["frame", "list"])
def test_an_unknown_keyword_gets_the_list_of_keywords_and_the_nearest(data, keyword, nearest):
    with pytest.raises(TypeError, match=rf"forecast has no keyword '{keyword}'. Did you mean '{nearest}'.*output_step"):
        forecast(data, 3, **{keyword: 1})


def test_the_seasons_are_shared_by_derived_frames_and_can_be_stored(tmp_path):
    frame = forecast(stores(), 2, season=np.int64(12))
    assert all(rows.attrs["seasons"] is frame.attrs["seasons"] for _, rows in frame.groupby("series"))
    frame.to_parquet(tmp_path / "ahead.parquet")
    assert pd.read_parquet(tmp_path / "ahead.parquet").attrs["seasons"] == {"7": [12], "12": [12]}
    assert b"dft_hf" not in pickle.dumps(frame)


def test_a_result_too_large_for_memory_is_refused_before_any_work():
    with pytest.raises(ValueError, match=r"300 series at a horizon of 100,000 would take .* max_megabytes"):
        forecast(np.ones((300, 50)), 100_000)
    with pytest.raises(ValueError, match="over the limit of 1 MB"):
        sample_paths(np.ones(50), 1000, max_megabytes=1)
