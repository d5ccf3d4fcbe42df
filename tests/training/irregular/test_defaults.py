import gzip
import json
import re
import shutil

import numpy as np
import pytest
import torch

from dft_hf.readers import Recording
from dft_hf.training import Augmentation, pick_config, pick_extractor, predict_logits, train_classifier
from dft_hf.training.irregular.token_dropping import TokenDropping
from recipes import classify_stays
from tests.processes import ROOT

observe = Recording.from_observations


def visits(count, seed):
    rng = np.random.default_rng(seed)
    return observe({"x": (100 * rng.random(count), rng.normal(size=count)), "age": rng.random()})


def test_the_examples_of_the_page_learn_a_trend(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / "docs/irregular.md").read_text(encoding="utf-8"), re.DOTALL):
        exec(code, names)
    assert names["guesses"] == ["worse", "steady"]


def test_a_label_that_lies_only_in_how_often_something_was_measured_is_learned():
    counts = [3, 20] * 16
    rng = np.random.default_rng(0)
    known, unknown = ([observe({"x": ([*rng.random(n), 1], np.ones(n + 1))}) for n in counts] for _ in range(2))
    metrics = train_classifier(known, counts, steps=25, validation=(unknown, counts)).metrics
    assert (metrics["eval_auroc"], metrics["eval_auprc"]) == (1, 1)


def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    recordings, labels = [visits(4, seed) for seed in range(6)], [0, 1] * 3
    settings = {"steps": 4, "training_arguments": {"save_steps": 2, "save_total_limit": 2}}
    whole = train_classifier(recordings, labels, tmp_path, **settings).model.state_dict()
    shutil.rmtree(tmp_path / "checkpoint-4")
    resumed = train_classifier(recordings, labels, tmp_path, resume=True, **settings).model.state_dict()
    torch.testing.assert_close(resumed, whole, rtol=0, atol=0)


def test_one_window_holds_the_usual_recordings_whole_whatever_the_longest():
    recordings = [observe({"x": ([0, end], [1, 2])}) for end in [*[50] * 30, 100, 100, 1e6]]
    extractor = pick_extractor(recordings)
    assert [len(extractor(one)["token_dims"]) for one in recordings[-3:]] == [1, 1, 2]


def test_single_values_alone_train():
    recordings = [observe({"age": age}) for age in range(8)]
    extractor, model, _ = train_classifier(recordings, [0] * 4 + [1] * 4, steps=15)
    assert predict_logits(extractor, model, recordings[::7]).argmax(1).tolist() == [0, 1]


@pytest.mark.parametrize("sampled", [True, False])
def test_a_waveform_beside_a_chart_keeps_its_short_windows_and_filters(sampled):
    def recording(hertz, seed):
        times = np.arange(300) / 100 + (0 if sampled else np.random.default_rng(seed).uniform(0, 0.009, 300))
        wave = np.sin(2 * np.pi * hertz * times + seed)
        given = {"wave": wave if sampled else (times, wave), "lab": ([1, 5000], [seed % 50, 1])}
        return observe(given, rates={"wave": 100} if sampled else None)

    labels = [2, 9] * 4
    known, unknown = ([recording(hertz, seed) for seed, hertz in enumerate(labels, start)] for start in (0, 50))
    extractor = pick_extractor(known)
    assert min(extractor.window_seconds) < 1 < 5000 < max(extractor.window_seconds)
    assert pick_config(extractor, known).num_filters > 0
    settings = {"augmentation": Augmentation(), "training_arguments": {"per_device_train_batch_size": 8}}
    assert (
        train_classifier(known, labels, steps=15, validation=(unknown, labels), **settings).metrics["eval_auroc"] == 1
    )


def test_dropping_tokens_keeps_times_with_their_values_and_at_least_one_token():
    recording = observe({name: ([index, index + 0.5], [index, index + 0.5]) for index, name in enumerate("abcdef")})
    extractor = pick_extractor([recording])
    extractor.channel_quantiles = None
    example, rng = extractor(recording), np.random.default_rng(0)
    thinned = [TokenDropping().thin(example, rng) for _ in range(200)]
    assert np.mean([len(one["token_dims"]) for one in thinned]) == pytest.approx(
        6 * (1 - TokenDropping.drop_tokens), 0.1
    )
    for one in thinned:
        assert one["value_times"].tolist() == one["input_values"].tolist()
        assert one["input_values"][::2].tolist() == one["token_channels"].tolist()
    assert len(TokenDropping(drop_tokens=1).thin(example, rng)["token_dims"]) == 1


def test_the_recipe_learns_and_writes_a_card(tmp_path, capsys):
    for name, keys in (("a", range(1000, 1012)), ("b", range(2000, 2006))):
        rows = [
            f"{key},{hour}:{key % 50:02},{variable},{key % 2 + hour / 99}"
            for key in keys
            for hour in (10, 21, 47)
            for variable in ("HR", "Temp")
        ]
        text = "\n".join(["RecordID,Time,Parameter,Value", *rows])
        (tmp_path / f"set-{name}.csv.gz").write_bytes(gzip.compress(text.encode()))
        outcomes = ["RecordID,In-hospital_death", *(f"{key},{key % 2}" for key in keys)]
        (tmp_path / f"outcomes-{name}.csv").write_text("\n".join(outcomes))
    classify_stays.main([str(tmp_path), str(tmp_path / "model"), "--steps", "10"])
    out = capsys.readouterr().out
    assert json.loads(out[out.rindex("{") :]) == {"auroc": 1, "auprc": 1}
    assert "set_b_auroc" in (tmp_path / "model" / "README.md").read_text(encoding="utf-8")
