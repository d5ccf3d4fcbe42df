"""The oldest format that can hold a config. A checkpoint is written in it, so that older releases go on reading it."""

import dataclasses
from typing import Any

from transformers import PreTrainedConfig

# The newest format that this release reads.
FORMAT_VERSION = 3

# What format 1 knows. This never changes: any other field that is off its default, or any other choice, is newer.
_FORMAT_1_FIELDS = """
    hidden_size num_hidden_layers num_attention_heads intermediate_size hidden_act hidden_dropout_prob
    attention_probs_dropout_prob classifier_dropout layer_norm_eps initializer_range residual_multiplier pooling
    attention_scale width_policy ladder_widths ladder_width_per_value layer_width_ratios num_channels
    nominal_input_dim num_filters feature_dropout window_seconds time_scale nominal_output_dim quantiles vocab_size
    max_position_embeddings type_vocab_size embedding_norm token_types_are_words use_pooler pad_token_id
    bos_token_id eos_token_id tie_word_embeddings is_decoder add_cross_attention use_cache decoder_vocab_size
    decoder_layers decoder_start_token_id head_merge feed_forward nominal_token_count residual_relu norm_position
    norm_scope position_embedding_type resize_mode format_version carry_code
"""
# What format 2 added. This never changes either, and it added no choice.
_FORMAT_2_FIELDS = """
    sliding_window observation_features smooth_below series_dim series_filters series_seconds stretch_context
    relative_stretches season_tokens
"""
_FORMAT_1_CHOICES = {
    "attention_scale": ("nominal", "lcm", "mean"),
    "width_policy": ("ladder", "native", "nominal"),
    "head_merge": ("concat", "sum", "weighted_sum"),
    "feed_forward": ("token_wise", "token_mixing"),
    "norm_position": ("before", "after"),
    "norm_scope": ("token", "sequence"),
    "position_embedding_type": ("learned", "sinusoidal"),
    "resize_mode": ("projection", "zero"),
    "pooling": ("mean", "mean_max", "by_window", "first", "last"),
}


def needed_format(config: PreTrainedConfig, config_class: Any) -> int:
    """Return the oldest format whose code would neither ignore nor misread one of `config_class`'s settings."""
    if any(getattr(config, name) not in choices for name, choices in _FORMAT_1_CHOICES.items()):
        return 3
    changed = set()
    for field in dataclasses.fields(config_class):
        default = field.default if field.default_factory is dataclasses.MISSING else field.default_factory()
        if getattr(config, field.name) != default:
            changed.add(field.name)
    changed -= {*_FORMAT_1_FIELDS.split(), *(field.name for field in dataclasses.fields(PreTrainedConfig))}
    return 3 if changed - set(_FORMAT_2_FIELDS.split()) else 2 if changed else 1
