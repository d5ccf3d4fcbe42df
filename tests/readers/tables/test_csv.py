import datetime
import logging
import re
import tracemalloc
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from dft_hf.readers import ReadError, read
from dft_hf.readers.tables.table import read_records

nan = np.nan
CLEAN = "time_s,x\n0,1.5\n0.5,2\n1,-3\n"


def assert_holds(recording, **expected):
    assert list(recording.channels) == list(expected)
    for name, (rate, values) in expected.items():
        assert recording.rates[name] == pytest.approx(rate, rel=1e-9)
        assert_array_equal(recording.channels[name], values)


@settings(max_examples=100)
@given(
    values=st.lists(st.integers(-(10**7), 10**7).map(lambda n: n / 100), min_size=4, max_size=30),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    marks=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from([[], ["Export, second try", ""], ["Device{0}A7", "Rate{0}4", "# note"], ["Run 1{0}"]]),
    quirks=st.sets(st.sampled_from(["quotes", "padding", "blank", "reversed", "trailing", "thousands", "units"])),
)
def test_table_saved_any_way_reads_like_the_clean_one(write, values, encoding, marks, newline, title, quirks):
    delimiter, decimal = marks
    grouping = "," if "thousands" in quirks and (delimiter != "," or "quotes" in quirks) else ""
    swap = str.maketrans(".,", ",.") if decimal == "," else {}
    rows = [[f"{i / 4:.2f}".translate(swap), f"{v:{grouping}.2f}".translate(swap)] for i, v in enumerate(values)]
    header = [["time", "Température"], ["s", "°C"]] if "units" in quirks else [["time (s)", "Température [°C]"]]
    rows = header + (rows[::-1] if "reversed" in quirks else rows)
    cell = '"{}"' if "quotes" in quirks else " {} " if "padding" in quirks else "{}"
    lines = [delimiter.join(map(cell.format, row)) + delimiter * ("trailing" in quirks) for row in rows]
    if "blank" in quirks:
        lines[3:3] = ["", delimiter, "  "]
    text = newline.join([line.format(delimiter) for line in title] + lines)
    recording = read(write(text, encoding=encoding))
    assert_holds(recording, Température=(4, values))
    assert recording.units == {"Température": "°C"}


@settings(max_examples=150)
@given(text=st.text('0123456789,;.\t\n\n"-: xe#/', max_size=60), header=st.sampled_from(["", "time_s,x\n", "x\n"]))
def test_any_text_gives_a_recording_or_a_read_error(write, text, header):
    try:
        recording = read(write(header + text), rate=None if "time" in header else 1, max_megabytes=1)
    except ReadError:
        return
    assert all(0 < rate < np.inf for rate in recording.rates.values())
    assert not any(np.isinf(values).any() for values in recording.channels.values())


