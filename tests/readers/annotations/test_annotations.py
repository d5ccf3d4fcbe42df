import numpy as np
import pytest
import soundfile

from dft_hf.readers import Annotation, ReadError, Recording, read
from dft_hf.readers.annotations import is_annotation_file, read_annotations
from dft_hf.readers.extras import require
from dft_hf.readers.plot import plot_recording

from ..formats.made_up import CASES, write_record, write_records


def write_hypnogram(path, lists, time=None):
    return write_records(path, [[]], [0], "EDF+C", seconds="0", texts={0: lists}, time=time)


@pytest.fixture
def sound(tmp_path):
    soundfile.write(tmp_path / "talk.wav", np.zeros(1000), 100)
    return tmp_path / "talk.wav"


def test_edf_gives_its_own_annotations():
    recording = read(CASES / "night.edf")
    stages = ["W", "W", "N2", "N2", "W", "N2", "W", "N2"]
    assert recording.annotations == [(30 * index, 30, stage) for index, stage in enumerate(stages)]
    assert recording.notes == []


def test_one_list_may_hold_several_texts_in_any_encoding(tmp_path):
    texts = {0: b"+1\x150.5\x14r\xe9veil\x14\xc3\xa9\x14\0+0.5\x14cough\x14\0"}
    recording = read(write_records(tmp_path / "a.bdf", [[1], [2]], [0, 1], "BDF+C", texts=texts))
    assert recording.annotations == [(0.5, 0, "cough"), (1, 0.5, "réveil"), (1, 0.5, "é")]


@pytest.mark.parametrize(
    ("name", "beside"),
    [("SC4001E0-PSG.edf", "SC4001EC-Hypnogram.edf"), ("SN001.edf", "SN001_sleepscoring.edf"), ("a.edf", "a.hypno.edf")],
)
def test_hypnogram_beside_an_edf_is_found_and_no_other(tmp_path, name, beside):
    write_records(tmp_path / name, [[1]] * 60, kind="")
    write_hypnogram(tmp_path / beside, b"+0\x1530\x14Sleep stage W\x14\0")
    for other in ("SC4002EC-Hypnogram.edf", "SN0011_sleepscoring.edf", "ab-Hypnogram.edf"):
        write_hypnogram(tmp_path / other, b"+30\x1530\x14someone else\x14\0")
    assert read(tmp_path / name).annotations == [(0, 30, "Sleep stage W")]
    assert [is_annotation_file(tmp_path / one) for one in (name, beside)] == [False, True]


@pytest.mark.parametrize("time", ["14.03.2409.00.20", "01.01.0009.00.20"])
def test_hypnogram_that_starts_later_is_aligned_even_if_its_date_was_changed(tmp_path, time):
    write_records(tmp_path / "a.edf", [[1]] * 60, kind="")
    write_hypnogram(tmp_path / "a-Hypnogram.edf", b"+0\x1530\x14W\x14\0", time)
    assert read(tmp_path / "a.edf").annotations == [(20, 30, "W")]


def test_wfdb_beats_are_points_and_rhythms_are_intervals(tmp_path):
    path = write_record(tmp_path, "r", "10 100", "16 1", range(100))
    symbols, notes = ["+", "N", "+", "V"], ["(N", "", "(AFIB", ""]
    require("wfdb", "wfdb").wrann(
        "r", "atr", np.array([0, 15, 40, 55]), symbols, aux_note=notes, write_dir=str(tmp_path)
    )
    assert read(path).annotations == [(0, 4, "(N"), (1.5, 0, "N"), (4, 6, "(AFIB"), (5.5, 0, "V")]
    (tmp_path / "r.atr").write_text("not annotations")
    assert "r.atr was left out" in read(path).notes[0]


def test_bids_events_are_read(tmp_path):
    path = write_records(tmp_path / "sub-01_task-go_eeg.edf", [[1]] * 9, kind="")
    events = tmp_path / "sub-01_task-go_events.tsv"
    events.write_text("onset\tduration\tTrial Type\tvalue\n1.5\t2\tgo\t1\n4\tn/a\tn/a\t7\nn/a\t1\tlost\t2\n")
    assert read(path).annotations == [(1.5, 2, "go"), (4, 0, "7")]
    assert is_annotation_file(events)
    events.write_text("onset\tduration\ttrial_type\nsoon\t2\tgo\n")
    assert read(path).notes == [
        f"{events.name} was left out. Line 2 has 'soon' as its onset. Give seconds from the start of the recording."
    ]


@pytest.mark.parametrize("name", ["talk.txt", "talk.labels.txt"])
def test_audacity_track_is_read(sound, name):
    sound.with_name(name).write_text("0,500000\t2,000000\tja bitte\r\n\\\t100\t200\r\n3.0\t3.0\t7\r\n")
    assert read(sound).annotations == [(0.5, 1.5, "ja bitte"), (3, 0, "7")]


@pytest.mark.parametrize("text", ["A transcript of the talk.", "", "0.1\n0.2\n"])
def test_other_text_of_the_same_name_is_no_track(sound, text):
    sound.with_suffix(".txt").write_text(text)
    recording = read(sound)
    assert (recording.annotations, recording.notes) == ([], [])


def test_labels_past_the_end_or_overlapping_get_a_note_and_are_kept(sound):
    sound.with_suffix(".txt").write_text("0\t6\ta\n1\t2\tb\n3\t4\tb\n8\t12\tc\n")
    recording = read(sound)
    assert len(recording.annotations) == 4
    assert recording.notes == [
        "1 annotation reaches past the recording's end at 10 s, first 'c' at 8 s.",
        "2 annotations overlap an earlier one, first 'b' at 1 s and 'a' at 0 s.",
    ]


@pytest.mark.parametrize(
    "text", ["1.5\n90\n", "Study 4\n\ntime\n1.5\n90\n", '"1.5"\n"90"\n', "Start,note\n0:01.5,a\n0:01:30,b\n"]
)
def test_file_of_events_needs_only_their_times(tmp_path, text):
    (tmp_path / "events.csv").write_text(text)
    assert read_annotations(tmp_path / "events.csv") == [(1.5, 0, ""), (90, 0, "")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n", "no column onset"),
        ("start,end\n5,4\n", "Line 2 ends"),
        ("1\t2\ta\n3\tx\tb\n", "Line 2 is no start"),
    ],
)
def test_faulty_file_of_events_is_refused(tmp_path, text, message):
    (tmp_path / "events.csv").write_text(text)
    with pytest.raises(ReadError, match=message):
        read_annotations(tmp_path / "events.csv")


def test_plot_has_labels_under_the_signals_and_observations_as_points():
    recording = Recording.from_observations({"ecg": np.zeros(50), "lactate": ([1, 4], [2, 3])}, {"ecg": 10})
    recording.annotations = [Annotation(0, 2, "rest"), Annotation(3, 0, "V")]
    _, points, marked, predicted = plot_recording(recording, "t", [Annotation(0, 5, "rest")]).axes
    assert (points.lines[0].get_linestyle(), points.lines[0].get_xdata().tolist()) == ("None", [1, 4])
    assert [label.get_text() for label in marked.get_yticklabels()] == ["V", "rest"]
    assert (len(marked.lines), len(marked.collections), predicted.get_title("left")) == (1, 1, "predicted")
