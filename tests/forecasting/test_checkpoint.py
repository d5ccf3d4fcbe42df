"""The packaged checkpoint is one like any other."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
import torch
from huggingface_hub import ModelCard
from transformers import (
    AutoFeatureExtractor,
    AutoModel,
    AutoModelForTimeSeriesPrediction,
    Trainer,
    TrainingArguments,
    pipeline,
)

from dft_hf import DFTDataCollator, fill_gaps, forecast, pretrained_path
from tests.processes import ROOT, run

from .series import sales, stores, wave


def test_it_is_small_data_with_a_card():
    files = {path.name: path.stat().st_size for path in pretrained_path().iterdir()}
    assert files.keys() == {"README.md", "config.json", "model.safetensors", "preprocessor_config.json"}
    assert sum(files.values()) < 5e6
    assert ModelCard.load(pretrained_path() / "README.md").data.pipeline_tag == "time-series-forecasting"


def test_the_examples_of_its_card_continue_the_season(capsys):
    for code in re.findall(r"```python\n(.*?)```", (pretrained_path() / "README.md").read_text(), re.DOTALL):
        exec(code, {})
        assert np.fromstring(capsys.readouterr().out.strip("[]\n"), sep=" ").argsort().tolist() == [3, 2, 0, 1]


def test_its_body_loads_whole():
    _, report = AutoModel.from_pretrained(pretrained_path(), output_loading_info=True)
    assert not report["missing_keys"]


def test_it_fine_tunes_with_trainer_and_the_result_forecasts(tmp_path):
    model = AutoModelForTimeSeriesPrediction.from_pretrained(pretrained_path())
    extractor = AutoFeatureExtractor.from_pretrained(pretrained_path())
    past = sales().to_numpy()
    examples = [extractor.prepare_forecast(past[:now], 12, past[now : now + 12] + 30) for now in range(48, 56)]
    arguments = TrainingArguments(tmp_path, max_steps=25, learning_rate=1e-3, disable_tqdm=True, save_strategy="no")
    trainer = Trainer(model, arguments, DFTDataCollator(), train_dataset=examples, processing_class=extractor)
    trainer.train()
    trainer.save_model()
    assert (forecast(past, 12, model=tmp_path) - forecast(past, 12))[:, 4].mean() > 5


def test_past_values_give_the_mean_and_the_quantiles_as_timesfm_does():
    model = AutoModelForTimeSeriesPrediction.from_pretrained(pretrained_path())
    long, short = torch.tensor(1e3 + wave(330, 24)), torch.tensor(5 * wave(58, 7))
    output = model(past_values=[long[:-30], short[:-30]], horizon=30)
    assert output.full_predictions.shape == (2, 30, 10)
    assert torch.equal(output.full_predictions[..., 0], output.mean_predictions)
    assert torch.equal(output.full_predictions[..., 1:], output.quantile_predictions)
    torch.testing.assert_close(output.mean_predictions, torch.stack([long[-30:], short[-30:]]), rtol=0, atol=0.3)
    alone = model(past_values=[short[:-30]], horizon=30, season=7)
    torch.testing.assert_close(alone.full_predictions[0], output.full_predictions[1], rtol=1e-3, atol=1e-3)
    assert model(past_values=[short]).mean_predictions.shape == (1, 128)


def test_future_values_give_a_loss_that_grows_with_the_error():
    model = AutoModelForTimeSeriesPrediction.from_pretrained(pretrained_path())
    series = torch.tensor(wave(72, 12, 0.1))[None]
    right, wrong = (model(past_values=series[:, :60], future_values=sign * series[:, 60:]).loss for sign in (1, -1))
    assert right.requires_grad
    assert 3 * right < wrong


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"horizon": 0}, "horizon must be a whole number"),
        ({"season": [4, 4]}, "1 series, and season 2 seasons"),
        ({"past_values": [torch.ones(2, 8)]}, "Series 0 of past_values must be 1-D"),
        ({"horizon": 3, "future_values": torch.ones(1, 2)}, r"future_values must be \[1, 3\]"),
    ],
)
def test_past_values_that_do_not_fit_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        AutoModelForTimeSeriesPrediction.from_pretrained(pretrained_path())(
            **{"past_values": [torch.ones(8)]} | keywords
        )


def test_a_forecaster_of_format_2_gives_what_its_release_gave():
    model = ROOT / "tests/hub/checkpoints/forecaster-2"
    daily = pd.Series(wave(300, 7, 0.3), pd.date_range("2023-01-01", periods=300))
    found = [
        forecast(wave(400, 24, 0.2), 30, model=model),
        forecast(daily, 30, model=model).loc[:, "q10":].to_numpy(),
        forecast(wave(20, 1, 1).cumsum() - 3, 30, model=model),
    ]
    recorded = [
        [-1.134, -0.9649, -0.793, -0.664, -0.4375, -0.2073],
        [-0.8643, -0.5173, -0.1659, -0.1434, 0.384, 0.9183],
        [-2.2287, -0.0967, 2.0537, -2.4607, 1.1182, 4.7364],
    ]
    np.testing.assert_allclose(np.array(found)[:, ::29, ::4].reshape(3, 6), recorded, atol=2e-4)
    gapped = wave(120, 12, 0.1)
    gapped[50:54] = np.nan
    np.testing.assert_allclose(fill_gaps(gapped, model=model)[50:54], [1.0418, 0.8559, 0.588, 0.2021], atol=2e-4)


def test_the_pipeline_is_forecast_with_its_own_model():
    pd.testing.assert_frame_equal(pipeline("signal-forecasting")(stores(), horizon=3), forecast(stores(), 3))
    ahead = pipeline("signal-forecasting", model=pretrained_path(), horizon=2, season=5)
    np.testing.assert_allclose(ahead([wave(40, 5), wave(23, 5)]), forecast([wave(40, 5), wave(23, 5)], 2, 5))
    with pytest.raises(ValueError, match="horizon=12"):
        pipeline("signal-forecasting")(sales())


@pytest.mark.slow
def test_a_saved_copy_forecasts_without_this_package(tmp_path):
    for auto in (AutoModelForTimeSeriesPrediction, AutoFeatureExtractor):
        auto.from_pretrained(pretrained_path()).save_pretrained(tmp_path / "copy")
    program = """import sys; sys.modules["dft_hf"] = None
import numpy as np, transformers as t
model = t.AutoModelForTimeSeriesPrediction.from_pretrained("copy", trust_remote_code=True)
extractor = t.AutoFeatureExtractor.from_pretrained("copy", trust_remote_code=True)
print(*extractor.forecast(model, np.tile([1, 5, 3, 2], 9), 4, horizon_seconds=1)["signal"].quantiles[0.5].round())
print(*model(past_values=[np.tile([1.0, 5, 3, 2], 9)], horizon=4).mean_predictions[0].round().tolist())"""
    printed = run(sys.executable, "-c", program, cwd=tmp_path, HF_MODULES_CACHE=tmp_path / "modules")
    assert printed.split()[-8:] == ["1.0", "5.0", "3.0", "2.0"] * 2
