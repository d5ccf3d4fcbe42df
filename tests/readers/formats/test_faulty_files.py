"""Each file in `cases` has a fault of real exports. A second file of its kind follows it."""

import struct

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf.readers import ReadError, read

from .made_up import CASES, write_record, write_records

NAN = np.nan


def only(recording):
    (values,) = recording.channels.values()
    return values


@pytest.mark.parametrize(
    ("name", "channel", "rate", "samples", "first"),
    [
        ("edf_nul.edf", "C3", 100, 500, [0.4, 15.1, 28.5]),
        ("edf_comma.edf", "C3", 100, 500, [0.4, 15.1, 28.5]),
        ("wf_year.hea", "I", 500, 500, [0.004, 0.151, 0.285]),
        ("wf_chal.hea", "I", 500, 500, [0.004, 0.151, 0.285]),
        ("wf_unit.hea", "sig", 250, 4, [0, 1, 2, -1]),
        ("wf_nodate.hea", "sig", 250, 4, [0, 1, 2, -1]),
        ("wf_nocount.hea", "sig", 250, 4, [0, 1, 2, -1]),
        ("wf_two_units.hea", "II", 250, 8, [1] * 8),
        ("wf_gap.hea", "II", 250, 10, [1, 1, 1, 1, NAN, NAN, 1, 1, 1, 1]),
        ("wav_zero.wav", "audio", 8000, 500, [4 / 2**15, 151 / 2**15]),
        ("flac_no_length.flac", "audio", 8000, 800, []),
    ],
)
def test_case_gives_its_right_result(name, channel, rate, samples, first):
    recording = read(CASES / name)
    assert (recording.rates, len(only(recording))) == ({channel: rate}, samples)
    assert_allclose(only(recording)[: len(first)], first, atol=1e-9)
    assert bool(recording.notes) == (name == "wav_zero.wav")


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_header_with_zero_bytes_and_decimal_commas_is_read(tmp_path, name):
    recording = read(write_records(tmp_path / name, [[10], [20]], kind="", seconds="0,5", pad=b"\0", top="327,67"))
    assert (recording.rates, recording.units) == ({"x": 2}, {"x": "uV"})
    assert_allclose(only(recording), [0.1, 0.2])


def test_pause_of_half_a_sample_loses_no_record():
    values = only(read(CASES / "edf_half_pause.edf"))
    assert_array_equal(values[~np.isnan(values)], range(1, 11))


@pytest.mark.parametrize("pause", [0.1, 0.25, 0.5, 0.75, 1.25])
def test_pauses_of_any_length_lose_no_sample(tmp_path, pause):
    onsets = [round(1.5 * index + pause * (index // 2), 2) for index in range(8)]
    values = only(read(write_records(tmp_path / "a.edf", np.arange(24).reshape(8, 3), onsets, seconds="1.5")))
    assert_array_equal(values[~np.isnan(values)], range(24))
    assert abs(len(values) / 2 - (onsets[-1] + 1.5)) <= 0.25


def test_jump_in_a_file_marked_continuous_is_a_pause(tmp_path):
    recording = read(CASES / "edf_plusC_gap.edf")
    assert (len(only(recording)), np.isnan(only(recording)).sum()) == (1000, 400)
    assert "marked as continuous" in recording.notes[0]
    other = write_records(tmp_path / "a.bdf", [[1], [2], [3]], [0, 2, 8], "BDF+C", seconds="2")
    assert_array_equal(only(read(other)), [1, 2, NAN, NAN, 3])


@pytest.mark.parametrize(("onsets", "notes"), [([0, 0.33, 0.67, 1.0], 0), ([0, 0, 0, 0], 1)])
def test_rounded_or_unset_onsets_make_no_pause_in_a_continuous_file(tmp_path, onsets, notes):
    records = np.arange(400).reshape(4, 100)
    recording = read(write_records(tmp_path / "a.edf", records, onsets, "EDF+C", seconds="0.333333"))
    assert_array_equal(only(recording), range(400))
    assert len(recording.notes) == notes


def test_time_counts_from_the_first_data_record(tmp_path):
    path = write_records(tmp_path / "a.edf", [[1], [2], [3]], [5.5, 6.5, 8.5], texts={1: b"+7\x14cough\x14\0"})
    recording = read(path)
    assert_array_equal(only(recording), [1, 2, NAN, 3])
    assert recording.annotations == [(1.5, 0, "cough")]


def test_records_without_a_duration_hold_only_annotations(tmp_path):
    for path in (CASES / "edf_dur0.edf", write_records(tmp_path / "a.bdf", [[1, 2]], [0], "BDF+C", seconds="0.0")):
        with pytest.raises(ReadError, match="annotations only"):
            read(path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"onsets": [0, 0.2]}, "Data record 2 of this discontinuous file overlaps"),
        ({"onsets": [0, "x"]}, "Data record 2 of this discontinuous file does not say when"),
        ({"seconds": "one"}, "gives 'one' as the duration of a data record"),
        ({"seconds": "0"}, "a duration of 0"),
    ],
)
def test_refusal_of_an_edf_names_its_cause(tmp_path, settings, message):
    with pytest.raises(ReadError, match=message):
        read(write_records(tmp_path / "a.edf", [[1, 2], [3, 4]], **settings))


