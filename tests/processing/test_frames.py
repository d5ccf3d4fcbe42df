import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf import DFTFeatureExtractor
from dft_hf.readers import Recording

DAY = 86400


def assert_same(example, expected):
    assert example.keys() == expected.keys()
    for name, field in expected.items():
        assert_allclose(example[name], field, rtol=1e-6, err_msg=name)


def test_a_recording_brings_its_rates_and_a_given_rate_replaces_them():
    extractor, channels = DFTFeatureExtractor(["a", "b"]), {"a": np.arange(4.0), "b": np.ones(2)}
    recording = Recording(channels, {"a": 2, "b": 1})
    assert_same(extractor(recording), extractor(channels, {"a": 2, "b": 1}))
    assert_same(extractor(recording, 4), extractor(channels, 4))
    assert extractor([recording, recording], return_tensors="pt")["token_dims"].tolist() == [[2, 2, 1, 1]] * 2


@pytest.mark.parametrize(
    ("index", "step"),
    [
        (pd.date_range("2024-01-01", periods=20, freq="10ms"), 0.01),
        (pd.date_range("2024-03-30 20:00", periods=20, freq="h", tz="Europe/Paris"), 3600),
        (pd.date_range("2024-03-20", periods=20, freq="D", tz="Europe/Paris"), DAY),
        (pd.date_range("2024-01-01", periods=20, freq="B"), 1.4 * DAY),
        (pd.date_range("2024-01-01", periods=20, freq="W"), 7 * DAY),
        (pd.date_range("2024-01-01", periods=20, freq="ME"), 30.436875 * DAY),
        (pd.period_range("2024Q1", periods=20, freq="Q"), 3 * 30.436875 * DAY),
        (pd.date_range("1500-01-01", periods=20, freq="YS", unit="s"), 12 * 30.436875 * DAY),
        (pd.timedelta_range(0, periods=20, freq="2s"), 2),
    ],
    ids=lambda given: getattr(given, "freqstr", ""),
)
@pytest.mark.parametrize("shape", ["index", "column", "series", "reversed"])
def test_a_hole_in_a_frames_times_stays_a_hole(index, step, shape):
    values = np.arange(20.0)
    values[5:12] = np.nan
    frame = pd.DataFrame({"x": values}, index=index).dropna()
    data = {"index": frame, "column": frame.reset_index(), "series": frame["x"], "reversed": frame[::-1]}[shape]
    extractor = DFTFeatureExtractor(["x"], window_seconds=4 * step)
    assert_same(extractor(data), extractor(values, 1 / step))
    assert_same(extractor(data, 2 / step), extractor(values, 2 / step))


@pytest.mark.parametrize("kind", ["date", "timestamp[s][pyarrow]", "date32[pyarrow]"])
def test_dates_of_other_types_keep_their_holes_too(kind):
    days = pd.to_datetime([0, 1, 2, 5], unit="D")
    frame = pd.DataFrame({"x": [1, 2, 3, 4]}, index=days.date if kind == "date" else days.astype(kind))
    extractor = DFTFeatureExtractor(["x"], DAY)
    for data in (frame, frame.reset_index()):
        assert extractor(data)["token_starts"].tolist() == [0, DAY, 2 * DAY, 5 * DAY]


def test_fit_takes_a_series_of_numbers_as_one_recording_and_a_series_of_arrays_as_many():
    for data in (pd.Series([1, 2, 6]), pd.Series([np.array([1, 2]), np.array([6])])):
        assert DFTFeatureExtractor().fit(data).mean == [3]


def test_jitter_is_no_hole():
    seconds = np.arange(50) + np.random.default_rng(0).uniform(-0.1, 0.1, 50)
    frame = pd.DataFrame({"x": np.arange(50)}, index=pd.to_timedelta(seconds, unit="s"))
    example = DFTFeatureExtractor(["x"], 100)(frame)
    assert_array_equal(example["input_values"], np.arange(50))
    assert "value_times" not in example


def test_rows_with_no_steady_step_keep_their_times_or_else_get_a_warning():
    frame = pd.DataFrame({"x": [1, 2, np.nan, 4, 5]}, index=pd.to_datetime([100, 101, 108, 130, 130], unit="s"))
    extractor = DFTFeatureExtractor(["x"], 60)
    assert_same(extractor(frame), extractor(Recording.from_observations({"x": ([0, 1, 30, 30], [1, 2, 4, 5])})))
    with pytest.warns(UserWarning, match="any hole closes"):
        assert extractor(frame, 1)["token_dims"].tolist() == [5]


def test_a_channel_that_was_fitted_as_irregular_stays_so_in_a_frame_that_happens_to_be_steady():
    extractor = DFTFeatureExtractor(["x"], 60).fit(Recording.from_observations({"x": ([0, 7], [1, 2])}))
    frame = pd.DataFrame({"x": [1, 2, 1]}, index=pd.timedelta_range(0, periods=3, freq="5s"))
    assert extractor(frame)["value_times"].tolist() == [0, 5, 10]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"x": [1, 2]}, index=pd.to_datetime(["2024-01-01", None])), "Row 1 of the recording has no time"),
        (pd.DataFrame({"x": [1], "a": pd.Timestamp(0), "b": pd.Timestamp(0)}), "several columns of times"),
        (pd.DataFrame({"x": 1}, index=pd.to_datetime([0, 1, 2, 3, 10**12])), "With its holes, the recording would"),
        (pd.DataFrame({"x": [1], "id": 1, "t": pd.Timestamp(0)}).set_index(["id", "t"]), "a key beside its times"),
        (pd.DataFrame({"x": [1, 2]}), "no rate for channel 'x'"),
    ],
)
def test_a_frame_whose_times_cannot_be_used_is_refused(frame, message):
    with pytest.raises(ValueError, match=message):
        DFTFeatureExtractor(["x"])(frame)
