"""The model's settings, and the rules that they must meet."""

import copy
import dataclasses
import difflib
import math
import os
import sys
from typing import Any

from transformers import PreTrainedConfig
from transformers.activations import ACT2CLS

from .code_saving import CarriesCode, save_model_code
from .format_versions import FORMAT_VERSION, needed_format

MODEL_NAMES = {
    "AutoModel": "DFTModel",
    "AutoModelForSequenceClassification": "DFTForSequenceClassification",
    "AutoModelForTokenClassification": "DFTForTokenClassification",
    "AutoModelForMaskedLM": "DFTForMaskedLM",
    "AutoModelForCausalLM": "DFTForCausalLM",
    "AutoModelForSeq2SeqLM": "DFTForConditionalGeneration",
    "AutoModelForPreTraining": "DFTForReconstruction",
    "AutoModelForTimeSeriesPrediction": "DFTForPrediction",
}
_AUTO_MAP = {"AutoConfig": "configuration_dft.DFTConfig"} | {
    auto_class: f"modeling_dft.{name}" for auto_class, name in MODEL_NAMES.items()
}
# Release 0.1.0 kept the models in a file of another name.
_OWN_ENTRIES = {*_AUTO_MAP.values(), *(f"auto_classes.{name}" for name in MODEL_NAMES.values())}

_CHOICES = {
    "attention_scale": ("nominal", "lcm", "mean"),
    "width_policy": ("ladder", "native", "nominal", "semi_tensor"),
    "head_merge": ("concat", "sum", "weighted_sum"),
    "feed_forward": ("token_wise", "token_mixing"),
    "norm_position": ("before", "after"),
    "norm_scope": ("token", "sequence"),
    "position_embedding_type": ("learned", "sinusoidal"),
    "resize_mode": ("projection", "zero"),
    "pooling": ("mean", "mean_max", "by_window", "first", "last"),
    "hidden_act": tuple(ACT2CLS),
    "pooler_act": ("tanh", "relu"),
}
# The least value of each whole-number field.
_COUNTS = {
    "hidden_size": 1,
    "num_hidden_layers": 0,
    "num_attention_heads": 1,
    "intermediate_size": 1,
    "num_channels": 1,
    "nominal_input_dim": 1,
    "nominal_output_dim": 1,
    "num_filters": 0,
    "series_filters": 1,
    "ladder_width_per_value": 1,
    "max_cells": 1,
    "max_position_embeddings": 1,
    "type_vocab_size": 0,
    "position_offset": 0,
    "nominal_token_count": 1,
    "num_labels": 1,
}
# Semi-tensor layers have no nominal width, which the other values of these settings need.
_SEMI_TENSOR_NEEDS = {
    "attention_scale": ("nominal", "mean"),
    "head_merge": ("concat",),
    "feed_forward": ("token_wise",),
    "norm_scope": ("token",),
    "resize_mode": ("projection",),
    "layer_width_ratios": (None,),
    "add_cross_attention": (False,),
}
_POSITIVE = ("layer_norm_eps", "initializer_range", "time_scale", "residual_multiplier")
_PROBABILITIES = ("hidden_dropout_prob", "attention_probs_dropout_prob", "classifier_dropout", "feature_dropout")


