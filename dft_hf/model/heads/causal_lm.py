"""Predicts the next token, and generates text."""

import copy
from typing import Any

from torch import Tensor, nn
from transformers.cache_utils import Cache
from transformers.modeling_outputs import CausalLMOutputWithCrossAttentions
from transformers.modeling_utils import slice_logits_to_keep
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..engine.inputs import NO_TOKEN
from ..modeling_dft import DFTModel
from ..pretrained_model import DFTPreTrainedModel
from .generation import DFTGenerationMixin, fill_forward
from .losses import cross_entropy
from .token_losses import next_token_loss


class DFTForCausalLM(DFTPreTrainedModel, DFTGenerationMixin):
    """A decoder with a distribution over the next token. It is causal whatever the config's `is_decoder` says."""

    _tied_weights_keys = {"lm_head.weight": "dft.embeddings.word.weight"}

    def __init__(self, config: DFTConfig) -> None:
        if config.vocab_size is None:
            raise ValueError("DFTForCausalLM needs a config with a vocab_size. For signals, use DFTForPrediction.")
        if config.is_encoder_decoder:
            raise ValueError("This config has is_encoder_decoder=True. Use DFTForConditionalGeneration.")
        if not config.is_decoder:
            # Another model may share the config, and must not turn causal.
            config = copy.deepcopy(config)
            config.is_decoder = True
        super().__init__(config)
        self.dft = DFTModel(config, add_pooling_layer=False)
        self.lm_head = nn.Linear(config.hidden_size, len(self.dft.token_widths), bias=False)
        self.post_init()

    @can_return_tuple
    def forward(
        self,
        input_ids: Tensor | None = None,
        cache: Cache | None = None,
        attention_mask: Tensor | None = None,
        token_type_ids: Tensor | None = None,
        position_ids: Tensor | None = None,
        inputs_embeds: Tensor | None = None,
        token_dims: Tensor | None = None,
        encoder_hidden_states: Tensor | None = None,
        encoder_hidden_dims: Tensor | None = None,
        labels: Tensor | None = None,
        use_cache: bool | None = None,
        logits_to_keep: int | Tensor = 0,
        num_items_in_batch: Tensor | int | None = None,
        **kwargs: Any,
    ) -> CausalLMOutputWithCrossAttentions:
        """Take `DFTModel`'s arguments for text. An empty slot repeats the logits of the token before it.

        Args:
            labels: [batch, tokens], usually `input_ids`, with -100 for none. The model shifts them.
            logits_to_keep: Compute logits for only this many last slots, or for these slots; 0 means all.
            kwargs: As in GPT-2, `shift_labels` gives each slot's target in place of the shifted `labels`, and
                `ignore_index` is a label that is not scored.
        """
        # Trainer would demand `shift_labels` of every batch if the signature named it.
        targets, ignored = kwargs.pop("shift_labels", None), kwargs.pop("ignore_index", None)
        output = self.dft(
            input_ids=input_ids,
            cache=cache,
            attention_mask=attention_mask,
            token_type_ids=token_type_ids,
            position_ids=position_ids,
            inputs_embeds=inputs_embeds,
            token_dims=token_dims,
            encoder_hidden_states=encoder_hidden_states,
            encoder_hidden_dims=encoder_hidden_dims,
            use_cache=use_cache,
            **(kwargs | {"output_hidden_values": False, "return_dict": True}),
        )
        present = output.hidden_dims > 0
        logits = self.lm_head(slice_logits_to_keep(fill_forward(output.last_hidden_state, present), logits_to_keep))
        loss = None
        if (scored := labels if targets is None else targets) is not None:
            scored = scored if ignored is None else scored.masked_fill(scored == ignored, NO_TOKEN)
            if targets is None:
                loss = next_token_loss(logits, scored, present, num_items_in_batch)
            else:
                loss = cross_entropy(logits, scored, num_items_in_batch)
        return CausalLMOutputWithCrossAttentions(
            loss=loss,
            logits=logits,
            cache=output.cache,
            hidden_states=output.hidden_states,
            attentions=output.attentions,
            cross_attentions=output.cross_attentions,
        )
