"""Shop, log and spreadsheet files through the command, to the forecast. The readers' tests have more of each kind."""

import io

import numpy as np
import pandas as pd
import pytest

from dft_hf import fill_gaps, forecast
from tests.readers.tables.made_up import CASES


def ahead(printed):
    return pd.read_csv(io.StringIO(printed.out), parse_dates=["time"])


def test_a_shop_that_never_opens_on_sunday_gets_no_sunday_and_keeps_its_saturday(dft_hf):
    printed = dft_hf(f"forecast {CASES / 'closed_sundays.csv'} --horizon 7")
    rows = ahead(printed)
    assert rows["time"].dt.day_of_week.tolist() == [0, 1, 2, 3, 4, 5, 0]
    assert rows["forecast"].argmax() == 5
    assert "keep to Mon Tue Wed Thu Fri Sat" in printed.err
    assert "6 steps" in printed.err


def test_a_shop_gets_no_customers_at_night(dft_hf):
    printed = dft_hf(f"forecast {CASES / 'opening_hours.csv'} --horizon 24")
    assert ahead(printed)["time"].dt.hour.tolist() == [*range(8, 18), *range(8, 18), *range(8, 12)]
    assert "from 08:00 to 17:00" in printed.err
    assert "10 steps" in printed.err


def test_a_log_without_rows_for_zero_gets_a_hint_and_with_the_flags_its_true_demand(dft_hf):
    words = f"forecast {CASES / 'no_row_without_a_sale.csv'} --horizon 28"
    assert "--freq D --aggregate sum" in dft_hf(words).err
    rows = ahead(dft_hf(f"{words} --freq D --aggregate sum --output-step 28 --output-aggregate sum")).set_index(
        "series"
    )
    assert set(rows["time"]) == {pd.Timestamp("2024-07-01")}
    assert rows.loc["valve", "q10"] <= 1.7 <= rows.loc["valve", "q90"] < 8
    assert rows.loc["hinge", "q10"] <= 10 <= rows.loc["hinge", "q90"] < 20


def test_transactions_are_refused_with_the_flags_that_give_daily_totals(dft_hf):
    words = f"forecast {CASES / 'transactions.csv'} --horizon 2"
    assert "--freq D --aggregate sum" in dft_hf(words, status=1).err
    rows = ahead(dft_hf(f"{words} --freq D --aggregate sum"))
    assert rows["time"].tolist() == list(pd.date_range("2024-04-30", periods=2))
    assert rows["forecast"].between(100, 200).all()


@pytest.mark.parametrize(
    ("file", "count", "time", "value"),
    [
        ("year_week_newest_first.csv", 1, "2024-04-22", 340),
        ("years_as_columns.csv", 12, "2024-01-01", 12_477_826),
        ("months_as_columns.csv", 3, "2025-01-01", 124),
        ("year_by_month.csv", 1, "2025-01-01", 124),
        ("workbook.xlsx", 1, "2025-01-01", 124),
    ],
)
def test_a_spreadsheet_is_forecast_along_its_time(dft_hf, file, count, time, value):
    rows = ahead(dft_hf(f"forecast {CASES / file} --horizon 1"))
    assert rows["time"].tolist() == [pd.Timestamp(time)] * count
    assert rows["forecast"][0] == pytest.approx(value, rel=0.08)


def test_a_table_whose_rows_are_not_times_is_filled_as_rows_and_never_in_place(dft_hf):
    wide = pd.read_csv(CASES / "months_as_columns.csv")
    truth, wide.iloc[0, 15] = wide.iloc[0, 1:].to_numpy(float), np.nan
    wide.to_csv("wide.csv", index=False)
    np.testing.assert_allclose(ahead(dft_hf("fill wide.csv"))["value"][: len(truth)], truth, rtol=0.08)
    with pytest.raises(ValueError, match="filled in place"):
        fill_gaps(wide)


def test_opening_hours_in_a_frame_keep_their_zone():
    hours = pd.date_range("2024-03-04", "2024-03-30", freq="h", tz="Europe/Berlin")
    hours = hours[hours.hour.isin([9, 10, 11]) & (hours.day_of_week < 5)]
    rows = forecast(pd.Series(hours.hour * 1.5, hours), 2)
    assert list(map(str, rows["time"])) == ["2024-04-01 09:00:00+02:00", "2024-04-01 10:00:00+02:00"]
    np.testing.assert_allclose(rows["forecast"], [13.5, 15], atol=0.3)


def test_empty_sundays_are_neither_forecast_nor_filled_and_a_stray_one_keeps_its_value():
    days = pd.date_range("2024-01-01", periods=140, name="date")
    sales = pd.Series(100.0 + 10 * days.day_of_week, days, name="sales").mask(days.day_of_week == 6)
    sales.iloc[[30, 48]] = np.nan, 7
    assert forecast(sales, 7)["time"].dt.day_of_week.tolist() == [0, 1, 2, 3, 4, 5, 0]
    filled = fill_gaps(sales)
    assert filled.iloc[30] == pytest.approx(120, abs=15)
    assert filled.drop(days[30]).equals(sales.drop(days[30]))
