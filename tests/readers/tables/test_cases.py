"""Made-up files that each have a trait of real exports. The other test files have more of each kind."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import read, read_all

from .made_up import CASES, DAY, MONTH

START = [0.35, 15.06, 28.51]


@pytest.mark.parametrize(
    ("file", "channels", "count", "rate", "first"),
    [
        ("sensorlogger.csv", ["z", "y", "x"], 400, 100, [1, 0.98, 0.921]),
        ("month_ym.csv", ["y"], 120, 1 / MONTH, START),
        ("month_yyyymm.csv", ["y"], 120, 1 / MONTH, START),
        ("month_end.csv", ["y"], 120, 1 / MONTH, START),
        ("forecast_scales.csv", ["big", "small"], 36, 1 / MONTH, [2100000, 2208385.3, 2367648.3]),
        ("day_yyyymmdd.csv", ["y"], 400, 1 / DAY, START),
        ("stamp_compact.csv", ["y"], 400, 1 / 1800, START),
        ("timedelta.csv", ["x"], 300, 100, [0, 0.055, 0.11]),
        ("apple_ecg.csv", ["channel_1"], 600, 512, START),
        ("apple_ecg_de.csv", ["channel_1"], 600, 512, START),
        ("openbci_v5.txt", ["EXG Channel 0", "EXG Channel 1", "Other", "Other_2"], 480, 250, START),
        ("polar_sparse.csv", ["ecg"], 1460, 130, [4, 151, 285]),
        ("toa5.csv", ["AirT_Avg", "RH"], 200, 1 / 600, START),
        ("scope_rigol.csv", ["CH1"], 500, 500_000, [1, 0.98, 0.921]),
    ],
)
def test_file_gives_its_channels_with_no_flag(file, channels, count, rate, first):
    recording = read(CASES / file)
    assert recording.rates == dict.fromkeys(channels, rate)
    assert {len(values) for values in recording.channels.values()} == {count}
    assert_array_equal(recording.channels[channels[0]][:3], first)
    assert not np.isnan(recording.channels[channels[0]]).any()


@pytest.mark.parametrize("options", [{}, {"rate": 512}])
def test_decimal_commas_below_a_preamble_give_what_points_do(options):
    english, german = (read(CASES / name, **options) for name in ("apple_ecg.csv", "apple_ecg_de.csv"))
    assert_array_equal(german.channels["channel_1"], english.channels["channel_1"])
    assert german.units == english.units == {"channel_1": "µV"}


def test_named_clock_leaves_out_the_other():
    for clock in ("time", "seconds_elapsed"):
        assert list(read(CASES / "sensorlogger.csv", time_column=clock).channels) == ["z", "y", "x"]


def test_constant_id_is_no_channel():
    recording = read(CASES / "fitbit_long.csv")
    assert recording.rates == {"Value": 0.2}
    assert_array_equal(recording.channels["Value"][:6], [60, 61, 62, np.nan, np.nan, 63])


@pytest.mark.parametrize(
    ("file", "key", "names", "channel", "rate"),
    [
        ("long_store.csv", "store", ["1", "2", "3"], "sales", 1 / DAY),
        ("long_ids.csv", "unique_id", ["A", "B"], "y", 1 / MONTH),
    ],
)
def test_keyed_file_gives_a_recording_for_each_key(file, key, names, channel, rate):
    recordings = read_all(CASES / file).recordings
    assert [(recording.name, recording.rates) for recording in recordings] == [
        (name, {channel: rate}) for name in names
    ]
    for recording, (_, rows) in zip(recordings, pd.read_csv(CASES / file).groupby(key), strict=True):
        assert_array_equal(recording.channels[channel], rows[channel])
