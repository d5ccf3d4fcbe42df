"""Losses over labels for each token, in which empty slots take no part."""

from torch import Tensor, nn

from ..engine.inputs import NO_TOKEN, check_shape
from .losses import cross_entropy


def token_loss(logits: Tensor, labels: Tensor, present: Tensor, num_items_in_batch: Tensor | int | None) -> Tensor:
    """The loss of each token's logits against its own label."""
    return cross_entropy(logits, _only_where(present, labels), num_items_in_batch)


def next_token_loss(logits: Tensor, labels: Tensor, present: Tensor, num_items_in_batch: Tensor | int | None) -> Tensor:
    """The loss of each slot's logits against the next slot's label. Nothing predicts a sample's first token."""
    targets = _only_where(present & (present.cumsum(1) > 1), labels)
    return cross_entropy(logits, nn.functional.pad(targets[:, 1:], (0, 1), value=NO_TOKEN), num_items_in_batch)


def _only_where(keep: Tensor, labels: Tensor) -> Tensor:
    check_shape(labels, keep.shape, "labels")
    if labels.is_floating_point():
        raise ValueError(f"labels must hold integers, but has the type {labels.dtype}.")
    return labels.long().masked_fill(~keep.to(labels.device), NO_TOKEN)
