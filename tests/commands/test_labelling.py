"""`dft-hf train --annotations`, and `dft-hf predict` with its models."""

import csv
import io
import json
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest
import torch
from safetensors.torch import load_file
from transformers import Trainer

from dft_hf.cli import main
from dft_hf.readers import Annotation, read, read_annotations
from dft_hf.training.file_runs import from_files
from dft_hf.training.file_runs.labeled_files import Labeled, read_labeled
from dft_hf.training.file_runs.splits import hold_out_recordings
from tests.readers.formats.made_up import CASES
from tests.training.labelling.made_up import beats, stages


def dft_hf(*words):
    return main([str(word) for word in words])


def write_edf(path, recording, annotated=True):
    path.parent.mkdir(exist_ok=True)
    ((name, values),) = recording.channels.items()
    rate = int(recording.rates[name])
    values = np.pad(values, (0, -len(values) % rate))
    signal = edfio.EdfSignal(values, rate, label=name, physical_dimension=recording.units[name])
    listed = [edfio.EdfAnnotation(*one) for one in recording.annotations] if annotated else None
    edfio.Edf([signal], annotations=listed).write(path)
    return path


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelling")
    for seed in range(5):
        write_edf(folder / "beats" / f"{seed}.edf", beats(seed))
    assert dft_hf("train", folder / "beats", "--annotations", "--steps", 40, "--output", folder / "of_beats") == 0
    assert dft_hf("train", CASES / "night.edf", "--steps", 25, "--output", folder / "of_stages") == 0
    return folder


@pytest.fixture
def predict(data, capsys):
    def predict(model, *words, status=0):
        capsys.readouterr()
        assert dft_hf("predict", data / model, *words) == status
        predict.out, predict.errors = capsys.readouterr()
        return list(csv.DictReader(io.StringIO(predict.out)))

    return predict


def results(folder, split="validation"):
    content = json.loads((folder / f"{split}_results.json").read_text())
    return {name.removeprefix(f"{split}_"): value for name, value in content.items()}


def test_beats_are_learnt_and_scored_on_a_whole_recording_that_training_never_saw(data):
    scores = results(data / "of_beats")
    assert (scores["recordings"], scores["stretches"], scores["classes"]) == (1, 120, ["N", "S", "V"])
    assert min(scores["kappa"], *scores["precision"].values(), *scores["recall"].values(), *scores["f1"].values()) > 0.8
    assert "no medical device" in (data / "of_beats" / "README.md").read_text()


def test_one_recording_is_split_by_time_whether_its_labels_are_its_own_or_a_manifests(data, tmp_path, capsys):
    assert dft_hf("train", CASES / "epochs.csv", "--annotations", "--steps", 25, "--output", tmp_path) == 0
    out = capsys.readouterr().out
    assert "up to 180 s to train on" in out
    assert "epochs of 30 s" in out
    assert "precision     recall         F1" in out
    assert results(tmp_path) == results(data / "of_stages")
    assert results(tmp_path)["confusion"] == [[1, 0], [0, 1]]


def test_each_stretch_gets_a_row_and_merge_joins_equal_neighbours(predict):
    rows = predict("of_stages", CASES / "night.edf")
    assert list(rows[0]) == ["file", "recording", "start", "end", "label", "score", "score_N2", "score_W"]
    assert [row["label"] for row in rows] == ["W", "W", "N2", "N2", "W", "N2", "W", "N2"]
    merged = predict("of_stages", CASES / "night.edf", "--merge")
    assert [float(row["end"]) for row in merged] == [60, 120, 150, 180, 210, 240]
    assert len(predict("of_stages", CASES / "night.edf", "--whole")) == 1
    assert len(predict("of_stages", CASES / "night.edf", "--embeddings", "--segment-seconds", 60)) == 4


def test_events_come_from_annotations_a_file_or_the_detector_at_any_rate(predict, tmp_path):
    recording = beats(9, count=40, rate=250.0)
    times, labels = ([one[field] for one in recording.annotations] for field in (0, 2))
    (tmp_path / "times.txt").write_text("\n".join(map(str, times)))
    bare = write_edf(tmp_path / "bare.edf", recording, annotated=False)
    for words in ([write_edf(tmp_path / "a.edf", recording)], [bare, "--events", tmp_path / "times.txt"], [bare]):
        rows = predict("of_beats", *words)
        assert [float(row["start"]) for row in rows] == pytest.approx(times, abs=0.02)
        assert np.mean([row["label"] == label for row, label in zip(rows, labels, strict=True)]) > 0.9


def test_signal_in_another_unit_gets_the_same_scores_and_an_unknown_unit_one_warning(predict, tmp_path):
    recording, scores = beats(9, count=20), []
    for unit, factor in (("mV", 1), ("uV", 1000), ("counts", 1)):
        scaled = replace(recording, channels={"ECG": factor * recording.channels["ECG"]}, units={"ECG": unit})
        scores.append([float(row["score_N"]) for row in predict("of_beats", write_edf(tmp_path / "a.edf", scaled))])
    assert scores[1] == pytest.approx(scores[0], abs=1e-3)
    assert predict.errors.count("is in counts") == 1


