"""Turns a BERT or GPT-2 checkpoint into a dimension-free model that computes the same."""

import copy
import logging
import os
from collections.abc import Sequence
from typing import Any

import torch
import transformers
from torch import Tensor
from transformers import AutoConfig, AutoTokenizer, PreTrainedConfig, PreTrainedModel

from ..model.configuration_dft import DFTConfig
from ..model.heads.causal_lm import DFTForCausalLM
from ..model.heads.masked_lm import DFTForMaskedLM
from ..model.heads.sequence_classification import DFTForSequenceClassification
from ..model.heads.token_classification import DFTForTokenClassification
from ..model.modeling_dft import DFTModel
from ..model.pretrained_model import DFTPreTrainedModel
from .architectures import ARCHITECTURES, Architecture
from .sentence_modules import copy_modules, module_folders

logger = logging.getLogger(__name__)

HEADS: dict[str, type[DFTPreTrainedModel]] = {
    "none": DFTModel,
    "sequence-classification": DFTForSequenceClassification,
    "token-classification": DFTForTokenClassification,
    "masked-lm": DFTForMaskedLM,
    "causal-lm": DFTForCausalLM,
}
_HUB_OPTIONS = ("revision", "token", "cache_dir", "subfolder", "local_files_only", "force_download")
_SHARED_FIELDS = (
    *("vocab_size", "hidden_size", "num_hidden_layers", "num_attention_heads", "max_position_embeddings"),
    *("pad_token_id", "bos_token_id", "eos_token_id", "tie_word_embeddings", "initializer_range", "use_cache"),
    *("id2label", "label2id", "problem_type"),
)


def convert(
    source: PreTrainedModel | str | os.PathLike[str],
    *,
    head: str | None = None,
    keep_layers: Sequence[int] | None = None,
    output_dir: str | os.PathLike[str] | None = None,
    **overrides: Any,
) -> DFTPreTrainedModel:
    """Return a dimension-free copy of a BERT or GPT-2 model. At full width it gives the original's outputs.

    Args:
        source: A loaded model, a folder or a Hub id.
        head: "none", "sequence-classification", "token-classification", "masked-lm" or "causal-lm". By default the
            source's own; any other starts untrained.
        keep_layers: The layers to keep, counted from 0. By default all.
        output_dir: Also save the model here, with the source's tokenizer and its modules for Sentence Transformers.
        overrides: Fields of `DFTConfig`; `dtype`; and Hub options such as `revision` and `token`.

    >>> from transformers import GPT2Config, GPT2LMHeadModel
    >>> gpt2 = GPT2LMHeadModel(GPT2Config(n_embd=8, n_head=2, n_layer=1))
    >>> type(convert(gpt2, attention_scale="lcm")).__name__
    'DFTForCausalLM'
    """
    hub = {name: overrides.pop(name) for name in _HUB_OPTIONS if name in overrides}
    dtype = overrides.pop("dtype", None)
    original, absent = (source, set()) if isinstance(source, torch.nn.Module) else _load(source, hub)
    architecture = _architecture(getattr(original, "config", None), type(original).__name__)
    if not isinstance(original, PreTrainedModel):
        raise ValueError(f"convert takes a Transformers model, not a {type(original).__name__}. Unwrap it first.")
    own_head = _own_head(architecture, type(original))
    head = _choose_head(architecture, head or own_head, type(original).__name__)
    if output_dir is not None and original.name_or_path and _same_folder(original.name_or_path, output_dir):
        raise ValueError(f"output_dir is the source's own folder, {output_dir}. Choose another.")

    layers = _choose_layers(original.config.num_hidden_layers, keep_layers, overrides.get("num_hidden_layers"))
    weights = architecture.body(original.base_model, layers)
    if any("pooler" in name for name in absent) or head not in ("none", "sequence-classification"):
        weights = {name: value for name, value in weights.items() if not name.startswith("pooler.")}
    settings = {name: copy.deepcopy(getattr(original.config, name)) for name in _SHARED_FIELDS}
    if overrides.keys() & {"num_labels", "id2label"}:
        del settings["id2label"], settings["label2id"]
    if "id2label" in overrides:
        settings["label2id"] = {name: int(index) for index, name in overrides["id2label"].items()}
    settings |= architecture.settings(original.config)
    settings |= {
        "num_hidden_layers": len(layers),
        "use_pooler": "pooler.weight" in weights and "pooling" not in overrides,
    }

    model = HEADS[head]._from_config(DFTConfig(**(settings | overrides)), dtype=dtype or original.dtype)
    if head != "none":
        weights = {f"dft.{name}": value for name, value in weights.items()}
    if head == own_head and not any(name.startswith(("cls.pred", "classifier", "score", "lm_head")) for name in absent):
        weights |= architecture.head(original)
    _copy_weights(model, weights)
    if model.can_generate() and original.can_generate():
        model.generation_config = copy.deepcopy(original.generation_config)
    model.to(original.device).train(original.training)
    # A loaded model's source is looked up only if it is needed for saving.
    origin = original.name_or_path if head == "none" and (output_dir is not None or original is not source) else ""
    modules = module_folders(origin, hub) if origin else None
    if output_dir is not None:
        _save(model, original.name_or_path, output_dir, hub)
        if modules is not None:
            copy_modules(origin, modules, output_dir, hub)
    elif modules is not None:
        logger.warning("%s pools with modules of Sentence Transformers. To keep them, pass output_dir.", origin)
    return model


