import csv
import io
import json
import shutil

import numpy as np
import pytest
import torch
from filelock import FileLock
from safetensors.torch import load_file
from transformers import Trainer

from dft_hf import DFTFeatureExtractor, DFTForReconstruction
from dft_hf.cli import main
from dft_hf.training.file_runs import from_files
from tests.builders import tiny_model
from tests.commands.tones import tone, write_classes, write_wav


def dft_hf(*words):
    return main([str(word) for word in words])


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tones")
    write_classes(folder / "train", 5)
    write_classes(folder / "test", 3, rate=200, seed=50)
    return folder


@pytest.fixture(scope="module")
def model(data):
    assert dft_hf("train", data / "train", "--test", data / "test", "--output", data / "model", "--steps", 15) == 0
    return data / "model"


@pytest.fixture
def predict(model, capsys):
    def predict(*words, model=model, status=0):
        capsys.readouterr()
        assert dft_hf("predict", model, *words) == status
        out, predict.errors = capsys.readouterr()
        return json.loads(out) if "--json" in words else list(csv.DictReader(io.StringIO(out)))

    return predict


def test_train_writes_the_results_the_plot_and_a_card_without_paths(model, data):
    results = json.loads((model / "test_results.json").read_text())
    assert results["test_accuracy"] == 1
    assert (results["test_classes"], results["test_confusion"]) == (["high", "low"], [[3, 0], [0, 3]])
    assert (model / "confusion.png").read_bytes().startswith(b"\x89PNG")
    card = (model / "README.md").read_text()
    assert "dft-hf train train --test test --output model --steps 15" in card
    assert str(data) not in card + (model / "run.json").read_text()
    assert not list(model.glob("checkpoint-*"))


def test_interrupted_run_resumes_to_the_weights_of_an_unbroken_one(data, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(from_files.TRAINING_ARGUMENTS, "save_steps", 2)
    command = ("train", data / "train", "--steps", 5, "--output")
    assert dft_hf(*command, tmp_path / "unbroken") == 0
    step = Trainer.training_step

    def interrupt(trainer, *args):
        if trainer.state.global_step == 3:
            raise KeyboardInterrupt
        return step(trainer, *args)

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "training_step", interrupt)
        assert dft_hf(*command, tmp_path / "broken") == 130
    (tmp_path / "broken" / "checkpoint-4").mkdir()
    assert dft_hf(*command, tmp_path / "broken", "--seed", 1) == 1
    assert "an unfinished run that differs in its seed" in capsys.readouterr().err
    with FileLock(tmp_path / "broken" / ".lock"):
        assert dft_hf(*command, tmp_path / "broken") == 1
    assert dft_hf(*command, tmp_path / "broken") == 0
    assert "Resuming from step 2." in capsys.readouterr().out
    weights = [load_file(tmp_path / name / "model.safetensors") for name in ("broken", "unbroken")]
    torch.testing.assert_close(*weights, rtol=0, atol=0)


def test_finished_run_is_replaced_only_with_overwrite_which_keeps_other_files(model, data, tmp_path, capsys):
    output = shutil.copytree(model, tmp_path / "copy")
    (output / "notes.txt").write_text("mine")
    command = ("train", data / "train", "--output", output, "--steps", 1)
    assert dft_hf(*command) == 1
    assert "holds a finished run" in capsys.readouterr().err
    assert (output / "test_results.json").exists()
    assert dft_hf(*command, "--overwrite") == 0
    assert not (output / "test_results.json").exists()
    assert json.loads((output / "validation_results.json").read_text())["validation_recordings"] == 2
    assert (output / "notes.txt").read_text() == "mine"


def test_class_that_only_the_test_data_has_is_refused_before_training(data, tmp_path, capsys):
    write_wav(tmp_path / "test" / "middle" / "0.wav", tone("low"))
    assert dft_hf("train", data / "train", "--test", tmp_path / "test", "--output", tmp_path / "out") == 1
    assert "The test data has the class 'middle'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_rate_given_for_a_ts_file_in_training_serves_predict_too(tmp_path, predict):
    file = tmp_path / "a.ts"
    file.write_text("@classLabel true =up 007\n@data\n1,2,3,4,5,6:=up\n6,5,?,3,2:007\n")
    assert dft_hf("train", file, "--rate", 50, "--steps", 1, "--output", tmp_path / "model") == 0
    rows = predict(file, model=tmp_path / "model")
    assert [(row["recording"], row["end"]) for row in rows] == [("0", "0.12"), ("1", "0.1")]
    assert {row["label"] for row in rows} <= {"'=up", "'007"}
    assert list(predict(file, "--json", model=tmp_path / "model")[0]["scores"]) == ["007", "=up"]


def test_pretrained_encoder_gives_embeddings_and_starts_a_classifier(data, tmp_path, predict):
    source, file = tmp_path / "encoder", data / "test" / "low" / "0.wav"
    tiny_model(DFTForReconstruction).float().save_pretrained(source)
    DFTFeatureExtractor(["audio"], window_seconds=0.25).save_pretrained(source)
    assert predict(file, model=source, status=1) == []
    assert "pass --embeddings" in predict.errors
    assert len(predict(file, "--embeddings", "--json", model=source)[0]["embedding"]) == 24
    assert dft_hf("train", data / "train", "--pretrained", source, "--steps", 1, "--output", tmp_path / "out") == 0
    before, after = (load_file(folder / "model.safetensors") for folder in (source, tmp_path / "out"))
    torch.testing.assert_close(after["dft.norm.weight"], before["dft.norm.weight"], rtol=0, atol=0.01)


