"""Warnings on how series end. Any other test fails on a warning, so they also show that none comes without cause."""

import numpy as np
import pandas as pd
import pytest

from dft_hf import backtest, forecast
from dft_hf.forecasting.planning.cautions import warn_of_ends
from dft_hf.forecasting.series import read_series

from ..series import CASES, sales, stores

DAYS = pd.date_range("2024-01-01", periods=120)


def test_an_unfinished_last_month_is_named():
    with pytest.warns(UserWarning, match=r"series 'sales', 2024-12-01, looks incomplete: it has (2|3)\d%"):
        forecast(CASES / "unfinished_last_month.csv", 12)


@pytest.mark.parametrize("freq", ["D", "W", "QS"])
def test_an_unfinished_period_of_any_length_is_named(freq):
    values = np.r_[np.random.default_rng(0).normal(500, 15, 29), 240]
    with pytest.warns(UserWarning, match="looks incomplete"):
        warn_of_ends(read_series(pd.Series(values, pd.date_range("2020-01-01", periods=30, freq=freq))), 3)


def test_quiet_sundays_slow_sellers_and_noise_do_not_look_unfinished(recwarn):
    rng = np.random.default_rng(0)
    shop = np.where(DAYS.day_of_week == 6, 20, 100) + rng.normal(0, 2, 120)
    columns = [shop, shop * (DAYS.day_of_week < 6), *rng.poisson(0.7, (30, 120)), *rng.lognormal(0, 0.3, (30, 120))]
    warn_of_ends(read_series(pd.DataFrame(np.transpose(columns), DAYS)[:"2024-04-28"]), 3)
    assert [str(warning.message) for warning in recwarn] == []


def test_empty_last_rows_are_named_and_the_backtest_ends_at_the_last_value():
    with pytest.warns(UserWarning, match="last value at 2024-06-01, and then 6 empty row"):
        forecast(CASES / "future_rows.csv", 2)
    assert backtest(CASES / "future_rows.csv", 2, windows=2)["time"].dt.month.tolist() == [3, 4, 5, 6]


def test_empty_last_rows_of_several_keys_get_one_warning():
    frame = stores().assign(sales=lambda rows: rows["sales"].mask(rows["month"] > "2021-10"))
    with pytest.warns(UserWarning, match=r"2 empty row.* It is so for 1 more series") as caught:
        forecast(frame, 2)
    assert len(caught) == 1


@pytest.mark.parametrize("horizon", [2, 24])
def test_a_series_that_ended_long_before_the_others_is_named(horizon):
    with pytest.warns(UserWarning, match="Series 12 ends at 2020-06-01, long before the others.* 2021-12-01"):
        forecast(stores()[:-18], horizon)


def test_a_series_that_is_one_step_behind_is_not_named():
    assert forecast(stores()[:-1], 1)["time"].dt.month.tolist() == [1, 12]
    assert len(forecast(sales(), 1)) == 1
