"""How well a labeller agrees with annotations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...model.heads.token_classification import DFTForTokenClassification
from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...readers import Recording
from ..channels import screen
from .epochs import read_labels
from .inference import stretch_states
from .targets import LabelMap, Targets, labelled, natural_order


def score_labeller(
    extractor: DFTFeatureExtractor,
    model: DFTForTokenClassification,
    recordings: Sequence[Recording],
    label_map: LabelMap | None = None,
    recording_names: Sequence[str] | None = None,
) -> dict[str, Any]:
    """Label the recordings, and score each stretch that has an annotation and a value, as `score_confusion` does.

    A label that the model does not know is a further class, which it always misses.

    Args:
        recording_names: What a warning about a channel calls each recording.
    """
    names = [model.config.id2label[index] for index in range(model.config.num_labels)]
    recordings = read_labels(screen(extractor, recordings, recording_names), label_map, names, extractor.around_events)[
        0
    ]
    found = {one.label for recording in recordings for one in labelled(recording, extractor.around_events)}
    names += sorted(found - set(names), key=natural_order)
    confusion = np.zeros((len(names), len(names)), dtype=np.int64)
    for targets in (Targets(one, extractor, names) for one in recordings):
        if (targets.ids >= 0).any():
            states = stretch_states(extractor, model, targets.recording, targets.times)
            for true, state in zip(targets.ids.tolist(), states, strict=True):
                if true >= 0 and state is not None:
                    confusion[true, state.argmax()] += 1
    return score_confusion(confusion, names)


def score_confusion(confusion: np.ndarray, names: Sequence[str]) -> dict[str, Any]:
    """Return the scores of counts that have a row for each true class.

    Precision, recall and F1 are dicts by class, with None where there is nothing to divide by. Balanced accuracy and
    macro F1 are means over the classes that occur.

    >>> scores = score_confusion(np.array([[8, 2], [0, 10]]), ["N", "V"])
    >>> scores["kappa"], scores["recall"]
    (0.8, {'N': 0.8, 'V': 1.0})
    """
    hits, truths, guesses, total = confusion.diagonal(), confusion.sum(1), confusion.sum(0), int(confusion.sum())
    if not total:
        raise ValueError("There is nothing to score: no epoch or event has both a label and a value.")

    def by_class(above: np.ndarray, below: np.ndarray) -> dict[str, float | None]:
        return {name: float(a / b) if b else None for name, a, b in zip(names, above, below, strict=True)}

    occur, chance = truths > 0, int(truths @ guesses)
    return {
        "accuracy": float(hits.sum() / total),
        "balanced_accuracy": float(np.mean(hits[occur] / truths[occur])),
        "macro_f1": float(np.mean(2 * hits[occur] / (truths + guesses)[occur])),
        "kappa": (total * int(hits.sum()) - chance) / (total**2 - chance) if chance < total**2 else None,
        "precision": by_class(hits, guesses),
        "recall": by_class(hits, truths),
        "f1": by_class(2 * hits, truths + guesses),
        "stretches": total,
        "classes": list(names),
        "confusion": confusion.tolist(),
    }
