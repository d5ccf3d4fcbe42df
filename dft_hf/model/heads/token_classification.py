"""One label for each token, or for each stretch of a recording."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from transformers.modeling_outputs import TokenClassifierOutput
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..embeddings.signal_tokens import read_signal_tokens
from ..embeddings.stretch_embedding import StretchEmbedding, sum_by_stretch
from ..engine.inputs import MAX_TOKENS, MAX_VALUES, check_range, check_slots, read_dims, read_integers, read_mask
from ..modeling_dft import DFTModel
from ..pretrained_model import DFTPreTrainedModel
from ..text_arguments import text_argument_order
from .token_losses import token_loss


class DFTForTokenClassification(DFTPreTrainedModel):
    """`DFTModel` with a linear head on each token: a word piece, or one window of one channel.

    With the config's `stretch_context` it labels stretches of time instead, such as beats or epochs. The tokens of a
    stretch become one before the layers, so labels, logits and hidden states have one slot for each stretch.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__(config)
        self.num_labels = config.num_labels
        self.dft = DFTModel(config, add_pooling_layer=False)
        if config.stretch_context is not None:
            if config.vocab_size is not None or config.is_decoder:
                raise ValueError("stretch_context is for an encoder of signals, which has no vocab_size or is_decoder.")
            self.stretches = StretchEmbedding(config)
        self.dropout = nn.Dropout(config.classifier_dropout)
        self.classifier = nn.Linear(config.hidden_size, config.num_labels)
        self.post_init()

    @text_argument_order
    @can_return_tuple
    def forward(
        self,
        input_values: Tensor | None = None,
        token_dims: Tensor | None = None,
        token_channels: Tensor | None = None,
        token_starts: Tensor | None = None,
        token_durations: Tensor | None = None,
        hidden_dims: Tensor | None = None,
        input_ids: Tensor | None = None,
        attention_mask: Tensor | None = None,
        token_type_ids: Tensor | None = None,
        position_ids: Tensor | None = None,
        labels: Tensor | None = None,
        num_items_in_batch: Tensor | int | None = None,
        token_stretches: Tensor | None = None,
        **kwargs: Any,
    ) -> TokenClassifierOutput:
        """Take `DFTModel`'s arguments, and `labels`: [batch, tokens] class ids, or -100 for none.

        The label of an empty slot, such as padding or a window that is all NaN, adds nothing to the loss.

        Args:
            token_stretches: For a config with `stretch_context`, the number of each token's stretch, from 0 and in
                the order of time. `labels` is then [batch, stretches].
        """
        signal = {"input_values": input_values, "token_dims": token_dims, "token_channels": token_channels}
        inputs = signal | {"token_durations": token_durations, "attention_mask": attention_mask}
        if self.config.stretch_context is None:
            inputs |= {"token_starts": token_starts, "hidden_dims": hidden_dims, "input_ids": input_ids}
            inputs |= {"token_type_ids": token_type_ids, "position_ids": position_ids}
        else:
            if input_values is None or token_dims is None or token_stretches is None or hidden_dims is not None:
                raise ValueError(
                    "This model labels stretches, so it needs input_values, token_dims and token_stretches, and takes "
                    "no hidden_dims. Build batches with the extractor that it was saved with."
                )
            fields = (token_dims, token_stretches, token_channels, token_durations, attention_mask)
            cells = self.embed_stretches(input_values, *fields, least=0 if labels is None else labels.shape[-1])
            inputs = dict(zip(("inputs_embeds", "attention_mask"), self.stretches(cells), strict=True))
        output = self.dft(
            **inputs, **(kwargs | {"use_cache": False, "output_hidden_values": False, "return_dict": True})
        )
        logits = self.classifier(self.dropout(output.last_hidden_state))
        return TokenClassifierOutput(
            loss=None if labels is None else token_loss(logits, labels, output.hidden_dims > 0, num_items_in_batch),
            logits=logits,
            hidden_states=output.hidden_states,
            attentions=output.attentions,
        )

    def embed_stretches(
        self,
        input_values: Tensor,
        token_dims: Tensor,
        token_stretches: Tensor,
        token_channels: Tensor | None = None,
        token_durations: Tensor | None = None,
        attention_mask: Tensor | None = None,
        least: int = 0,
    ) -> Tensor:
        """Return what `self.stretches` takes, for at least `least` stretches. None depends on another yet."""
        check_slots(token_dims.shape, "token_dims")
        dims = read_dims(token_dims, token_dims.shape, "token_dims", MAX_VALUES)
        keep, no_past = read_mask(attention_mask, dims.shape, 0), np.zeros(len(dims), np.int64)
        tokens = read_signal_tokens(
            self.config, input_values, dims, keep, token_channels, None, token_durations, no_past
        )
        stretches = read_integers(token_stretches, dims.shape, "token_stretches")
        check_range(stretches, dims > 0, "token_stretches", "the limit", MAX_TOKENS)
        # A label must not depend on the time since the start, of the recording or of a pass over it.
        embedded = self.dft.embeddings(replace(tokens, starts=torch.zeros_like(tokens.starts)))
        count = max(int(stretches[dims > 0].max()) + 1, least)
        return sum_by_stretch(self.config, embedded, tokens, stretches[tokens.present], count)
