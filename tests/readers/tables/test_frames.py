import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read, read_all
from dft_hf.readers.files import find_recordings
from dft_hf.readers.tables.placed import read_placed

from .made_up import CASES, MONTH, wave

KEPT = [0, 1, 2, 3, 4, 6, 7, 8, 9, 10, 11]
HOLED = [row if row in KEPT else np.nan for row in range(12)]


def described(content):
    return [
        (recording.name, recording.rates, recording.start, recording.step, repr(recording.channels))
        for recording in content.recordings
    ]


@pytest.mark.parametrize("dtype", [None, str])
@pytest.mark.parametrize(
    "file", ["long_store", "long_ids", "month_ym", "month_yyyymm", "sensorlogger", "timedelta", "polar_sparse"]
)
def test_frame_is_read_as_its_file_is(file, dtype):
    path = CASES / f"{file}.csv"
    assert described(read_all(pd.read_csv(path, dtype=dtype))) == described(read_all(path))


@pytest.mark.parametrize("form", ["index", "series", "column", "objects", "arrow", "parquet"])
@pytest.mark.parametrize(
    ("step", "zone"), [("MS", None), ("D", "America/Sao_Paulo"), ("h", "Europe/Lisbon"), ("10ms", "UTC")]
)
def test_hole_in_time_is_nan_and_dates_stay_in_their_zone(tmp_path, form, step, zone):
    dates = pd.date_range("2024-03-30 20:00", periods=20, freq=step, tz=zone)
    frame = pd.DataFrame({"y": KEPT}, dates[KEPT])
    frame.to_parquet(tmp_path / "a.parquet")
    column = frame.reset_index()
    sources = {"index": frame, "series": frame["y"], "column": column, "objects": column.astype(object)}
    sources |= {"arrow": column.convert_dtypes(dtype_backend="pyarrow"), "parquet": tmp_path / "a.parquet"}
    recording = read(sources[form])
    assert_array_equal(recording.channels["y"], HOLED)
    assert list(map(str, recording.dates(20))) == list(map(str, dates))


@pytest.mark.parametrize("step", ["Y", "Q", "Q-NOV", "M", "W", "D", "h"])
@pytest.mark.parametrize("kept", [KEPT, [0]])
def test_periods_are_dated_by_their_starts(step, kept):
    periods = pd.period_range("2020-01-01", periods=20, freq=step)
    recording = read(pd.Series(kept, periods[kept]))
    assert_array_equal(recording.channels["value"], HOLED[: kept[-1] + 1])
    assert recording.dates(20).equals(periods.to_timestamp())


@pytest.mark.parametrize("step", ["B", "bh", "WOM-2TUE", "D", pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue")])
@pytest.mark.parametrize("count", [2, 30])
def test_step_that_an_index_states_is_kept(step, count):
    dates = pd.date_range("2024-01-01", periods=40, freq=step)
    recording = read(pd.Series(wave(count), dates[:count]))
    assert_array_equal(recording.channels["value"], wave(count))
    assert recording.dates(40).equals(dates)


@pytest.mark.parametrize(
    ("index", "rate"),
    [
        (pd.timedelta_range(0, periods=12, freq="4ms"), 250),
        (pd.Index(np.arange(12) / 250, name="time_s"), 250),
        (pd.Index(np.arange(12) / 250), 250),
        (pd.Index(np.arange(1990, 2002)), 1 / (12 * MONTH)),
        (pd.Index(pd.date_range("2020", periods=12, freq="MS").date), 1 / MONTH),
        (pd.date_range("2020", periods=12, freq="MS").strftime("%b %Y"), 1 / MONTH),
    ],
)
def test_other_indexes_of_time(index, rate):
    recording = read(pd.Series(KEPT, index[KEPT], name="y"))
    assert recording.rates == {"y": rate}
    assert_array_equal(recording.channels["y"], HOLED)


@pytest.mark.parametrize("names", [["unique_id", "ds"], [None, None]])
@pytest.mark.parametrize("keys", [["a", "b"], [4, 5], pd.Categorical(["a", "b"])])
def test_levels_of_an_index_are_keys_and_time(names, keys):
    index = pd.MultiIndex.from_product([keys, pd.date_range("2024", periods=5)], names=names)
    for series in (pd.Series(wave(10), index), pd.Series(wave(10), index).swaplevel().sort_index()):
        recordings = read_all(series).recordings
        assert [recording.name for recording in recordings] == list(map(str, keys))
        assert_array_equal(recordings[1].channels["value"], wave(10)[5:])


def test_frame_without_a_clock_needs_a_rate_and_is_not_shared():
    frame = pd.DataFrame({0: wave(3), "n": pd.array([1, 7, None], "Int64"), "on": [True, False, True]}, [9, 2, 4])
    with pytest.raises(ReadError, match="--rate"):
        read(frame)
    recording = read(frame, rate=5)
    assert_array_equal(list(recording.channels.values()), [wave(3), [1, 7, np.nan], [1, 0, 1]])
    assert not np.shares_memory(recording.channels["0"], frame[0].to_numpy())


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(), "no rows"),
        (pd.DataFrame({"time_s": [0, 1, 2], "x": [1, np.inf, 2]}), "Row 1 has 'inf' in column 'x'"),
        (pd.DataFrame({"time_s": [0, 1, 2], "x": [1, 2, "oops"]}), "Row 2 has 'oops' in column 'x'"),
        (pd.DataFrame({"x": [1, 2, 3]}, pd.to_datetime(["2020", None, "2022"])), "Row 1 .* not a time"),
        (pd.DataFrame({"time_s": [0, 1], "x": [1j, 2]}), "complex"),
        (pd.DataFrame({"time_s": [0, 1], "x": [[1], [2]]}), "lists"),
    ],
)
def test_faulty_frame_is_refused_with_its_row(frame, message):
    with pytest.raises(ReadError, match=message):
        read(frame)


