"""Predicts masked words, with BERT's head."""

from typing import Any

from torch import Tensor, nn
from transformers.activations import ACT2FN
from transformers.modeling_outputs import MaskedLMOutput
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..modeling_dft import DFTModel
from ..pretrained_model import DFTPreTrainedModel
from .token_losses import token_loss


class DFTForMaskedLM(DFTPreTrainedModel):
    """`DFTModel` with a distribution over the vocabulary at each token."""

    _tied_weights_keys = {"lm_head.weight": "dft.embeddings.word.weight"}

    def __init__(self, config: DFTConfig) -> None:
        super().__init__(config)
        if config.vocab_size is None:
            raise ValueError("DFTForMaskedLM needs a config with a vocab_size. For signals, use DFTForReconstruction.")
        if config.is_decoder:
            raise ValueError("DFTForMaskedLM reads both ways, but this config has is_decoder=True. Use DFTForCausalLM.")
        self.dft = DFTModel(config, add_pooling_layer=False)
        self.transform = nn.Linear(config.hidden_size, config.hidden_size)
        self.activation = ACT2FN[config.hidden_act]
        self.transform_norm = nn.LayerNorm(config.hidden_size, config.layer_norm_eps)
        self.lm_head = nn.Linear(config.hidden_size, config.vocab_size)
        self.post_init()

    @can_return_tuple
    def forward(
        self,
        input_ids: Tensor | None = None,
        attention_mask: Tensor | None = None,
        token_type_ids: Tensor | None = None,
        position_ids: Tensor | None = None,
        inputs_embeds: Tensor | None = None,
        token_dims: Tensor | None = None,
        labels: Tensor | None = None,
        num_items_in_batch: Tensor | int | None = None,
        **kwargs: Any,
    ) -> MaskedLMOutput:
        """Take `DFTModel`'s arguments for text, and `labels`: [batch, tokens], the hidden ids and elsewhere -100."""
        output = self.dft(
            input_ids=input_ids,
            attention_mask=attention_mask,
            token_type_ids=token_type_ids,
            position_ids=position_ids,
            inputs_embeds=inputs_embeds,
            token_dims=token_dims,
            **(kwargs | {"output_hidden_values": False, "return_dict": True}),
        )
        logits = self.lm_head(self.transform_norm(self.activation(self.transform(output.last_hidden_state))))
        return MaskedLMOutput(
            loss=None if labels is None else token_loss(logits, labels, output.hidden_dims > 0, num_items_in_batch),
            logits=logits,
            hidden_states=output.hidden_states,
            attentions=output.attentions,
        )
