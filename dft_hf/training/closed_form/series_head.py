"""Fits the columns of a classifier's head that read the series features."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...model.heads.sequence_classification import DFTForSequenceClassification
from ..augmentation import Augmentation
from ..examples import FITTING_EXAMPLES, Examples, fitting, in_batches, run_body
from .calibration import best_factor
from .ridge import blend, fit_ridge

_BATCH = 128


class LeftOut(NamedTuple):
    """For the recordings that were fitted: their places, their classes, and the logits of the fit to all others."""

    rows: np.ndarray
    labels: Tensor
    logits: Tensor

    @property
    def accuracy(self) -> float:
        return float((self.logits.argmax(1) == self.labels).double().mean())


@torch.no_grad()
def fit_series_head(
    model: DFTForSequenceClassification,
    examples: Examples,
    rows: np.ndarray,
    augmentation: Augmentation | None,
    copies: int,
    seed: int,
) -> LeftOut:
    """Fit a new model's embedding and head to `rows` of the examples. The pooled tokens get the weight 0.

    Each family of features has a ridge regression of its own, so that many useless features cannot drown a few good
    ones. Their blend is linear too, and is scaled to calibrated logits.

    Args:
        copies: How many times each recording counts: once as it is, and otherwise augmented.
    """
    embedding, head = model.eval().dft.embeddings, model.classifier
    # An augmented copy may be of an unusual duration on purpose.
    seconds, model.config.series_seconds = model.config.series_seconds, None
    stream = _copies(examples, rows, augmentation, copies, seed)
    with fitting(embedding):
        first = run_body(model, next(in_batches(stream, FITTING_EXAMPLES))).series_features
    others = (run_body(model, batch).series_features for batch in in_batches(stream, _BATCH))
    features, filled = torch.empty(copies * len(rows), first.shape[1]), 0
    for part in chain([first], others):
        features[filled : filled + len(part)] = part
        filled += len(part)
    model.config.series_seconds = seconds
    embedding.series.fit_scaling(features)

    labels = torch.tensor([examples.labels[row] for row in rows])
    flags = torch.nn.functional.one_hot(labels, model.config.num_labels).float()
    targets = (flags - flags.mean(0))[:, None].expand(-1, copies, -1)
    families = features.view(len(rows), copies, -1).split(embedding.series.families, dim=2)
    weight, errors = blend([fit_ridge(family, targets) for family in families])
    scores = flags - errors[:, 0]
    factor = best_factor(scores, labels)
    head.weight.zero_()
    head.weight[:, -len(weight) :] = factor * weight.T
    head.bias.copy_(factor * flags.mean(0))
    return LeftOut(rows, labels, factor * scores)


def _copies(
    examples: Examples, rows: np.ndarray, augmentation: Augmentation | None, copies: int, seed: int
) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng([seed, 2])
    changes = [] if augmentation is None else [augmentation] * (copies - 1)
    if changes and changes[0].lower_rate:
        # So few copies would leave the low rates too rare by chance alone.
        changes[0] = replace(changes[0], lower_rate=1)
    for row in rows.tolist():
        yield examples[row]
        yield from (examples.example(change(examples.recordings[row], rng), row) for change in changes)
