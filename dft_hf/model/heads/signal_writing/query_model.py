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
from ...embeddings.signal_tokens import SignalTokens, read_signal_tokens
from ...engine.inputs import MAX_VALUES, check_slots, read_dims, read_mask
from ...engine.widths import policy_widths
from ...modeling_dft import DFTModel
from ...outputs import DFTModelOutput
from ...pretrained_model import DFTPreTrainedModel
from .first_estimates import bridge, measure
from .output_tokens import OutputTokens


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
        channels = self.channel(slots.channels)
        starts, durations = slots.starts / self.config.time_scale, slots.durations / self.config.time_scale
        times = torch.cat([sinusoids(starts, self.config.hidden_size, starts.dtype), durations.log()[:, None]], dim=1)
        queries = channels + self.time(times.to(channels.dtype))
        return queries.index_put((observed,), embedded.to(queries.dtype)) + self.gaps(hints.to(channels.dtype))


class DFTQueryModel(DFTPreTrainedModel):
    """`DFTModel` with a linear head that writes `series` curves of the nominal output dim for any slot.

    The head's unit is the spread that the slot's channel has in that sample. If the model `forecasts`, the encoder sees
    the channel in that unit too, about its level, and the head adds to that level. Otherwise the encoder sees what a
    classifier would, and the head adds to the known values, joined by straight lines.
    """

    _no_split_modules = [*DFTPreTrainedModel._no_split_modules, "QueryEmbedding"]

    def __init__(self, config: DFTConfig, series: int, forecasts: bool) -> None:
        super().__init__(config)
        if config.vocab_size is not None or config.is_decoder:
            raise ValueError(f"{type(self).__name__} needs a signal encoder: no vocab_size, and is_decoder=False.")
        self.dft = DFTModel(config)
        self.forecasts = forecasts
        self.queries = QueryEmbedding(config, hints=config.nominal_output_dim * (1 if forecasts else 2))
        self.head = nn.Linear(config.hidden_size, series * config.nominal_output_dim)
        self.post_init()

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if module is self.head:
            # Curves start flat. Detail finer than the targets gets no gradient, and would otherwise stay random.
            dim = self.config.nominal_output_dim
            init.copy_(module.weight, module.weight[::dim].repeat_interleave(dim, dim=0))

    def _write(
        self,
        input_values: Tensor | None,
        token_dims: Tensor | None,
        places: tuple[Tensor | None, Tensor | None, Tensor | None],
        hidden_dims: Tensor | None,
        attention_mask: Tensor | None,
        output_dims: Tensor | None,
        **kwargs: Any,
    ) -> tuple[Tensor, OutputTokens, DFTModelOutput]:
        """Return [wanted tokens, series, nominal output dim], their layout, and the encoder's output.

        Args:
            places: The tokens' channels, starts and durations.
        """
        config, size = self.config, self.config.nominal_output_dim
        if not isinstance(input_values, Tensor) or not isinstance(token_dims, Tensor):
            raise ValueError("The model takes tensors input_values and token_dims. Build batches with DFTDataCollator.")
        check_slots(token_dims.shape, "token_dims")
        dims = read_dims(token_dims, token_dims.shape, "token_dims", MAX_VALUES)
        given = (dims > 0) & read_mask(attention_mask, dims.shape, 0)
        wanted = dims * given if output_dims is None else read_dims(output_dims, dims.shape, "output_dims", MAX_VALUES)

        channels, starts, durations = places
        if starts is None:
            # A token that is all NaN keeps its turn, so that the tokens after a gap keep their times.
            starts = torch.from_numpy(((given | (wanted > 0)).cumsum(1) - 1.0) * config.time_scale)

        def read(values: Tensor, dims: np.ndarray, keep: np.ndarray) -> SignalTokens:
            return read_signal_tokens(config, values, dims, keep, channels, starts, durations, np.zeros(len(dims)))

        tokens = read(input_values, dims, given)
        used = tokens.present | (wanted > 0)
        slots = read(tokens.values.new_zeros(dims.shape), used.astype(np.int64), used)
        level, spread, standardised = measure(tokens, len(dims), config.num_channels)
        groups = slots.samples * config.num_channels + slots.channels
        observed = torch.from_numpy(tokens.present[used]).to(groups.device)

        def to_cells(values: Tensor) -> Tensor:
            cells = project_ragged(values, tokens.dims, size).view(-1, size)
            return cells.new_zeros(len(groups), size).index_put((observed,), cells)

        flags = torch.ones_like(standardised)
        if (gaps := input_values.isnan()).any():
            flags = read((~gaps).to(level.dtype), dims, tokens.present).values
        hints = missing = to_cells(1 - flags) + ~observed[:, None]
        if not self.forecasts:
            known = to_cells(flags)
            line = bridge(to_cells(standardised * flags) / torch.where(known > 0, known, 1), known > 0, slots, groups)
            hints = torch.cat([missing, missing * line], dim=1)

        embedded = self.dft.embeddings(replace(tokens, values=standardised) if self.forecasts else tokens)
        embedded = self.queries(slots, observed, embedded, hints)
        grid = embedded.new_zeros(*dims.shape, config.hidden_size)
        # A query's width does not follow its output dim, so that outputs at different rates agree.
        widths = np.where(tokens.present, policy_widths(config, torch.from_numpy(dims)).numpy(), config.hidden_size)
        encoded = self.dft(
            inputs_embeds=grid.index_put((torch.from_numpy(used).to(grid.device),), embedded),
            token_dims=torch.from_numpy(widths * used),
            hidden_dims=hidden_dims,
            **_encoder_options(kwargs),
        )

        outputs = OutputTokens(wanted, encoded.last_hidden_state.device)
        curves = self.head(encoded.last_hidden_state[outputs.wanted]).unflatten(1, (-1, size)).to(level.device)
        asked = torch.from_numpy(wanted[used] > 0).to(level.device)
        curves, group = curves if self.forecasts else curves + line[asked, None], groups[asked, None, None]
        return curves * spread[group] + level[group], outputs, encoded


def _encoder_options(kwargs: dict[str, Any]) -> dict[str, Any]:
    # PEFT's wrappers pass text arguments, as None, to every model.
    given = {name: value for name, value in kwargs.items() if value is not None}
    return given | {"output_hidden_values": False, "return_dict": True}
