"""One label for each token."""

from typing import Any

from torch import Tensor, nn
from transformers.modeling_outputs import TokenClassifierOutput
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..modeling_dft import DFTModel
from ..pretrained_model import DFTPreTrainedModel
from ..text_arguments import text_argument_order
from .token_losses import token_loss


class DFTForTokenClassification(DFTPreTrainedModel):
    """`DFTModel` with a linear head on each token: a word piece, or one window of one channel."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__(config)
        self.num_labels = config.num_labels
        self.dft = DFTModel(config, add_pooling_layer=False)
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
        **kwargs: Any,
    ) -> TokenClassifierOutput:
        """Take `DFTModel`'s arguments, and `labels`: [batch, tokens] class ids, or -100 for none.

        The label of an empty slot, such as padding or a window that is all NaN, adds nothing to the loss.
        """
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
            **(kwargs | {"use_cache": False, "output_hidden_values": False, "return_dict": True}),
        )
        logits = self.classifier(self.dropout(output.last_hidden_state))
        return TokenClassifierOutput(
            loss=None if labels is None else token_loss(logits, labels, output.hidden_dims > 0, num_items_in_batch),
            logits=logits,
            hidden_states=output.hidden_states,
            attentions=output.attentions,
        )
