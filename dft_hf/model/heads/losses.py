"""Losses that stay the same under gradient accumulation and across processes."""

import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from ..engine.inputs import NO_TOKEN


def average(total: Tensor, count: Tensor | int, num_items_in_batch: Tensor | int | None) -> Tensor:
    """Divide by Trainer's count of labels in the whole accumulated batch, or else by this batch's."""
    count = count if num_items_in_batch is None else num_items_in_batch
    return total / torch.as_tensor(count, device=total.device).clamp(min=1)


def cross_entropy(logits: Tensor, labels: Tensor, num_items_in_batch: Tensor | int | None) -> Tensor:
    """The loss of [..., classes] logits against [...] class ids, where -100 is no label."""
    classes = logits.shape[-1]
    if labels.shape != logits.shape[:-1] or labels.is_floating_point():
        raise ValueError(
            f"labels must be integers of the shape {list(logits.shape[:-1])}, "
            f"but are {labels.dtype} of the shape {list(labels.shape)}."
        )
    labels = labels.to(logits.device, torch.int64)
    known = labels != NO_TOKEN
    bad = known & ((labels < 0) | (labels >= classes))
    if bad.any():
        raise ValueError(
            f"labels of sample {int(bad.nonzero()[0, 0])} holds {int(labels[bad][0])}, "
            f"but the model's classes are 0 to {classes - 1}."
        )
    total = nn.functional.cross_entropy(_widen(logits).reshape(-1, classes), labels.reshape(-1), reduction="sum")
    return average(total, known.sum(), num_items_in_batch)


def sequence_loss(config: DFTConfig, logits: Tensor, labels: Tensor, num_items_in_batch: Tensor | int | None) -> Tensor:
    """The loss for `config.problem_type`, which the first labels settle if it is not set. -100 is no label."""
    one_each = labels.numel() == len(logits)
    if config.problem_type is None:
        if config.num_labels == 1:
            config.problem_type = "regression"
        else:
            config.problem_type = "single_label_classification" if one_each else "multi_label_classification"
    if config.problem_type == "single_label_classification":
        return cross_entropy(logits, labels.reshape(-1) if one_each else labels, num_items_in_batch)

    if labels.numel() != logits.numel() or len(labels) != len(logits):
        raise ValueError(
            f"For {config.problem_type}, labels must have the shape {list(logits.shape)}, "
            f"but have {list(labels.shape)}."
        )
    logits = _widen(logits)
    targets = labels.reshape(logits.shape).to(logits)
    if not targets.isfinite().all():
        sample = int((~targets.isfinite()).nonzero()[0, 0])
        raise ValueError(f"labels of sample {sample} is not finite. Use -100 for a missing label.")
    known = targets != NO_TOKEN
    regression = config.problem_type == "regression"
    loss = nn.functional.mse_loss if regression else nn.functional.binary_cross_entropy_with_logits
    return average((loss(logits, targets, reduction="none") * known).sum(), known.sum(), num_items_in_batch)


def _widen(logits: Tensor) -> Tensor:
    return logits.to(torch.promote_types(logits.dtype, torch.float32))
