"""The packaged checkpoint is one like any other."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from huggingface_hub import ModelCard
from transformers import (
    AutoFeatureExtractor,
    AutoModel,
    AutoModelForTimeSeriesPrediction,
    Trainer,
    TrainingArguments,
    pipeline,
)

from dft_hf import DFTDataCollator, forecast, pretrained_path
from tests.processes import run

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
print(*extractor.forecast(model, np.tile([1, 5, 3, 2], 9), 4, horizon_seconds=1)["signal"].quantiles[0.5].round())"""
    printed = run(sys.executable, "-c", program, cwd=tmp_path, HF_MODULES_CACHE=tmp_path / "modules")
    assert printed.split()[-4:] == ["1.0", "5.0", "3.0", "2.0"]
