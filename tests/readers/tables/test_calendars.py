import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read

from .made_up import DAY, MONTH, table, wave

COUNT = 40
EXCEL = pd.Timestamp("1899-12-30")
GERMAN = ["Jan", "Feb", "März", "Apr", "Mai", "Juni", "Juli", "Aug", "Sept", "Okt", "Nov", "Dez"]


def spelled(spelling, dates):
    return [spelling(date) if callable(spelling) else date.strftime(spelling) for date in dates]


@pytest.mark.parametrize(
    ("name", "step", "spelling"),
    [
        ("Year", "YS", "%Y"),
        ("Jahr", "2YS", "%Y"),
        ("ds", "YE", "%Y-%m-%d"),
        ("period", "QS", lambda date: f"{date.year}-Q{date.quarter}"),
        ("when", "QS", lambda date: f"{date.year}Q{date.quarter}"),
        ("Quartal", "QS", lambda date: f"Q{date.quarter} {date.year}"),
        ("quarter", "QS", lambda date: f"{date.year}{date.quarter}"),
        ("time", "QS", lambda date: date.year + (date.quarter - 1) / 4),
        ("ds", "QE", "%d.%m.%Y"),
        ("when", "2QS", lambda date: f"{date.year}-H{(date.quarter + 1) // 2}"),
        ("Mes", "MS", "%Y-%m"),
        ("when", "MS", "%b %Y"),
        ("when", "MS", "%B %Y"),
        ("Month", "MS", "%b-%y"),
        ("when", "MS", "%m/%Y"),
        ("TIME_PERIOD", "MS", "%YM%m"),
        ("Monat", "MS", lambda date: f"{GERMAN[date.month - 1]} {date.year}"),
        ("年月", "MS", lambda date: f"{date.year}年{date.month}月"),
        ("Periode", "MS", "%Y%m"),
        ("Date", "MS", "%Y.%m"),
        ("time", "MS", lambda date: round(date.year + (date.month - 1) / 12, 3)),
        ("when", "MS", "%d/%m/%Y"),
        ("when", "MS", "%m/%d/%Y"),
        ("year,month", "MS", "%Y,%m"),
        ("Year,Month", "MS", "%Y,%b"),
        ("year,quarter", "QS", lambda date: f"{date.year},Q{date.quarter}"),
        ("Fecha", "ME", "%Y%m%d"),
        ("when", "BME", "%Y-%m-%d"),
        ("when", "SMS", "%Y-%m-%d"),
        ("when", "W-MON", "%G-W%V"),
        ("yearweek", "W-MON", "%G%V"),
        ("year,week", "W-MON", "%G,%V"),
        ("when", "W-SAT", "%Y-%m-%d"),
        ("when", "4W-SUN", "%Y-%m-%d"),
        ("Date", "B", "%m/%d/%y"),
        ("Datum", "D", "%Y%m%d"),
        ("Datum", "D", "%d.%m.%y"),
        ("when", "D", "%a %d %b %Y"),
        ("when", "D", "%d-%b-%y"),
        ("YYYY,MM,DD", "D", "%Y,%m,%d"),
        ("Datum", "D", lambda date: (date - EXCEL).days),
        ("Date", "h", lambda date: round((date - EXCEL) / pd.Timedelta(days=1), 5)),
        ("TIMESTAMP", "10min", lambda date: round((date - EXCEL) / pd.Timedelta(days=1), 8)),
        ("when", "h", "%m/%d/%Y %I:%M\u202f%p"),
        ("MESS_DATUM", "h", "%Y%m%d%H"),
        ("time", "h", "%Y%m%d%H"),
        ("date,hour", "h", "%Y-%m-%d,%H"),
        ("year,month,day,hour", "h", "%Y,%m,%d,%H"),
        ("<DATE>,<TIME>", "h", "%Y%m%d,%H%M%S"),
        ("Date,Time", "h", "%Y-%m-%d,%H:%M"),
        ("when", "h", "%Y%m%dT%H%M%S"),
        ("when", "h", "%a %b %d %H:%M:%S %Y"),
        ("Zeitstempel", "10min", "%Y%m%d%H%M%S"),
        ("when", "250ms", lambda date: f"{date:%Y-%m-%d %H:%M:%S}:{date.microsecond // 1000:03}"),
        ("when", "250ms", "%Y-%m-%dT%H.%M.%S.%f"),
    ],
)
def test_calendar_gives_a_value_for_each_step_and_dates_that_go_on(write, name, step, spelling):
    dates = pd.date_range("1990-01-01" if "Y" in step else "2019-12-20", periods=COUNT + 30, freq=step)
    recording = read(write(table(f"{name},y", spelled(spelling, dates[:COUNT]), wave(COUNT))))
    assert list(recording.channels) == ["y"]
    assert_array_equal(recording.channels["y"], wave(COUNT))
    assert recording.dates(len(dates)).equals(dates)
    assert 1 / recording.rates["y"] == pytest.approx(
        (dates[-1] - dates[0]).total_seconds() / (len(dates) - 1), rel=0.01
    )


