import shutil

import pytest
import torch
from safetensors.torch import load_file

from dft_hf import forecast
from recipes import pretrain_forecaster


@pytest.mark.slow
def test_a_resumed_run_ends_with_the_weights_of_a_whole_one_and_can_be_packaged(tmp_path, monkeypatch):
    settings = ["--steps", "4", "--batch-size", "4", "--float32"]
    pretrain_forecaster.main(["--output", str(tmp_path / "whole"), *settings])
    shutil.copytree(tmp_path / "whole/checkpoint-3", tmp_path / "resumed/checkpoint-3")
    (package := tmp_path / "package").mkdir()
    monkeypatch.setattr(pretrain_forecaster, "pretrained_path", lambda: package)
    pretrain_forecaster.main(["--output", str(tmp_path / "resumed"), *settings, "--package"])
    weights = [load_file(folder / "model.safetensors") for folder in (package, tmp_path / "whole")]
    torch.testing.assert_close(*weights, rtol=0, atol=0)
    assert forecast([1.0, 2.0, 4.0], 2, model=package).shape == (2, 9)
