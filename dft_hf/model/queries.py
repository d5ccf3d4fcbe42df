"""What the heads that write signals share. A query is a token that has a channel and a time, but no values."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from transformers import initialization as init

from .configuration_dft import DFTConfig
from .inputs import MAX_VALUES, check_slots, read_dims, read_mask
from .modeling_dft import DFTModel
from .output_tokens import OutputTokens
from .outputs import DFTModelOutput
from .positions import sinusoids
from .pretrained import DFTPreTrainedModel
from .projection import project_ragged
from .signal_tokens import SignalTokens, read_signal_tokens
from .widths import policy_widths


class QueryEmbedding(nn.Module):
    """Embeds queries, and tells a token with values which of them are missing."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.config = config
        self.channel = nn.Embedding(config.num_channels, config.hidden_size)
        self.time = nn.Linear(config.hidden_size + 1, config.hidden_size)
        self.gaps = nn.Linear(config.nominal_output_dim, config.hidden_size, bias=False)

    def forward(self, slots: SignalTokens, observed: Tensor, embedded: Tensor, missing: Tensor) -> Tensor:
        """Return [slots, hidden_size]. The `observed` slots keep `embedded`, unchanged if nothing is `missing`."""
        channels = self.channel(slots.channels)
        starts, durations = slots.starts / self.config.time_scale, slots.durations / self.config.time_scale
        times = torch.cat([sinusoids(starts, self.config.hidden_size, starts.dtype), durations.log()[:, None]], dim=1)
        queries = channels + self.time(times.to(channels.dtype))
        return queries.index_put((observed,), (embedded + self.gaps(missing.to(channels.dtype))).to(queries.dtype))


class DFTQueryModel(DFTPreTrainedModel):
    """`DFTModel` with a linear head that writes `series` curves of the nominal output dim for any slot.

    The head's unit is the level and the spread that the slot's channel has in that sample.
    """

    _no_split_modules = [*DFTPreTrainedModel._no_split_modules, "QueryEmbedding"]

    def __init__(self, config: DFTConfig, series: int) -> None:
        super().__init__(config)
        if config.vocab_size is not None or config.is_decoder:
            raise ValueError(f"{type(self).__name__} needs a signal encoder: no vocab_size, and is_decoder=False.")
        self.dft = DFTModel(config)
        self.queries = QueryEmbedding(config)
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
        standardise: bool,
        **kwargs: Any,
    ) -> tuple[Tensor, OutputTokens, DFTModelOutput]:
        """Return [wanted tokens, series, nominal output dim], their layout, and the encoder's output.

        Args:
            places: The tokens' channels, starts and durations.
            standardise: Show the encoder each channel without its level and spread.
        """
        config = self.config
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
        missing = tokens.values.new_zeros(len(tokens.dims), config.nominal_output_dim)
        if (gaps := input_values.isnan()).any():
            flags = read(gaps.to(missing.dtype), dims, tokens.present).values
            missing = project_ragged(flags, tokens.dims, config.nominal_output_dim).view_as(missing)
        level, spread, standardised = _measure(tokens, len(dims), config.num_channels)

        embedded = self.dft.embeddings(replace(tokens, values=standardised) if standardise else tokens)
        embedded = self.queries(slots, torch.from_numpy(tokens.present[used]).to(embedded.device), embedded, missing)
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
        curves = self.head(encoded.last_hidden_state[outputs.wanted]).unflatten(1, (-1, config.nominal_output_dim))
        asked = torch.from_numpy(wanted[used] > 0).to(level.device)
        group = (slots.samples * config.num_channels + slots.channels)[asked, None, None]
        return curves.to(level.device) * spread[group] + level[group], outputs, encoded


def _encoder_options(kwargs: dict[str, Any]) -> dict[str, Any]:
    # PEFT's wrappers pass text arguments, as None, to every model.
    given = {name: value for name, value in kwargs.items() if value is not None}
    return given | {"output_hidden_values": False, "return_dict": True}


def _measure(tokens: SignalTokens, batch: int, channels: int) -> tuple[Tensor, Tensor, Tensor]:
    """Return the mean and deviation over time of each channel of each sample, and the values in that unit.

    A channel with no values has the level 0 and the spread 1.
    """
    dims = tokens.dims.to(tokens.values.device)
    group = (tokens.samples * channels + tokens.channels).repeat_interleave(dims)
    weights = (tokens.durations / dims).repeat_interleave(dims)
    seconds = weights.new_zeros(batch * channels).index_add(0, group, weights)
    weights = weights / seconds[group]

    def mean(terms: Tensor) -> Tensor:
        return torch.zeros_like(seconds).index_add(0, group, weights * terms)

    # A second pass takes the rounding error of a long sum out of the level.
    level = mean(tokens.values)
    level = level + mean(tokens.values - level[group])
    centred = tokens.values - level[group]
    # The floor keeps the rounding errors of a constant channel from being magnified into a signal.
    spread = torch.where(seconds > 0, (mean(centred.square()) + (1e-5 * level).square() + 1e-24).sqrt(), 1)
    return level, spread, centred / spread[group]
