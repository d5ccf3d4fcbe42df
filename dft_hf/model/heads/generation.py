"""What Transformers' `generate` must know about widths and empty slots."""

from typing import Any

import torch
from torch import Tensor
from transformers import GenerationMixin

from ..engine.inputs import NO_TOKEN


class DFTGenerationMixin(GenerationMixin):
    """`generate` with `token_dims`, or for an encoder-decoder `decoder_token_dims`.

    They give the widths of a sequence's first slots, cached ones included. They may reach past the prompt, and any
    token beyond them takes its width from the model's table.
    """

    def prepare_inputs_for_generation(
        self, input_ids: Tensor, inputs_embeds: Tensor | None = None, **kwargs: Any
    ) -> dict[str, Any]:
        inputs: dict[str, Any] = super().prepare_inputs_for_generation(input_ids, inputs_embeds=inputs_embeds, **kwargs)
        prefix = "decoder_" if self.config.is_encoder_decoder else ""
        if (dims := inputs.get(f"{prefix}token_dims")) is None:
            return inputs
        table, ids = self.get_decoder().token_widths, inputs[f"{prefix}input_ids"]
        if ids is None:
            widths = table.new_full(inputs["inputs_embeds"].shape[:2], self.config.hidden_size)
        else:
            # An id out of range is for the model to report.
            widths = table[ids.to(table.device).clamp(0, len(table) - 1)]
        if dims.ndim != 2 or len(dims) != len(widths):
            raise ValueError(f"{prefix}token_dims must have one row for each prompt, but has {list(dims.shape)}.")
        start = 0 if inputs.get("cache") is None else inputs["cache"].get_seq_length()
        given = dims[:, start : start + widths.shape[1]].to(widths.device)
        inputs[f"{prefix}token_dims"] = torch.cat([given, widths[:, given.shape[1] :]], dim=1)
        return inputs

    def _prepare_position_ids_for_generation(self, inputs_tensor: Tensor, model_kwargs: dict[str, Any]) -> None:
        # The model counts tokens itself, which unlike the stock rule holds wherever the empty slots are.
        return None

    def generate(self, inputs: Tensor | None = None, *args: Any, **kwargs: Any) -> Any:
        """Run the stock `generate`. Prompts may also come from `DFTDataCollator`, which pads them with -100."""
        if not self.config.is_encoder_decoder:
            if inputs is None:
                inputs = kwargs.pop("input_ids", None)
            if inputs is not None and (empty := inputs == NO_TOKEN).any():
                # The logits processors and the tokenizer need real ids.
                settings = self.generation_config
                ids = (kwargs.get("pad_token_id"), settings.pad_token_id, settings.eos_token_id, 0)
                pad = torch.as_tensor(next(one for one in ids if one is not None)).flatten()[0]
                mask = torch.ones_like(inputs) if kwargs.get("attention_mask") is None else kwargs["attention_mask"]
                empty = torch.nn.functional.pad(empty, (mask.shape[1] - empty.shape[1], 0))
                kwargs["attention_mask"] = mask.masked_fill(empty, 0)
                inputs = inputs.masked_fill(inputs == NO_TOKEN, int(pad))
        return super().generate(inputs, *args, **kwargs)


def fill_forward(states: Tensor, present: Tensor) -> Tensor:
    """Give each empty slot the state of the token before it, so that the last slot always predicts the next token."""
    # On an accelerator, asking would cost more than the copy that it saves.
    if present.is_cpu and present.all():
        return states
    latest = (torch.arange(present.shape[1], device=present.device) * present).cummax(1).values
    return states.take_along_dim(latest[..., None], dim=1)
