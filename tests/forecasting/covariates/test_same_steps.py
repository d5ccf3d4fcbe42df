"""Covariates in the target's own table."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from transformers import pipeline

from dft_hf import backtest, forecast, plot_forecast, sample_paths

from .shops import error, numbers, shop, split

PAST, FUTURE, TRUTH = split(shop(), 28)


def ahead(past=PAST, future=FUTURE, **keywords):
    return forecast(past, 28, target="sales", future=future, **keywords)


def test_numbers_flags_and_categories_that_are_known_ahead_explain_the_target(caplog):
    found = ahead()
    assert found["series"].unique().tolist() == ["sales"]
    assert error(found, TRUTH) < 1.3 < 6 < error(forecast(PAST[["date", "sales"]], 28), TRUTH)
    assert not caplog.text


def test_without_a_target_every_column_of_numbers_is_forecast():
    assert forecast(PAST.drop(columns="sky"), 2)["series"].unique().tolist() == ["price", "promotion", "sales"]


def test_last_rows_with_an_empty_target_are_the_future():
    pd.testing.assert_frame_equal(ahead(pd.concat([PAST, FUTURE]), None), ahead())


def test_effects_have_the_true_sizes():
    found, promoted, rain = ahead(effects=True), FUTURE["promotion"].to_numpy(), (FUTURE["sky"] == "rain").to_numpy()
    assert found.columns[-3:].tolist() == ["effect_price", "effect_promotion", "effect_sky"]
    assert_allclose(found["effect_promotion"], 30 * promoted, atol=2.5)
    assert found["effect_sky"][rain].mean() - found["effect_sky"][~rain].mean() == pytest.approx(-12, abs=1)
    assert np.polyfit(FUTURE["price"], found["effect_price"], 1)[0] == pytest.approx(-8, abs=1)


def test_the_plot_shows_the_effects_below_the_forecast():
    _, effects = plot_forecast(PAST, ahead(effects=True)).axes
    assert effects.get_legend_handles_labels()[1] == ["effect_price", "effect_promotion", "effect_sky"]


def test_the_order_of_covariates_changes_nothing():
    assert_allclose(numbers(ahead(PAST.iloc[:, ::-1], FUTURE.iloc[::-1, ::-1])), numbers(ahead()), rtol=1e-6)


@pytest.mark.parametrize("future", [FUTURE, FUTURE.drop(columns="price")], ids=["known", "past only"])
def test_a_change_of_unit_changes_nothing(future):
    def other(table):
        return table.assign(price=table["price"] * 1e4 - 7) if "price" in table else table

    found = ahead(other(PAST).assign(sales=PAST["sales"] / 1e3), other(future))
    assert_allclose(numbers(found) * 1e3, numbers(ahead(future=future)), rtol=1e-4)


def test_covariates_that_explain_nothing_change_nothing_and_a_note_says_so(caplog):
    rng = np.random.default_rng(1)
    past = PAST[["date", "sales"]].assign(known=rng.normal(size=len(PAST)), other=rng.normal(size=len(PAST)))
    found = ahead(past, FUTURE[["date"]].assign(known=rng.normal(size=28)))
    assert_allclose(numbers(found), numbers(forecast(PAST[["date", "sales"]], 28)))
    assert "Left out 'known', 'other', which explained nothing" in caplog.text


def test_a_covariate_that_is_not_known_ahead_leaves_the_interval_wide():
    unknown, known = ahead(future=None), ahead()
    assert (unknown["q90"] - unknown["q10"]).mean() > 3 * (known["q90"] - known["q10"]).mean()
    assert ((unknown["q10"] < TRUTH) & (unknown["q90"] > TRUTH)).mean() > 0.65


def test_a_covariate_of_the_past_counts_as_far_as_it_leads():
    rng = np.random.default_rng(0)
    orders = rng.normal(size=403)
    table = pd.DataFrame({"orders": orders[3:], "shipped": 10 + orders[:-3] + rng.normal(0, 0.1, 400)})
    found = forecast(table[:-6], 6, target="shipped")
    widths = (found["q90"] - found["q10"]).to_numpy()
    assert error(found[:3], table["shipped"][-6:-3]) < 0.25
    assert widths[:3].max() < 0.6 * widths[3:].min()


def test_series_share_what_they_learn():
    old = [shop(seed=seed).drop(columns=["price", "sky"]).assign(store=f"old {seed}") for seed in range(4)]
    new = shop(seed=9, promotions=0)[-60:].drop(columns=["price", "sky"]).assign(store="new")
    new.loc[new.index[-3], "promotion"] = True
    table = pd.concat([*old, new])
    table.loc[table["date"] > table["date"].max() - pd.Timedelta(days=7), "sales"] = np.nan
    found = forecast(table, 7, target="sales", effects=True).query("series == 'new'")
    assert found["effect_promotion"].iloc[-3] == pytest.approx(30, abs=8)


@pytest.mark.parametrize(
    "column", [{"euros": PAST["sales"] * 0.9}, {"shop": PAST["price"], "web": PAST["sales"] - PAST["price"]}]
)
def test_columns_that_repeat_the_target_get_a_warning(column):
    with pytest.warns(UserWarning, match=f"follows exactly from {', '.join(map(repr, column))}"):
        ahead(PAST[["date", "sales"]].assign(**column), None)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (FUTURE[:20], "has no 'price' at 2024-01-29"),
        (FUTURE.drop(FUTURE.index[3]), "has no 'price' at 2024-01-12"),
        (FUTURE.assign(date=FUTURE["date"] + pd.Timedelta(hours=6)), "has no 'price' at 2024-01-09"),
        (FUTURE.assign(date=FUTURE["date"].dt.tz_localize("Asia/Tokyo")), "Asia/Tokyo.*no time zone.*from 2024-01-09"),
        (FUTURE.assign(coupons=1.0), "'coupons', which is not among the data's covariates"),
        (FUTURE.assign(price="low"), "text in the column 'price'"),
    ],
)
def test_a_future_that_does_not_fit_is_refused_with_the_first_missing_time(future, message):
    with pytest.raises(ValueError, match=message):
        ahead(future=future)


def test_an_empty_cell_ahead_gets_a_note_and_leaves_the_other_days_as_they_were(caplog):
    found = ahead(future=FUTURE.assign(price=FUTURE["price"].mask(FUTURE.index == FUTURE.index[10])))
    assert "'price' has empty cells ahead" in caplog.text
    assert_allclose(numbers(found)[:9], numbers(ahead())[:9], rtol=1e-3)
    assert np.isfinite(numbers(found)).all()


def test_a_future_after_missing_last_values_says_where_the_forecast_starts():
    with pytest.warns(UserWarning, match="last"):
        found = ahead(PAST.assign(sales=PAST["sales"].mask(PAST.index >= PAST.index[-2])))
    assert found["time"].tolist() == FUTURE["date"].tolist()
    assert error(found, ahead()["forecast"]) < 1


def test_a_future_that_lacks_a_key_is_refused():
    past = pd.concat([PAST.assign(store="north"), PAST.assign(store="south")])
    with pytest.raises(ValueError, match="series 'south' has no 'price' at 2024-01-09"):
        ahead(past, FUTURE.assign(store="north"))
    assert_allclose(*numbers(ahead(past)).reshape(2, 28, -1))


@pytest.mark.parametrize(
    ("change", "note"), [({"sky": "snow"}, "'sky' is 'snow' ahead"), ({"price": 1e9}, "'price' lies far outside")]
)
def test_what_the_past_never_showed_gets_a_note_and_a_sane_forecast(change, note, caplog):
    assert ahead(future=FUTURE.assign(**change))["forecast"].between(50, 160).all()
    assert note in caplog.text


def test_the_limits_are_stated(caplog):
    with pytest.raises(ValueError, match="There are 43 covariates, and the limit is 40"):
        ahead(PAST.assign(**{f"x{number}": PAST["price"] ** 0.1 for number in range(40)}))
    ahead(PAST.assign(clerk=[f"clerk {chr(65 + number % 26)}" for number in range(len(PAST))]))
    assert "'clerk' has over 24 categories" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"target": "slaes"}, "It can name: price, promotion, sales"), ({"effects": True}, "effects needs covariates")],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(ValueError, match=message):
        forecast(PAST, 3, **keywords)


def test_missing_cells_of_covariates_and_of_the_target_do_little_harm():
    holes = np.random.default_rng(0).random(PAST.shape) < [0, 0.05, 0, 0.05, 0.05]
    assert error(ahead(PAST.mask(holes)), TRUTH) < 2.5


def test_the_pipeline_the_command_and_polars_give_the_same(dft_hf):
    expected = ahead(effects=True)
    piped = pipeline("signal-forecasting")(PAST, horizon=28, target="sales", future=FUTURE, effects=True)
    pd.testing.assert_frame_equal(piped, expected)
    assert_allclose(ahead(pl.from_pandas(PAST), pl.from_pandas(FUTURE))["q90"], expected["q90"])
    PAST.to_csv("past.csv", index=False)
    FUTURE.to_csv("plan.csv", index=False)
    dft_hf("forecast past.csv --horizon 28 --target sales --future plan.csv --effects --plot --output next.csv")
    assert_allclose(pd.read_csv("next.csv").iloc[:, 2:], expected.iloc[:, 2:], rtol=1e-3, atol=0.01)


def test_paths_and_backtests_take_covariates():
    paths = sample_paths(PAST, 28, count=200, target="sales", future=FUTURE)
    assert_allclose(paths.groupby("time")["value"].median(), ahead()["forecast"], atol=1)
    tested = backtest(pd.concat([PAST, FUTURE]), 28, 2, target="sales")
    assert error(tested, tested["actual"]) < 1.5
