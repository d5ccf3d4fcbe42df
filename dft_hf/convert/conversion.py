"""Turns a pretrained text model into a dimension-free model that computes the same."""

import copy
import dataclasses
import logging
import os
from collections.abc import Sequence
from typing import Any

import torch
import transformers
from torch import Tensor
from transformers import AutoConfig, PreTrainedConfig, PreTrainedModel

from ..model.configuration_dft import DFTConfig
from ..model.heads.causal_lm import DFTForCausalLM
from ..model.heads.masked_lm import DFTForMaskedLM
from ..model.heads.sequence_classification import DFTForSequenceClassification
from ..model.heads.token_classification import DFTForTokenClassification
from ..model.modeling_dft import DFTModel
from ..model.pretrained_model import LOADING, DFTPreTrainedModel
from .architectures import ARCHITECTURES, Architecture, Weights
from .keywords import Keywords, sort_keywords
from .saving import save
from .sentence_modules import copy_modules, module_folders

logger = logging.getLogger(__name__)

HEADS: dict[str, type[DFTPreTrainedModel]] = {
    "none": DFTModel,
    "sequence-classification": DFTForSequenceClassification,
    "token-classification": DFTForTokenClassification,
    "masked-lm": DFTForMaskedLM,
    "causal-lm": DFTForCausalLM,
}
_SHARED_FIELDS = (
    *("vocab_size", "hidden_size", "num_hidden_layers", "num_attention_heads", "max_position_embeddings"),
    *("pad_token_id", "bos_token_id", "eos_token_id", "tie_word_embeddings", "initializer_range", "use_cache"),
    *("id2label", "label2id", "problem_type"),
)
# These extra keys of a config describe the source's own code and files, and would be wrong for ours.
_SOURCE_ONLY = (
    *("model_type", "auto_map", "custom_pipelines", "quantization_config", "transformers_weights", "is_causal"),
    *("gradient_checkpointing", "position_embedding_type"),
)


def convert(
    source: PreTrainedModel | str | os.PathLike[str],
    *,
    head: str | None = None,
    keep_layers: Sequence[int] | None = None,
    output_dir: str | os.PathLike[str] | None = None,
    **overrides: Any,
) -> DFTPreTrainedModel:
    """Return a dimension-free copy of a BERT, RoBERTa, XLM-R, DistilBERT or GPT-2 model.

    At full width it gives the original's outputs.

    Args:
        source: A loaded model, a folder or a Hub id.
        head: "none", "sequence-classification", "token-classification", "masked-lm" or "causal-lm". By default the
            source's own. Another takes what the stock class for it would find in the files, such as BERT's pooler,
            and the rest of it starts untrained.
        keep_layers: The layers to keep, counted from 0. By default all.
        output_dir: Also save the model here, with the source's tokenizer and its modules for Sentence Transformers.
        overrides: Fields of `DFTConfig`, and keywords of `from_pretrained` such as `dtype`, `device_map`, `revision`
            and `token`.

    >>> from transformers import GPT2Config, GPT2LMHeadModel
    >>> gpt2 = GPT2LMHeadModel(GPT2Config(n_embd=8, n_head=2, n_layer=1))
    >>> type(convert(gpt2, attention_scale="lcm")).__name__
    'DFTForCausalLM'
    """
    keywords = sort_keywords(overrides)
    hub, overrides = keywords.hub, keywords.settings
    # A new head's weights follow the global seed, but converting does not move it.
    with LOADING, torch.random.fork_rng(devices=[]):
        if isinstance(source, torch.nn.Module):
            original, own_class = source, type(source)
        else:
            original, own_class = _load(source, head, keywords)
        architecture = _architecture(getattr(original, "config", None), own_class.__name__)
        if not isinstance(original, PreTrainedModel):
            raise ValueError(f"convert takes a Transformers model, not a {type(original).__name__}. Unwrap it first.")
        own_head = _own_head(architecture, own_class)
        head = _choose_head(architecture, head or own_head, own_class.__name__)
        if output_dir is not None and original.name_or_path and _same_folder(original.name_or_path, output_dir):
            raise ValueError(f"output_dir is the source's own folder, {output_dir}. Choose another.")

        layers = _choose_layers(original.config.num_hidden_layers, keep_layers, overrides.get("num_hidden_layers"))
        weights = _weights(architecture, original, layers, head, own_head)
        settings = architecture.settings(original.config)
        # An encoder classifies from its first token, through a pooler that is new if the source has none.
        pooled = "pooler.weight" in weights or (head == "sequence-classification" and "pooling" not in settings)
        settings |= {"num_hidden_layers": len(layers), "use_pooler": pooled and "pooling" not in overrides}
        config = _config(original.config, settings, overrides)
        model = HEADS[head]._from_config(config, dtype=keywords.dtype or original.dtype)
        _copy_weights(model, weights)

    if model.can_generate() and original.can_generate():
        model.generation_config = copy.deepcopy(original.generation_config)
    # A loaded model's source is looked up only if it is needed for saving.
    looked_up = head in ("none", own_head) and (output_dir is not None or original is not source)
    origin = original.name_or_path if looked_up else ""
    modules = module_folders(origin, hub) if origin else None
    if output_dir is not None:
        save(model, original.name_or_path, output_dir, hub)
        if modules is not None:
            copy_modules(origin, modules, output_dir, hub)
    elif modules is not None:
        logger.warning("%s pools with modules of Sentence Transformers. To keep them, pass output_dir.", origin)
    return (_place(model, keywords) if keywords.placement else model.to(original.device)).train(original.training)


