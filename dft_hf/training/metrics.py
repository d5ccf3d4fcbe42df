"""Classification scores as an `evaluate` metric that needs no network."""

from collections.abc import Sequence

import datasets
import evaluate
import numpy as np
from numpy.typing import ArrayLike
from transformers import EvalPrediction


class ClassificationScores(evaluate.Metric):
    """Accuracy, balanced accuracy (the mean recall of the true classes) and macro F1, from class ids."""

    def _info(self) -> evaluate.MetricInfo:
        ids = datasets.Value("int64")
        return evaluate.MetricInfo(
            description="Accuracy, balanced accuracy and macro F1.",
            citation="",
            features=datasets.Features({"predictions": ids, "references": ids}),
        )

    def _compute(self, predictions: Sequence[int], references: Sequence[int]) -> dict[str, float]:
        if len(references) == 0:
            raise ValueError("There is no prediction to score.")
        classes, (guessed, true) = np.unique([predictions, references], return_inverse=True)
        hits, guesses, truths = (np.bincount(x, minlength=len(classes)) for x in (true[guessed == true], guessed, true))
        return {
            "accuracy": float(hits.sum() / len(true)),
            "balanced_accuracy": float(np.mean(hits[truths > 0] / truths[truths > 0])),
            "macro_f1": float(np.mean(2 * hits / (guesses + truths))),
        }


def ranking_scores(scores: ArrayLike, truth: ArrayLike) -> dict[str, float]:
    """Return the AUROC and the AUPRC (average precision) of a problem of two classes, or nothing unless both occur.

    The AUPRC is that of the rarer class, or of class 1 if they are equally common.

    Args:
        scores: [samples], higher where class 1 is more likely.
        truth: [samples], each 0 or 1.

    >>> ranking_scores([0.1, 0.4, 0.3, 0.8, 0.2], [0, 1, 0, 0, 0])
    {'auroc': 0.75, 'auprc': 0.5}
    """
    scores, positive = np.asarray(scores, dtype=np.float64), np.asarray(truth) == 1
    if scores.ndim != 1 or scores.shape != positive.shape:
        raise ValueError(f"Give one score for each label, not the shapes {scores.shape} and {positive.shape}.")
    if positive.all() or not positive.any():
        return {}
    if np.isnan(scores).any():
        return {"auroc": np.nan, "auprc": np.nan}
    if positive.mean() > 0.5:
        scores, positive = -scores, ~positive
    # Equal scores pass a threshold together.
    ranks = np.unique(-scores, return_inverse=True)[1]
    hits, misses = np.bincount(ranks, positive), np.bincount(ranks, ~positive)
    found, wrong = hits.cumsum(), misses.cumsum()
    return {
        "auroc": float(misses @ (found - hits / 2) / (found[-1] * wrong[-1])),
        "auprc": float(hits @ (found / (found + wrong)) / found[-1]),
    }


def compute_metrics(prediction: EvalPrediction) -> dict[str, float]:
    """Score logits against class ids, as Trainer's `compute_metrics`. Two classes also get `ranking_scores`."""
    logits, truth = np.asarray(prediction.predictions), np.asarray(prediction.label_ids)
    scores = ClassificationScores(keep_in_memory=True).compute(predictions=logits.argmax(-1), references=truth)
    return scores | (ranking_scores(logits[:, 1] - logits[:, 0], truth) if logits.shape[1:] == (2,) else {})