def test_array_is_refused_with_what_to_do():
    with pytest.raises(TypeError, match="Put arrays in a Recording"):
        read(np.zeros(3))


def test_packed_table_reads_as_the_plain_one_within_the_size_limit(write):
    packed = gzip.compress((CASES / "long_store.csv").read_bytes())
    path = write(packed, "packed/a.csv.gz")
    assert described(read_all(path)) == described(read_all(CASES / "long_store.csv"))
    assert find_recordings(path.parent) == [path]
    with pytest.raises(ReadError, match="damaged or cut short"):
        read(write(packed[:-30], "a.csv.gz"))
    with pytest.raises(ReadError, match="--max-megabytes"):
        read(write(gzip.compress(b"x\n" + b"1\n" * 10**6), "a.csv.gz"), rate=1, max_megabytes=0.1)
    with pytest.raises(ReadError, match="not a readable Parquet file"):
        read(write(packed, "a.parquet"))


@pytest.mark.parametrize("variable", [False, True])
def test_each_cell_of_a_shuffled_table_is_found_in_its_recording(write, variable):
    frame = pd.read_csv(CASES / "long_store.csv").drop([4, 5, 50]).sample(frac=1, random_state=0)
    frame = (
        frame.rename(columns={"store": "variable"}).replace({"variable": {1: "a", 2: "b", 3: "c"}})
        if variable
        else frame
    )
    path = write("Sales by store\n" + frame.to_csv(index=False))
    for source in (frame, path):
        placed, seen = read_placed(source), []
        for index, recording in enumerate(placed.recordings):
            for channel, values in recording.channels.items():
                rows, samples, column = placed.cells(index, channel)
                assert_array_equal(values[samples], frame.iloc[rows, column])
                assert_array_equal(placed.stamps(index, 100)[samples].strftime("%Y-%m-%d"), frame["date"].iloc[rows])
                seen += rows.tolist()
        assert sorted(seen) == list(range(len(frame)))
    assert [placed.grouped.sheet.lines[row] for row in (0, 9)] == [3, 12]


@pytest.mark.parametrize(
    ("clock", "following"),
    [
        ({}, [4, 5]),
        ({"ds": [10, 12, 14, 16]}, [18, 20]),
        ({"time": [1, 2, 3, 4]}, [5, 6]),
        ({"t_ms": [0, 2.5, 5, 7.5]}, [10, 12.5]),
    ],
)
def test_placed_table_keeps_every_column_and_counts_on_in_its_own_numbers(clock, following):
    placed = read_placed(pd.DataFrame({**clock, "line": [1, 2, 3, 4], "slow": [1, np.nan, 2, np.nan], "void": np.nan}))
    assert [len(values) for values in placed.recordings[0].channels.values()] == [4, 4, 4]
    assert placed.stamps(0, 2, first=4).tolist() == following