def _load(source: str | os.PathLike[str], head: str | None, keywords: Keywords) -> tuple[PreTrainedModel, type]:
    """Return the stored model in the stock class for `head`, and the class that it was saved from.

    A weight that the files lack is NaN in the model.
    """
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"convert takes a loaded model, a folder or a Hub id, but got a {type(source).__name__}.")
    # The raw config names the architecture even when Transformers does not know it.
    stored, _ = PreTrainedConfig.get_config_dict(source, **keywords.hub)
    if not stored:
        raise OSError(f"{source} holds no config.json, so it is not a Transformers checkpoint.")
    if stored.get("model_type") not in ARCHITECTURES:
        raise _unsupported(f"{source}, of the type {stored.get('model_type')!r}")
    config = AutoConfig.from_pretrained(source, trust_remote_code=False, **keywords.hub)
    name = (config.architectures or [""])[0]
    own_class: Any = getattr(transformers, name, None) if name else None
    if getattr(own_class, "config_class", None) is not type(config):
        if name:
            logger.warning("%s is not a class of Transformers, so its head is left out.", name)
        own_class = transformers.MODEL_MAPPING[type(config)]
    architecture = _architecture(config, own_class.__name__)
    head = _choose_head(architecture, head or _own_head(architecture, own_class), own_class.__name__)
    model_class = getattr(transformers, next(name for name, kind in architecture.heads.items() if kind == head))
    options = keywords.hub | keywords.files | {"output_loading_info": True, "ignore_mismatched_sizes": True}
    model, report = model_class.from_pretrained(source, config=config, **options)
    absent = {*report["missing_keys"], *(entry[0] for entry in report["mismatched_keys"])}
    body = {id(parameter) for name, parameter in model.base_model.named_parameters() if "pooler" not in name}
    for name, parameter in model.named_parameters():
        if name in absent and id(parameter) in body:
            raise ValueError(f"{source} does not fit its config: {name} is missing, or has another shape.")
        if name in absent:
            parameter.detach().fill_(torch.nan)
    return model, own_class


def _weights(
    architecture: Architecture, original: PreTrainedModel, layers: Sequence[int], head: str, own_head: str | None
) -> Weights:
    """Return the weights that the source has for `head`, under our names."""
    weights = architecture.body(original.base_model, layers)
    if head != "none":
        weights = {f"dft.{name}": value for name, value in weights.items()}
        if head == _own_head(architecture, type(original)):
            weights |= architecture.head(original)
    # Classifiers of tokens and of sequences name their last layer alike, and neither's is of use to the other.
    foreign = own_head not in (head, "none")
    weights = {name: value for name, value in weights.items() if not (foreign and name.startswith("classifier."))}
    absent = {name.rpartition(".")[0] for name, value in weights.items() if _is_absent(value)}
    return {name: value for name, value in weights.items() if name.rpartition(".")[0] not in absent}


def _is_absent(weight: Tensor) -> bool:
    return not weight.is_meta and bool(weight[0].isnan().all())


def _config(source: PreTrainedConfig, settings: dict[str, Any], overrides: dict[str, Any]) -> DFTConfig:
    shared = {name: copy.deepcopy(getattr(source, name)) for name in _SHARED_FIELDS if hasattr(source, name)}
    if overrides.keys() & {"num_labels", "id2label"}:
        del shared["id2label"], shared["label2id"]
    if "id2label" in overrides:
        shared["label2id"] = {name: int(index) for index, name in overrides["id2label"].items()}
    config = DFTConfig(**(shared | settings | overrides))
    # Other libraries keep their settings in a config too, as a cross-encoder does the name of its activation.
    read = {field.name for field in dataclasses.fields(source)} | {*_SOURCE_ONLY, *settings, *shared, *overrides}
    for name, value in source.to_dict().items():
        if name in read or name.startswith("_"):
            continue
        if not hasattr(config, name):
            setattr(config, name, value)
        elif getattr(config, name) != value:
            logger.warning("The source's %s=%r is left out, since that name means something else here.", name, value)
    return config


def _place(model: DFTPreTrainedModel, keywords: Keywords) -> DFTPreTrainedModel:
    """Have `from_pretrained` spread the model over devices, as it does any other."""
    options = {"config": model.config, "state_dict": model.state_dict(), "dtype": model.dtype, **keywords.placement}
    if model.can_generate():
        options["generation_config"] = model.generation_config
    placed = type(model).from_pretrained(None, **options)
    placed.name_or_path = placed.config.name_or_path = model.name_or_path
    return placed


def _architecture(config: Any, name: str) -> Architecture:
    if getattr(config, "model_type", None) not in ARCHITECTURES:
        raise _unsupported(name)
    if getattr(config, "add_cross_attention", False):
        raise ValueError(f"Cannot convert this {name}: its cross-attention belongs to another model's encoder.")
    causal = config.model_type == "gpt2" or getattr(config, "is_decoder", False)
    if getattr(config, "is_causal", None) not in (None, causal):
        raise ValueError(f"Cannot convert this {name}: is_causal={config.is_causal} changes its attention.")
    return ARCHITECTURES[config.model_type]


def _unsupported(what: str) -> ValueError:
    return ValueError(f"Cannot convert {what}. The supported architectures are {', '.join(ARCHITECTURES)}.")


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