@given(
    start=st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2050, 1, 1)),
    spelling=st.sampled_from(
        [
            ("%Y-%m-%dT%H:%M:%SZ", None),
            ("%Y/%m/%d %H:%M", None),
            ("%d.%m.%Y %H:%M:%S", "dmy"),
            ("%m/%d/%y %I:%M:%S %p", "mdy"),
            ("%d %b %Y %H:%M", None),
            ("%B %d, %Y %H:%M", None),
            ("%H:%M:%S", None),
            ("%Y-%m-%d;%H:%M:%S", None),
        ]
    ),
)
def test_dates_in_any_spelling_give_the_same_rate_over_midnight(write, start, spelling):
    pattern, order = spelling
    rows = [f"{(start + datetime.timedelta(hours=hour)).strftime(pattern)};{hour}" for hour in range(30)]
    header = "day;clock;x" if ";" in pattern else "when;x"
    assert_holds(read(write("\n".join([header, *rows])), date_order=order), x=(1 / 3600, np.arange(30)))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("sep=;\ntime_s;x\n0;1,5\n0,5;2\n1;-3\n", {}),
        ("```csv\n" + CLEAN + "```\n", {}),
        ("# time_s,x\n0,1.5\n# battery low\n0.5,2\n1,−３\n", {}),
        (CLEAN + "Total,0.5\n", {}),
        ("sensor,\n" + CLEAN, {}),
        (",time_s,x\n0,0,1.5\n1,0.5,2\n2,1,-3\n", {}),
        ("timeMillis,x,note\n0,1.5,a\n500,2,b\n1000,-3,c\n", {}),
        ("timestamp,x\n1700000000000,1.5\n1700000000500,2\n1700000001000,-3\n", {}),
        ("time,x\n59:59.5,1.5\n00:00.0,2\n00:00.5,-3\n", {}),
        ("time,x\n0,1.5\n500,2\n1000,-3\n", {"time_unit": "ms"}),
        ("time,x\n0,1.5\n500,2\n1000,-3\n", {"rate": 2}),
        ("time,x\n7,1.5\n7,2\n3,-3\n", {"time_column": "none", "rate": 2}),
        ("clock,x\n0,1.5\n0.5,2\n1,-3\n", {"time_column": "Clock", "time_unit": "s"}),
        ("time_s x\n0   1.5\n0.5 2\n1   -3\n", {}),
        ("'Elapsed time','x'\n'hh:mm:ss.mmm','mV'\n'0:00.000',1.5\n'0:00.500',2\n'0:01.000',-3\n", {}),
        ("time_ms;x\n0;1,500\n500;2,000\n1000;-3,000\n", {}),
        ("time,x,note\nsec,furlong,free\n0,1.5,a\n0.5,2,b\n1,-3,c\n", {}),
        ("1,2\n3,4\n" + CLEAN, {"header_line": 3}),
        ("x\n1,5\n2\n-3\n", {"rate": 2, "delimiter": ";"}),
        ("x,y\n1.5,1\n2,a\n-3,2\n", {"rate": 2, "channels": ["x"]}),
    ],
)
def test_unusual_layout_gives_the_clean_values(write, text, options):
    assert_holds(read(write(text), **options), x=(2, [1.5, 2, -3]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x,y\n1,2\n3,4\n", {}, "--time-column, or give the rows a second with --rate"),
        ("time,x\n0,1\n10,2\n", {}, "--time-unit"),
        ("time,x\n12:30,1\n12:31,2\n", {}, "--time-unit min"),
        ("time_s,timer,x\n0,0,1\n1,5,2\n", {}, "time_s, timer. Choose with --time-column"),
        ("date,x\n01/02/2024,1\n02/02/2024,2\n", {}, "--date-order dmy or --date-order mdy"),
        ("time_s;x\n0;1.234\n1;987\n", {}, "1.234 on line 2 .* --decimal"),
        ("time_s;x\n0;1,5\n1;2.5\n", {}, "Line 3 has '2.5'"),
        ("x\n1,5\n2,5\n", {"rate": 1}, "--delimiter"),
        ("time_s,x\n0,about 1\n1,2\n2,3\n", {}, "Line 2 has 'about 1' in column 'x'"),
        ("x\n#DIV/0!\n2\n3\n", {"rate": 1}, "Line 2 has '#DIV/0!'"),
        (CLEAN + "1.5,inf\n", {}, "Line 5 has 'inf'"),
        (CLEAN + "1.5,1_0\n", {}, "Line 5 has '1_0'"),
        (CLEAN + "1.5,1,2\n", {}, "Line 5 has 3 cells"),
        (CLEAN + '1.5,"1\n2,2\n', {}, "line 5 has an unmatched quote"),
        (CLEAN + ",4\n", {}, "Line 5 .* not a time"),
        (CLEAN + "0,4\n0.5,5\n", {}, "turns back by 1 s on line 5"),
        (CLEAN + "1e12,4\n", {}, "gaps filled.* --max-megabytes"),
        (CLEAN, {"rate": 50}, "gives 2 Hz, but --rate is 50"),
        (CLEAN, {"channels": ["y"]}, "no channel 'y'"),
        (CLEAN, {"time_column": "y"}, "no column 'y'"),
        ("time_s,sensor,x\n0,a,1\n0,b,2\n1,a,3\n1,b,4\n2,a,5\n2,b,6\n", {}, "one row for each 'sensor'"),
        ("a,b\n0,0,1,5\n0,5,2,5\n", {"rate": 1}, "Line 1 names 2 columns"),
        ("time_s,x\n0,1\n0,2\n1,3\n1,4\n", {}, "too seldom"),
        ("time_s,x\n", {}, "no rows of numbers"),
        ("", {}, "empty"),
        (b"PK\x03\x04\x14\x00\x00\x00", {}, "binary"),
        ("time_s,давление\n0,1\n1,2\n".encode("cp1251"), {}, "line 1 .* --encoding"),
        ("time_s,é\n0,1\n1,2\n".encode() + b"# \xe9", {}, "not UTF-8 throughout"),
    ],
)
def test_ambiguous_or_faulty_table_is_refused_with_cause_and_remedy(write, text, options, message):
    path = write(text)
    with pytest.raises(ReadError, match=f"^{re.escape(str(path))}: .*{message}"):
        read(path, **options)


