"""Forecasts of the mean and of quantiles, at any output rate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor
from transformers.utils import ModelOutput
from transformers.utils.generic import can_return_tuple

from ..configuration_dft import DFTConfig
from ..engine.inputs import host_by_default
from .signal_writing.past_values import PastValues
from .signal_writing.query_model import DFTQueryModel
from .signal_writing.season_writer import all_levels
from .signal_writing.writing_request import read_writing_request

# Past this many of the expected errors, the loss of a season grows only slowly.
_OUTLIER = 20


@dataclass
class DFTPredictionOutput(ModelOutput):
    """The tokens that `DFTForPrediction` forecast.

    Attributes:
        loss: The mean over labelled tokens of the mean's squared distance to the target, plus the quantiles' pinball
            loss, integrated over the token in the same way. With `season_tokens` it is the pinball loss alone, in units
            of the error that is expected, and it weighs near seasons most.
        mean_predictions: [batch, values], each sample's output tokens end to end, then zeros. With `season_tokens`
            it is the integral of the quantiles over their levels.
        quantile_predictions: [batch, values, quantiles], for `config.quantiles`. They never cross.
        output_dims: [batch, tokens], each output token's dim; 0 where there is none.
        outer_quantile_predictions: [batch, values, levels], for `config.outer_quantiles`.
        full_predictions: [batch, horizon, 1 + quantiles], the mean and then the quantiles, for `past_values`.
    """

    loss: Tensor | None = None
    mean_predictions: Tensor | None = None
    quantile_predictions: Tensor | None = None
    output_dims: Tensor | None = None
    hidden_states: tuple[Tensor, ...] | None = None
    attentions: tuple[Tensor, ...] | None = None
    outer_quantile_predictions: Tensor | None = None
    full_predictions: Tensor | None = None


class DFTForPrediction(DFTQueryModel):
    """Forecasts windows of the future in one pass. It sees each channel relative to its own past level and spread.

    `DFTFeatureExtractor.prepare_forecast` makes its training examples, and `DFTFeatureExtractor.forecast` applies it.
    """

    def __init__(self, config: DFTConfig) -> None:
        config.check()
        super().__init__(config, series=1 + len(config.quantiles), forecasts=True)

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
        guide_values: Tensor | None = None,
        past_values: Sequence[Tensor] | None = None,
        future_values: Tensor | None = None,
        horizon: int | None = None,
        season: int | Sequence[int | None] | None = None,
        **kwargs: Any,
    ) -> DFTPredictionOutput:
        """Take `DFTModel`'s arguments for signals. A window of the future is a slot with `token_dims` 0.

        Args:
            output_dims: [batch, tokens], how many values to forecast for each slot; 0 for the past.
            label_values: [batch, values], a target for each of `mean_predictions`, or NaN.
            labels: [batch, tokens], -100 for a token that is not scored. The collator derives it from `label_values`.
            guide_values: [batch, values], a series in the same unit that is known ahead too, such as earlier years.
                For each slot it has a value for each input or, if there is none, for each output. NaN is missing.
            past_values: For a config with `season_tokens`, in place of all those: a 1-D tensor for each series, as
                TimesFM takes them. The predictions then are [batch, horizon, ...], and `full_predictions` is given.
            future_values: [batch, horizon], their targets.
            horizon, season: In steps. By default 128 steps, and the season that each series shows.
        """
        if past_values is not None:
            if input_values is not None:
                raise ValueError("Give either past_values or input_values, not both.")
            series = PastValues(self.config, past_values, future_values, horizon, season, self.device)
            return _of_series(self.forward(**series.fields, **kwargs, return_dict=True), series)
        if output_dims is None:
            raise ValueError(
                "output_dims must say which windows to forecast. Build examples with "
                "DFTFeatureExtractor.prepare_forecast, or call DFTFeatureExtractor.forecast."
            )
        places = (token_channels, token_starts, token_durations)
        config, targets = self.config, (label_values, labels)
        request = read_writing_request(
            config, input_values, token_dims, places, attention_mask, output_dims, targets, guide_values
        )
        outputs, levels = request.outputs, all_levels(config)
        if self.config.season_tokens:
            quantiles, scales, encoded = self._write_seasons(request, hidden_dims=hidden_dims, **kwargs)
            mean = _integral(quantiles, levels) if config.semi_tensor else quantiles.mean(1, keepdim=True)
            values = torch.cat([mean, quantiles], dim=1)
        else:
            curves, encoded = self._write_windows(request, hidden_dims=hidden_dims, **kwargs)
            # Projection averages, so quantiles that are in order here are in order at every rate.
            values = outputs.resize(torch.cat([curves[:, :1], curves[:, 1:].sort(dim=1).values], dim=1))

        def cost(errors: Tensor) -> Tensor:
            if self.config.season_tokens:
                return _OUTLIER * (self._pinball(errors[:, 1:] / scales) / _OUTLIER).asinh()
            return errors[:, 0].square() + self._pinball(errors[:, 1:])

        padded = self._pad(request, values, input_values)
        low = 1 + levels.index(config.quantiles[0])
        high = low + len(config.quantiles)
        outer = torch.cat([padded[..., 1:low], padded[..., high:]], dim=2) if config.outer_quantiles else None
        return DFTPredictionOutput(
            loss=outputs.loss(cost, values, request.label_values, request.labels, num_items_in_batch),
            mean_predictions=padded[..., 0],
            quantile_predictions=padded[..., low:high],
            outer_quantile_predictions=outer,
            output_dims=torch.from_numpy(outputs.dims).to(padded.device),
            hidden_states=encoded.hidden_states,
            attentions=encoded.attentions,
        )

    def _pinball(self, misses: Tensor) -> Tensor:
        levels = misses.new_tensor(all_levels(self.config))
        # Doubled, the pinball loss of the median is the absolute error.
        return 2 * torch.maximum(levels * misses, (levels - 1) * misses).mean(1)


def _of_series(output: DFTPredictionOutput, series: PastValues) -> DFTPredictionOutput:
    assert output.mean_predictions is not None
    assert output.quantile_predictions is not None
    full = series.restored(torch.cat([output.mean_predictions[..., None], output.quantile_predictions], dim=2))
    outer = output.outer_quantile_predictions
    return replace(
        output,
        mean_predictions=full[..., 0],
        quantile_predictions=full[..., 1:],
        outer_quantile_predictions=None if outer is None else series.restored(outer),
        full_predictions=full,
    )


def _integral(quantiles: Tensor, levels: list[float]) -> Tensor:
    """[values, levels] to their [values, 1] mean, with each quantile standing for the levels nearest to its own."""
    edges = quantiles.new_tensor([0, *((low + high) / 2 for low, high in pairwise(levels)), 1])
    # Counting from one of them keeps a constant exact.
    return quantiles[:, :1] + ((quantiles - quantiles[:, :1]) * edges.diff()).sum(1, keepdim=True)
