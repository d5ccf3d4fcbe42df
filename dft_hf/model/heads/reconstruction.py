"""Masked pre-training and gap filling."""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from transformers.utils import ModelOutput
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..engine.inputs import host_by_default
from .signal_writing.query_model import DFTQueryModel
from .signal_writing.writing_request import read_writing_request


@dataclass
class DFTReconstructionOutput(ModelOutput):
    """The tokens that `DFTForReconstruction` wrote.

    Attributes:
        loss: The mean over labelled tokens of the squared distance to the target.
        output_values: [batch, values], each sample's output tokens end to end, then zeros.
        output_dims: [batch, tokens], each output token's dim; 0 where there is none.
    """

    loss: Tensor | None = None
    output_values: Tensor | None = None
    output_dims: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None
    attentions: tuple[Tensor, ...] | None = None


class DFTForReconstruction(DFTQueryModel):
    """Writes each token again, at any dim, including the values that are missing.

    `DFTFeatureExtractor.prepare_masked` makes its training examples, and `DFTFeatureExtractor.fill_gaps` applies it.
    Any other head loads its encoder with `from_pretrained`.
    """

    def __init__(self, config: DFTConfig) -> None:
        super().__init__(config, series=1, forecasts=False)

    @host_by_default
    @can_return_tuple
    def forward(
        self,
        input_values: Tensor | None = None,
        token_dims: Tensor | None = None,
        token_channels: Tensor | None = None,
        token_starts: Tensor | None = None,
        token_durations: Tensor | None = None,
        hidden_dims: Tensor | None = None,
        attention_mask: Tensor | None = None,
        output_dims: Tensor | None = None,
        label_values: Tensor | None = None,
        labels: Tensor | None = None,
        num_items_in_batch: Tensor | int | None = None,
        **kwargs: Any,
    ) -> DFTReconstructionOutput:
        """Take `DFTModel`'s arguments for signals. NaN in `input_values` marks what is hidden.

        Args:
            output_dims: [batch, tokens], the dim of each output token; by default its input's. A slot may have an
                output and no input.
            label_values: [batch, values], a target for each of `output_values`, or NaN.
            labels: [batch, tokens], -100 for a token that is not scored. The collator derives it from `label_values`.
        """
        places = (token_channels, token_starts, token_durations)
        request = read_writing_request(
            self.config, input_values, token_dims, places, attention_mask, output_dims, (label_values, labels)
        )
        curves, encoded = self._write_windows(request, hidden_dims=hidden_dims, **kwargs)
        outputs = request.outputs
        values = outputs.resize(curves)
        return DFTReconstructionOutput(
            loss=outputs.loss(
                lambda errors: errors[:, 0].square(), values, request.label_values, request.labels, num_items_in_batch
            ),
            output_values=self._pad(request, values, input_values)[..., 0],
            output_dims=torch.from_numpy(outputs.dims).to(values.device),
            hidden_states=encoded.hidden_states,
            attentions=encoded.attentions,
        )
