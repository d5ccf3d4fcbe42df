"""Classification scores as an `evaluate` metric that needs no network."""

from collections.abc import Sequence

import datasets
import evaluate
import numpy as np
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


def compute_metrics(prediction: EvalPrediction) -> dict[str, float]:
    """Score logits against class ids, as Trainer's `compute_metrics`."""
    scores = ClassificationScores(keep_in_memory=True)
    return scores.compute(predictions=prediction.predictions.argmax(-1), references=prediction.label_ids)
