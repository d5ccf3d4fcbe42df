"""Hides words for masked language modelling."""

from typing import Any

import torch
from torch import Tensor

from .arrays import NO_TOKEN

# BERT's shares of the chosen words that become the mask token and a random word. The rest stay as they are.
_MASKED, _SWAPPED = 0.8, 0.1


def mask_words(batch: dict[str, Tensor], tokenizer: Any, probability: float) -> dict[str, Tensor]:
    """Return the batch with some `input_ids` hidden, and with `labels` that hold them. It draws from torch's seed."""
    if "input_ids" not in batch:
        raise ValueError("mlm_probability masks words, but these examples have no input_ids.")
    if "labels" in batch:
        raise ValueError("Masking makes its own labels, but these examples have some. Remove their label column.")
    ids = batch["input_ids"]
    special = torch.tensor(tokenizer.all_special_ids)
    words = (ids != NO_TOKEN) & ~torch.isin(ids, special) & (batch.get("token_dims", torch.ones_like(ids)) > 0)
    if "special_tokens_mask" in batch:
        words &= batch["special_tokens_mask"] == 0
    chosen = words & (torch.rand(ids.shape) < probability)
    draw = torch.rand(ids.shape)
    swapped = torch.where(draw < _MASKED + _SWAPPED, torch.randint(len(tokenizer), ids.shape), ids)
    hidden = swapped.masked_fill(draw < _MASKED, tokenizer.mask_token_id)
    return batch | {"input_ids": torch.where(chosen, hidden, ids), "labels": ids.masked_fill(~chosen, NO_TOKEN)}
