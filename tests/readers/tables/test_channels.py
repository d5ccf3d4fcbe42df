import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read

from .made_up import table, wave

ROWS = np.arange(600)
STAMPS = pd.date_range("2024-03-14 09:00", periods=600, freq="20ms")


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("uptime_ms", 5000 + 20 * ROWS),
        ("epoch (ms)", 1710406800000 + 20 * ROWS),
        ("loggingTime(txt)", STAMPS.floor("s").strftime("%Y-%m-%d %H:%M:%S +0100")),
        ("accelerometerTimestamp_sinceReboot(s)", 8123.5 + ROWS / 50),
        ("SampleTimeFine", 77 + 655 * ROWS),
        ("Laufzeit", ROWS / 50),
        ("vergangen", 3 + ROWS / 50),
        ("PacketCounter", ROWS % 256),
        ("seq", np.delete(np.arange(603), [50, 51, 300])),
        ("pkt", ROWS // 5),
        ("Lfd. Nr.", ROWS + 1),
        ("volgnummer", ROWS + 40),
        ("device_id", 4),
        ("Seriennummer", 12345),
        ("toestel", 88123456),
        ("Teilnehmer", 17),
        ("participant", "P01"),
    ],
)
@pytest.mark.parametrize("position", [0, 1, 2])
def test_second_clock_counter_or_id_is_left_out_with_a_note(write, name, column, position):
    pairs = [("time_s", ROWS / 50), ("x", wave(600))]
    pairs.insert(position, (name, column))
    recording = read(write(table(",".join(title for title, _ in pairs), *(cells for _, cells in pairs))))
    assert recording.rates == {"x": 50}
    assert_array_equal(recording.channels["x"], wave(600))
    assert any("Left out column" in note for note in recording.notes)


@pytest.mark.parametrize("name", ["seq", "uptime_ms", "device_id"])
def test_channels_flag_brings_such_a_column_back(write, name):
    path = write(table("time_s,seq,uptime_ms,device_id,x", ROWS / 50, ROWS, 20 * ROWS, 4, wave(600)))
    assert list(read(path, channels=[name, "x"]).channels) == [name, "x"]


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("steps", np.cumsum(ROWS % 7 < 2)),
        ("count", np.cumsum(ROWS * 7 % 5)),
        ("battery", 98),
        ("distance (m)", ROWS),
        ("Id", wave(600, 1)),
        ("reaction_time_ms", 300 + np.rint(wave(600))),
        ("index", 100 + wave(600)),
        ("frame_rate", 30),
    ],
)
def test_signal_that_resembles_one_of_those_is_kept(write, name, column):
    assert len(read(write(table(f"time_s,x,{name}", ROWS / 50, wave(600), column))).channels) == 2


@pytest.mark.parametrize("values", [np.arange(40), np.full(40, 7), np.full(40, 12_000_000)])
@pytest.mark.parametrize("name", ["y", "count", "sales", "index"])
def test_line_or_constant_is_kept_if_it_is_the_only_column_or_follows_a_calendar(name, values):
    days = pd.date_range("2024-01-01", periods=40)
    assert_array_equal(read(pd.DataFrame({"date": days, name: values})).channels[name], values)
    assert list(read(pd.DataFrame({"date": days, "trend": values, "x": wave(40)})).channels) == ["trend", "x"]


def test_parts_of_the_date_beside_it_are_no_channels():
    hours = pd.date_range("2023-12-30", periods=100, freq="h")
    frame = pd.DataFrame(
        {
            "timestamp": hours,
            "year": hours.year,
            "month": hours.month,
            "hour": hours.hour,
            "DayOfWeek": hours.day_of_week + 1,
            "y": wave(100),
        }
    )
    assert list(read(frame).channels) == ["y"]


def test_steadiest_clock_gives_the_rate_and_a_dated_one_the_start(write):
    arrivals = STAMPS[ROWS // 30 * 30].strftime("%Y-%m-%dT%H:%M:%S.%f")
    header = "Phone timestamp;sensor timestamp [ns];ecg [uV]"
    recording = read(write(table(header, arrivals, 599616000000000000 + 19_990_005 * ROWS, wave(600), delimiter=";")))
    assert recording.rates == {"ecg": pytest.approx(1 / 0.019990005)}
    assert recording.start == STAMPS[0]


def test_start_and_end_of_each_row_agree_and_a_constant_stamp_is_no_rival():
    starts = pd.date_range("2024-01-01", periods=9, freq="30min")
    frame = pd.DataFrame({"exported": starts[-1], "from": starts, "to": starts.shift(1), "y": wave(9)})
    assert (read(frame).start, read(frame).rates) == (starts[0], {"y": 1 / 1800})


def test_duration_measured_each_day_is_a_channel(write):
    days = pd.date_range("2024-01-01", periods=40).date
    assert list(read(write(table("date,time_s", days, 60 + wave(40)))).channels) == ["time_s"]


def test_clocks_that_disagree_are_refused(write):
    with pytest.raises(ReadError, match="Several columns could be the time"):
        read(write(table("time_s,time_ms,x", ROWS / 50, 40 * ROWS, wave(600))))


@pytest.mark.parametrize(
    ("name", "times"),
    [("time", ROWS / 50), ("Time since start in ms", 20 * ROWS), ("Zeit [s]", ROWS / 50), ("Milliseconds", 20 * ROWS)],
)
def test_clock_of_a_phone_app_needs_no_flag(write, name, times):
    assert read(write(table(f"gFx,{name}", wave(600), times))).rates == {"gFx": 50}
