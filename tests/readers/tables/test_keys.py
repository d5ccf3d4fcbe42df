import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read, read_all

from .made_up import CASES, DAY, MONTH, table, wave

DAYS = pd.date_range("2023-01-01", periods=30).strftime("%Y-%m-%d")
ORDERS = {
    "stacked": lambda frame: frame,
    "interleaved": lambda frame: frame.sort_values(frame.columns[0], kind="stable"),
    "newest first": lambda frame: frame[::-1],
    "shuffled": lambda frame: frame.sample(frac=1, random_state=0),
}


def panel(key, names, clock="date", times=DAYS):
    parts = [{clock: times, key: name, "y": wave(len(times), index)} for index, name in enumerate(names)]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def by_name(source, channel="y", **options):
    return {recording.name: recording.channels[channel] for recording in read_all(source, **options).recordings}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("names", [[7, 8, 21], ["b", "NA", "Total"], ["007", "7", "07"], ["Köln", "21 ℃", "µ"]])
@pytest.mark.parametrize("key", ["participant", "node", "Messstelle", "地点"])
@pytest.mark.parametrize(("clock", "times", "rate"), [("date", DAYS, 1 / DAY), ("time_s", np.arange(30) / 4, 4)])
def test_rows_that_repeat_a_time_under_a_key_are_recordings(write, order, names, key, clock, times, rate):
    recordings = read_all(write(ORDERS[order](panel(key, names, clock, times)).to_csv(index=False))).recordings
    assert sorted(recording.name for recording in recordings) == sorted(map(str, names))
    for recording in recordings:
        assert recording.rates == {"y": rate}
        assert_array_equal(recording.channels["y"], wave(30, list(map(str, names)).index(recording.name)))


@pytest.mark.parametrize("order", ["stacked", "interleaved"])
@pytest.mark.parametrize("keys", [("store", "item"), ("winkel", "soort")])
def test_two_keys_name_a_recording_together_and_a_flag_or_a_count_is_none(order, keys):
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product([[1, 2, 3], [10, 20], DAYS], names=[*keys, "date"]).to_frame(index=False)
    frame = frame[["date", *keys]].assign(promo=rng.integers(2, size=180), y=rng.integers(9, size=180))
    recordings = read_all(ORDERS[order](frame)).recordings
    assert [recording.name for recording in recordings] == ["1/10", "1/20", "2/10", "2/20", "3/10", "3/20"]
    assert list(recordings[3].channels) == ["promo", "y"]
    assert_array_equal(recordings[3].channels["y"], frame["y"][90:120])


def test_trials_whose_rough_clocks_start_again_are_recordings():
    rng = np.random.default_rng(0)
    parts = [
        {"who": who, "take": take, "time_s": (np.arange(200) + rng.uniform(0, 0.1, 200)) / 50, "y": wave(200)}
        for who in (1, 2, 3)
        for take in (1, 2)
    ]
    recordings = read_all(pd.concat(map(pd.DataFrame, parts))).recordings
    assert [(recording.name, recording.rates) for recording in recordings[:3]] == [
        (name, {"y": 50}) for name in ("1/1", "1/2", "2/1")
    ]


@pytest.mark.parametrize("key", ["Id", "patient", "station"])
def test_named_keys_part_recordings_whose_times_do_not_meet(key):
    times = [*pd.date_range("2024-01-01", periods=20, freq="s"), *pd.date_range("2024-03-01", periods=10, freq="s")]
    found = by_name(pd.DataFrame({key: [2**60 + 1] * 20 + [2**60] * 10, "time": times, "y": wave(30)}))
    assert {name: len(values) for name, values in found.items()} == {str(2**60 + 1): 20, str(2**60): 10}


@pytest.mark.parametrize(("key", "lag"), [("node", 0.5), ("node", 0.03), ("Quelle", 0.03)])
def test_nodes_that_report_in_turn_are_recordings(write, key, lag):
    times, values = np.arange(60) // 2 + np.arange(60) % 2 * lag, np.c_[wave(30), 50 + wave(30)].ravel()
    recordings = read_all(write(table(f"time_s,{key},y", times, ["a", "b"] * 30, values))).recordings
    assert [(recording.name, recording.rates) for recording in recordings] == [("a", {"y": 1}), ("b", {"y": 1})]


