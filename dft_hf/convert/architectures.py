"""Where BERT and GPT-2 keep each setting and weight, under the names that the dimension-free model gives them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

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
        head: From a model to the weights of its head.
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
        "pooler": bert.pooler and bert.pooler.dense,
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


ARCHITECTURES = {
    "bert": Architecture(
        {
            "BertModel": "none",
            "BertForSequenceClassification": "sequence-classification",
            "BertForTokenClassification": "token-classification",
            "BertForMaskedLM": "masked-lm",
            "BertForPreTraining": "masked-lm",
        },
        _bert_settings,
        _bert_body,
        _bert_head,
    ),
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
