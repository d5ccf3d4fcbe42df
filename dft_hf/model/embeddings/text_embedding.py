"""From token ids to tokens of the nominal width."""

import numpy as np
import torch
from torch import Tensor, nn

from ..configuration_dft import DFTConfig
from ..engine.inputs import check_range, read_integers
from ..engine.layout import Layout
from .positions import sinusoids


class TextEmbedding(nn.Module):
    """Word, position and token type, as in BERT and GPT-2."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.config = config
        assert config.vocab_size is not None
        vocab_size, size, pad = config.vocab_size, config.hidden_size, config.pad_token_id
        # BERT's embedding, the one with a norm, never trains its padding token. GPT-2's does.
        fixed = config.embedding_norm and pad is not None and -vocab_size <= pad < vocab_size
        self.word = nn.Embedding(vocab_size, size, padding_idx=pad if fixed else None)
        self.token_widths: Tensor = nn.Buffer(torch.full((vocab_size,), size))
        learned = config.position_embedding_type == "learned"
        self.position = nn.Embedding(config.max_position_embeddings, size) if learned else None
        self.token_type = nn.Embedding(config.type_vocab_size, size) if config.type_vocab_size else None
        self.norm = nn.LayerNorm(size, config.layer_norm_eps) if config.embedding_norm else nn.Identity()
        self.dropout = nn.Dropout(config.hidden_dropout_prob)

    def forward(
        self,
        layout: Layout,
        input_ids: Tensor | None,
        inputs_embeds: Tensor | None,
        token_type_ids: Tensor | None,
        positions: np.ndarray,
    ) -> Tensor:
        """Return [tokens, hidden_size], group after group."""
        given = input_ids if inputs_embeds is None else inputs_embeds
        assert given is not None
        x = self.word(layout.pack(given)) if inputs_embeds is None else layout.pack(given)

        def packed(ids: np.ndarray) -> Tensor:
            return torch.from_numpy(ids[layout.samples, layout.slots]).to(x.device)

        types = np.zeros(layout.shape, dtype=np.int64)
        if token_type_ids is not None:
            types = read_integers(token_type_ids, layout.shape, "token_type_ids")
        if self.token_type is not None:
            check_range(types, layout.present, "token_type_ids", "type_vocab_size", self.config.type_vocab_size)
            x = x + self.token_type(packed(types))
        elif self.config.token_types_are_words and token_type_ids is not None:
            check_range(types, layout.present, "token_type_ids", "vocab_size", len(self.token_widths))
            x = x + self.word(packed(types))
        elif types[layout.present].any():
            raise ValueError("token_type_ids holds several types, but type_vocab_size is 0. Set it, or leave them out.")

        if self.position is None:
            x = x + sinusoids(packed(positions), x.shape[1], x.dtype)
        else:
            limit = self.config.max_position_embeddings
            check_range(positions, layout.present, "The position", "max_position_embeddings", limit)
            x = x + self.position(packed(positions))
        return self.dropout(self.norm(x))