@pytest.mark.parametrize("unit", ["a.u.", "°C", "l/(min*m2)", "deg C", "mmHg"])
def test_any_unit_keeps_the_baseline(tmp_path, unit):
    recording = read(write_record(tmp_path, "r", "10 2", f"16 4/{unit} 12 100 0 0 0 left arm", [100, 108]))
    assert recording.units == {"left arm": unit}
    assert_array_equal(only(recording), [0, 2])


@pytest.mark.parametrize("line", ["10 3 25:61:00 31/02/99", "10 3 2021-03-04T10:00", "10 0 0:0:0", "10", "1e1 3"])
def test_record_line_needs_no_valid_date_or_count(tmp_path, line):
    recording = read(write_record(tmp_path, "night.2", line, "16+2 1E1", [99, 10, 20, 30]))
    assert list(recording.rates.values()) == [10]
    assert_array_equal(only(recording), [1, 2, 3])


def write_segments(folder, *lines):
    write_record(folder, "micro", "10 2", "16 1/µV 16 0 0 0 0 EEG", [5, 7])
    write_record(folder, "volt", "10 2", "16 1000000/V 16 0 0 0 0 EEG", [9, 11])
    write_record(folder, "other", "10 2", "16 1/mmHg 16 0 0 0 0 EEG", [1, 1])
    write_record(folder, "fast", "20 2", "16 1/uV 16 0 0 0 0 EEG", [1, 1])
    (folder / "all.hea").write_text("\n".join([f"all/{len(lines)} 1 10", *lines]))
    return folder / "all.hea"


def test_segments_in_other_units_are_converted_and_gaps_may_stand_anywhere(tmp_path):
    recording = read(write_segments(tmp_path, "~ 1", "micro 2", "~ 1", "volt 2", "~ 1"))
    assert recording.units == {"EEG": "µV"}
    assert_allclose(only(recording), [NAN, 5, 7, NAN, 9, 11, NAN])


@pytest.mark.parametrize(
    ("segment", "message"),
    [
        ("other 2", "other.hea has EEG in mmHg, and the rest of its record in µV"),
        ("fast 2", "fast.hea has a rate of 20"),
        ("volt 3", "volt.dat is cut short: it holds 2 of the 3 frames"),
    ],
)
def test_segment_that_does_not_fit_is_refused_with_the_cause(tmp_path, segment, message):
    with pytest.raises(ReadError, match=message):
        read(write_segments(tmp_path, "micro 2", segment))


def test_unknown_format_is_named(tmp_path):
    with pytest.raises(ReadError, match="the format 17"):
        read(write_record(tmp_path, "r", "10 2", "17 1", [1, 2]))


def test_differences_add_up_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("dft_hf.readers.formats.wfdb._BLOCK_SAMPLES", 4)
    path = write_record(tmp_path, "r", "10 10", "8 1 8 0 50 0 0 x", [0] + [3] * 9, dtype="i1")
    assert_array_equal(only(read(path)), 50 + 3 * np.arange(10))


@pytest.mark.parametrize("size", [0, 60, 2**32 - 1])
def test_wav_with_an_unfinished_header_is_read_whole(tmp_path, size):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.random.default_rng(0).uniform(-1, 1, (200, 2)), 8000, "PCM_24")
    expected, content = soundfile.read(path)[0].T, path.read_bytes()
    at = content.index(b"data") + 4
    path.write_bytes(content[:at] + struct.pack("<I", size) + content[at + 4 :])
    recording = read(path)
    assert_array_equal(list(recording.channels.values()), expected)
    assert recording.notes == [
        f"The header was left unfinished: it counts {size:,} bytes of audio. All 1,200 were read."
    ]


@pytest.mark.parametrize("tail", [b"LIST\4\0\0\0INFO", b"TAG" + b"title".ljust(125), bytes(300)])
def test_what_follows_the_audio_of_a_wav_is_not_audio(tmp_path, tail):
    path = tmp_path / "a.wav"
    soundfile.write(path, np.zeros(200), 8000)
    path.write_bytes(path.read_bytes() + tail)
    recording = read(path)
    assert (len(only(recording)), recording.notes) == (200, [])


def test_flac_of_unknown_length_is_read_to_its_end_within_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("dft_hf.readers.formats.audio._BLOCK_FRAMES", 700)
    path = tmp_path / "a.flac"
    soundfile.write(path, np.sin(np.arange(9000) / 50)[:, None] * [0.5, 0.25], 16000)
    expected, content = soundfile.read(path)[0].T, path.read_bytes()
    path.write_bytes(content[:22] + bytes(4) + content[26:])
    assert_array_equal(list(read(path).channels.values()), expected)
    with pytest.raises(ReadError, match="--max-megabytes"):
        read(path, max_megabytes=0.05)
