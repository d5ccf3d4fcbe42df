"""Holidays and the user's own events."""

import holidays
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from dft_hf import forecast

from ..series import wave
from .shops import error, numbers


def closed_on(days, start="2021-01-01", end="2024-06-30"):
    dates = pd.date_range(start, end)
    return pd.Series(
        100 + 5 * wave(len(dates), 7, 0.2) - 60 * np.array([day in days for day in dates]), dates, name="visits"
    )


def test_holidays_that_move_are_forecast():
    visits = closed_on(holidays.Germany(subdiv="BY"))
    past, truth = visits[:"2024-04-28"], visits["2024-04-29":][:35]
    found = forecast(past, 35, holidays="DE-BY", effects=True)
    assert error(found, truth) < 1.5 < 4 < error(forecast(past, 35), truth)
    assert found["time"][found["effect_holidays"] < -50].dt.strftime("%m-%d").tolist() == [
        "05-01",
        "05-09",
        "05-20",
        "05-30",
    ]


def test_a_holiday_lasts_all_hours_of_its_local_day():
    days = closed_on(holidays.US(), "2023-10-01", "2024-02-20").tz_localize("America/Chicago")
    hours = days.resample("h").ffill()[:-1]
    hours += 20 * np.sin(hours.index.hour * np.pi / 12) + wave(len(hours), 1, 1)
    found = forecast(hours[:-48], 48, holidays="US", effects=True)
    assert_allclose(found["effect_holidays"], [0] * 24 + [-60] * 24, atol=10)


@pytest.mark.parametrize(("freq", "start", "horizon"), [("W", "2020-01-06", 26), ("MS", "2005-01-01", 6)])
def test_weeks_and_months_count_their_holidays(freq, start, horizon):
    visits = closed_on(holidays.Germany(subdiv="BY"), start).resample(freq).sum()
    past, truth = visits[:-horizon], visits[-horizon:]
    assert error(forecast(past, horizon, holidays="DE-BY"), truth) < 0.6 * error(forecast(past, horizon), truth)


FAIRS = pd.to_datetime(["2024-01-17", "2024-02-27", "2024-04-06", "2024-05-10", "2024-06-24"])


@pytest.mark.parametrize(
    "events",
    [
        FAIRS,
        list(FAIRS.strftime("%Y-%m-%d")),
        [(day, "fair") for day in FAIRS],
        dict.fromkeys(FAIRS.date, "fair"),
        pd.DataFrame({"ds": FAIRS, "holiday": "fair"}),
        ["US", *FAIRS],
    ],
)
def test_the_users_own_events_work_in_any_form(events):
    visits = closed_on(FAIRS, "2024-01-01")
    assert_allclose(forecast(visits[:-14], 14, holidays=events)["forecast"], visits[-14:], atol=12)


def test_the_command_takes_a_code_and_a_file_of_events(dft_hf):
    past = closed_on(FAIRS, "2024-01-01")[:-14]
    past.rename_axis("date").to_csv("visits.csv")
    pd.DataFrame({"date": FAIRS, "name": "fair"}).to_csv("fairs.csv", index=False)
    dft_hf("forecast visits.csv --horizon 14 --holidays US fairs.csv --output next.csv")
    expected = forecast(past, 14, holidays=["US", *((day, "fair") for day in FAIRS)])
    assert_allclose(numbers(pd.read_csv("next.csv")), numbers(expected), rtol=1e-3)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("XX", "'XX' is unknown"),
        ("DE-XX", "'DE-XX' is unknown"),
        (["next week"], "no date and no file"),
        ([3], "holds 3"),
    ],
)
def test_what_names_no_days_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        forecast(closed_on(FAIRS, "2024-01-01"), 3, holidays=given)


def test_holidays_need_dates():
    with pytest.raises(ValueError, match="holidays needs a series with dates"):
        forecast(wave(50, 7), 3, holidays="US")
