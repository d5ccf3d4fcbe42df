"""Reads and checks a batch's per-token fields on the host, before any heavy work."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import torch
from torch import Tensor

MAX_TOKENS = 2**17
MAX_VALUES = 2**24
MAX_WIDTH = 2**14
# Trainer pads with this when it joins batches.
NO_TOKEN = -100
NOT_TRACEABLE = (
    "A dimension-free model plans each batch on the host, so a graph of it would hold for one batch's masks, dims and "
    "times alone. Trace, export or compile dft_hf.freeze(model, batch) instead."
)
_HOST = torch.device("cpu")


def refuse_tracing() -> None:
    if torch.jit.is_tracing() or torch.compiler.is_exporting():
        raise RuntimeError(NOT_TRACEABLE)


def host_by_default(forward: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a `forward` that plans with tensors, so that those stay on the host under another default device."""

    @wraps(forward)
    def on_host(*args: Any, **kwargs: Any) -> Any:
        if torch.compiler.is_dynamo_compiling() or torch.get_default_device() == _HOST:
            return forward(*args, **kwargs)
        with _HOST:
            return forward(*args, **kwargs)

    return on_host


def to_host(*fields: Any) -> list[Any]:
    """Move tensors of any types to the host. A read waits for the device, so all of them share one. None stays None."""
    refuse_tracing()
    moved = list(fields)
    away = [index for index, field in enumerate(fields) if isinstance(field, Tensor) and field.device != _HOST]
    if away:
        flat = [fields[index].detach().flatten().clone(memory_format=torch.contiguous_format) for index in away]
        parts = [values.view(torch.uint8).to(flat[0].device) for values in flat]
        for index, part in zip(away, torch.cat(parts).cpu().split([len(part) for part in parts]), strict=True):
            moved[index] = part.clone().view(fields[index].dtype).view(fields[index].shape)
    return moved


def first_sample(bad: np.ndarray) -> int | None:
    """Return the first sample in which anything is `bad`."""
    return int(np.argwhere(bad)[0, 0]) if bad.any() else None


def check_slots(shape: tuple[int, ...], name: str) -> None:
    refuse_tracing()
    if len(shape) != 2 or shape[0] == 0:
        raise ValueError(
            f"{name} must have the shape [batch, tokens], but has {list(shape)}. Build batches with DFTDataCollator."
        )
    if shape[1] > MAX_TOKENS:
        raise ValueError(f"{name} has {shape[1]:,} tokens a sample, and the limit is {MAX_TOKENS:,}. Split the input.")


def check_shape(field: Tensor, shape: tuple[int, ...], name: str) -> None:
    if field.shape != shape:
        raise ValueError(f"{name} must have the shape {list(shape)}, one entry a token, but has {list(field.shape)}.")


def read_integers(field: Tensor, shape: tuple[int, ...], name: str) -> np.ndarray:
    check_shape(field, shape, name)
    if field.is_floating_point():
        raise ValueError(f"{name} must hold integers, but has the type {field.dtype}.")
    return field.to("cpu", torch.int64).numpy()


def read_dims(field: Tensor, shape: tuple[int, ...], name: str, limit: int) -> np.ndarray:
    """Return dims or widths, with 0 wherever there is no token."""
    dims = read_integers(field, shape, name)
    dims = np.where(dims == NO_TOKEN, 0, dims)
    if (sample := first_sample(dims < 0)) is not None:
        raise ValueError(f"{name} of sample {sample} holds the negative dim {dims[sample].min()}. Use 0 for no token.")
    check_limit(dims, name, limit)
    return dims


def check_limit(dims: np.ndarray, name: str, limit: int) -> None:
    if (sample := first_sample(dims > limit)) is not None:
        raise ValueError(f"{name} of sample {sample} holds {dims[sample].max():,}, and the limit is {limit:,}.")


def read_mask(attention_mask: Tensor | None, shape: tuple[int, ...], past: int) -> np.ndarray:
    """Return which slots the mask keeps. It may also cover `past` cached slots, as `generate` has it."""
    if attention_mask is None:
        return np.ones(shape, dtype=bool)
    if attention_mask.shape == (shape[0], past + shape[1]):
        attention_mask = attention_mask[:, past:]
    check_shape(attention_mask, shape, "attention_mask")
    return ((attention_mask != 0) & (attention_mask != NO_TOKEN)).cpu().numpy()


def check_range(ids: np.ndarray, present: np.ndarray, name: str, field: str, count: int) -> None:
    """Check that every token's id lies below the config's `field`."""
    bad = ((ids < 0) | (ids >= count)) & present
    if (sample := first_sample(bad)) is not None:
        raise ValueError(
            f"{name} of sample {sample} holds {ids[sample][bad[sample]][0]}, "
            f"but {field} is {count}, which allows 0 to {count - 1}."
        )


def check_not_empty(present: np.ndarray, name: str = "Sample") -> None:
    if (sample := first_sample(present.sum(1) == 0)) is not None:
        raise ValueError(f"{name} {sample} is empty: each of its tokens has dim 0, is masked, or is all NaN.")
