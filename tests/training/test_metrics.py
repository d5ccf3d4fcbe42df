import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from transformers import EvalPrediction

from dft_hf.training.metrics import compute_metrics, ranking_scores

SCORES = st.lists(st.integers(0, 5), min_size=1, max_size=8)


@given(SCORES, SCORES)
def test_ranking_scores_follow_their_definitions_with_ties(first, second):
    rare, common = sorted([first, second], key=len)
    scores, truth = np.array(rare + common), np.repeat([1, 0], [len(rare), len(common)])
    expected = {
        "auroc": np.mean([(a > b) + (a == b) / 2 for a in rare for b in common]),
        "auprc": np.mean([truth[scores >= a].mean() for a in rare]),
    }
    assert ranking_scores(scores, truth) == pytest.approx(expected)
    if len(rare) < len(common):
        assert ranking_scores(-scores, 1 - truth) == pytest.approx(expected)


def test_only_two_classes_that_both_occur_are_ranked():
    logits = np.array([[5.0, 4, 0], [0, 1, 0]])
    assert compute_metrics(EvalPrediction(logits[:, :2], np.array([0, 1])))["auroc"] == 1
    assert "auroc" not in compute_metrics(EvalPrediction(logits[:, :2], np.array([1, 1])))
    assert "auroc" not in compute_metrics(EvalPrediction(logits, np.array([0, 1])))
