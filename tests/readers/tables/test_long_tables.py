import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf.readers import ReadError, read, read_all

from .made_up import table, wave

LEVELS = {"HR": 80, "Temp": 37, "pH": 7}


def chart(ids=(11, 12, 13), rows=60):
    """Minutes since admission at which some variables were measured, now and then at the same time."""
    rng = np.random.default_rng(0)
    parts = []
    for key in ids:
        variables = rng.choice(list(LEVELS), rows)
        values = [round(LEVELS[name] + rng.normal(), 2) for name in variables]
        minutes = np.sort(rng.choice(rng.integers(5, 2880, rows), rows))
        parts.append(pd.DataFrame({"id": key, "time": minutes, "variable": variables, "value": values}))
    return pd.concat(parts, ignore_index=True)


def assert_observed(recordings, frame, dated=False):
    assert sorted(recording.name for recording in recordings) == sorted(set(frame["id"].astype(str)))
    for recording in recordings:
        own = frame[frame["id"].astype(str) == recording.name].sort_values("time", kind="stable")
        assert (recording.rates, set(recording.channels)) == ({}, set(own["variable"]))
        for name, rows in own.groupby("variable"):
            assert_array_equal(recording.channels[name], rows["value"])
            assert_allclose(recording.times[name], 60 * (rows["time"] - dated * own["time"].min()))


@pytest.mark.parametrize("order", [None, ["id", "variable"], ["time"]])
@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("RecordID,Time,Parameter,Value", lambda minutes: f"{minutes // 60:02}:{minutes % 60:02}"),
        ("stay,minutes,what,amount", str),
        ("Fall,Zeitpunkt,Art,Zahl", lambda minutes: pd.Timestamp("2024-05-01") + pd.Timedelta(minutes=minutes)),
        ("dier,hours_since_admission,soort,getal", lambda minutes: minutes / 60),
    ],
)
def test_long_table_in_any_words_and_order_gives_observations(write, header, spell, order):
    frame = chart().sort_values(order, kind="stable") if order else chart()
    text = table(header, frame["id"], list(map(spell, frame["time"])), frame["variable"], frame["value"])
    assert_observed(read_all(write(text)).recordings, frame, dated="Zeitpunkt" in header)


@pytest.mark.parametrize("spelling", ["hr", "HR.", "ＨＲ"])
def test_two_spellings_of_a_variable_stay_apart_with_a_note(spelling):
    frame = chart([11])
    frame.loc[frame["variable"].eq("HR").idxmax(), "variable"] = spelling
    recording = read(frame, time_unit="min")
    assert len(recording.channels[spelling]) == 1
    assert any("look alike" in note and spelling in note for note in recording.notes)


def test_long_table_needs_no_order_at_all():
    frame = chart().drop_duplicates(["id", "time", "variable"]).sample(frac=1, random_state=0)
    assert_observed(read_all(frame, time_unit="min").recordings, frame)


@pytest.mark.parametrize("ids", [[5], [5, 6]])
def test_events_at_times_of_their_own_and_stays_that_never_meet(ids):
    frame = chart(ids).drop_duplicates(["id", "time"])
    dates = pd.Timestamp("2024-01-01") + pd.to_timedelta(frame["time"] + 9000 * frame["id"], unit="min")
    for names in (frame.columns, ["geval", "wanneer", "wat", "getal"]):
        assert_observed(read_all(frame.assign(time=dates).set_axis(names, axis=1)).recordings, frame, dated=True)


def test_one_stay_of_a_few_rows_is_read_like_many(write):
    text = (
        "RecordID,Time,Parameter,Value\n7,00:00,Age,54\n7,00:07,HR,73\n7,00:37,HR,77\n7,01:37,HR,NA\n7,30:00,pH,7.4\n"
    )
    recording = read(write(text))
    assert recording.name == "7"
    assert {name: list(times) for name, times in recording.times.items()} == {
        "Age": [0],
        "HR": [420, 2220],
        "pH": [108000],
    }


