"""Turns what users hand in into checked numpy arrays."""

from typing import Any

import numpy as np
import torch

# The model's limits on one sample. They stand here too because this folder travels without the model's.
MAX_TOKENS = 2**17
MAX_VALUES = 2**24
NO_TOKEN = -100


def to_numbers(data: Any, what: str) -> np.ndarray:
    """Return real numbers from numpy, torch, pandas or lists. None and masked entries become NaN."""
    if isinstance(data, torch.Tensor):
        data = data.detach().cpu()
        data = data.float() if data.is_floating_point() and data.dtype != torch.float64 else data
        data = data.numpy()
    elif isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(np.float64), np.nan)
    try:
        array = np.asarray(data)
        if array.dtype == object:
            array = array.astype(np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{what} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{what} must hold real numbers, but has the type {array.dtype}.")
    return array


def check_size(tokens: float, values: float, what: str) -> None:
    for count, limit, unit in ((tokens, MAX_TOKENS, "tokens"), (values, MAX_VALUES, "values")):
        if count > limit:
            raise ValueError(
                f"{what} would have {count:,.0f} {unit}, and the limit is {limit:,}. "
                "Split it into segments, or use longer windows with less overlap."
            )


def check_not_infinite(values: np.ndarray, what: str) -> None:
    if values.dtype.kind == "f" and np.count_nonzero(infinite := np.isinf(values)):
        raise ValueError(f"{what} holds an infinite value at index {infinite.argmax()}. Use NaN for a missing one.")
