"""One label, several labels, or a number for each sample."""

from typing import Any

import torch
from torch import Tensor, nn
from transformers.modeling_outputs import SequenceClassifierOutput
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..modeling_dft import DFTModel
from ..pretrained_model import DFTPreTrainedModel
from ..text_arguments import text_argument_order
from .losses import sequence_loss
from .pooling import pool, pooled_size


class DFTForSequenceClassification(DFTPreTrainedModel):
    """`DFTModel` with a linear head over its pooled tokens, for signals or text.

    With a `series_dim` in the config, the head also reads the series features, in its last columns.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__(config)
        self.num_labels = config.num_labels
        self.dft = DFTModel(config)
        self.dropout = nn.Dropout(config.classifier_dropout)
        series_size = self.dft.get_buffer("embeddings.series.mean").numel() if config.series_dim else 0
        self.classifier = nn.Linear(pooled_size(config) + series_size, config.num_labels)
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
        value_times: Tensor | None = None,
        **kwargs: Any,
    ) -> SequenceClassifierOutput:
        """Take `DFTModel`'s arguments, and `labels`: [batch] class ids, or [batch, num_labels] flags or numbers."""
        # Trainer keeps only the columns that this signature names.
        output = self.dft(
            input_values=input_values,
            token_dims=token_dims,
            token_channels=token_channels,
            token_starts=token_starts,
            token_durations=token_durations,
            hidden_dims=hidden_dims,
            input_ids=input_ids,
            attention_mask=attention_mask,
            token_type_ids=token_type_ids,
            position_ids=position_ids,
            value_times=value_times,
            **(kwargs | {"use_cache": False, "output_hidden_values": False, "return_dict": True}),
        )
        pooled = output.pooler_output
        if pooled is None:
            present = output.hidden_dims > 0
            if self.config.pooling == "last" and input_ids is not None and self.config.pad_token_id is not None:
                # As in GPT-2, padding is skipped even where no mask marks it.
                words = present & (input_ids != self.config.pad_token_id).to(present.device)
                present = words.where(words.any(1, keepdim=True), present)
            pooled = pool(self.config, output.last_hidden_state, present, token_durations)
        if self.config.series_dim:
            if output.series_features is None:
                raise ValueError("A classifier with a series_dim reads input_values, and takes no inputs_embeds.")
            pooled = torch.cat([pooled, output.series_features.to(pooled)], dim=1)
        logits = self.classifier(self.dropout(pooled))
        return SequenceClassifierOutput(
            loss=None if labels is None else sequence_loss(self.config, logits, labels, num_items_in_batch),
            logits=logits,
            hidden_states=output.hidden_states,
            attentions=output.attentions,
        )
