"""Sleep scorings of each kind beside a recording, and the files that only look like them."""

import edfio
import numpy as np
import pytest
import wfdb

from dft_hf.readers import Annotation, ReadError, read, read_annotations
from dft_hf.readers.annotations.stages import labelled_seconds, onsets_as_epochs
from dft_hf.readers.files import find_recordings

EVENT = "<ScoredEvent><EventConcept>{}</EventConcept><Start>{}</Start><Duration>{}</Duration></ScoredEvent>"


@pytest.fixture
def night(tmp_path):
    """Read a night of 120 s with one file beside it."""
    edfio.Edf([edfio.EdfSignal(np.arange(120.0), 1, label="EEG")]).write(tmp_path / "n.edf")

    def with_file(name, text):
        (tmp_path / name).write_text(text)
        return read(tmp_path / "n.edf")

    return with_file


@pytest.mark.parametrize(
    ("name", "text", "seconds", "labels"),
    [
        ("n.txt", "0\n0\n2\n2\n", 30, "0 0 2 2"),
        ("n.txt", "0.0\n0.0\n-1.0\n2.0\n2.0\n2.0\n", 20, "0 0 ? 2 2 2"),
        ("n.txt", "scorer A\n0\n0\n2\n2\n", 30, "0 0 2 2"),
        ("n_hypnogram.csv", "Stage\nW\nN1\nN2\nREM\n", 30, "W N1 N2 REM"),
        ("n.hyp", "# scored at home\nW\nW\n\nN2\n\n", 30, "W W ? N2"),
        ("n.eannot", "wake\n\nwake\n\nNREM1\n\nNREM1\n", 30, "wake wake NREM1 NREM1"),
    ],
)
def test_one_stage_a_line_fills_the_recording(name, text, seconds, labels, night, tmp_path):
    recording = night(name, text)
    assert recording.annotations == [(seconds * at, seconds, label) for at, label in enumerate(labels.split())]
    assert (recording.notes, find_recordings(tmp_path)) == ([], [tmp_path / "n.edf"])


def test_stages_that_no_epoch_makes_fit_are_left_out_with_the_reason(night):
    recording = night("n.txt", "W\n" * 17)
    assert recording.annotations == []
    assert "17 stages, one a line, and no usual length of epoch" in recording.notes[0]


def test_times_that_repeat_and_step_back_are_refused_and_unsorted_ones_are_not(tmp_path):
    (path := tmp_path / "times.txt").write_text("30\n10\n30\n20\n")
    with pytest.raises(ReadError, match="repeat and step back"):
        read_annotations(path)
    path.write_text("3\n1\n2\n")
    assert [one.start for one in read_annotations(path)] == [3, 1, 2]


def test_nsrr_and_profusion_give_stages_and_events(night):
    profusion = "<CMPStudyConfig><EpochLength>30</EpochLength><SleepStages>{}</SleepStages></CMPStudyConfig>"
    recording = night("n-profusion.xml", profusion.format("".join(f"<SleepStage>{x}</SleepStage>" for x in "0259")))
    assert recording.annotations == [(0, 30, "W"), (30, 30, "N2"), (60, 30, "R"), (90, 30, "?")]
    rows = [("Recording Start Time", 0, 120), ("Hypopnea|Hypopnea", 61.5, 12), ("Stage 2 sleep|2", 0, 120)]
    recording = night("n-nsrr.xml", f"<PSGAnnotation>{''.join(EVENT.format(*row) for row in rows)}</PSGAnnotation>")
    assert recording.annotations == [(0, 120, "Stage 2 sleep"), (61.5, 12, "Hypopnea")]
    assert any(note.startswith("n-profusion.xml looks like labels, and was not read") for note in recording.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'<!DOCTYPE a [<!ENTITY x "Wake">]><a>{EVENT.format("&x;", 0, 30)}</a>', "declares XML entities"),
        ("<a><ScoredEvent>", "not well-formed"),
        ("<settings/>", "no ScoredEvent"),
        (f"<a>{EVENT.format('W', 'nan', 30)}</a>", "ScoredEvent 1 has 'nan' as its Start"),
    ],
)
def test_xml_that_is_no_sound_scoring_is_refused(text, message, tmp_path):
    (tmp_path / "n.xml").write_text(text)
    with pytest.raises(ReadError, match=message):
        read_annotations(tmp_path / "n.xml")


