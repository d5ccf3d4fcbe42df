"""Where each family of models keeps its settings and weights, under the names that the dimension-free model uses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from transformers.pytorch_utils import Conv1D

Weights = dict[str, Tensor]


@dataclass(frozen=True)
class Architecture:
    """How to read one family of checkpoints.

    Attributes:
        heads: The head of each supported class.
        settings: From its config to the fields that it names differently, or implies.
        body: From a base model and the layers to keep, to the weights of `DFTModel`.
        head: From a model to the weights of its head. A classifier's hidden layer becomes the pooler.
    """

    heads: dict[str, str]
    settings: Callable[[Any], dict[str, Any]]
    body: Callable[[Any, Sequence[int]], Weights]
    head: Callable[[Any], Weights]


def _read(modules: dict[str, Any]) -> Weights:
    weights = {}
    for name, module in modules.items():
        if module is None:
            continue
        if type(module) not in (nn.Linear, nn.Embedding, nn.LayerNorm, Conv1D):
            raise ValueError(
                f"Cannot convert a model that holds a {type(module).__module__}.{type(module).__name__}. "
                "Merge its adapters, or load it without quantisation."
            )
        weights[f"{name}.weight"] = module.weight.T if isinstance(module, Conv1D) else module.weight
        if not isinstance(module, nn.Embedding):
            zeros = module.weight.new_zeros(len(weights[f"{name}.weight"]))
            weights[f"{name}.bias"] = zeros if module.bias is None else module.bias
    return weights


def _bert_settings(config: Any) -> dict[str, Any]:
    if (positions := getattr(config, "position_embedding_type", "absolute")) != "absolute":
        raise ValueError(f"Only BERT with absolute positions converts, and this one has {positions!r}.")
    same = "intermediate_size hidden_act hidden_dropout_prob attention_probs_dropout_prob layer_norm_eps is_decoder"
    dropout = config.hidden_dropout_prob if config.classifier_dropout is None else config.classifier_dropout
    return {name: getattr(config, name) for name in same.split()} | {
        "type_vocab_size": config.type_vocab_size,
        "classifier_dropout": dropout,
        "embedding_norm": True,
        "norm_position": "after",
    }


def _bert_body(bert: Any, layers: Sequence[int]) -> Weights:
    modules = {
        "embeddings.word": bert.embeddings.word_embeddings,
        "embeddings.position": bert.embeddings.position_embeddings,
        "embeddings.token_type": bert.embeddings.token_type_embeddings,
        "embeddings.norm": bert.embeddings.LayerNorm,
        "pooler": getattr(bert.pooler, "dense", None),
    }
    for index, layer in enumerate(bert.encoder.layer[old] for old in layers):
        parts = {
            "attention.query": layer.attention.self.query,
            "attention.key": layer.attention.self.key,
            "attention.value": layer.attention.self.value,
            "attention.output": layer.attention.output.dense,
            "attention_residual.norm": layer.attention.output.LayerNorm,
            "feed_forward.up": layer.intermediate.dense,
            "feed_forward.down": layer.output.dense,
            "feed_forward_residual.norm": layer.output.LayerNorm,
        }
        modules |= {f"layers.{index}.{name}": module for name, module in parts.items()}
    return _read(modules)


def _bert_head(model: Any) -> Weights:
    if not hasattr(model, "cls"):
        return _read({"classifier": getattr(model, "classifier", None)})
    head = model.cls.predictions
    return _read(
        {"transform": head.transform.dense, "transform_norm": head.transform.LayerNorm, "lm_head": head.decoder}
    )


def _roberta_settings(config: Any) -> dict[str, Any]:
    return _bert_settings(config) | {"position_offset": config.pad_token_id + 1}


def _roberta_head(model: Any) -> Weights:
    if (head := getattr(model, "lm_head", None)) is not None:
        if model.config.hidden_act != "gelu":
            raise ValueError(
                f"RoBERTa's masked-word head uses GELU, and converts only if the layers do too, not with "
                f'{model.config.hidden_act!r}. To convert the layers alone, choose the head "none".'
            )
        return _read({"transform": head.dense, "transform_norm": head.layer_norm, "lm_head": head.decoder})
    head = getattr(model, "classifier", None)
    if head is not None and hasattr(head, "out_proj"):
        return _read({"dft.pooler": head.dense, "classifier": head.out_proj})
    return _read({"classifier": head})


def _distilbert_settings(config: Any) -> dict[str, Any]:
    return {
        "intermediate_size": config.hidden_dim,
        "hidden_act": config.activation,
        "hidden_dropout_prob": config.dropout,
        "attention_probs_dropout_prob": config.attention_dropout,
        "classifier_dropout": config.seq_classif_dropout,
        "layer_norm_eps": 1e-12,
        "type_vocab_size": 2,
        "embedding_norm": True,
        "norm_position": "after",
        "pooler_act": "relu",
    }


def _distilbert_body(distilbert: Any, layers: Sequence[int]) -> Weights:
    embeddings = distilbert.embeddings
    modules = {
        "embeddings.word": embeddings.word_embeddings,
        "embeddings.position": embeddings.position_embeddings,
        "embeddings.norm": embeddings.LayerNorm,
    }
    for index, layer in enumerate(distilbert.transformer.layer[old] for old in layers):
        parts = {
            "attention.query": layer.attention.q_lin,
            "attention.key": layer.attention.k_lin,
            "attention.value": layer.attention.v_lin,
            "attention.output": layer.attention.out_lin,
            "attention_residual.norm": layer.sa_layer_norm,
            "feed_forward.up": layer.ffn.lin1,
            "feed_forward.down": layer.ffn.lin2,
            "feed_forward_residual.norm": layer.output_layer_norm,
        }
        modules |= {f"layers.{index}.{name}": module for name, module in parts.items()}
    weights = _read(modules)
    # BERT's tokenizer marks the second text of a pair, and DistilBERT ignores the marks. So do embeddings of zero.
    weights["embeddings.token_type.weight"] = torch.zeros(2, distilbert.config.dim)
    return weights


def _distilbert_head(model: Any) -> Weights:
    names = {
        "transform": "vocab_transform",
        "transform_norm": "vocab_layer_norm",
        "lm_head": "vocab_projector",
        "dft.pooler": "pre_classifier",
        "classifier": "classifier",
    }
    return _read({ours: getattr(model, theirs, None) for ours, theirs in names.items()})


def _gpt2_settings(config: Any) -> dict[str, Any]:
    return {
        "intermediate_size": config.n_inner or 4 * config.n_embd,
        "hidden_act": config.activation_function,
        "hidden_dropout_prob": config.resid_pdrop,
        "attention_probs_dropout_prob": config.attn_pdrop,
        "classifier_dropout": getattr(config, "classifier_dropout", None) or 0.0,
        "layer_norm_eps": config.layer_norm_epsilon,
        "token_types_are_words": True,
        "is_decoder": True,
        "pooling": "last",
    }


def _gpt2_body(gpt2: Any, layers: Sequence[int]) -> Weights:
    config = gpt2.config
    weights = _read({"embeddings.word": gpt2.wte, "embeddings.position": gpt2.wpe, "norm": gpt2.ln_f})
    for index, old in enumerate(layers):
        block = gpt2.h[old]
        parts = _read(
            {
                "attention_residual.norm": block.ln_1,
                "joined": block.attn.c_attn,
                "attention.output": block.attn.c_proj,
                "feed_forward_residual.norm": block.ln_2,
                "feed_forward.up": block.mlp.c_fc,
                "feed_forward.down": block.mlp.c_proj,
            }
        )
        # GPT-2's variants of the attention scale are constants, which the queries can carry.
        scale = 1.0 if config.scale_attn_weights else (config.n_embd // config.n_head) ** 0.5
        scale /= old + 1 if config.scale_attn_by_inverse_layer_idx else 1
        for kind in ("weight", "bias"):
            query, key, value = parts.pop(f"joined.{kind}").chunk(3)
            for name, tensor in (("query", query * scale), ("key", key), ("value", value)):
                parts[f"attention.{name}.{kind}"] = tensor
        weights |= {f"layers.{index}.{name}": tensor for name, tensor in parts.items()}
    return weights


def _gpt2_head(model: Any) -> Weights:
    classifier = getattr(model, "score", getattr(model, "classifier", None))
    return _read({"classifier": classifier, "lm_head": getattr(model, "lm_head", None)})


def _encoder_heads(prefix: str) -> dict[str, str]:
    return {
        f"{prefix}Model": "none",
        f"{prefix}ForSequenceClassification": "sequence-classification",
        f"{prefix}ForTokenClassification": "token-classification",
        f"{prefix}ForMaskedLM": "masked-lm",
    }


ARCHITECTURES = {
    "bert": Architecture(
        _encoder_heads("Bert") | {"BertForPreTraining": "masked-lm"}, _bert_settings, _bert_body, _bert_head
    ),
    "roberta": Architecture(_encoder_heads("Roberta"), _roberta_settings, _bert_body, _roberta_head),
    "xlm-roberta": Architecture(_encoder_heads("XLMRoberta"), _roberta_settings, _bert_body, _roberta_head),
    "distilbert": Architecture(_encoder_heads("DistilBert"), _distilbert_settings, _distilbert_body, _distilbert_head),
    "gpt2": Architecture(
        {
            "GPT2Model": "none",
            "GPT2ForSequenceClassification": "sequence-classification",
            "GPT2ForTokenClassification": "token-classification",
            "GPT2LMHeadModel": "causal-lm",
        },
        _gpt2_settings,
        _gpt2_body,
        _gpt2_head,
    ),
}
