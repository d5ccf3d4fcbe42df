"""The recipe with a plain Accelerator loop."""

import numpy as np
import pytest
from huggingface_hub import ModelCard
from transformers import pipeline

from dft_hf.training import smartwatch
from recipes import accelerator_loop


def test_the_loop_learns_and_its_checkpoint_scores_what_its_card_says(tmp_path):
    (accuracy,) = accelerator_loop.main(["--output", str(tmp_path), "--epochs", "2", "--hop-seconds", "60"]).values()
    assert accuracy > 2 / 7
    test = smartwatch.load_windows(smartwatch.TEST_SUBJECTS, 60)
    rankings = pipeline("signal-classification", tmp_path)(test.recordings(), batch_size=64)
    assert np.mean(
        [one[0]["label"] == label for one, label in zip(rankings, test.labels, strict=True)]
    ) == pytest.approx(accuracy)
    assert ModelCard.load(tmp_path / "README.md").data.eval_results[0].metric_value == accuracy
