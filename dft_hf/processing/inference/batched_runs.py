"""Runs a model over a stream of examples, a few at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import torch

from ..collator import DFTDataCollator
from ..recordings import Example

Key = TypeVar("Key")

# A batch closes once it has this many tokens or values, which bounds the memory.
_TOKENS = 2**12
_VALUES = 2**20


def batches(
    examples: Iterable[tuple[Key, Example]], most_values: int
) -> Iterator[tuple[list[Key], dict[str, torch.Tensor]]]:
    """Collate examples, each of which comes with a key, and yield each batch with its keys."""
    keys, held, tokens, values = [], [], 0, 0
    for key, example in examples:
        keys.append(key)
        held.append(example)
        tokens, values = max(tokens, len(example["token_dims"])), max(values, len(example["input_values"]))
        if tokens * len(held) >= _TOKENS or values * len(held) >= most_values:
            yield keys, DFTDataCollator()(held)
            keys, held, tokens, values = [], [], 0, 0
    if held:
        yield keys, DFTDataCollator()(held)


def run(
    model: Any, examples: Iterable[tuple[Key, Example]], fields: Sequence[str], head: str, most_values: int = _VALUES
) -> Iterator[tuple[Key, list[np.ndarray]]]:
    """Yield each key with its example's row of the output's `fields`. `head` names the model that has them."""
    for keys, batch in batches(examples, most_values):
        training = [module for module in model.modules() if module.training]
        model.eval()
        try:
            with torch.no_grad():
                output = model(**{name: field.to(model.device) for name, field in batch.items()}, return_dict=True)
        finally:
            for module in training:
                module.training = True
        if any(field not in output for field in fields):
            raise ValueError(f"This needs a {head}, but the model is a {type(model).__name__}.")
        columns = [output[field].cpu().double().numpy() for field in fields]
        yield from ((key, [column[index] for column in columns]) for index, key in enumerate(keys))