@settings(max_examples=150)
@given(
    rows=st.lists(
        st.lists(
            st.sampled_from(["1", "-2.5", " 3e2", "7"] * 6 + ["", "0,5", "NA", "x", "inf", '"4"']),
            min_size=2,
            max_size=2,
        ),
        min_size=1,
        max_size=12,
    ),
    clock=st.sampled_from([("time_s", "{}"), ("when", "2024-01-01 00:00:{:02}"), ("z", "{}")]),
    last=st.sampled_from(["", "\n;;\n20;1;1", "\nTotal;1;1", "\n;1;1"]),
    decimal=st.sampled_from(".,"),
)
def test_quick_path_gives_what_the_careful_one_gives(write, rows, clock, last, decimal):
    lines = [f"{clock[0]};x;y", *(";".join([clock[1].format(index), *row]) for index, row in enumerate(rows))]
    path = write(("\n".join(lines) + last).replace(".", decimal))

    def outcome(block_cells):
        with mock.patch("dft_hf.readers.tables.cells.delimited._BLOCK_CHARACTERS", block_cells):
            try:
                recording = read(path, rate=1)
            except ReadError as error:
                return str(error).partition(" has ")[0]
        return repr(recording.channels), recording.rates

    assert outcome(6) == outcome(1000)


def test_named_encoding_gives_the_names(write):
    assert list(read(write("time_s,давление\n0,1\n1,2\n", encoding="cp1251"), encoding="cp1251").rates) == ["давление"]


def test_day_past_the_twelfth_settles_the_date_order(write):
    text = "date,x\n" + "".join(f"{day:02}/02/2024,{day}\n" for day in range(1, 15))
    assert_holds(read(write(text)), x=(1 / 86400, np.arange(1, 15)))


def test_utc_offsets_carry_the_clock_over_daylight_saving(write):
    text = "t,x\n2024-03-31 00:00+01:00,1\n2024-03-31 01:00+01:00,2\n2024-03-31 03:00+02:00,3\n"
    assert_holds(read(write(text)), x=(1 / 3600, [1, 2, 3]))


def test_spellings_of_missing_become_nan(write):
    text = "time_s,x\n0,1\n1,\n2,NaN\n3,n/a\n4,-999.0\n5,lost\n6,2\n7,3\n8,4\n"
    assert_holds(read(write(text), missing=["-999", "lost"]), x=(1, [1, nan, nan, nan, nan, nan, 2, 3, 4]))


def test_blank_rows_without_a_clock_are_noted_or_kept(write):
    path = write("x\n\n1\n2\n\n3\n\n\n")
    skipped = read(path, rate=1)
    assert_holds(skipped, x=(1, [1, 2, 3]))
    assert "--keep-blank-rows" in skipped.notes[0]
    assert_holds(read(path, rate=1, keep_blank_rows=True), x=(1, [nan, 1, 2, nan, 3]))


def test_table_without_a_header_keeps_its_first_row(write):
    assert_holds(read(write("5,6\n7,8\n"), rate=1), channel_1=(1, [5, 7]), channel_2=(1, [6, 8]))


def test_unnamed_column_that_only_rises_is_pointed_out(write):
    assert "--time-column" in read(write("".join(f"{n / 4},7\n" for n in range(20))), rate=4).notes[0]


def test_columns_of_one_name_are_all_kept(write):
    assert_holds(read(write("x,x,x_2\n1,2,3\n"), rate=1), x=(1, [1]), x_3=(1, [2]), x_2=(1, [3]))


def test_left_out_column_is_noted_and_logged(write, caplog):
    with caplog.at_level(logging.WARNING):
        recording = read(write("time_s,x,activity\n0,1,walk\n1,2,run\n"))
    assert "'activity'" in recording.notes[0]
    assert recording.notes[0] in caplog.text


def test_decimal_mark_shown_late_settles_the_early_rows(write):
    recording = read(write("x;y\n" + "1,250;1\n" * 12_000 + "0,5;1\n"), rate=1)
    assert_array_equal(recording.channels["x"], [1.25] * 12_000 + [0.5])


def test_longer_table_needs_little_more_memory_than_its_extra_samples(write):
    def peak(rows):
        path = write("time_s,a,b,c\n" + "".join(f"{i},1,2,3\n" for i in range(rows)))
        tracemalloc.start()
        read(path)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(50_000) - peak(25_000) < 2 * (25_000 * 3 * 8)


def test_records_keep_their_text_and_line_numbers(write):
    path = write('My study\n\nLabel;notes;FILE\n007;x;é.wav\n\nNA;;"a;b.wav"\n', encoding="utf-16")
    assert read_records(path, ("file", "label"), ("subject",)) == [
        (4, {"file": "é.wav", "label": "007"}),
        (6, {"file": "a;b.wav", "label": "NA"}),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,label\na,b\n", "column names file, label"),
        ("file,label\na,\n", "Line 2 has no label"),
        ("file,label,label\na,b,c\n", "Two columns"),
        ("file,label\n", "no rows"),
    ],
)
def test_faulty_records_are_refused(write, text, message):
    with pytest.raises(ReadError, match=message):
        read_records(write(text), ("file", "label"))
