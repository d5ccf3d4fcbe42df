"""Augmentation, metrics and defaults: what the recipes and the commands share."""

from .augmentation import Augmentation
from .classifier import predict_logits, train_classifier
from .defaults import pick_config, pick_extractor
from .examples import fit_embedding
from .metrics import ClassificationScores, compute_metrics

__all__ = [
    "Augmentation",
    "ClassificationScores",
    "compute_metrics",
    "fit_embedding",
    "pick_config",
    "pick_extractor",
    "predict_logits",
    "train_classifier",
]
