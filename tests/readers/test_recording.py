import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import Annotation, Recording


def test_observations_are_sorted_keep_equal_times_and_lose_missing_values():
    observations = {"hr": ([9, 2, 2, 5], [1, 3, 2, np.nan]), "age": 63, "ecg": [1, 2], "lab": ([], [])}
    recording = Recording.from_observations(observations, rates={"ecg": 4})
    assert {name: list(times) for name, times in recording.times.items()} == {"hr": [2, 2, 9], "age": [0], "lab": []}
    assert_array_equal(recording.channels["hr"], [3, 2, 1])
    assert (recording.rates, recording.duration) == ({"ecg": 4}, 9)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (([0, 1], [1]), "one time for each value"),
        (([-1], [1]), "time -1"),
        (([np.nan], [1]), "time nan"),
        (([0], [np.inf]), "infinite"),
        (np.arange(5), "named in rates"),
        ("old", "one number"),
        ((pd.date_range("2020", periods=1), [1]), "dates"),
    ],
)
def test_faulty_observations_are_refused_by_name(given, message):
    with pytest.raises(ValueError, match=f"'hr'.*{message}"):
        Recording.from_observations({"hr": given})


def test_crop_cuts_samples_observations_annotations_and_the_start():
    recording = Recording.from_observations({"x": np.arange(100), "hr": ([1, 3, 7], [1, 2, 3])}, {"x": 10}, name="a")
    recording.start = pd.Timestamp("2024-01-01", tz="Asia/Tokyo")
    spans = [(0, 3, "before"), (2, 2, "into"), (3, 0, "point"), (0, 9, "over"), (6, 3, "out"), (7, 0, "after")]
    recording.annotations = [Annotation(*span) for span in spans]
    part = recording.crop(3, 7)
    assert_array_equal(part.channels["x"], np.arange(30, 70))
    assert (list(part.times["hr"]), list(part.channels["hr"]), part.name) == ([0], [2], "a")
    assert part.annotations == [(0, 1, "into"), (0, 0, "point"), (0, 4, "over"), (3, 1, "out")]
    assert part.start == pd.Timestamp("2024-01-01 00:00:03", tz="Asia/Tokyo")
    assert len(recording.crop(0.3).channels["x"]) == 97


@pytest.mark.parametrize(("start", "end"), [(-1, 2), (2, 2), (11, 12), (np.nan, 1)])
def test_crop_outside_the_recording_is_refused(start, end):
    with pytest.raises(ValueError, match="crop"):
        Recording({"x": np.zeros(10)}, {"x": 1}).crop(start, end)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("step", ["MS", "ME", "QS", "YE", "B", "W-WED", "D", "h", "15min"])
def test_dates_go_on_past_the_end_as_pandas_counts_them(step, zone):
    expected = pd.date_range("2024-03-29", periods=60, freq=step, tz=zone)
    recording = Recording({"y": np.zeros(9)}, {"y": 0.5}, start=expected[0], step=step)
    assert recording.dates(60).equals(expected)
    assert recording.dates(5, first=55).equals(expected[55:])
    assert recording.crop(5).start == expected[3]


def test_dates_follow_the_rate_without_a_step_and_need_a_start():
    recording = Recording({"x": np.zeros(3)}, {"x": 3})
    assert recording.dates(2) is None
    recording.start = pd.Timestamp("2024-01-01")
    assert recording.dates(1, first=3 * 86400)[0] == pd.Timestamp("2024-01-02")


def test_dates_reach_years_that_nanoseconds_do_not():
    recording = Recording({"y": np.zeros(3)}, {"y": 1}, start=pd.Timestamp("1500-01-01"), step="YS")
    assert recording.dates(2, first=900).year.tolist() == [2400, 2401]