@pytest.mark.parametrize("step", ["YS", "QE", "MS", "ME", "W-WED", "B", "D", "h"])
@pytest.mark.parametrize("kept", [[0, 1, 2, 3, 5, 6, 7, 10, 11, 12, 13, 14], [0, 1, 2]])
def test_holes_are_nan_and_three_rows_are_enough(write, step, kept):
    dates = pd.date_range("2024-02-29", periods=20, freq=step)
    recording = read(write(table("date,y", dates[kept], kept)))
    assert_array_equal(recording.channels["y"], [row if row in kept else np.nan for row in range(kept[-1] + 1)])
    assert recording.dates(20).equals(dates)


def test_past_that_was_quarterly_is_read_on_the_monthly_step(write):
    months = pd.date_range("2000-01-01", periods=144, freq="MS")
    kept = np.r_[0:120:3, 120:144]
    recording = read(write(table("month,y", months[kept].strftime("%Y-%m"), kept)))
    assert recording.rates == {"y": 1 / MONTH}
    assert_array_equal(np.flatnonzero(~np.isnan(recording.channels["y"])), kept)


@pytest.mark.parametrize("day", [15, 30])
def test_one_day_of_each_month_stays_that_day(write, day):
    dates = [pd.Timestamp("2023-02-01") + pd.DateOffset(months=month, day=day) for month in range(20)]
    assert read(write(table("date,y", dates[:10], wave(10)))).dates(20).tolist() == dates


def test_last_trading_days_and_weeks_moved_by_a_holiday_keep_their_step(write):
    for step, rate in (("BME", 1 / MONTH), ("W-FRI", 1 / (7 * DAY))):
        dates = pd.Series(pd.date_range("2024-01-01", periods=12, freq=step))
        dates[2] -= pd.Timedelta(days=1)
        recording = read(write(table("date,y", dates, wave(12))))
        assert (recording.rates, len(recording.channels["y"])) == ({"y": rate}, 12)
        assert "moved" in recording.notes[0]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Kolkata"])
@pytest.mark.parametrize("step", ["MS", "D", "h"])
def test_offsets_give_dates_in_the_files_own_time_zone_across_summer_time(write, zone, step):
    dates = pd.date_range("2024-03-01", periods={"MS": 30, "D": 400, "h": 8000}[step], freq=step, tz=zone)
    count = max(6, len(dates) // 9)
    recording = read(write(table("when,y", dates[:count], wave(count))))
    assert_array_equal(recording.channels["y"], wave(count))
    assert list(map(str, recording.dates(len(dates))[::7])) == list(map(str, dates[::7]))


@pytest.mark.parametrize("step", ["h", "15min"])
def test_local_hour_that_comes_twice_is_averaged_and_later_dates_stay_true(write, step):
    dates = pd.date_range("2024-10-26", "2024-10-29", freq=step, tz="Europe/Paris").tz_localize(None)
    recording = read(write(table("when,y", dates, np.arange(len(dates)) % 50)))
    assert recording.dates(len(recording.channels["y"])).equals(dates.unique())
    assert any("averaged" in note for note in recording.notes)


@pytest.mark.parametrize("first", ["0 days", "-1 days +23:59:58", "23:59:50"])
def test_spans_of_time_as_pandas_writes_them(write, first):
    spans = pd.timedelta_range(first, periods=COUNT, freq="500ms")
    recording = read(write(pd.Series(wave(COUNT), spans, name="y").to_csv()))
    assert (recording.rates, len(recording.channels["y"]), recording.start) == ({"y": 2}, COUNT, None)


def test_years_before_the_range_of_nanoseconds(write):
    assert read(write(table("year,level", np.arange(622, 662), wave(40)))).dates(1, first=40).year[0] == 662


@pytest.mark.parametrize("spelling", ["%Y-%m", "%Y%m", "%Y"])
def test_given_rate_still_takes_such_rows_as_consecutive(write, spelling):
    dates = pd.date_range("2000", periods=9, freq="YS").strftime(spelling)
    assert read(write(table("month,y", dates, wave(9))), rate=1).rates == {"y": 1}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2020-11", "2020-12", "2020-13"], "Line 4 has '2020-13'"),
        (["2023-02-27", "2023-02-28", "2023-02-29"], "Line 4 has '2023-02-29'"),
        (["2024-01-01 00:00+01:00", "2024-01-01 01:00+01:00", "2024-01-01 02:00"], "Line 4 has '2024-01-01 02:00'"),
        (["Jan-20", "Jan-21", "Jan-22"], "Line 2 has 'Jan-20'"),
    ],
)
def test_cell_that_is_no_date_or_has_no_year_is_refused_with_its_line(write, cells, message):
    with pytest.raises(ReadError, match=message):
        read(write(table("date,y", cells, wave(3))))
