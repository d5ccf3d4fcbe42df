"""Logs, which `freq` and `aggregate` turn into series, and times at which there never is a row."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf.readers import ReadError, read, read_all
from dft_hf.readers.tables.placed import read_placed

from .made_up import CASES, table, wave
from .test_shape import assert_series, series_of


def log(zone=None, rows=600):
    rng = np.random.default_rng(0)
    times = pd.Timestamp("2024-01-01", tz=zone) + pd.to_timedelta(rng.integers(0, 180 * 86400, rows), unit="s")
    columns = {"order_id": np.arange(rows) // 2, "sold": times, "product": rng.choice(["tea", "jam"], rows)}
    frame = pd.DataFrame(columns | {"paid by": rng.choice(["card", "cash"], rows), "qty": rng.integers(1, 4, rows)})
    return frame.assign(sold=frame.groupby("order_id")["sold"].transform("first"))


def test_transactions_are_summed_by_day():
    rows = pd.read_csv(CASES / "transactions.csv", parse_dates=["date"])
    totals = rows.resample("D", on="date")["amount"].sum()
    assert_series(series_of(CASES / "transactions.csv", freq="D", aggregate="sum")["amount"], totals, totals.index)


@pytest.mark.parametrize("aggregate", ["sum", "mean", "max", "min", "count", "last"])
@pytest.mark.parametrize(("freq", "rule"), [("D", "D"), ("W", "W"), ("M", "MS"), ("QE", "QE"), ("6h", "6h")])
def test_a_shuffled_log_is_joined_as_pandas_does_in_its_own_zone(freq, rule, aggregate):
    frame = log("America/New_York")
    found = series_of(frame, freq=freq, aggregate=aggregate)
    assert sorted(found) == ["jam", "tea"]
    ordered = frame.sort_values("sold", kind="stable").set_index("sold")
    expected = ordered["qty"].where(ordered["product"] == "tea").resample(rule).agg(aggregate)
    known = expected[expected > 0].index
    expected = expected[known[0] : None if aggregate in ("sum", "count") else known[-1]]
    assert_series(found["tea"], expected, expected.index)


def test_days_without_a_sale_are_zero_up_to_the_last_date_of_the_table():
    path = CASES / "no_row_without_a_sale.csv"
    found = series_of(path, freq="D", aggregate="sum")
    assert {series.index[-1] for series in found.values()} == {pd.Timestamp("2024-06-30")}
    assert {name: series.sum() for name, series in found.items()} == dict(pd.read_csv(path).groupby("sku")["qty"].sum())
    assert series_of(path, freq="D", aggregate="sum", until="2024-07-02")["bolt"][-2:].tolist() == [0, 0]
    hints = [recording.notes[-1] for recording in read_placed(path).recordings[1:]]
    assert all("If no row means zero" in hint and "--freq D --aggregate sum" in hint for hint in hints)


def test_equal_sales_all_count_and_a_period_whose_values_are_missing_is_not_zero(write):
    text = "date,amount\n2024-01-01,5\n2024-01-01,5\n2024-01-03,\n2024-01-04,2\n"
    assert_array_equal(read(write(text), freq="D", aggregate="sum").channels["amount"], [10, 0, np.nan, 2])


def test_rows_are_counted_without_any_number_and_keys_can_be_named_or_declined():
    frame = log()[["sold", "product", "paid by"]]
    assert sorted(series_of(frame, freq="W", aggregate="count", id_column="paid by")) == ["card", "cash"]
    assert series_of(frame, freq="W", aggregate="count", id_column="none")["count"].sum() == 600


def test_days_of_keys_of_any_name_are_joined_to_months_and_an_unfinished_one_is_noted():
    days = pd.date_range("2024-01-01", "2024-03-31")
    frame = pd.concat(pd.DataFrame({"Messstelle": name, "Tag": days, "y": 1.5}) for name in "ab")
    whole, cut = (read_all(rows, freq="M", aggregate="sum") for rows in (frame, frame[frame["Tag"] < "2024-03-11"]))
    assert_allclose(cut.recordings[1].channels["y"], [46.5, 43.5, 15])
    assert ["incomplete" in " ".join(content.notes) for content in (whole, cut)] == [False, True]


def test_each_variable_of_a_long_log_is_joined_apart():
    frame = log().rename(columns={"product": "variable", "qty": "value"})[["sold", "variable", "value"]]
    channels = read(frame, freq="M", aggregate="sum").channels
    assert {name: values.sum() for name, values in channels.items()} == dict(frame.groupby("variable")["value"].sum())


@pytest.mark.parametrize("source", ["transactions.csv", "two_rows_on_saturdays.csv", "months"])
def test_dates_that_repeat_are_not_forecast_but_refused_with_the_flags_that_sum(write, source):
    months = table("month,y", pd.date_range("2020", periods=20, freq="MS").repeat(2).date, wave(40))
    with pytest.raises(ReadError, match=f"--freq {'M' if source == 'months' else 'D'} --aggregate sum"):
        read_placed(write(months) if source == "months" else CASES / source)


def test_a_log_with_exact_times_gets_the_flags_in_a_note():
    assert "--freq D --aggregate sum" in read(log()[["sold", "qty"]][::2].sort_values("sold")).notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"freq": "D"}, "several rows.* --aggregate sum"),
        ({"aggregate": "sum"}, "need --freq"),
        ({"freq": "often", "aggregate": "sum"}, "--freq must be"),
        ({"freq": "D", "aggregate": "total"}, "--aggregate must be one of"),
        ({"freq": "D", "aggregate": "sum", "until": "2024-02-01"}, "the rows go on to"),
        ({"freq": "D", "aggregate": "sum", "until": "soon"}, "--until must be a date"),
        ({"freq": "D", "aggregate": "sum", "time_column": "none"}, "needs a column of dates"),
        ({"freq": "ms", "aggregate": "sum"}, "--max-megabytes"),
    ],
)
def test_a_log_that_cannot_be_joined_so_is_refused(options, message):
    with pytest.raises(ReadError, match=message):
        read_all(log(), **options)


def open_dates(freq, days, hours=(0, 24), zone=None):
    dates = pd.date_range("2024-03-04", "2024-05-26 23:59", freq=freq, tz=zone)
    return dates[dates.day_of_week.isin(days) & (hours[0] <= dates.hour) & (dates.hour < hours[1])]


HALF_HOURS = open_dates("30min", range(6), (9, 18))


@pytest.mark.parametrize(
    "dates",
    [
        open_dates("D", range(6)),
        open_dates("D", [1, 3, 5]),
        open_dates("D", [6, 0, 1, 2, 3]),
        open_dates("h", range(5)),
        HALF_HOURS[HALF_HOURS.strftime("%H%M").isin(["0900", "1230", "1700"])],
        open_dates("15min", range(5), (8, 12), "Europe/Berlin"),
        HALF_HOURS[(HALF_HOURS.hour != 13) & ((HALF_HOURS.day_of_week < 5) | (HALF_HOURS.hour < 12))],
    ],
    ids=[
        "no Sunday",
        "three days",
        "Sunday to Thursday",
        "no weekend",
        "three a day",
        "mornings",
        "lunch and short Saturdays",
    ],
)
def test_times_that_never_have_a_row_are_stepped_over_and_a_holiday_is_a_gap(write, dates):
    count = len(dates) // 2
    kept = np.delete(np.arange(count), 7)
    recording = read(write(table("when,y", dates[kept], kept)))
    assert_array_equal(recording.channels["y"], np.where(np.arange(count) == 7, np.nan, np.arange(count)))
    assert list(map(str, recording.dates(len(dates)))) == list(map(str, dates))
    assert "stepped over as closed" in " ".join(recording.notes)


SHOPS = pytest.mark.parametrize(
    ("freq", "days", "hours", "zone"),
    [
        ("D", range(6), (0, 24), None),
        ("D", range(5), (0, 24), None),
        ("h", range(7), (9, 18), None),
        ("30min", range(6), (9, 18), "Europe/Berlin"),
    ],
)


@SHOPS
@pytest.mark.parametrize("way", [1, -1], ids=["oldest first", "newest first"])
def test_times_whose_rows_are_all_empty_are_closed_and_a_holiday_is_a_gap(write, freq, days, hours, zone, way):
    dates = open_dates(freq, days, hours, zone)
    values = np.where(np.arange(len(dates)) == 7, np.nan, wave(len(dates)))
    series = pd.Series(values, dates, name="y").reindex(open_dates(freq, range(7), zone=zone))[::way]
    for source in (series, write(series.to_csv())):
        placed = read_placed(source)
        (recording,), (rows, samples, _) = placed.recordings, placed.cells(0, "y")
        assert_array_equal(recording.channels["y"], values)
        assert list(map(str, recording.dates(len(dates)))) == list(map(str, dates))
        assert series.index[rows].equals(dates[samples])
        assert f"Left out {len(series) - len(dates):,} empty row(s)" in " ".join(recording.notes)


@SHOPS
@pytest.mark.parametrize("others_are_empty", [False, True])
def test_a_stray_row_leaves_its_time_closed_and_is_named(freq, days, hours, zone, others_are_empty):
    dates, stray = open_dates(freq, days, hours, zone), "2024-04-07" + " 03:00" * (freq != "D")
    series = pd.Series(wave(len(dates)), dates, name="y")
    series[pd.Timestamp(stray, tz=zone)] = 5
    recording = read(series.sort_index().asfreq(freq) if others_are_empty else series.sort_index())
    assert_array_equal(recording.channels["y"], wave(len(dates)))
    assert list(map(str, recording.dates(len(dates)))) == list(map(str, dates))
    assert f"otherwise closed: {stray}" in " ".join(recording.notes)


@pytest.mark.parametrize(
    ("sundays", "closed"), [([3, 20], True), ([51], True), ([50, 51], False), (range(3, 52, 4), False)]
)
def test_two_sundays_in_a_year_are_strays_unless_they_are_the_latest(sundays, closed):
    days = pd.date_range("2024-01-01", periods=364)
    days = days[(days.day_of_week < 6) | np.isin(np.arange(364) // 7, sundays)]
    assert len(read(pd.Series(wave(len(days)), days, name="y")).channels["y"]) == (312 if closed else 364)


@pytest.mark.parametrize(
    ("freq", "count", "empty"), [("D", 12, [5, 6]), ("h", 240, range(115, 170)), ("h", 720, range(1, 720, 3))]
)
def test_an_outage_over_a_weekend_and_a_pattern_of_lost_samples_stay_gaps(freq, count, empty):
    values = np.where(np.isin(np.arange(count), empty), np.nan, wave(count))
    series = pd.Series(values, pd.date_range("2024-01-01", periods=count, freq=freq), name="y")
    assert_array_equal(read(series).channels["y"], values)


def test_each_key_keeps_its_own_closed_days_and_a_new_one_takes_those_of_the_longest():
    days = {
        "long": open_dates("D", range(6)),
        "other": open_dates("D", range(1, 6)),
        "new": open_dates("D", range(6))[-3:],
    }
    frame = pd.concat(pd.DataFrame({"store": name, "date": own, "y": wave(len(own))}) for name, own in days.items())
    following = [one.dates(1, len(one.channels["y"]))[0].day_name() for one in read_all(frame).recordings]
    assert following == ["Monday", "Tuesday", "Monday"]


@pytest.mark.parametrize(
    ("freq", "count", "share"), [("D", 30, 0.5), ("D", 200, 0.1), ("h", 100, 0.8), ("5min", 7000, 0.9)]
)
def test_rows_that_are_absent_by_chance_hardly_ever_close_a_time(freq, count, share):
    dates = pd.date_range("2024-01-01", periods=count, freq=freq)
    draws = (dates[np.random.default_rng(seed).random(count) < share] for seed in range(50))
    notes = [" ".join(read_placed(pd.Series(1.5, kept)).recordings[0].notes) for kept in draws]
    assert sum("closed" in note for note in notes) <= (2 if count == 30 else 0)


@pytest.mark.parametrize(("rate", "swing"), [(None, 900), (125, 900), (50, 900), (50, 300), (60, 300)])
def test_a_host_clock_that_wanders_against_the_sensor_gives_a_rate_with_a_note(write, rate, swing):
    seconds = np.arange(4000) / (rate or 125) + 0.08 * np.sin(np.arange(4000) / swing)
    made = write(table("time_s,pulse", (seconds * 64 // 1 / 64).round(3), wave(4000)))
    recording = read(made if rate else CASES / "wandering_clock.csv")
    assert len(recording.channels["pulse"]) == (4000 if rate else 1500)
    assert recording.rates["pulse"] == pytest.approx(rate or 100, rel=0.015)
    assert "spaced evenly" in recording.notes[-1]
