"""What the heads that write signals share. A query is a token that has a channel and a time, but no values."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from transformers import initialization as init

from ....ops.projection import project_ragged
from ...configuration_dft import DFTConfig
from ...embeddings.positions import sinusoids
from ...embeddings.seasons.season_batch import SeasonBatch
from ...embeddings.signal_tokens import SignalTokens
from ...engine.widths import policy_widths
from ...format_2_seasons.season_head import SeasonHead, write_format_2_seasons
from ...modeling_dft import DFTModel
from ...outputs import DFTModelOutput, is_replica, pad_shard
from ...pretrained_model import DFTPreTrainedModel
from .first_estimates import bridge, measure
from .season_writer import SeasonWriter
from .writing_request import WritingRequest


class QueryEmbedding(nn.Module):
    """Embeds queries, and gives every token `hints` on its missing values."""

    def __init__(self, config: DFTConfig, hints: int) -> None:
        super().__init__()
        self.config = config
        self.channel = nn.Embedding(config.num_channels, config.hidden_size)
        self.time = nn.Linear(config.hidden_size + 1, config.hidden_size)
        self.gaps = nn.Linear(hints, config.hidden_size, bias=False)

    def forward(self, slots: SignalTokens, observed: Tensor, embedded: Tensor, hints: Tensor) -> Tensor:
        """Return [slots, hidden_size]. The `observed` slots keep `embedded`, unchanged where `hints` is zero."""
        channels = self.channel(slots.channels.to(hints.device))
        starts, durations = (x.to(hints.device) / self.config.time_scale for x in (slots.starts, slots.durations))
        times = torch.cat([sinusoids(starts, self.config.hidden_size, starts.dtype), durations.log()[:, None]], dim=1)
        queries = channels + self.time(times.to(channels.dtype))
        return queries.index_copy(0, observed, embedded.to(queries.dtype)) + self.gaps(hints.to(channels.dtype))


class DFTQueryModel(DFTPreTrainedModel):
    """`DFTModel` with a linear head that writes `series` curves of the nominal output dim for any slot.

    The head's unit is the spread that the slot's channel has in that sample. If the model `forecasts`, the encoder sees
    the channel in that unit too, about its level, and the head adds to that level. Otherwise the encoder sees what a
    classifier would, and the head adds to the known values, joined by straight lines.

    A forecaster with `season_tokens` has a `SeasonWriter` in place of that head.
    """

    _no_split_modules = [
        *DFTPreTrainedModel._no_split_modules,
        "QueryEmbedding",
        "SeasonCellEmbedding",
        "SeasonWriter",
        "SeasonEmbedding",
        "SeasonHead",
    ]

    def __init__(self, config: DFTConfig, series: int, forecasts: bool) -> None:
        super().__init__(config)
        if config.vocab_size is not None or config.is_decoder:
            raise ValueError(f"{type(self).__name__} needs a signal encoder: no vocab_size, and is_decoder=False.")
        self.dft = DFTModel(config)
        self.forecasts = forecasts
        if forecasts and config.season_tokens:
            self.season_head = (SeasonWriter if config.semi_tensor else SeasonHead)(config)
        else:
            self.queries = QueryEmbedding(config, hints=config.nominal_output_dim * (1 if forecasts else 2))
            self.head = nn.Linear(config.hidden_size, series * config.nominal_output_dim)
        self.post_init()

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        head = getattr(self, "season_head", None)
        if isinstance(head, SeasonWriter) and module in (head.trust, head.series, head.output):
            # An untrained model gives the plain copy.
            init.zeros_(module.weight)
        if module is getattr(self, "head", None):
            # Curves start flat. Detail finer than the targets gets no gradient, and would otherwise stay random.
            dim = self.config.nominal_output_dim
            init.copy_(self.head.weight, self.head.weight[::dim].repeat_interleave(dim, dim=0))

    def _write_windows(self, request: WritingRequest, **options: Any) -> tuple[Tensor, DFTModelOutput]:
        """Return [wanted tokens, series, nominal output dim], and the encoder's output."""
        config, size, tokens = self.config, self.config.nominal_output_dim, request.tokens
        slots, used, device = request.slots, request.slots.present, tokens.values.device
        level, spread, standardised = measure(tokens, len(used), config.num_channels)
        groups = slots.samples * config.num_channels + slots.channels
        observed = torch.from_numpy(np.flatnonzero(tokens.present[used])).to(device)

        def to_cells(values: Tensor) -> Tensor:
            cells = project_ragged(values, tokens.dims, size).view(-1, size)
            return cells.new_zeros(len(groups), size).index_copy(0, observed, cells)

        flags = torch.ones_like(standardised) if tokens.known is None else tokens.known.to(standardised)
        hints = missing = to_cells(1 - flags) + torch.from_numpy(~tokens.present[used]).to(device)[:, None]
        if not self.forecasts:
            known = to_cells(flags)
            line = bridge(to_cells(standardised * flags) / torch.where(known > 0, known, 1), known > 0, slots, groups)
            hints = torch.cat([missing, missing * line], dim=1)

        seen = replace(tokens, values=standardised) if self.forecasts else tokens
        embedded = self.queries(slots, observed, self.dft.embeddings(seen), hints)
        encoded = self._encode(request, embedded, _read=seen if config.semi_tensor else None, **options)
        states, wanted = encoded.last_hidden_state.flatten(0, 1), request.outputs.dims
        curves = self.head(states[torch.from_numpy(np.flatnonzero(wanted)).to(states.device)])
        curves, asked = curves.unflatten(1, (-1, size)).to(device), torch.from_numpy(np.flatnonzero(wanted[used]))
        curves = curves if self.forecasts else curves + line[asked.to(device), None]
        group = groups[asked, None, None].to(device)
        return curves * spread[group] + level[group], encoded

    def _write_seasons(self, request: WritingRequest, **options: Any) -> tuple[Tensor, Tensor, DFTModelOutput]:
        """Return what `SeasonWriter` does, and the encoder's output."""
        if not self.config.semi_tensor:
            return write_format_2_seasons(self, request, **options)
        batch = SeasonBatch(self.config, request.tokens, request.starts, request.outputs.dims, request.guide)
        content = request.tokens.values.new_empty(len(request.dims), 0)
        encoded = self.dft(input_values=content, _read=batch, **_options_given(options))
        return *self.season_head(batch), encoded

    def _pad(self, request: WritingRequest, values: Tensor, input_values: Any) -> Tensor:
        """[values, series] to [batch, values, series]."""
        padded = request.outputs.pad(values)
        if not is_replica(self):
            return padded
        shared = input_values if request.label_values is None else request.label_values
        return pad_shard(padded, shared.shape[1], "Pass label_values as long as the longest output; NaN will do.")

    def _encode(self, request: WritingRequest, embedded: Tensor, **options: Any) -> Any:
        """Run the layers on [slots in use, hidden_size]."""
        config, used = self.config, request.slots.present
        rows = torch.from_numpy(np.flatnonzero(used)).to(embedded.device)
        grid = embedded.new_zeros(used.size, config.hidden_size)
        # A query's width does not follow its output dim, so that outputs at different rates agree.
        widths = policy_widths(config, torch.from_numpy(request.dims)).numpy()
        return self.dft(
            inputs_embeds=grid.index_copy(0, rows, embedded).unflatten(0, used.shape),
            token_dims=torch.from_numpy(np.where(request.tokens.present, widths, config.hidden_size) * used),
            **_options_given(options),
        )


def _options_given(options: dict[str, Any]) -> dict[str, Any]:
    # PEFT's wrappers pass text arguments, as None, to every model.
    given = {name: value for name, value in options.items() if value is not None}
    return given | {"output_hidden_values": False, "return_dict": True}
