import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read, read_ts

series = st.lists(st.floats(allow_infinity=False), min_size=1, max_size=6)
cases = st.lists(st.tuples(series, series, st.sampled_from(["Café", "01", "-1"])), min_size=1, max_size=5)


@given(
    cases=cases, encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]), newline=st.sampled_from(["\n", "\r\n"])
)
def test_unequal_lengths_missing_values_and_labels_come_back(write, cases, encoding, newline):
    lines = ["# comment", "@Dimensions 2", "@equalLength false", "@classLabel true Café 01 -1", "", "@data"]
    for *channels, label in cases:
        lines.append(":".join([*(",".join(map(repr, values)).replace("nan", "?") for values in channels), label]))
    content = read_ts(write(newline.join(lines), "a.ts", encoding), rate=5)
    assert content.class_names == ["Café", "01", "-1"]
    assert content.labels == [case[2] for case in cases]
    for recording, (first, second, _) in zip(content.recordings, cases, strict=True):
        assert recording.rates == {"dim_0": 5, "dim_1": 5}
        assert_array_equal(recording.channels["dim_0"], first)
        assert_array_equal(recording.channels["dim_1"], second)


@pytest.mark.parametrize(
    ("tag", "labels", "count"), [("@classLabel false", None, 2), ("@targetLabel true", ["0.5"], 1)]
)
def test_file_without_classes_has_no_class_names(write, tag, labels, count):
    content = read_ts(write(f"{tag}\n@data\n1,2:0.5\n", "a.ts"))
    assert (content.labels, content.class_names, len(content.recordings[0].channels)) == (labels, None, count)


@pytest.mark.parametrize(("stamp", "rate"), [("2020-01-01 00:0{}:00", 1 / 60), ("{}", 1)])
def test_time_stamps_give_the_rate_and_the_gaps(write, stamp, rate):
    pairs = ",".join(f"({stamp.format(n)},{n})" for n in (0, 1, 2, 4))
    recording = read(write(f"@timeStamps true\n@classLabel true a\n@data\n{pairs}:a\n", "a.ts"))
    assert recording.rates == {"dim_0": rate}
    assert_array_equal(recording.channels["dim_0"], [0, 1, 2, np.nan, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("@classLabel true a\n@data\n1,2:b\n", "Line 3 ends in 'b'"),
        ("@classLabel true a\n@data\n1,2:a\n1,", "Line 4 has no label"),
        ("@data\n1:2\n1\n", "Line 3 has 1 channels"),
        ("@data\n1,x\n", "Line 2 holds 'x'"),
        ("@data\n1,inf\n", "infinite"),
        ("@equalLength true\n@seriesLength 3\n@data\n1,2\n", "@seriesLength is 3"),
        ("@timeStamps true\n@data\n(0,1),(0,2)\n", "time of its own"),
        ("const x = 1;\n", "before @data"),
        ("@data\n", "no recordings"),
        ("@data\n1\n2\n", "holds 2 recordings"),
    ],
)
def test_faulty_file_is_refused_with_its_line(write, text, message):
    with pytest.raises(ReadError, match=message):
        read(write(text, "a.ts"))