def test_predict_labels_a_folder_as_the_test_did_and_alike_in_csv_and_json(data, predict):
    rows, objects = predict(data / "test"), predict(data / "test", "--json")
    assert [row["label"] for row in rows] == ["high"] * 3 + ["low"] * 3
    assert [float(row["score_low"]) for row in rows] == [one["scores"]["low"] for one in objects]
    assert sum(objects[0]["scores"].values()) == pytest.approx(1, abs=1e-5)


def test_long_recording_gives_a_row_a_segment_and_no_label_where_all_is_missing(tmp_path, predict):
    parts = [tone("low"), np.full(100, np.nan), tone("high"), tone("low", seconds=1.2)]
    file = write_wav(tmp_path / "long.wav", np.concatenate(parts))
    rows = predict(file, "--json")
    assert [(row["start"], row["end"], row["label"]) for row in rows] == [
        (0, 1, "low"),
        (1, 2, None),
        (2, 3, "high"),
        (3, 4.2, "low"),
    ]
    assert predict(file)[1]["score_low"] == ""
    mean = np.average([rows[index]["scores"]["low"] for index in (0, 2, 3)], weights=[1, 1, 1.2])
    assert [row["scores"]["low"] for row in predict(file, "--whole", "--json")] == [pytest.approx(mean, abs=1e-5)]


def test_bad_files_are_reported_and_the_rest_are_scored(data, tmp_path, predict):
    (tmp_path / "broken.wav").write_bytes(b"RIFF")
    large = write_wav(tmp_path / "large.wav", np.zeros(300_000))
    files = (tmp_path / "broken.wav", tmp_path / "absent.wav", large, data / "test" / "low" / "0.wav")
    assert [row["label"] for row in predict(*files, "--max-megabytes", 1, "--json", status=1)] == ["low"]
    for text in ("broken.wav: ", "absent.wav: ", "over the limit of 1 MB", "3 of 4 files failed"):
        assert text in predict.errors


def test_channel_of_another_name_is_refused_until_it_is_renamed(tmp_path, predict):
    file = write_wav(tmp_path / "stereo.wav", np.stack([tone("low"), tone("high")], axis=1))
    assert predict(file, status=1) == []
    assert "Its channels are audio_1, audio_2, but the model knows only audio" in predict.errors
    assert predict(file, "--rename", "audio_2=audio")[0]["label"] == "high"
    assert "Left out audio_1" in predict.errors


def test_output_file_keeps_names_as_text_and_is_not_replaced_unasked(tmp_path, monkeypatch, predict):
    monkeypatch.chdir(tmp_path)
    names = ["=SUM(1,2).wav", "a;=1.wav", "größe.wav"]
    for name in names:
        write_wav(tmp_path / name, tone("low"))
    predict(*names, "--output", "out.csv")
    text = (tmp_path / "out.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufefffile,")
    assert [line.split(",0,")[0] for line in text.splitlines()[1:]] == ['"\'=SUM(1,2).wav"', '"a;=1.wav"', "größe.wav"]
    predict(*names, "--output", "out.csv", status=1)
    assert "Pass --overwrite" in predict.errors
    predict(*names, "--output", names[2], "--overwrite", status=1)
    assert "one of the files to read" in predict.errors


def test_name_that_a_pipes_encoding_lacks_is_written_as_utf_8(model, tmp_path, monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.setattr("sys.stdout", pipe)
    assert dft_hf("predict", model, write_wav(tmp_path / "低.wav", tone("low"))) == 0
    assert "低.wav,0,0.0,1.0,low," in pipe.buffer.getvalue().decode()


def test_absent_model_folder_is_named(tmp_path, predict):
    predict("a.wav", model=tmp_path / "absent", status=1)
    assert "There is no folder" in predict.errors


def test_keyed_observations_train_with_a_table_of_labels_and_get_a_row_for_each_key(tmp_path, predict):
    rng = np.random.default_rng(0)
    rows = [
        f"s{stay},{time:.1f},{name},{rng.normal(5 * (stay % 2)):.2f}"
        for stay in range(20)
        for name in ("pulse", "lactate")[: 1 + (stay % 3 > 0)]
        for time in np.sort(rng.uniform(0, 900, 4))
    ]
    (tmp_path / "readings.csv").write_text("\n".join(["stay,seconds,variable,value", *rows]))
    (tmp_path / "outcomes.csv").write_text("\n".join(["stay,died", *(f"s{stay},{stay % 2}" for stay in range(20))]))
    flags = ["--labels", tmp_path / "outcomes.csv", "--label-column", "died", "--steps", 20]
    assert dft_hf("train", tmp_path / "readings.csv", *flags, "--output", tmp_path / "run") == 0
    results = json.loads((tmp_path / "run" / "validation_results.json").read_text())
    assert (results["validation_auroc"], results["validation_auprc"]) == (1, 1)
    rows = predict(tmp_path / "readings.csv", model=tmp_path / "run")
    assert [row["recording"] for row in rows] == [f"s{stay}" for stay in range(20)]
