"""Tells a new head on a pretrained body from a checkpoint that is damaged or does not fit its config."""

from collections.abc import Iterable, Mapping
from typing import Any

from transformers import PreTrainedModel

# The parts of `DFTModel` that every head relies on. Its pooler belongs with the heads.
_BODY = ("embeddings", "layers", "norm")


def check_shapes(model: PreTrainedModel, report: Mapping[str, Any], source: object) -> None:
    """Raise if a stored weight has another shape than the config gives it, unless it belongs to another head."""
    known = bool(model.config.architectures)
    if mismatched := sorted(entry for entry in report["mismatched_keys"] if not known or _matters(model, entry[0])):
        name, stored, wanted = mismatched[0]
        others = f", and {len(mismatched) - 1} more weights differ" if len(mismatched) > 1 else ""
        raise ValueError(
            f"{source} does not fit its config: {name} has the shape {list(stored)}, but the config needs "
            f"{list(wanted)}{others}. To start such weights afresh, pass ignore_mismatched_sizes=True."
        )


def check_names(model: PreTrainedModel, report: Mapping[str, Any], source: object) -> None:
    """Raise if weights are missing or left over, unless they belong to a new head or to the one that it replaces."""
    if missing := sorted(name for name in report["missing_keys"] if _matters(model, name)):
        raise ValueError(
            f"{source} lacks weights that its config needs: {_some(missing)}. It is incomplete, or belongs to another "
            "model; for BERT or GPT-2 use dft_hf.convert. To start these weights afresh, pass strict=False."
        )
    if unused := sorted(name for name in report["unexpected_keys"] if _matters(model, name)):
        raise ValueError(
            f"{source} holds weights that its config has no place for: {_some(unused)}. "
            "To leave them out, pass strict=False."
        )


def _matters(model: PreTrainedModel, name: str) -> bool:
    same_head = type(model).__name__ in (model.config.architectures or ())
    return same_head or name.removeprefix(f"{model.base_model_prefix}.").partition(".")[0] in _BODY


def _some(names: Iterable[str]) -> str:
    first, *rest = names
    return f"{first} and {len(rest)} more" if rest else first