class DFTConfig(CarriesCode, PreTrainedConfig):
    """Settings of a dimension-free transformer. Fields that Transformers also has keep its names and meanings.

    Sizes are nominal: they shape the weights, while each token runs at its own width. A config with a `vocab_size`
    reads `input_ids`, and any other reads `input_values`.

    Args:
        attention_scale: What multiplies the inner product of a query and a key: the root of the nominal head width
            ("nominal"), the root of the lcm of their widths ("lcm"), or 1 ("mean").
        width_policy: A signal token's hidden width: a rung of `ladder_widths` ("ladder"), its own dim ("native"),
            `hidden_size` ("nominal"), or `hidden_size` channels of one cell for each of its values ("semi_tensor").
        max_cells: With "semi_tensor", a token of a larger dim is projected to this many cells.
        ladder_widths: The rungs. By default `hidden_size` and its half, quarter and eighth, down to 16.
        ladder_width_per_value: A token takes the narrowest rung of at least this many times its dim.
        layer_width_ratios: For each layer, its output width as a multiple of the token's first width.
        sliding_window: A token attends only to tokens at most this many slots away. Empty slots count.
        num_channels: How many channels `token_channels` may name.
        nominal_input_dim: The size to which a token's values are projected before they are embedded.
        num_filters: How many random filters describe a window. With 0 its embedding is linear in its values.
        feature_dropout: The share of a window's features that each training sample goes without. With
            `relative_stretches`, also the share of the samples that go without their timings.
        observation_features: Also embed what irregular observations tell, such as their extremes and their number.
        window_seconds: The extractor's window lengths, if each is to have embedding weights of its own.
        smooth_below: A rate for each channel. A window at a lower rate is lifted to a smooth curve, not to steps.
        series_dim: The size to which a sample's longest windows are resized for the series features, which a
            sequence classifier reads beside its pooled tokens. With None there are no such features.
        series_filters: How many filters of each kind the series features have, rounded up to a multiple of 128.
        series_seconds: The shortest and the longest duration in training. Far outside them the model warns.
        nominal_output_dim: How many values a head writes for a token, before they are projected to its output dim.
        quantiles: The levels that `DFTForPrediction` forecasts.
        season_tokens: Each token is one season, `time_scale` long, of a single series. `DFTForPrediction` then writes
            any season or gap from the others. New models do so with `width_policy="semi_tensor"`.
        outer_quantiles: More levels for such a model, which it gives as an output of their own.
        time_scale: The seconds that count as one step of position.
        embedding_norm: Normalise text embeddings, as BERT does.
        token_types_are_words: Look `token_type_ids` up among the words, as GPT-2 does.
        decoder_vocab_size, decoder_layers: The sizes of an encoder-decoder's decoder; by default its encoder's.
        decoder_start_token_id: What that decoder reads first; by default `bos_token_id`.
        use_pooler: Pass the first token through BERT's pooler, and classify from that.
        pooler_act: The pooler's activation: "tanh", or "relu" as in DistilBERT's classifier.
        position_offset: The position of a text's first token, where no `position_ids` are given. RoBERTa's is 2.
        pooling: How a classifier without a pooler sums up the tokens: "mean", "mean_max", "first", "last", or
            "by_window", the mean and maximum for each of `window_seconds`.
        stretch_context: Makes `DFTForTokenClassification` label stretches of time: how many stretches on either side
            each one is compared with.
        relative_stretches: Describe a stretch's signal only by how it differs from those neighbours.
        head_merge: Join heads end to end ("concat"), or add them ("sum", "weighted_sum").
        feed_forward: Mix each token's features ("token_wise"), or mix the tokens ("token_mixing").
        nominal_token_count: The size of the token-mixing weights.
        residual_multiplier: What multiplies a block's output in the residual sum. Less curbs overfitting.
        residual_relu: Apply ReLU after each residual sum.
        norm_position: Normalise a block's input ("before") or the residual sum ("after").
        norm_scope: Take the norm's statistics from one "token" or the whole "sequence".
        position_embedding_type: "learned" or "sinusoidal".
        resize_mode: "projection", or "zero" for the paper's baseline, which pads with zeros and truncates.
        format_version: The oldest format that holds these settings; saving sets it. A release refuses a newer one.
        carry_code: Save the models' source beside the config, so that `trust_remote_code=True` loads it anywhere.
    """

    model_type = "dft"
    keys_to_ignore_at_inference = ["cache", "outer_quantile_predictions"]

    hidden_size: int = 64
    num_hidden_layers: int = 2
    num_attention_heads: int = 4
    intermediate_size: int = 128
    hidden_act: str = "gelu"
    hidden_dropout_prob: float = 0.0
    attention_probs_dropout_prob: float = 0.0
    classifier_dropout: float = 0.0
    layer_norm_eps: float = 1e-5
    initializer_range: float = 0.02
    residual_multiplier: float = 1.0
    pooling: str = "mean"

    attention_scale: str = "nominal"
    width_policy: str = "ladder"
    ladder_widths: list[int] | None = None
    ladder_width_per_value: int = 8
    max_cells: int = 64
    layer_width_ratios: list[float] | None = None
    sliding_window: int | None = None

    num_channels: int = 1
    nominal_input_dim: int = 32
    num_filters: int = 64
    feature_dropout: float = 0.0
    observation_features: bool = False
    window_seconds: list[float] | None = None
    time_scale: float = 1.0
    smooth_below: list[float] | None = None
    series_dim: int | None = None
    series_filters: int = 1024
    series_seconds: list[float] | None = None
    nominal_output_dim: int = 32
    quantiles: list[float] = dataclasses.field(default_factory=lambda: [0.1, 0.5, 0.9])
    stretch_context: int | None = None
    relative_stretches: bool = False
    season_tokens: bool = False
    outer_quantiles: list[float] | None = None

    vocab_size: int | None = None
    max_position_embeddings: int = 512
    type_vocab_size: int = 0
    embedding_norm: bool = False
    token_types_are_words: bool = False
    use_pooler: bool = False
    pooler_act: str = "tanh"
    position_offset: int = 0
    pad_token_id: int | None = None
    bos_token_id: int | None = None
    eos_token_id: int | list[int] | None = None
    tie_word_embeddings: bool = True

    is_decoder: bool = False
    add_cross_attention: bool = False
    use_cache: bool = True
    decoder_vocab_size: int | None = None
    decoder_layers: int | None = None
    decoder_start_token_id: int | None = None

    head_merge: str = "concat"
    feed_forward: str = "token_wise"
    nominal_token_count: int = 32
    residual_relu: bool = False
    norm_position: str = "before"
    norm_scope: str = "token"
    position_embedding_type: str = "learned"
    resize_mode: str = "projection"

    format_version: int = 1
    carry_code: bool = True

    def __post_init__(self, **kwargs: Any) -> None:
        super().__post_init__(**kwargs)
        # A stored config carries its version, and must open whatever extra fields its owner gave it.
        if self.transformers_version is None:
            self._refuse_misspelt(kwargs)
        self.check()
        self.format_version = needed_format(self, DFTConfig)

    @classmethod
    def paper(cls, **overrides: Any) -> "DFTConfig":
        """Return the model as the paper defines it. Keywords override its settings."""
        literal = {
            "width_policy": "native",
            "attention_scale": "lcm",
            "head_merge": "sum",
            "feed_forward": "token_mixing",
            "residual_relu": True,
            "norm_position": "after",
            "position_embedding_type": "sinusoidal",
        }
        return cls(**(literal | overrides))

    @property
    def num_window_lengths(self) -> int:
        """How many window lengths have embedding weights of their own: 1 without `window_seconds`."""
        return 1 if self.window_seconds is None else len(self.window_seconds)

    @property
    def semi_tensor(self) -> bool:
        return self.width_policy == "semi_tensor"

    def get_text_config(self, decoder: bool | None = None, encoder: bool | None = None) -> "DFTConfig":
        """Return this config or, when asked for an encoder-decoder's decoder, a new one that describes it.

        That decoder does without the settings that would show it the future, without `layer_width_ratios`, and
        without semi-tensor layers.
        """
        if not (self.is_encoder_decoder and decoder and not encoder):
            return self
        config = copy.deepcopy(self)
        config.vocab_size = self.decoder_vocab_size or self.vocab_size
        if config.vocab_size is None:
            raise ValueError("An encoder-decoder writes text, so it needs a decoder_vocab_size or a vocab_size.")
        config.num_hidden_layers = self.decoder_layers or self.num_hidden_layers
        config.is_encoder_decoder, config.is_decoder, config.add_cross_attention = False, True, True
        config.feed_forward, config.norm_scope, config.layer_width_ratios = "token_wise", "token", None
        config.type_vocab_size, config.width_policy = 0, "nominal" if self.semi_tensor else self.width_policy
        return config

    def save_pretrained(self, save_directory: str | os.PathLike, push_to_hub: bool = False, **kwargs: Any) -> None:
        """Save the config and, with `carry_code`, the source of every model."""
        theirs = {name: path for name, path in getattr(self, "auto_map", {}).items() if path not in _OWN_ENTRIES}
        # A subclass lives in its user's file, which is published only after their own `register_for_auto_class`.
        carried = self.carry_code and type(self) is DFTConfig
        if type(self) is DFTConfig:
            self._auto_class = None
            # A user's own classes may import code that is there already.
            if carried or not theirs:
                save_model_code(save_directory, carried)
        self.auto_map = _AUTO_MAP | theirs if carried else theirs
        if not self.auto_map:
            del self.auto_map
        super().save_pretrained(os.fspath(save_directory), push_to_hub, **kwargs)

    def to_dict(self) -> dict[str, Any]:
        # PEFT calls this just before it looks up its default targets. Adding ours now works in any order of imports,
        # and for carried code, and costs those who do not use PEFT nothing.
        defaults = getattr(sys.modules.get("peft.utils"), "TRANSFORMERS_MODELS_TO_LORA_TARGET_MODULES_MAPPING", {})
        defaults.setdefault(self.model_type, ["query", "value"])
        # A version that is too new stays, so that it is still refused.
        version = self.format_version if self.format_version > FORMAT_VERSION else needed_format(self, DFTConfig)
        return super().to_dict() | {"format_version": version}

    def check(self) -> None:
        """Raise `ValueError` if no model can have these settings."""
        self._require("format_version", _is_count(self.format_version, 1), "a whole number of at least 1")
        if self.format_version > FORMAT_VERSION:
            raise ValueError(
                f"This checkpoint has format version {self.format_version}, and this release of dft-hf reads versions "
                f"up to {FORMAT_VERSION}. Upgrade dft-hf."
            )
        self._check_fields()
        if self.hidden_size % self.num_attention_heads:
            raise ValueError(
                f"hidden_size ({self.hidden_size}) must be a multiple of "
                f"num_attention_heads ({self.num_attention_heads})."
            )
        if self.is_decoder and self.feed_forward == "token_mixing":
            raise ValueError(
                'A decoder cannot use feed_forward="token_mixing": it mixes future tokens into earlier ones. '
                'Use "token_wise".'
            )
        if self.is_decoder and self.norm_scope == "sequence":
            raise ValueError(
                'A decoder cannot use norm_scope="sequence": its statistics include future tokens. Use "token".'
            )
        if self.sliding_window is not None and (self.is_decoder or self.is_encoder_decoder):
            raise ValueError("sliding_window is for a model that is only an encoder.")
        if self.season_tokens and (self.is_decoder or self.vocab_size is not None or self.num_channels > 1):
            raise ValueError("season_tokens needs an encoder of one signal: num_channels=1, no vocab_size, no decoder.")
        if self.series_dim and (self.is_decoder or self.vocab_size is not None or self.observation_features):
            raise ValueError("series_dim is for an encoder of evenly sampled signals.")
        if self.add_cross_attention and not self.is_decoder:
            raise ValueError("add_cross_attention needs is_decoder=True.")
        for name, allowed in _SEMI_TENSOR_NEEDS.items() if self.semi_tensor else ():
            rule = f'{" or ".join(map(repr, allowed))} with width_policy="semi_tensor"'
            self._require(name, getattr(self, name) in allowed, rule)
        if self.outer_quantiles is not None:
            if not (self.season_tokens and self.semi_tensor):
                raise ValueError('outer_quantiles needs season_tokens=True and width_policy="semi_tensor".')
            inside = [level for level in self.outer_quantiles if self.quantiles[0] <= level <= self.quantiles[-1]]
            self._require("outer_quantiles", not inside, "below or above all the quantiles")

    def _check_fields(self) -> None:
        for name, choices in _CHOICES.items():
            self._require(name, getattr(self, name) in choices, f"one of {', '.join(map(repr, choices))}")
        for name, least in _COUNTS.items():
            self._require(name, _is_count(getattr(self, name), least), f"a whole number of at least {least}")
        for name in _POSITIVE:
            self._require(name, _is_positive(getattr(self, name)), "a positive number")
        for name in _PROBABILITIES:
            value = getattr(self, name)
            self._require(name, value == 0 or (_is_positive(value) and value < 1), "at least 0 and below 1")
        for name in ("vocab_size", "decoder_vocab_size", "decoder_layers", "series_dim"):
            self._require(name, getattr(self, name) is None or _is_count(getattr(self, name), 1), "positive, or None")
        for name in ("sliding_window", "stretch_context"):
            self._require(name, getattr(self, name) is None or _is_count(getattr(self, name), 0), "at least 0, or None")
        for name, size in (("smooth_below", self.num_channels), ("series_seconds", 2)):
            if (given := getattr(self, name)) is not None:
                holds = isinstance(given, list | tuple) and len(given) == size and all(map(_is_positive, given))
                self._require(name, holds, f"a list of {size} positive numbers, or None")
        if (lengths := self.window_seconds) is not None:
            self._require(
                "window_seconds",
                isinstance(lengths, list | tuple) and len(lengths) > 0 and all(map(_is_positive, lengths)),
                "a list of positive numbers, or None",
            )
        for name in ("quantiles", *["outer_quantiles"] * (self.outer_quantiles is not None)):
            levels = getattr(self, name)
            self._require(
                name,
                isinstance(levels, list | tuple)
                and len(levels) > 0
                and all(_is_positive(level) and level < 1 for level in levels)
                and list(levels) == sorted(set(levels)),
                "a rising list of levels above 0 and below 1",
            )
        if (rungs := self.ladder_widths) is not None:
            self._require(
                "ladder_widths",
                isinstance(rungs, list | tuple) and len(rungs) > 0 and all(_is_count(rung, 3) for rung in rungs),
                "a list of widths of at least 3 (the norm erases a narrower token)",
            )
        if (ratios := self.layer_width_ratios) is not None:
            self._require(
                "layer_width_ratios",
                isinstance(ratios, list | tuple)
                and len(ratios) == self.num_hidden_layers
                and all(map(_is_positive, ratios)),
                f"a list of one positive number for each of the {self.num_hidden_layers} layers",
            )

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not holds:
            raise ValueError(f"{name} must be {rule}, but is {getattr(self, name)!r}.")

    def _refuse_misspelt(self, kwargs: dict[str, Any]) -> None:
        fields = [field.name for field in dataclasses.fields(self)] + ["num_labels"]
        for name in kwargs.keys() - fields:
            if close := difflib.get_close_matches(name, fields, n=1, cutoff=0.9):
                raise ValueError(f"DFTConfig has no field {name!r}. Did you mean {close[0]!r}?")


def _is_count(value: Any, least: int) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= least


def _is_positive(value: Any) -> bool:
    return isinstance(value, int | float) and 0 < value < math.inf
