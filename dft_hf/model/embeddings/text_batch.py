"""A batch of text on its way to the layers: read and checked, then embedded."""

import numpy as np
from torch import nn

from ..configuration_dft import DFTConfig
from ..engine.batch_fields import BatchFields
from ..engine.inputs import MAX_WIDTH, NO_TOKEN, check_not_empty, check_range, check_slots, read_dims, read_integers
from ..engine.pass_plan import Step
from ..engine.placement import Groups


class TextBatch:
    """Reads a batch, given the [batch, past slots] widths of any cached tokens.

    Attributes:
        widths: [batch, slots], each token's hidden width; 0 in empty slots.
        documents: [batch, slots], each token's document, if `position_ids` shows several in a row and no mask is given.
    """

    series_features = seasons = None

    def __init__(self, config: DFTConfig, embeddings: nn.Module, given: BatchFields, past: np.ndarray) -> None:
        ids, table = given.input_ids, embeddings.get_buffer("token_widths")
        shape = given.content(config).shape[: 2 if ids is None else None]
        check_slots(shape, "inputs_embeds" if ids is None else "input_ids")
        looked_up = None
        if ids is not None and given.token_dims is None:
            # An id out of range is reported below.
            looked_up = table[ids.to(table.device).long().clamp(0, len(table) - 1)]
        fields, (host_ids, looked_up) = given.fetch(ids, looked_up)

        widths, past_counts = fields.slot_widths(config, shape, past.shape[1]), (past > 0).sum(1)
        if host_ids is not None:
            words = read_integers(host_ids, shape, "input_ids")
            widths = widths * (words != NO_TOKEN)
            check_range(words, widths > 0, "input_ids", "vocab_size", len(table))
        if looked_up is not None:
            widths = read_dims(looked_up, shape, "token_widths", MAX_WIDTH) * (widths > 0)
        present = widths > 0
        check_not_empty(present | (past_counts > 0)[:, None])
        self.widths, self._embeddings, self._fields = fields.final_widths(widths), embeddings, fields

        self.documents = None
        if (positions := fields.position_ids) is None:
            # A position counts tokens, not empty slots.
            self._positions = present.cumsum(1) - 1 + past_counts[:, None] + config.position_offset
        else:
            shared = positions.shape in ((shape[1],), (1, shape[1]))
            self._positions = read_integers(positions.expand(shape) if shared else positions, shape, "position_ids")
            if fields.attention_mask is None:
                self.documents = _find_documents(self._positions, present)

    def enter(self, step: Step) -> Groups:
        """Return the groups that the first layer takes."""
        given = self._fields.input_ids, self._fields.inputs_embeds, self._fields.token_type_ids
        return step.enter(self._embeddings(step.layout, *given, self._positions))


def _find_documents(positions: np.ndarray, present: np.ndarray) -> np.ndarray | None:
    """A document starts where a position does not follow the one before. Empty slots between them may count or not."""
    samples, slots = np.nonzero(present)
    steps = np.diff(positions[present])
    starts = np.zeros_like(present)
    starts[samples[1:], slots[1:]] = ((steps < 1) | (steps > np.diff(slots))) & (np.diff(samples) == 0)
    return starts.cumsum(1) if starts.any() else None
