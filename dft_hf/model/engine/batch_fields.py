"""A batch's tensors as `DFTModel.forward` got them, and what signals and text both read from them."""

from typing import NamedTuple

import numpy as np
from torch import Tensor

from ..configuration_dft import DFTConfig
from .inputs import MAX_WIDTH, check_limit, first_sample, read_dims, read_mask, to_host


class BatchFields(NamedTuple):
    """`DFTModel.forward` describes each. The first four hold the content, and the rest describe its tokens."""

    input_values: Tensor | None
    input_ids: Tensor | None
    inputs_embeds: Tensor | None
    value_times: Tensor | None
    token_dims: Tensor | None
    token_channels: Tensor | None
    token_starts: Tensor | None
    token_durations: Tensor | None
    hidden_dims: Tensor | None
    attention_mask: Tensor | None
    token_type_ids: Tensor | None
    position_ids: Tensor | None

    def content(self, config: DFTConfig) -> Tensor:
        """Return the one tensor that holds the content."""
        text, embeds = config.vocab_size is not None, self.inputs_embeds
        own, foreign = ("input_ids", "input_values") if text else ("input_values", "input_ids")
        given = [x for x in (getattr(self, own), embeds) if x is not None]
        if getattr(self, foreign) is not None or len(given) != 1:
            raise ValueError(
                f"This config has {'a' if text else 'no'} vocab_size, so the model takes exactly one of "
                f"{own} and inputs_embeds, and no {foreign}."
            )
        if not isinstance(given[0], Tensor) or given[0].ndim == 0:
            raise ValueError(
                f"The model takes batches of tensors, but got a {type(given[0]).__name__}. "
                "Build batches with DFTDataCollator."
            )
        if self.value_times is not None and self.input_values is None:
            raise ValueError("value_times gives the times of input_values, and there are none.")
        if embeds is not None and embeds.shape[2:] != (config.hidden_size,):
            raise ValueError(
                f"inputs_embeds must have the shape [batch, tokens, {config.hidden_size}], "
                f"but has {list(embeds.shape)}."
            )
        return given[0]

    def fetch(self, *more: Tensor | None) -> tuple["BatchFields", list[Tensor | None]]:
        """Bring all but the content to the host, along with `more`, in one read from the device."""
        moved = to_host(*self[4:], *more)
        return BatchFields(*self[:4], *moved[: len(self) - 4]), moved[len(self) - 4 :]

    def slot_widths(self, config: DFTConfig, shape: tuple[int, ...], past: int) -> np.ndarray:
        """Return the widths of tokens that have no dim of their own: `token_dims`, by default `hidden_size`."""
        keep = read_mask(self.attention_mask, shape, past)
        if self.token_dims is None:
            return keep * config.hidden_size
        return keep * read_dims(self.token_dims, shape, "token_dims", MAX_WIDTH)

    def final_widths(self, widths: np.ndarray) -> np.ndarray:
        """Return `widths`, or in their place `hidden_dims`."""
        if self.hidden_dims is not None:
            chosen = read_dims(self.hidden_dims, widths.shape, "hidden_dims", MAX_WIDTH)
            if (sample := first_sample((widths > 0) & (chosen == 0))) is not None:
                raise ValueError(f"hidden_dims of sample {sample} gives a token no width. Every token needs one.")
            widths = chosen * (widths > 0)
        check_limit(widths, "The hidden width", MAX_WIDTH)
        if not widths.any():
            raise ValueError("The batch holds no new token.")
        return widths
