"""Examples to a batch, with per-token dims in place of an attention mask."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from .arrays import NO_TOKEN, check_not_infinite, check_size, to_numbers
from .observations import with_value_times
from .word_masking import mask_words

_PADDED_WITH_NO_TOKEN = ("labels", "label_values", "input_ids", "decoder_input_ids")
_ID_FIELDS = ("token_channels", "token_stretches", "input_ids", "token_type_ids", "position_ids")
_INTEGER_FIELDS = ("token_dims", "hidden_dims", "output_dims", *_ID_FIELDS)
_TOKEN_FIELDS = (*_INTEGER_FIELDS, "token_starts", "token_durations", "attention_mask")


@dataclass
class DFTDataCollator:
    """Batches examples from `DFTFeatureExtractor` or a tokenizer, or ones written by hand.

    An example has flat `input_values` with `token_dims`, or `input_values` as a list of tokens, or `input_ids`.
    Its other numeric fields are batched too, and `label` becomes `labels`. Labels and ids are padded with -100, and
    all else with 0. An example with `label_values`, the targets of its output tokens, gets `labels` that mark the
    tokens with a target. Where some examples have `value_times`, the others get NaN, which means evenly spaced.
    So it is with `guide_values`, where NaN means no guide.

    Args:
        tokenizer: Needed only for masking.
        mlm_probability: Hide this share of the words, and make `labels` of them, for `DFTForMaskedLM`.

    >>> batch = DFTDataCollator()([{"input_values": [[1, 2], [3]]}, {"input_values": [[4]]}])
    >>> batch["input_values"].tolist(), batch["token_dims"].tolist()
    ([[1.0, 2.0, 3.0], [4.0, 0.0, 0.0]], [[2, 1], [1, 0]])
    """

    tokenizer: Any = None
    mlm_probability: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.mlm_probability <= 1:
            raise ValueError(f"mlm_probability must be from 0 to 1, but is {self.mlm_probability}.")
        if self.mlm_probability and getattr(self.tokenizer, "mask_token_id", None) is None:
            raise ValueError("mlm_probability needs a tokenizer that has a mask token.")

    def __call__(self, examples: Sequence[Mapping[str, Any]]) -> dict[str, torch.Tensor]:
        if isinstance(examples, Mapping) or len(examples) == 0:
            raise ValueError("DFTDataCollator takes a list of at least one example.")
        rows = [_read(example, f"sample {index}") for index, example in enumerate(examples)]
        if any("value_times" in row for row in rows):
            rows = [with_value_times(row) if "input_values" in row else row for row in rows]
        if any("guide_values" in row for row in rows):
            rows = [{"guide_values": np.full(_guide_dims(row).sum(), np.nan, np.float32)} | row for row in rows]
        for index, row in enumerate(rows):
            if different := row.keys() ^ rows[0].keys():
                raise ValueError(f"Only one of sample 0 and sample {index} has {', '.join(sorted(different))}.")
        batch = {name: _pad([row[name] for row in rows], name) for name in rows[0]}
        return mask_words(batch, self.tokenizer, self.mlm_probability) if self.mlm_probability else batch


def _read(example: Mapping[str, Any], sample: str) -> dict[str, np.ndarray]:
    fields = {"labels" if name == "label" else name: value for name, value in example.items() if value is not None}
    if ("input_values" in fields) == ("input_ids" in fields):
        raise ValueError(f"Either input_values or input_ids must be in {sample}, which has: {', '.join(fields)}.")
    row = _read_values(fields, sample) if "input_values" in fields else {}
    for name, value in fields.items():
        if name in row:
            continue
        try:
            row[name] = to_numbers(value, f"{name} of {sample}")
        except ValueError:
            # Other columns may hold text, such as a file name, which no model reads.
            if name in _TOKEN_FIELDS or name in _PADDED_WITH_NO_TOKEN or name.startswith("decoder_"):
                raise

    tokens = row["input_ids" if "input_ids" in row else "token_dims"].size
    check_size(tokens, 0, sample.capitalize())
    for name in row.keys() & _TOKEN_FIELDS:
        if row[name].shape != (tokens,):
            raise ValueError(
                f"{name} of {sample} must have one entry for each of its {tokens} tokens, "
                f"but has the shape {list(row[name].shape)}."
            )
        if name in _INTEGER_FIELDS:
            row[name] = _integers(row[name], f"{name} of {sample}")
    _check_dims(row, sample)
    if "guide_values" in row and row["guide_values"].shape != (size := _guide_dims(row).sum(),):
        raise ValueError(f"guide_values of {sample} must hold {size} values, but has {row['guide_values'].size}.")
    if (mask := row.pop("attention_mask", None)) is not None and not mask.all():
        _drop_masked(row, mask != 0)
    dims = row.get("token_dims", np.ones(tokens))
    if not ((dims > 0) & (row.get("input_ids", 0) != NO_TOKEN)).any():
        raise ValueError(f"{sample.capitalize()} is empty: it has no token.")
    if "label_values" in row:
        _mark_targets(row, row.get("output_dims", dims).astype(np.int64).clip(min=0), sample)
    return row


def _read_values(fields: Mapping[str, Any], sample: str) -> dict[str, np.ndarray]:
    values, what = fields["input_values"], f"input_values of {sample}"
    if not hasattr(values, "__len__") or len(values) == 0:
        raise ValueError(f"{sample.capitalize()} is empty: its input_values holds no list of values.")
    check_size(0, len(values), sample.capitalize())
    row = {}
    if np.ndim(values[0]) > 0:
        check_size(len(values), 0, sample.capitalize())
        tokens = [to_numbers(token, what) for token in values]
        if any(token.ndim != 1 for token in tokens):
            raise ValueError(f"{what} must be flat, or a list of flat tokens.")
        row["token_dims"] = np.array([len(token) for token in tokens])
        if "token_dims" in fields and not np.array_equal(fields["token_dims"], row["token_dims"]):
            raise ValueError(f"token_dims of {sample} differ from the lengths of the tokens in its input_values.")
        check_size(0, row["token_dims"].sum(), sample.capitalize())
        values = np.concatenate(tokens)
    elif "token_dims" not in fields:
        raise ValueError(f"{what} is flat, so it needs token_dims. Or give it as a list of tokens.")
    with np.errstate(over="ignore"):
        row["input_values"] = to_numbers(values, what).astype(np.float32, copy=False)
    check_not_infinite(row["input_values"], f"{what}, in float32,")
    if "value_times" in fields:
        row["value_times"] = _read_times(fields["value_times"], len(values), sample)
    return row


def _read_times(times: Any, count: int, sample: str) -> np.ndarray:
    if isinstance(times, list | tuple) and len(times) and np.ndim(times[0]):
        times = np.concatenate(times)
    times = to_numbers(times, f"value_times of {sample}").astype(np.float32, copy=False)
    if times.shape != (count,):
        raise ValueError(f"value_times of {sample} must hold a time for each of its {count} values, not {times.size}.")
    return times


def _integers(array: np.ndarray, what: str) -> np.ndarray:
    if array.dtype.kind == "f" and not (np.isfinite(array) & (array == array.round())).all():
        raise ValueError(f"{what} must hold whole numbers.")
    return array.astype(np.int64, copy=False)


def _check_dims(row: dict[str, np.ndarray], sample: str) -> None:
    if "token_dims" not in row:
        return
    dims = row["token_dims"] = np.where(row["token_dims"] == NO_TOKEN, 0, row["token_dims"])
    if (dims < 0).any():
        raise ValueError(f"token_dims of {sample} holds the negative dim {dims.min()}. Use 0 for no token.")
    if "input_values" in row and (total := dims.sum(dtype=np.float64)) != (size := len(row["input_values"])):
        raise ValueError(f"token_dims of {sample} add up to {total:.0f}, but its input_values holds {size} values.")


def _guide_dims(row: dict[str, np.ndarray]) -> np.ndarray:
    """A guide has a value for each input, and for each output of a slot that has no input."""
    return np.where(row["token_dims"] > 0, row["token_dims"], row.get("output_dims", 0)).clip(min=0)


def _mark_targets(row: dict[str, np.ndarray], dims: np.ndarray, sample: str) -> None:
    targets = row["label_values"] = row["label_values"].astype(np.float32, copy=False)
    if targets.shape != (dims.sum(),):
        raise ValueError(
            f"label_values of {sample} must hold a target or NaN for each of its {dims.sum()} output values, "
            f"but has the shape {list(targets.shape)}."
        )
    known = np.bincount(np.repeat(np.arange(len(dims)), dims)[~np.isnan(targets)], minlength=len(dims))
    row.setdefault("labels", np.where(known > 0, 1, NO_TOKEN))


def _drop_masked(row: dict[str, np.ndarray], keep: np.ndarray) -> None:
    if "guide_values" in row:
        raise ValueError("An example with guide_values takes no attention_mask. Use NaN for what is missing.")
    if "input_values" in row:
        for name in row.keys() & {"input_values", "value_times"}:
            row[name] = row[name][np.repeat(keep, row["token_dims"])]
    else:
        row["input_ids"] = np.where(keep, row["input_ids"], NO_TOKEN)
    if "token_dims" in row:
        row["token_dims"] = row["token_dims"] * keep


def _pad(arrays: list[np.ndarray], name: str) -> torch.Tensor:
    dtype = np.float32 if any(array.dtype.kind == "f" for array in arrays) else np.int64
    for index, array in enumerate(arrays):
        if array.ndim != arrays[0].ndim or array.shape[1:] != arrays[0].shape[1:]:
            raise ValueError(
                f"{name} of sample {index} has the shape {list(array.shape)}, "
                f"which does not fit sample 0's {list(arrays[0].shape)}."
            )
    if arrays[0].ndim == 0:
        return torch.from_numpy(np.array(arrays, dtype=dtype))
    shape = (len(arrays), max(map(len, arrays)), *arrays[0].shape[1:])
    batch = np.full(shape, NO_TOKEN if name in _PADDED_WITH_NO_TOKEN else 0, dtype=dtype)
    for target, array in zip(batch, arrays, strict=True):
        target[: len(array)] = array
    return torch.from_numpy(batch)