@pytest.mark.parametrize(("kind", "name"), [("edf", "a.edf"), ("wfdb", "a.pred"), ("audacity", "a.txt")])
def test_files_for_viewers_hold_the_rows(predict, data, tmp_path, kind, name):
    for model, file in (("of_stages", CASES / "night.edf"), ("of_beats", data / "beats" / "0.edf")):
        rows = predict(model, file)
        predict(model, file, "--format", kind, "--output", tmp_path / name, "--overwrite")
        written = read_annotations(tmp_path / name, read(file))
        assert [one.label.lstrip("(") for one in written] == [row["label"] for row in rows]
        spans = [(one.start, one.start + one.duration) for one in written]
        assert np.allclose(spans, [(float(row["start"]), float(row["end"])) for row in rows])


def test_several_recordings_get_a_file_and_a_plot_each_which_are_not_read_back_as_labels(predict, tmp_path):
    files = [write_edf(tmp_path / f"{name}.edf", beats(1, count=9)) for name in "ab"]
    predict("of_beats", *files, "--format", "edf", "--output", tmp_path, "--plot", tmp_path)
    assert sorted(path.name for path in tmp_path.glob("b.*")) == ["b.edf", "b.predicted.edf", "b.predicted.png"]
    assert len(predict("of_beats", tmp_path)) == 2 * len(read(files[0]).annotations) == 18
    predict("of_beats", *files, "--format", "edf", "--output", tmp_path, status=1)
    assert "a.predicted.edf exists" in predict.errors


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--format", "wfdb"], "Name it or its folder in --output"),
        (["--merge", "--embeddings"], "leave out --embeddings"),
        (["--plot", "labels.doc"], "--plot writes a .png"),
        (["--segment-seconds", 3], "The events settle the epochs"),
    ],
)
def test_flags_that_do_not_fit_are_refused(predict, data, words, message):
    predict("of_beats", data / "beats" / "0.edf", *words, status=1)
    assert message in predict.errors


def test_label_map_merges_and_drops_and_a_class_only_in_the_test_counts_as_missed(data, tmp_path):
    recording = beats(7, count=30)
    recording.annotations[3] = recording.annotations[3]._replace(label="F")
    test = write_edf(tmp_path / "test.edf", recording)
    words = ["--label-map", "N=usual", "S=", "V=odd", "--test", test, "--pretrained", data / "of_beats", "--steps", 2]
    assert dft_hf("train", data / "beats", "--annotations", *words, "--output", tmp_path / "run") == 0
    scores = results(tmp_path / "run", "test")
    assert (scores["classes"], scores["recall"]["F"]) == (["odd", "usual", "F"], 0)
    assert scores["stretches"] == sum(one.label != "S" for one in recording.annotations)


def test_interrupted_labeller_resumes_to_the_weights_of_an_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setitem(from_files.TRAINING_ARGUMENTS, "save_steps", 2)
    train = ["train", CASES / "night.edf", "--steps", 4, "--output"]
    assert dft_hf(*train, tmp_path / "unbroken") == 0
    step = Trainer.training_step

    def stop(self, *args, **kwargs):
        if self.state.global_step == 3:
            raise KeyboardInterrupt
        return step(self, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "training_step", stop)
        assert dft_hf(*train, tmp_path / "resumed") == 130
    assert dft_hf(*train, tmp_path / "resumed") == 0
    weights = [load_file(tmp_path / name / "model.safetensors") for name in ("unbroken", "resumed")]
    torch.testing.assert_close(*weights, rtol=0, atol=0)


def test_tables_label_column_is_learnt(tmp_path):
    recording = stages(0, epochs=30)
    rows = [
        f"{at / 10},{value:.3f},{recording.annotations[at // 40].label}"
        for at, value in enumerate(recording.channels["eeg"])
    ]
    (tmp_path / "a.csv").write_text("\n".join(["time (s),eeg,stage", *rows]))
    assert (
        dft_hf("train", tmp_path / "a.csv", "--label-column", "stage", "--steps", 1, "--output", tmp_path / "run") == 0
    )
    assert results(tmp_path / "run")["classes"] == ["A", "B", "X", "Y"]


def test_manifest_with_one_label_for_a_file_gives_its_parts_as_clips(tmp_path, caplog):
    (tmp_path / "clips.csv").write_text(
        f"file,start,end,label\n{CASES / 'night.edf'},30,50,W\n{CASES / 'night.edf'},230,250,W\n"
    )
    assert [(one.label, one.recording.duration) for one in read_labeled(tmp_path / "clips.csv", {})] == [
        ("W", 20),
        ("W", 10),
    ]
    assert "past the recording's end at 240 s" in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_validation_takes_whole_subjects_and_never_the_last_of_a_class(seed):
    def item(labels, subject):
        annotations = [Annotation(at, 0, label) for at, label in enumerate(labels)]
        return Labeled(replace(beats(0, count=1), annotations=annotations), "", subject, Path())

    items = [item("NV", "1"), item("N", "1"), item("N", "2"), item("NV", "2"), item("NS", "3")]
    _, validation = hold_out_recordings(items, 0.3, seed, points=True)
    assert [one.subject for one in validation] in (["1", "1"], ["2", "2"])
