import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read

from .made_up import table, wave

X, Y = wave(60), wave(60, 1)
STAMPS = pd.date_range("2024-01-01", periods=60, freq="h")


@pytest.mark.parametrize(
    "header",
    [
        "Logger,4711,v2,x,y\nZeit,Luft,Wind\n,Grad C,m/s\n,Mittel,Mittel",
        "when,Luft,Wind\ndatetime,float,float",
        "when,Luft,Wind\nstring,float64,float64\n,°C,km/h",
        "Station,North,Roof\nTimestamp,Luft,Wind\nUTC,furlongs,knots",
        "Price,Luft,Wind\nTicker,AAPL,AAPL\nDate,,",
        "Exported,2024-02-01\nRows,60\nwhen,Luft,Wind",
        "2024-02-01 10:00,5\nLatitude,52.5,13.4\n\nwhen,Luft,Wind",
        "Time,Luft,Wind\n[UTC],[°C],[m/s]\n---,---,---",
    ],
)
def test_row_of_names_is_found_among_others(write, header):
    recording = read(write(table(header, STAMPS, X, Y)))
    assert recording.rates == {"Luft": 1 / 3600, "Wind": 1 / 3600}
    assert_array_equal(recording.channels["Luft"], X)


def test_names_that_repeat_take_in_the_row_beside_them(write):
    frame = pd.DataFrame(
        np.c_[X, Y, X, Y], STAMPS.rename("time"), pd.MultiIndex.from_product([["acc", "gyro"], ["x", "y"]])
    )
    for source in (
        frame,
        write(frame.to_csv()),
        write(table(",acc,,gyro,\ntime,x,y,x,y", STAMPS, X, Y, X, Y), "b.csv"),
    ):
        assert list(read(source).channels) == ["acc_x", "acc_y", "gyro_x", "gyro_y"]


@pytest.mark.parametrize(
    "line",
    [
        "Sampling frequency: 250 Hz",
        "Abtastrate,250",
        "Fréquence d'échantillonnage,250 Hz",
        "采样率,250Hz",
        "# fs=250",
        "SampleRate (kHz),0.25",
        "Sample Interval,4.0e-03",
        "Interval= 4 ms",
        "4 msec/sample",
        "--- Created by logger v6.1 at 250 Hz  Filter Normal ---",
        "Low-pass,40 Hz\nNotch,50 Hz\nRecorded at 250 Hz",
        "Sample rate,250 Hz\nRefresh,60 Hz",
        '# {"00:07": {"sensor": ["ECG", "EDA"], "sampling rate": 250, "resolution": [4, 10]}}',
    ],
)
@pytest.mark.parametrize("names", ["\na,b", ""])
def test_rate_that_the_preamble_states_is_used(write, line, names):
    recording = read(write(table(f"Recorder 3\n{line}{names}", X, Y)))
    assert list(recording.rates.values()) == [250, 250]
    assert_array_equal(next(iter(recording.channels.values())), X)


@pytest.mark.parametrize(
    "line", ["Notch filter,50 Hz", "Heart rate,62 bpm", "Rate A,100 Hz\nRate B,200 Hz", "Baud rate,9600", "Samples,60"]
)
def test_other_figures_of_a_preamble_are_no_rate(write, line):
    with pytest.raises(ReadError, match="--rate"):
        read(write(table(f"{line}\na,b", X, Y)))


def test_flag_and_clock_come_before_the_stated_rate(write):
    assert read(write(table("Sample rate,250 Hz\na,b", X, Y)), rate=10).rates["a"] == 10
    recording = read(write(table("Sample rate,250 Hz\ntime_s,b", np.arange(60) / 100, Y)))
    assert recording.rates["b"] == 100
    assert "states 250 Hz" in recording.notes[-1]


def test_one_column_with_decimal_commas_below_a_french_preamble(write):
    cells = [f"{value:.3f}".replace(".", ",") for value in X]
    recording = read(write(table('Nom,\nFréquence d’échantillonnage,"511,5 hertz"\n\nUnité,µV\n', cells)))
    assert (recording.rates, recording.units) == ({"channel_1": 511.5}, {"channel_1": "µV"})
    assert_array_equal(recording.channels["channel_1"], X)


def test_two_named_columns_of_whole_numbers_stay_two(write):
    assert list(read(write(table("Rate,5 Hz\na,b", np.arange(60) % 7, ["007", "012"] * 30))).channels) == ["a", "b"]


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("Delta_X,4e-7\nX_Value,V0", "V0"),
        ("Sample Interval,4e-07\nTIME,CH1", "CH1"),
        ("x-axis,1,2\nsecond,Volt,Volt", "1"),
    ],
)
def test_axis_of_a_scope_is_its_clock_whatever_its_name(write, header, name):
    columns = [X, Y] if name == "1" else [X]
    recording = read(write(table(header, np.round((np.arange(60) - 30) * 4e-7, 12), *columns)))
    assert (next(iter(recording.rates.items())), len(recording.rates)) == ((name, 2.5e6), len(columns))


def test_dates_along_a_row_are_the_times_of_each_other_row(write):
    recording = read(write("Country,2020-01,2020-02,2020-03\nA,1,2,3\nB,4,5,6\nC,7,8,9\n"), key="B")
    assert (recording.channels["value"].tolist(), recording.start) == ([4, 5, 6], pd.Timestamp("2020-01-01"))


def test_settings_beside_the_names_give_the_rate_of_a_scope(write):
    text = table("X,CH1,CH2,Start,Increment,\nSequence,VOLT,VOLT,-1.2e-02,2.0e-05", np.arange(60), X, Y, "")
    assert read(write(text)).rates == {"CH1": 50_000, "CH2": 50_000}
