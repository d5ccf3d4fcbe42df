"""Lets a text model take positional arguments in the order of BERT, or as a decoder in that of GPT-2."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from .engine.inputs import refuse_tracing

_ENCODER_ORDER = ("input_ids", "attention_mask", "token_type_ids", "position_ids", "inputs_embeds")
_DECODER_ORDER = ("input_ids", "cache", *_ENCODER_ORDER[1:])


def text_argument_order(forward: Callable[..., Any]) -> Callable[..., Any]:
    """Decorate a `forward` whose signature starts with a signal's fields.

    Without this, `model(input_ids, attention_mask)` would read the mask as `token_dims`, and run at width 1.
    """

    @wraps(forward)
    def reordered(self: Any, *args: Any, **kwargs: Any) -> Any:
        # A tracer passes every argument by position, which would be refused below for the wrong reason.
        refuse_tracing()
        if self.config.vocab_size is None or not args:
            return forward(self, *args, **kwargs)
        order = _DECODER_ORDER if self.config.is_decoder else _ENCODER_ORDER
        if len(args) > len(order):
            raise TypeError(f"A text model takes only {', '.join(order)} by position. Name the other arguments.")
        return forward(self, **dict(zip(order, args, strict=False)), **kwargs)

    return reordered