@pytest.mark.parametrize(
    ("header", "cells", "labels"),
    [("depth", "{}", "aabb"), ("scorer\tstage", "me\t{}", "aabb"), ("reaction", "0.{1}", [""] * 4)],
)
def test_a_table_of_events_finds_its_column_of_labels(header, cells, labels, night):
    rows = "".join(f"{30 * at}\t30\t{cells.format(label, at)}\n" for at, label in enumerate("aabb"))
    assert [one.label for one in night("n_events.tsv", f"onset\tduration\t{header}\n{rows}").annotations] == list(
        labels
    )


@pytest.mark.parametrize(
    ("name", "named"),
    [
        ("n_sleep_scoring.xlsx", True),
        ("n.rml", True),
        ("n.txt", True),
        ("n2_labels.txt", False),
        ("n.predicted.txt", False),
    ],
)
def test_a_file_that_looks_like_labels_is_named_if_it_is_not_read(name, named, night):
    assert [note.partition(",")[0] for note in night(name, "Lights off.").notes] == [
        f"{name} looks like labels"
    ] * named


def test_another_wfdb_annotator_is_read_and_a_detectors_is_named(tmp_path):
    (tmp_path / "s.hea").write_text("s 1 10 1200\ns.dat 16 200/mV 16 0 0 0 0 ECG\n")
    np.arange(1200, dtype="<i2").tofile(tmp_path / "s.dat")
    wfdb.wrann("s", "qrs", np.array([5, 15]), ["N", "N"], write_dir=tmp_path)
    recording = read(tmp_path / "s.hea")
    assert (recording.annotations, recording.notes[0][:42]) == ([], "s.qrs holds annotations, and was not read.")
    wfdb.wrann("s", "man", np.array([5, 15]), ["N", "V"], write_dir=tmp_path)
    assert [one.label for one in read(tmp_path / "s.hea").annotations] == ["N", "V"]
    notes = ["W", "1 LA", "2 OA X", "2"]
    wfdb.wrann("s", "st", np.array([1, 300, 600, 900]), ['"'] * 4, aux_note=notes, write_dir=tmp_path)
    epochs = onsets_as_epochs(read(tmp_path / "s.hea").annotations, 120)
    assert [one for one in epochs if one.duration] == [(30 * at, 30, label) for at, label in enumerate("W122")]
    assert [one.label for one in epochs if not one.duration] == ["event LA", "event OA", "event X"]


@pytest.mark.parametrize(
    ("starts", "labels", "durations"),
    [
        ([0, 60, 120, 180], "NAAN", [60] * 4),
        ([0, 1, 2, 3], "NNVN", [0] * 4),
        ([0, 50, 130, 170], "abab", [0] * 4),
        ([0, 90, 120, 210], ["W", "N1", "N2", "W"], [90, 30, 90, 30]),
    ],
)
def test_points_become_epochs_if_evenly_spaced_or_changes_of_sleep_stage(starts, labels, durations):
    points = [Annotation(start, 0, label) for start, label in zip(starts, labels, strict=True)]
    assert [one.duration for one in onsets_as_epochs(points, 240)] == durations


def test_labelled_time_counts_overlaps_once_and_unscored_time_not_at_all():
    spans = [(-10, 40, "W"), (20, 20, "Arousal"), (60, 30, "Sleep stage ?"), (90, 60, "N2")]
    assert labelled_seconds([Annotation(*one) for one in spans], 120) == 70
