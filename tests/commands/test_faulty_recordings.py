"""Synthetic nights with a failed sensor, another name for a channel, or a hypnogram of each kind, through the commands.

The changed nights are made from those in `cases/`, whose other folders hold the files of labels.
"""

import csv
import io
import json
import shutil
from pathlib import Path

import edfio
import numpy as np
import pytest

from dft_hf.cli import main
from dft_hf.commands.output import label_exports
from dft_hf.readers import read, read_annotations

CASES = Path(__file__).parent / "cases"
NEW, EEG = CASES / "good_new.edf", "EEG Fpz-Cz"
TRUE = [one.label for one in read(NEW).annotations]
STAGES = {"N2", "N3", "R", "W"}


def changed(source, path, change=lambda name, values: values, names=(), units=True, annotated=True):
    """Copy a night, with other values, or None for a channel to leave out, and other names."""
    night, signals = read(source), []
    for name, values in night.channels.items():
        if (values := change(name, values.astype(float))) is not None:
            options = {"label": dict(names).get(name, name), "physical_dimension": night.units[name] * units}
            signals.append(edfio.EdfSignal(values, night.rates[name], **options))
    path.parent.mkdir(exist_ok=True)
    annotations = [edfio.EdfAnnotation(*one) for one in night.annotations] if annotated else None
    edfio.Edf(signals, annotations=annotations).write(path)
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nights") / "model"
    words = ["train", CASES / "good", "--annotations", "--validation", 0, "--steps", 120, "--output", folder]
    assert main(list(map(str, words))) == 0
    return folder


@pytest.fixture
def run(capsys, caplog):
    """Run a command, and return all that it said. `run.rows` are those of its standard output."""

    def run(*words, status=0):
        capsys.readouterr()
        caplog.clear()
        assert main(list(map(str, words))) == status
        out, run.errors = capsys.readouterr()
        run.rows = list(csv.DictReader(io.StringIO(out)))
        run.labels = [row.get("label") for row in run.rows]
        return out + run.errors + caplog.text

    return run


@pytest.fixture
def train(run, tmp_path):
    """Train on a folder of labels, beside the nights that they belong to. Return what it said, and the classes."""

    def train(case, *flags):
        folder = tmp_path / case
        if not folder.exists():
            shutil.copytree(CASES / case, folder)
            for index, file in enumerate(sorted(folder.iterdir()) if not list(folder.glob("*.hea")) else ()):
                name = f"{file.name[:7]}0-PSG" if case == "unscored" else f"n{index}"
                changed(CASES / f"good/n{index}.edf", folder / f"{name}.edf", annotated=False)
        output = ["--output", tmp_path / "model", "--overwrite"]
        said = run("train", folder, "--annotations", "--validation", 0, "--steps", 1, *output, *flags)
        train.extractor = json.loads((tmp_path / "model/preprocessor_config.json").read_text())
        return said, set(json.loads((tmp_path / "model/config.json").read_text())["label2id"])

    return train


def right(labels):
    return sum(label == true for label, true in zip(labels, TRUE, strict=True))


def test_a_sound_night_is_labelled_in_silence(model, run):
    run("predict", model, NEW)
    assert right(run.labels) >= 18
    assert run.errors == ""


def test_a_flat_channel_is_named_with_its_span_and_counts_as_missing(model, run, tmp_path):
    def flat(name, values):
        return np.where(np.arange(len(values)) < len(values) / 2, values, 0) if name == EEG else values

    said = run("predict", model, changed(NEW, tmp_path / "flat_eeg.edf", flat))
    assert said.count("warning") == 1
    assert f"Channel '{EEG}' of {tmp_path / 'flat_eeg.edf'} is stuck at" in said
    assert "from 300 to 600 s" in said
    assert run.labels[:10] == TRUE[:10]
    # The chin's EMG alone tells wake and REM from the rest.
    assert [label if label in "WR" else "N" for label in run.labels] == [one if one in "WR" else "N" for one in TRUE]