def test_units_values_without_a_time_and_negative_times(write):
    rows = ["a,,age,63,years", "a,5,hr,70,bpm", "a,9,hr,71,bpm", "b,-2,hr,60,bpm", "b,1,hr,61,bpm", "b,1,k,4,mmol/L"]
    path = write("\n".join(["patient,time_s,test,result,unit", *rows]))
    first, second = read_all(path, irregular=True).recordings
    assert (first.units, list(first.times["age"]), list(first.times["hr"])) == (
        {"age": "years", "hr": "bpm"},
        [0],
        [5, 9],
    )
    assert (list(second.channels), list(second.times["hr"])) == (["hr", "k"], [0, 3])
    assert "start at -2 s" in second.notes[-1]
    assert list(read(path, key="b", channels="k", irregular=True).channels) == ["k"]


def test_steady_long_table_gives_sampled_channels_unless_irregular_is_forced():
    wide = pd.DataFrame({"time_s": np.arange(40) / 4, "fast": wave(40), "slow": np.where(np.arange(40) % 4, np.nan, 1)})
    long = wide.melt("time_s").dropna()
    recording = read(long)
    assert recording.rates == {"fast": 4, "slow": 1}
    assert_array_equal(recording.channels["fast"], wave(40))
    for frame in (long, wide):
        assert_array_equal(read(frame, irregular=True).times["slow"], np.arange(10))
    with pytest.raises(ReadError, match="only one"):
        read(long, irregular=True, rate=4)


def test_id_column_makes_the_other_key_the_channels():
    index = pd.MultiIndex.from_product(
        [["a", "b"], ["acc", "gyro"], np.arange(9.0)], names=["user", "sensor", "time_s"]
    )
    frame = pd.DataFrame({"x": wave(36), "y": wave(36, 1)}, index).reset_index()
    assert len(read_all(frame).recordings) == 4
    recording = read(frame, id_column="user", key="b")
    assert list(recording.channels) == ["acc_x", "acc_y", "gyro_x", "gyro_y"]
    assert_array_equal(recording.channels["gyro_x"], wave(36)[27:])
    assert list(read(frame[:18][["time_s", "sensor", "x"]], id_column="none").channels) == ["acc", "gyro"]


def test_wide_visits_are_irregular_for_every_key_and_a_rate_averages_them():
    frame = chart(rows=9).drop_duplicates(["id", "time"]).drop(columns="variable").rename(columns={"time": "minutes"})
    frame = pd.concat([frame, pd.DataFrame({"id": 14, "minutes": [0, 60], "value": 1.0})])
    assert [recording.rates for recording in read_all(frame).recordings] == [{}] * 4
    assert read(frame, key=11, rate=1 / 3600).rates == {"value": 1 / 3600}


@pytest.mark.parametrize("labels", [["sit", "walk"], [0, 1]])
def test_label_column_becomes_stretches_and_is_no_channel(write, labels):
    one, two = map(str, labels)
    cells = [one] * 4 + [two] * 2 + [""] * 2 + [one] * 2
    text = table("time_s,x,state", np.r_[0:6, 8:12] / 2 + 100, wave(10), cells)
    header, *rows = text.splitlines()
    for lines in (rows, rows[::-1]):
        recording = read(write("\n".join([header, *lines])), label_column="State")
        assert list(recording.channels) == ["x"]
        assert recording.annotations == [(0, 2, one), (2, 1, two), (5, 1, one)]


def test_labels_that_stand_alone_are_points():
    frame = pd.DataFrame({"x": wave(9), "beat": [None, "N", None, None, "V", None, None, "N", None]})
    assert read(frame, rate=2, label_column="beat").annotations == [(0.5, 0, "N"), (2, 0, "V"), (3.5, 0, "N")]


def test_one_label_for_each_key_labels_the_recordings():
    frame = pd.DataFrame({"id": list("aaabbb"), "time_s": [0, 1, 2] * 2, "x": wave(6), "y": [1, 1, 1, 0, 0, 0]})
    content = read_all(frame, label_column="y")
    assert (content.labels, content.class_names) == (["1", "0"], ["0", "1"])
    with pytest.raises(ReadError, match="--label-column can name"):
        read_all(frame, label_column="z")