def test_key_written_only_where_it_changes_holds_until_then(write):
    text = table("site,date,y", ["a", *[""] * 29, "b", *[""] * 29], [*DAYS, *DAYS], wave(60))
    assert_array_equal(by_name(write(text))["b"], wave(60)[30:])


def test_keys_keep_their_own_starts_lengths_holes_and_steps():
    months = pd.date_range("2020-01-31", periods=24, freq="ME")
    dates = {"long": months, "holed": months[[5, 7]], "one": months[-1:], "quarterly": months[2::3], "void": months[:3]}
    frame = pd.concat(pd.DataFrame({"unique_id": name, "ds": own, "y": 1.0}) for name, own in dates.items())
    frame.loc[frame["unique_id"] == "void", "y"] = np.nan
    recordings = {recording.name: recording for recording in read_all(frame).recordings}
    assert {name: recording.start for name, recording in recordings.items()} == {
        name: own[0] for name, own in dates.items()
    }
    assert [recording.rates["y"] * MONTH for recording in recordings.values()] == pytest.approx([1, 1, 1, 1 / 3, 1])
    assert_array_equal(recordings["holed"].channels["y"], [1, np.nan, 1])
    assert_array_equal(recordings["void"].channels["y"], [np.nan] * 3)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("activity", np.repeat(["walk", "run", "sit", "walk"], 50)),
        ("activity_id", np.repeat([1, 2, 3, 4], 50)),
        ("sensor", np.rint(wave(200) * 30).astype(int)),
        ("adc", np.rint(wave(200) * 30).astype(int)),
        ("bit", np.random.default_rng(0).integers(2, size=200)),
        ("slot", np.arange(200) % 4),
        ("weather", np.random.default_rng(0).choice(["sun", "rain"], size=200)),
    ],
)
@pytest.mark.parametrize("rows_per_tick", [1, 4])
def test_labels_signals_and_counters_are_no_keys_even_on_a_coarse_clock(write, name, column, rows_per_tick):
    times = np.arange(200) // rows_per_tick * rows_per_tick / 4
    recording = read(write(table(f"time_s,{name},y", times, column, wave(200))))
    assert recording.rates["y"] == 4
    assert_array_equal(recording.channels["y"], wave(200))


def test_read_says_how_many_recordings_there_are_and_how_to_pick():
    with pytest.raises(ReadError, match=r"holds 3 recordings \(1, 2, 3\).*'store'.*read_all.*key='1'"):
        read(CASES / "long_store.csv")
    assert read(CASES / "long_store.csv", key=2).channels["sales"][0] == 200
    with pytest.raises(ReadError, match=r"no recording '9'\. --key can name: 1, 2, 3"):
        read(CASES / "long_store.csv", key="9")


def test_id_column_settles_a_doubt(write):
    path = write(table("time_s,lap,y", np.arange(20), np.arange(20) // 10, wave(20)))
    assert list(read(path).channels) == ["lap", "y"]
    assert_array_equal(by_name(path, id_column="Lap")["1"], wave(20)[10:])
    with pytest.raises(ReadError, match=r"no column 'heat'\. --id-column can name"):
        read(path, id_column="heat")


def test_fault_in_one_recording_names_it_and_its_line(write):
    text = table("id,time_s,y", list("aaaabbbbbb"), [0, 1, 2, 3, 0, 1, 2, 3, 1, 2], wave(10))
    with pytest.raises(ReadError, match="In 'b': The time turns back by 2 s on line 10"):
        read_all(write(text))


def test_rows_that_share_times_under_no_key_get_a_note(write):
    recording = read(write(table("date,y", np.repeat(DAYS, 3), wave(90))))
    assert any("--id-column" in note for note in recording.notes)


def test_table_without_a_clock_is_parted_by_a_named_key():
    found = by_name(pd.DataFrame({"subject": [3] * 5 + [4] * 4, "y": wave(9)}), rate=2)
    assert_array_equal(found["4"], wave(9)[5:])


def test_keys_are_found_from_a_sample_of_a_large_table(monkeypatch):
    monkeypatch.setattr("dft_hf.readers.tables.series.keys._SAMPLE_ROWS", 100)
    frame = panel("kaart", [1, 2, 3], "time_s", np.arange(400) / 4)
    assert [list(by_name(ORDERS[order](frame))) for order in ("stacked", "interleaved")] == [["1", "2", "3"]] * 2
