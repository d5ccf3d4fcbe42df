"""Covariates in tables of their own, at any frequency."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dft_hf import backtest, forecast

from ..series import wave
from .shops import economy, error, numbers, shop, split


def width(ahead):
    return (ahead["q90"] - ahead["q10"]).iloc[0]


def test_each_month_that_is_known_informs_the_quarter_under_way():
    growth, monthly = economy(quarters=300)
    monthly[-3:] = 1.5
    known = [monthly[: len(monthly) - 3 + months] for months in range(4)]
    found = [forecast(growth[:-1], 1, covariates=one, effects=True) for one in known]
    medians = np.array([one["forecast"].iloc[0] for one in found])
    assert_allclose([one["effect_orders"].iloc[0] for one in found], [0, 0.5, 1, 1.5], atol=0.25)
    assert (np.diff(medians) > 0.35).all()
    assert medians[-1] == pytest.approx(3.5, abs=0.1)
    assert sorted(map(width, found), reverse=True) == list(map(width, found))


def test_a_month_is_the_same_by_its_first_or_its_last_day():
    growth, monthly = economy()
    expected = numbers(forecast(growth[:-1], 2, covariates=monthly[:-1]))
    ends = [
        one.set_axis(one.index + offset)
        for one, offset in [(growth, pd.offsets.QuarterEnd()), (monthly, pd.offsets.MonthEnd())]
    ]
    assert_allclose(numbers(forecast(ends[0][:-1], 2, covariates=ends[1][:-1])), expected, rtol=1e-6)
    assert_allclose(numbers(forecast(growth[:-1], 2, covariates=ends[1][:-1])), expected, rtol=1e-6)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_a_daily_covariate_reaches_an_hourly_target(zone):
    hours = pd.date_range("2024-02-01", "2024-04-20", freq="h", tz=zone, inclusive="left")
    days = pd.date_range("2024-02-01", "2024-04-19")
    heat = pd.Series(np.random.default_rng(0).normal(size=len(days)), days, name="temperature")
    usual = 50 + 10 * np.sin(hours.hour * np.pi / 12) + wave(len(hours), 1, 0.3)
    load = pd.Series(usual + 5 * heat[hours.tz_localize(None).normalize()].to_numpy(), hours, name="load")
    assert (
        error(forecast(load[:-72], 72, covariates=heat), load[-72:])
        < 0.6
        < 2
        < error(forecast(load[:-72], 72), load[-72:])
    )


def test_an_irregular_value_holds_until_the_next():
    rng, days = np.random.default_rng(0), pd.date_range("2023-01-01", periods=400)
    changes = days[np.unique([0, *rng.integers(390, size=60), 392, 399])]
    prices = pd.Series(rng.uniform(4, 6, len(changes)), changes, name="price")
    sales = 100 - 10 * prices.reindex(days, method="ffill") + wave(400, 7, 0.2)
    found = forecast(sales[:-14].rename("sales"), 14, covariates=prices)
    assert error(found, sales[-14:]) < 0.8


def test_a_table_is_matched_by_key_or_shared_by_all():
    tables = [shop(seed=seed).assign(store=name) for seed, name in enumerate(["north", "south"])]
    past = pd.concat([table[:-14] for table in tables])[["store", "date", "sales"]]
    keyed = pd.concat(tables[::-1]).drop(columns="sales")
    truth = pd.concat([table["sales"][-14:] for table in tables])
    assert error(forecast(past, 14, covariates=keyed), truth) < 1.5
    shared = forecast(past, 14, covariates=tables[0].drop(columns=["store", "sales"]))
    assert error(shared[:14], truth[:14]) < 1.5 < 4 < error(shared[14:], truth[14:])


def test_arrays_run_along_the_steps():
    past, _, truth = split(table := shop(), 14)
    found = forecast(past["sales"].to_numpy(), 14, covariates=table[["price", "promotion"]].to_numpy(float))
    assert (
        np.abs(found[:, 4] - truth).mean() < 6.5 < np.abs(forecast(past["sales"].to_numpy(), 14)[:, 4] - truth).mean()
    )


def test_the_order_of_tables_changes_nothing():
    growth, monthly = economy()
    tables = [monthly[:-1], monthly.resample("W").ffill().rename("claims")[:-9] ** 2]
    assert_allclose(*(numbers(forecast(growth[:-1], 2, covariates=one)) for one in (tables, tables[::-1])))


@pytest.mark.parametrize("freq", ["MS", "ME", "W", "W-MON", "D", "YS", "YE"])
def test_nothing_after_a_cutoff_reaches_a_backtest(freq):
    growth, monthly = economy()
    daily, cutoff = monthly.resample("D").ffill(), growth.index[-8]

    def first_window(after):
        """A period that the cutoff divides changes too."""
        other = (
            (daily + after * (daily.index >= cutoff))
            .resample(freq, **({"closed": "left", "label": "left"} if freq == "W-MON" else {}))
            .mean()
        )
        table = pd.DataFrame({"growth": growth, "beside": growth.shift(-1) + wave(120, 1, 0.3)})
        table[cutoff:] += after
        return numbers(backtest(table, 2, 4, target="growth", covariates=other)[:2])

    assert_allclose(first_window(1000), first_window(0), rtol=1e-6)


def test_a_backtest_does_not_learn_from_other_series_after_its_cutoff():
    def first_window(gain):
        late = shop(seed=1).assign(store="late")
        late.loc[300:, "sales"] += gain * late["price"]
        early = shop(300).assign(store="early")
        table = pd.concat([early, late])
        known = pd.concat([one[-1:].assign(date=one["date"].max() + pd.Timedelta(days=1)) for one in (early, late)])
        return numbers(
            backtest(table, 14, 2, target="sales", future=known.drop(columns="sales")).query("series == 'early'")
        )

    assert_allclose(first_window(50), first_window(0), rtol=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda monthly: monthly.shift(500, "MS"), "'orders' has no value within the past of series 'growth'"),
        (lambda monthly: monthly.to_numpy(), "Only one of series 'growth' and the covariate 'covariate' has dates"),
        (lambda monthly: [monthly, monthly], "Two covariates are named 'orders'"),
        (lambda monthly: pd.concat([monthly, monthly[:1]]), "several rows at 1990-01-01"),
    ],
)
def test_a_table_that_cannot_be_placed_is_refused(change, message):
    growth, monthly = economy()
    with pytest.raises(ValueError, match=message):
        forecast(growth, 2, covariates=change(monthly))


def test_the_command_takes_tables(dft_hf):
    growth, monthly = economy()
    growth[:-1].rename_axis("quarter").to_csv("growth.csv")
    monthly[:-1].rename_axis("month").to_csv("orders.csv")
    dft_hf("forecast growth.csv --horizon 2 --covariates orders.csv --backtest 2 --output next.csv")
    assert_allclose(
        numbers(pd.read_csv("next.csv")), numbers(forecast(growth[:-1], 2, covariates=monthly[:-1])), atol=0.01
    )