def test_a_night_that_is_all_flat_gets_rows_without_labels(model, run, tmp_path):
    said = run("predict", model, changed(NEW, tmp_path / "all_flat.edf", lambda name, values: 0 * values))
    assert run.labels == [""] * 20
    assert said.count("is stuck") == 2


def test_volts_without_a_unit_get_a_warning_with_the_factor(model, run, tmp_path):
    said = run("predict", model, changed(NEW, tmp_path / "volts.edf", lambda name, values: values * 1e-6, units=False))
    factors = [float(line.split(" varies ")[1].split()[0]) for line in said.splitlines() if " varies " in line]
    assert factors == pytest.approx([1e-6, 1e-6], rel=0.3)


def test_an_absent_channel_gets_a_warning_and_lower_scores(model, run, tmp_path):
    said = run("predict", model, changed(NEW, tmp_path / "no_eeg.edf", lambda name, x: None if name == EEG else x))
    assert f"Channel '{EEG}' of {tmp_path / 'no_eeg.edf'} is absent, though every training recording had it" in said
    # Only the EEG tells these two apart.
    assert np.mean([float(row["score"]) for row, true in zip(run.rows, TRUE, strict=True) if true[0] == "N"]) < 0.9


def test_a_name_without_its_type_is_matched_and_another_gets_the_flag_to_pass(model, run, tmp_path):
    run("predict", model, NEW)
    usual = run.labels
    said = run("predict", model, changed(NEW, tmp_path / "other_name.edf", names={EEG: "Fpz-Cz"}))
    assert f"Channel 'Fpz-Cz' is taken as the model's '{EEG}'" in said
    assert run.labels == usual
    file = changed(NEW, tmp_path / "c3.edf", names={EEG: "C3"})
    assert f"--rename 'C3={EEG}'" in run("predict", model, file)
    run("predict", model, file, "--rename", f"C3={EEG}")
    assert (run.labels, run.errors) == (usual, "")


@pytest.mark.parametrize(
    ("name", "flags", "count", "message"),
    [
        ("Fpz-Cz", [], 2, f"Channel 'Fpz-Cz' is taken as '{EEG}'"),
        ("C3", [], 3, f"never occur together, and are learnt apart. If they are the same, pass --rename 'C3={EEG}'"),
        ("C3", ["--rename", f"C3={EEG}"], 2, f"{EEG} (32 Hz)"),
    ],
)
def test_two_sites_names_for_a_channel_are_joined_or_pointed_out(name, flags, count, message, train, tmp_path):
    for index in range(4):
        changed(
            CASES / f"good/n{index}.edf", tmp_path / f"two_sites/n{index}.edf", names={EEG: name} if index > 1 else ()
        )
    assert message in train("two_sites", *flags)[0]
    assert len(train.extractor["channels"]) == count


@pytest.mark.parametrize(
    ("case", "classes", "message"),
    [
        ("codes_per_line", {"0", "2", "3", "4"}, "Unlabelled: 0.0% of the time"),
        ("words_per_line", STAGES, "Unlabelled: 0.0% of the time"),
        ("nsrr_xml", STAGES, "Unlabelled: 0.0% of the time"),
        ("wfdb_stages", STAGES, "taken as epochs"),
        ("stage_column", STAGES, "Unlabelled: 0.0% of the time"),
        ("onsets_only", STAGES, "40 labels have an onset alone, and are taken as epochs"),
        ("arousals", STAGES, "Left out, as events among the epochs: 'Arousal'"),
        ("unscored", {f"Sleep stage {stage}" for stage in STAGES}, "as unscored: 'Sleep stage ?'"),
    ],
)
def test_each_kind_of_hypnogram_is_learnt_in_epochs_of_30_seconds(case, classes, message, train):
    said, learnt = train(case)
    assert learnt == classes
    assert message in said
    assert (train.extractor["stretch_seconds"], train.extractor.get("around_events")) == (30, None)
    assert "was not read" not in said


def test_a_label_that_the_map_names_is_learnt_after_all(train):
    assert "Arousal" in train("arousals", "--label-map", "Arousal=Arousal")[1]
    assert "none" in train("unscored", "--label-map", "Sleep stage ?=none")[1]


