"""`backtest`, `plot_forecast` and fine-tuning."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dft_hf import backtest, fill_gaps, forecast, plot_forecast
from dft_hf.forecasting import fine_tuning
from dft_hf.forecasting.planning.backtests import scores
from dft_hf.forecasting.planning.request import Request
from dft_hf.forecasting.series import read_series

from ..series import CASES, sales, stores

DECILES = [f"q{level}0" for level in range(1, 10)]


def test_each_window_is_the_forecast_from_its_cutoff_beside_what_happened():
    series = sales()
    frame = backtest(series, 6, windows=2)
    columns = ["series", "cutoff", "time", "actual", "forecast", *DECILES, "naive", "seasonal_naive"]
    assert frame.columns.tolist() == columns
    assert frame["cutoff"].tolist() == series.index[[59, 65]].repeat(6).tolist()
    assert frame["time"].tolist() == series.index[60:].tolist()
    assert_allclose(frame[DECILES], pd.concat(forecast(series[:end], 6) for end in (60, 66))[DECILES], rtol=1e-4)
    expected = [series[60:], series.iloc[[59, 65]].repeat(6), series[48:60]]
    assert_allclose(frame[["actual", "naive", "seasonal_naive"]].T, expected)


def test_arrays_are_timed_by_index_and_an_aggregate_applies_to_every_column():
    values = sales().to_numpy()
    (row,) = backtest(values, 6, windows=1, season=12, output_step=6, output_aggregate="sum").itertuples()
    assert (row.series, row.cutoff, row.time) == (0, 65, 66)
    assert_allclose(
        [row.actual, row.naive, row.seasonal_naive], [values[66:].sum(), 6 * values[65], values[54:60].sum()]
    )
    assert row.forecast == pytest.approx(row.actual, rel=0.05)


def test_scores_count_the_values_between_the_lower_and_the_upper_quantile():
    rows = {"series": "a", "cutoff": 0, "forecast": 5, "q10": 2, "q90": 8, "naive": 0, "seasonal_naive": 4}
    (score,) = scores(pd.DataFrame(rows | {"actual": [1, 2, 5, 8, 10, np.nan]}), [0.9, 0.1]).itertuples()
    assert (score.inside, score.rows, score.forecast, score.naive, score.seasonal_naive) == (0.6, 5, 3, 5.2, 3.2)
    assert score.loss == pytest.approx((1.6 + 0.6 + 0.6 + 0.6 + 2.6) / 5)


def test_the_command_writes_the_backtest_and_compares_with_the_better_naive_forecast(dft_hf):
    walk = pd.Series(np.random.default_rng(0).normal(size=120).cumsum(), sales(120).index.rename("month"), name="y")
    walk.to_csv("walk.csv")
    err = dft_hf("forecast walk.csv --horizon 2 --backtest 15 --backtest-output rows.csv").err
    rows = pd.read_csv("rows.csv")
    assert_allclose(rows.iloc[:, 3:], backtest(walk, 2, windows=15).iloc[:, 3:], atol=1e-4)
    errors = rows[["forecast", "naive", "seasonal_naive"]].sub(rows["actual"], axis=0).abs().mean()
    inside = rows["actual"].between(rows["q10"], rows["q90"]).mean()
    assert errors["naive"] < errors["seasonal_naive"] / 1.5
    assert inside > 0.5
    assert f"is {errors['forecast'] / errors['naive']:.2f} times that of the better naive" in err
    assert f"The interval holds {inside:.0%}" in err


def test_a_plot_has_a_panel_for_each_series_with_its_past_and_its_outermost_quantiles():
    ahead = forecast(stores(), 6, quantiles=[0.95, 0.05, 0.5])
    figure = plot_forecast(stores(), ahead)
    assert [panel.get_title("left") for panel in figure.axes] == ["7", "12"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["past", "median", "90% interval"]
    past, median = (line.get_ydata() for line in figure.axes[1].lines)
    assert_allclose(np.r_[past, median], np.r_[stores()["sales"][48:], ahead["forecast"][6:]])
    with pytest.raises(ValueError, match="The data has no series '7'"):
        plot_forecast(sales(), ahead)


def test_a_plot_of_sums_sums_the_past_too_and_arrays_are_drawn_by_index():
    figure = plot_forecast(sales(), forecast(sales(), 6, output_step=3, output_aggregate="sum"))
    assert_allclose(figure.axes[0].lines[0].get_ydata(), sales().resample("QS").sum())
    values = sales().to_numpy()
    assert plot_forecast(values, forecast(values, 2)).axes[0].lines[1].get_xdata().tolist() == [72, 73]


def test_fine_tuning_never_sees_the_end_on_which_it_is_judged(tmp_path, monkeypatch):
    monkeypatch.setattr(fine_tuning, "_STEPS", 2)
    judged, judge = [], fine_tuning.backtest_frame
    monkeypatch.setattr(fine_tuning, "backtest_frame", lambda *given: judged.append(judge(*given)) or judged[-1])

    def weights(series):
        tuned, _ = fine_tuning.fine_tune(read_series(series), Request(6), tmp_path, "sales")
        return np.concatenate([weight.detach().numpy().ravel() for weight in tuned.parameters()])

    series = sales(40)
    plain, first = weights(series), judged[0]["time"].min()
    assert_allclose(weights(series.mask(series.index >= first, series * 3)), plain, rtol=0, atol=0)
    assert (weights(series.mask(series.index == first - pd.DateOffset(months=1), 500)) != plain).any()


def test_a_tuned_model_that_got_worse_says_so_wherever_it_is_used(dft_hf, monkeypatch):
    monkeypatch.setattr(fine_tuning, "_STEPS", 2)
    monkeypatch.setattr(fine_tuning, "_LEARNING_RATE", 0.05)
    file = CASES / "fine_tune_small.csv"
    assert "Fine-tuning did not help" in dft_hf(f"forecast {file} --horizon 6 --fine-tune tuned").err
    assert "warning: Fine-tuning did not help this model" in dft_hf(f"forecast {file} --horizon 1 --model tuned").err
    for function, arguments in ((forecast, [sales(), 1]), (fill_gaps, [[1, np.nan, 3]])):
        with pytest.warns(UserWarning, match="did not help this model"):
            function(*arguments, model="tuned")
