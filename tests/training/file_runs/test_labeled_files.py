from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dft_hf.commands.output.tables import as_text
from dft_hf.readers import ReadError, Recording
from dft_hf.training.file_runs.labeled_files import Labeled, read_labeled
from dft_hf.training.file_runs.splits import hold_out
from dft_hf.training.segments import pick_segment_seconds, split
from tests.commands.tones import write_classes


@pytest.fixture
def folder(tmp_path):
    return write_classes(tmp_path / "data", 2)


def manifest(folder, text, encoding="utf-8"):
    (folder / "list.csv").write_text(text, encoding=encoding)
    return folder / "list.csv"


def items(labels, subjects=None):
    pairs = zip(labels, subjects or [None] * len(labels), strict=True)
    return [
        Labeled(Recording({}, {}), label, subject, Path(str(index))) for index, (label, subject) in enumerate(pairs)
    ]


def test_folder_gives_each_file_its_sub_folders_name_and_tells_what_it_passed_over(folder, caplog):
    for name in ("low/song.mp3", "low/.DS_Store"):
        (folder / name).touch()
    assert [item.label for item in read_labeled(folder, {})] == ["high", "high", "low", "low"]
    assert "Passed over 1 files, such as low/song.mp3" in caplog.text


def test_manifest_from_a_windows_spreadsheet_gives_files_beside_it_and_labels_as_text(folder):
    text = "Study 4\r\n\r\nSubject;File;Label\r\n01;low\\0.wav;007\r\n02;high/1.wav;Tür\r\n"
    read = read_labeled(manifest(folder, text, "utf-16"), {})
    assert [item[1:] for item in read] == [("007", "01", folder / "low/0.wav"), ("Tür", "02", folder / "high/1.wav")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file,label\nlow/0.wav,a\nlow/../low/0.wav,b\n", "Lines 2 and 3 give"),
        ("file,label,subject\nlow/0.wav,a,s1\nlow/1.wav,b,\n", "Line 3 has no subject"),
        ("name,class\nlow/0.wav,a\n", "No row holds the column names file, label"),
    ],
)
def test_faulty_manifest_is_refused_with_its_cause(folder, text, message):
    with pytest.raises(ReadError, match=message):
        read_labeled(manifest(folder, text), {})


def test_unreadable_files_are_all_listed_and_skipped_only_when_asked(folder, caplog):
    listed = manifest(folder, "file,label\nlow/0.wav,a\ngone.wav,b\nlost.wav,b\n")
    with pytest.raises(ReadError, match="2 of the 3 files"):
        read_labeled(listed, {})
    assert "gone.wav" in caplog.text
    assert "lost.wav" in caplog.text
    assert len(read_labeled(listed, {}, skip_unreadable=True)) == 1


def test_size_limit_holds_for_the_files_together(folder):
    with pytest.raises(ReadError, match="over the limit"):
        read_labeled(folder, {"max_megabytes": 0.001})


@pytest.mark.parametrize("seed", range(5))
def test_validation_takes_whole_subjects_and_never_the_only_one_of_a_class(seed):
    train, validation = hold_out(items("ab" * 4 + "cc", "1122334455"), 0.4, seed)
    assert list(Counter(item.subject for item in validation).values()) == [2, 2]
    assert "c" in {item.label for item in train}
    assert len(train) == 6


def test_validation_without_subjects_takes_its_share_of_each_class():
    _, validation = hold_out(items("a" * 20 + "b" * 10 + "c"), 0.6, seed=0)
    assert Counter(item.label for item in validation) == {"a": 12, "b": 6}


@given(st.integers(1, 400), st.integers(1, 40), st.sampled_from([0.1, 1 / 3, 1.0, 2.5]))
def test_segments_hold_every_sample_of_every_channel_once(fast, slow, seconds):
    recording = Recording({"fast": np.arange(fast), "slow": np.arange(slow)}, {"fast": 12.5, "slow": 0.7})
    segments = list(split(recording, seconds))
    for name, values in recording.channels.items():
        assert [value for one in segments for value in one.recording.channels.get(name, [])] == values.tolist()


@pytest.mark.parametrize(
    ("rate", "seconds", "expected"), [(8000, 3, 3), (8000, 60, 2), (100, 3600, 300), (1e6, 1, 0.03)]
)
def test_training_cuts_only_recordings_that_are_too_long(rate, seconds, expected):
    assert pick_segment_seconds([Recording({"x": np.empty(int(rate * seconds))}, {"x": rate})]) == expected


@pytest.mark.parametrize("text", ["=A1", "+1", "-x", "@a", " =A1", "\t1", "007", "1e5", "3/4", "12:30", "1" * 16])
def test_text_that_a_spreadsheet_would_change_gets_an_apostrophe(text):
    assert as_text(text) == f"'{text}"
