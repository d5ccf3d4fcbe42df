"""Refuses the keywords that would change what BERT or GPT-2 computes, and that this model has no way to honour.

Any other keyword that no `forward` names is ignored, as Transformers ignores it.
"""

from collections.abc import Mapping
from typing import Any

from .configuration_dft import DFTConfig

_REFUSED_KEYWORDS = {
    "past_key_values": "Pass the key-value cache as `cache`, not `past_key_values`.",
    "position_bias": "Attention takes no position_bias.",
    "softcap": "Attention takes no softcap.",
    "s_aux": "Attention has no sinks, so it takes no s_aux.",
    "sliding_window": "Set sliding_window in the config, not in the call.",
    "next_sentence_label": "There is no head for next_sentence_label. Leave it out, and train on masked words alone.",
}


def check_keywords(config: DFTConfig, keywords: Mapping[str, Any], batch: int, kept_apart: bool) -> None:
    """Raise for such a keyword. `kept_apart` says that `position_ids` has marked the documents of a packed batch."""
    for name, complaint in _REFUSED_KEYWORDS.items():
        if keywords.get(name) is not None:
            raise ValueError(complaint)
    if keywords.get("is_causal") not in (None, config.is_decoder):
        raise ValueError(f"is_causal must agree with the config, which has is_decoder={config.is_decoder}.")
    for edges in (keywords.get("cu_seq_lens_q"), keywords.get("cu_seq_lens_k")):
        if edges is not None and len(edges) > batch + 1 and not kept_apart:
            raise ValueError(
                "cu_seq_lens marks packed documents, which would attend to each other. To keep them apart, pass "
                "position_ids that start again with each, use_cache=False, and no attention_mask."
            )
