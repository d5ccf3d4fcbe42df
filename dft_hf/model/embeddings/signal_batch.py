"""A batch of signals on its way to the layers: read and checked, then embedded."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from ..engine.batch_fields import BatchFields
from ..engine.inputs import MAX_VALUES, check_not_empty, check_slots, read_dims, read_mask
from ..engine.layout import Layout
from ..engine.pass_plan import Step
from ..engine.placement import Groups
from ..engine.widths import policy_widths
from .seasons.season_batch import SeasonBatch
from .signal_tokens import SignalTokens, read_signal_tokens


class SignalBatch:
    """Reads a batch, given the [batch, past slots] widths of any cached tokens.

    Args:
        read: What a head has read already: the seasons, or the tokens that `inputs_embeds` stand for.

    Attributes:
        widths: [batch, slots], each token's hidden width; 0 in empty slots.
        tokens: The checked tokens, unless the batch came as `inputs_embeds` alone.
        seasons: The tokens as semi-tensor layers take them, if they are seasons.
        documents: None. Only text is packed.
    """

    documents = None
    tokens: SignalTokens | None = None
    seasons: SeasonBatch | None = None

    def __init__(
        self,
        config: DFTConfig,
        embeddings: Any,
        given: BatchFields,
        past: np.ndarray,
        read: SeasonBatch | SignalTokens | None = None,
    ) -> None:
        fields, _ = given.fetch()
        self._embeddings, self._embeds, past_counts = embeddings, fields.inputs_embeds, (past > 0).sum(1)
        if isinstance(read, SeasonBatch):
            self.seasons, widths = read, read.widths
        elif fields.inputs_embeds is not None:
            self.tokens = read
            check_slots(shape := fields.inputs_embeds.shape[:2], "inputs_embeds")
            widths = fields.slot_widths(config, shape, past.shape[1])
            check_not_empty((widths > 0) | (past_counts > 0)[:, None])
        elif fields.input_values is None or fields.token_dims is None:
            raise ValueError("input_values needs token_dims. Build batches with DFTDataCollator.")
        else:
            check_slots(shape := fields.token_dims.shape, "token_dims")
            dims = read_dims(fields.token_dims, shape, "token_dims", MAX_VALUES)
            keep = read_mask(fields.attention_mask, shape, past.shape[1])
            places = fields.token_channels, fields.token_starts, fields.token_durations
            self.tokens = read_signal_tokens(
                config, fields.input_values, dims, keep, *places, past_counts, fields.value_times
            )
            widths = policy_widths(config, torch.from_numpy(dims * self.tokens.present)).numpy()
            if config.season_tokens and config.semi_tensor:
                starts = np.zeros(shape)
                starts[self.tokens.present] = self.tokens.host.starts
                self.seasons = SeasonBatch(config, self.tokens, starts, np.zeros_like(dims))
                widths = self.seasons.widths
        if self.seasons is not None and fields.hidden_dims is not None:
            raise ValueError("A season has a cell for each of its values, so it takes no hidden_dims. See max_cells.")
        self.widths = fields.final_widths(widths)

    @property
    def series_features(self) -> Tensor | None:
        """What `enter` found out about each whole sample, if the config has a `series_dim`."""
        return None if self.tokens is None else self.tokens.series_features

    def enter(self, step: Step) -> Groups:
        """Return the groups that the first layer takes."""
        if self.seasons is not None:
            return self._embeddings(self.seasons.features())
        groups = step.enter(self._embed(step.layout))
        if step.cells is None or self.tokens is None:
            return groups
        return self._embeddings.cells(groups, self.tokens, step.layout)

    def _embed(self, layout: Layout) -> Tensor:
        """Return [tokens, hidden_size], group after group."""
        if self._embeds is not None:
            return layout.pack(self._embeds)
        embedded: Tensor = self._embeddings(self.tokens)
        if len(layout.counts) == 1:
            return embedded
        order = (layout.lengths.cumsum() - layout.lengths)[layout.samples] + layout.ranks
        return embedded.index_select(0, torch.from_numpy(order).to(embedded.device))