def _load(source: str | os.PathLike[str], hub: dict[str, Any]) -> tuple[PreTrainedModel, set[str]]:
    """Return the stored model, and the names of the weights that its files lack."""
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"convert takes a loaded model, a folder or a Hub id, but got a {type(source).__name__}.")
    # The raw config names the architecture even when Transformers does not know it.
    stored, _ = PreTrainedConfig.get_config_dict(source, **hub)
    if not stored:
        raise OSError(f"{source} holds no config.json, so it is not a Transformers checkpoint.")
    if stored.get("model_type") not in ARCHITECTURES:
        raise _unsupported(f"{source}, of the type {stored.get('model_type')!r}")
    config = AutoConfig.from_pretrained(source, **hub)
    name = (config.architectures or [""])[0]
    model_class = getattr(transformers, name, None) if name else None
    if getattr(model_class, "config_class", None) is not type(config):
        if name:
            logger.warning("%s is not a class of Transformers, so its head is left out.", name)
        model_class = transformers.MODEL_MAPPING[type(config)]
    assert model_class is not None
    model, report = model_class.from_pretrained(source, config=config, output_loading_info=True, **hub)
    return model, set(report["missing_keys"])


def _architecture(config: Any, name: str) -> Architecture:
    if getattr(config, "model_type", None) not in ARCHITECTURES:
        raise _unsupported(name)
    if config.add_cross_attention:
        raise ValueError(f"Cannot convert this {name}: its cross-attention belongs to another model's encoder.")
    causal = config.model_type == "gpt2" or config.is_decoder
    if getattr(config, "is_causal", None) not in (None, causal):
        raise ValueError(f"Cannot convert this {name}: is_causal={config.is_causal} changes its attention.")
    return ARCHITECTURES[config.model_type]


def _unsupported(what: str) -> ValueError:
    kinds = [f"{name} ({', '.join(architecture.heads)})" for name, architecture in ARCHITECTURES.items()]
    return ValueError(f"Cannot convert {what}. The supported architectures are {' and '.join(kinds)}.")


def _own_head(architecture: Architecture, model_class: type) -> str | None:
    names = (base.__name__ for base in model_class.__mro__)
    return next((architecture.heads[name] for name in names if name in architecture.heads), None)


def _choose_head(architecture: Architecture, head: str | None, name: str) -> str:
    possible = list(dict.fromkeys(architecture.heads.values()))
    if head is None:
        raise ValueError(
            f"Cannot convert the head of {name}. The supported classes are {', '.join(architecture.heads)}. "
            'To convert the layers alone, choose the head "none".'
        )
    if head not in possible:
        raise ValueError(f"For {name}, head must be one of {', '.join(map(repr, possible))}, but is {head!r}.")
    return head


def _choose_layers(count: int, keep_layers: Sequence[int] | None, wanted: int | None) -> list[int]:
    layers = list(range(count if wanted is None else wanted) if keep_layers is None else keep_layers)
    if wanted not in (None, len(layers)):
        raise ValueError(f"keep_layers names {len(layers)} layers, but num_hidden_layers is {wanted}.")
    if not all(layer in range(count) for layer in layers):
        raise ValueError(f"The source has the layers 0 to {count - 1}, so it cannot give {layers}.")
    return layers


@torch.no_grad()
def _copy_weights(model: DFTPreTrainedModel, weights: dict[str, Tensor]) -> None:
    untrained = []
    # Of tied weights, this lists the embedding alone.
    for name, parameter in model.named_parameters():
        weight = weights.get(name)
        if weight is not None and weight.is_meta:
            raise ValueError("Some of the source's weights are offloaded. Pass its folder or Hub id instead.")
        if weight is not None and weight.shape == parameter.shape:
            parameter.copy_(weight)
        elif weight is None or name.startswith("classifier."):
            untrained.append(name)
        else:
            raise ValueError(
                f"With these settings {name} has the shape {list(parameter.shape)}, but the source's has "
                f"{list(weight.shape)}. The sizes are the source's; to narrow tokens, use set_token_widths."
            )
    if untrained:
        logger.warning("The source has no weights for %s. They start untrained.", ", ".join(untrained))


def _same_folder(first: str, second: str | os.PathLike[str]) -> bool:
    return os.path.isdir(first) and os.path.isdir(second) and os.path.samefile(first, second)


def _save(model: DFTPreTrainedModel, source: str, folder: str | os.PathLike[str], hub: dict[str, Any]) -> None:
    os.makedirs(folder, exist_ok=True)
    model.save_pretrained(folder)
    model.name_or_path = model.config.name_or_path = os.fspath(folder)
    try:
        tokenizer = AutoTokenizer.from_pretrained(source, **hub) if source else None
    except (OSError, ValueError) as error:
        logger.warning("The tokenizer of %s did not load: %s", source, error)
        return
    # A folder without a vocabulary gives a tokenizer that knows only its special tokens.
    if tokenizer is None or len(tokenizer) <= len(tokenizer.all_special_ids):
        logger.warning("The source has no tokenizer, so %s holds the model alone.", folder)
    else:
        tokenizer.save_pretrained(folder)