def test_a_label_column_is_honoured_beside_a_recording(train):
    said, learnt = train("stage_column", "--label-column", "stage")
    assert learnt == STAGES
    assert "ignored" not in said


def test_a_model_of_onsets_labels_a_night_without_events(train, run, tmp_path):
    train("onsets_only", "--segment-seconds", 30)
    run("predict", tmp_path / "model", changed(NEW, tmp_path / "bare.edf", annotated=False))
    assert [float(row["end"]) for row in run.rows] == list(range(30, 601, 30))


def test_codes_a_line_are_a_hypnogram_and_never_times(model, run, tmp_path):
    codes = CASES / "codes_per_line/n0.txt"
    assert read_annotations(codes)[:3] == [(0, 30, "3"), (30, 30, "3"), (60, 30, "0")]
    run("predict", model, NEW, "--events", codes)
    assert [float(row["start"]) for row in run.rows] == list(range(0, 600, 30))
    shutil.copy(codes, tmp_path)
    said = run("inspect", changed(NEW, tmp_path / "n0.edf", annotated=False))
    assert "Annotations: 20:" in said
    assert "Unlabelled: 0.0%" in said


def test_a_rhythm_mark_at_the_very_end_is_no_beat(train):
    assert train("closing_rhythm")[1] == {"N", "V"}


def test_the_old_output_stays_if_nothing_was_predicted(model, run, tmp_path):
    (old := tmp_path / "old.csv").write_text("kept")
    said = run("predict", model, CASES / "closing_rhythm/r0.hea", "--output", old, "--overwrite", status=1)
    assert (old.read_text(), "left as it was" in said) == ("kept", True)
    run("predict", model, CASES / "closing_rhythm/r0.hea", NEW, "--output", old, "--overwrite", status=1)
    assert len(old.read_text().splitlines()) == 21


def test_a_plot_shows_a_manifests_labels_and_stages_in_their_order(model, run, tmp_path, monkeypatch):
    figures, draw = [], label_exports.plot_recording
    monkeypatch.setattr(label_exports, "plot_recording", lambda *given: figures.append(draw(*given)) or figures[-1])
    bare = changed(NEW, tmp_path / "bare.edf", annotated=False)
    (tmp_path / "true.csv").write_text(
        "file,start,end,label\nbare.edf,0,90,N1\nbare.edf,90,300,REM\nbare.edf,300,600,Wake\n"
    )
    run("predict", model, bare, "--plot", tmp_path / "a.png", "--truth", tmp_path / "true.csv")
    rows = [[tick.get_text() for tick in panel.get_yticklabels()] for panel in figures[0].axes[-2:]]
    assert rows == [["Wake", "REM", "N1"], ["W", "R", "N2", "N3"]]
    assert "pass --plot too" in run("predict", model, bare, "--truth", tmp_path / "true.csv", status=1)


def test_the_rate_of_training_serves_a_table_without_a_clock_and_leaves_a_clock_alone(run, tmp_path):
    labels = np.repeat(list("abab"), 40)
    values = np.random.default_rng(0).normal(size=160) + (labels == "a")
    (tmp_path / "t.csv").write_text(
        "x,state\n" + "".join(f"{x:.4f},{y}\n" for x, y in zip(values, labels, strict=True))
    )
    flags = ["--annotations", "--label-column", "state", "--rate", 4, "--validation", 0, "--steps", 1]
    run("train", tmp_path / "t.csv", *flags, "--output", tmp_path / "model")
    (tmp_path / "bare.csv").write_text("x\n" + "".join(f"{x:.4f}\n" for x in values))
    (tmp_path / "timed.csv").write_text("time (s),x\n" + "".join(f"{at / 8},{x:.4f}\n" for at, x in enumerate(values)))
    for name, end in (("bare.csv", 40), ("timed.csv", 20)):
        run("predict", tmp_path / "model", tmp_path / name)
        assert (float(run.rows[-1]["end"]), run.errors) == (end, "")
