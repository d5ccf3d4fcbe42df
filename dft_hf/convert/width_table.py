"""Chooses a width for each token id, from a corpus and a compute budget."""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from ..model.configuration_dft import DFTConfig


def build_width_table(
    corpus: Iterable[Sequence[int]],
    config: DFTConfig,
    budget: float,
    *,
    narrow_width: int | None = None,
    keep: Iterable[int] = (),
) -> Tensor:
    """Narrow the commonest token ids, as few as it takes to meet the budget. Pass the result to `set_token_widths`.

    Args:
        corpus: The `input_ids` of each text, without padding.
        config: The config of the model that will use the table.
        budget: The share of the full-width model's matrix work to spend on this corpus. A token of width w costs
            (w / hidden_size)².
        narrow_width: The width of the narrowed ids; a quarter of `hidden_size` by default.
        keep: Ids that stay at full width, such as the one that a classifier reads.

    Returns:
        [vocab_size], each id's width. Ids that the corpus lacks have the full width.

    >>> build_width_table([[0, 1, 0], [0, 2]], DFTConfig(vocab_size=4, hidden_size=64), budget=0.5).tolist()
    [16, 64, 64, 64]
    """
    size, heads = config.hidden_size, config.num_attention_heads
    if config.vocab_size is None:
        raise ValueError("A table of widths is for text, and this config has no vocab_size.")
    if not 0 < budget <= 1:
        raise ValueError(f"budget is a share of the full-width work, above 0 and at most 1, but is {budget}.")
    narrow = min(size, heads * max(size // heads // 4, -(-3 // heads))) if narrow_width is None else narrow_width
    if not 3 <= narrow <= size:
        raise ValueError(f"narrow_width must be from 3 to hidden_size ({size}), but is {narrow}.")

    counts = np.zeros(config.vocab_size, dtype=np.int64)
    for index, text in enumerate(corpus):
        np.add.at(counts, _read_ids(text, config.vocab_size, f"Text {index} of the corpus"), 1)
    if (total := counts.sum()) == 0:
        raise ValueError("The corpus holds no token.")
    counts[_read_ids(list(keep), config.vocab_size, "keep")] = 0

    commonest = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    costs = 1 - np.cumsum([0, *counts[commonest]]) / total * (1 - (narrow / size) ** 2)
    if costs[-1] > budget:
        raise ValueError(
            f"A budget of {budget} is out of reach: at narrow_width={narrow} the least is {costs[-1]:.4f}. "
            "Raise the budget, or lower narrow_width."
        )
    table = np.full(config.vocab_size, size)
    table[commonest[: np.argmax(costs <= budget)]] = narrow
    return torch.from_numpy(table)


def _read_ids(text: Sequence[int], vocab_size: int, what: str) -> np.ndarray:
    ids = np.asarray(text.cpu() if isinstance(text, Tensor) else text)
    if ids.ndim != 1 or (ids.size and ids.dtype.kind not in "iu"):
        raise ValueError(f'{what} must be a list of token ids, as in tokenizer(texts)["input_ids"].')
    if (bad := (ids < 0) | (ids >= vocab_size)).any():
        raise ValueError(f"{what} holds the id {ids[bad][0]}, but vocab_size is {vocab_size}.")
    return ids.astype(np.int64)
