"""The dimension-free transformer without a head."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from transformers import initialization as init
from transformers.cache_utils import Cache
from transformers.utils.generic import can_return_tuple

from .blocks.layer import DFTLayer
from .blocks.norms import NORMS
from .configuration_dft import DFTConfig
from .embeddings.signal_embedding import SignalEmbedding
from .embeddings.signal_tokens import read_signal_tokens
from .embeddings.text_embedding import TextEmbedding
from .engine.fold_cache import FoldCache
from .engine.inputs import (
    MAX_VALUES,
    MAX_WIDTH,
    NO_TOKEN,
    check_limit,
    check_not_empty,
    check_range,
    check_slots,
    first_sample,
    read_dims,
    read_integers,
    read_mask,
)
from .engine.key_cache import append_widths, open_cache, past_widths, self_attention_cache
from .engine.layout import Layout
from .engine.linear import LinearEngine
from .engine.pass_plan import Step
from .engine.placement import Groups
from .engine.resizing import RESIZERS
from .engine.widths import policy_widths
from .heads.pooling import pick_token
from .outputs import DFTModelOutput
from .pretrained_model import DFTPreTrainedModel
from .text_arguments import text_argument_order


class DFTModel(DFTPreTrainedModel):
    """A transformer in which every token runs at its own width.

    A text model has a `token_widths` buffer, saved with its weights: the width of each token id.
    """

    def __init__(self, config: DFTConfig, add_pooling_layer: bool = True) -> None:
        super().__init__(config)
        self.embeddings = SignalEmbedding(config) if config.vocab_size is None else TextEmbedding(config)
        self.layers = nn.ModuleList(DFTLayer(config, index) for index in range(config.num_hidden_layers))
        self.norm = NORMS[config.norm_scope](config) if config.norm_position == "before" else None
        pooled = config.use_pooler and add_pooling_layer
        self.pooler = nn.Linear(config.hidden_size, config.hidden_size) if pooled else None
        self._folds = FoldCache()
        self.post_init()

    @property
    def token_widths(self) -> Tensor:
        # The embedding holds it, since device_map="auto" overlooks the buffers of a module that it splits.
        return self.embeddings.get_buffer("token_widths")

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if isinstance(module, TextEmbedding):
            init.constant_(module.token_widths, self.config.hidden_size)

    def get_input_embeddings(self) -> nn.Module:
        return self.embeddings.word if isinstance(self.embeddings, TextEmbedding) else self.embeddings

    def set_input_embeddings(self, value: nn.Embedding) -> None:
        if self.config.vocab_size is None:
            raise ValueError("This model reads signals and has no token embeddings. A text config has a vocab_size.")
        self.embeddings.word = value
        added = value.num_embeddings - len(self.token_widths)
        self.embeddings.token_widths = nn.functional.pad(self.token_widths, (0, added), value=self.config.hidden_size)

    # The plan follows the widths in each batch, and is made in numpy. A layer's own `compile` still takes effect.
    @torch.compiler.disable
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
        inputs_embeds: Tensor | None = None,
        encoder_hidden_states: Tensor | None = None,
        encoder_hidden_dims: Tensor | None = None,
        cache: Cache | None = None,
        use_cache: bool | None = None,
        output_attentions: bool | None = None,
        output_hidden_states: bool | None = None,
        output_hidden_values: bool = True,
        **kwargs: Any,
    ) -> DFTModelOutput:
        """Run a batch from `DFTDataCollator` or a tokenizer. Per-token fields have the shape [batch, tokens].

        Args:
            input_values: [batch, values], each sample's tokens end to end. NaN is missing; the tail is never read.
            token_dims: Each token's dim, or for text its hidden width; 0 or -100 means no token.
            token_channels: Each token's channel; 0 by default.
            token_starts, token_durations: In seconds; by default one token follows another.
            hidden_dims: Each token's hidden width, in place of the config's policy or table.
            input_ids: For a config with a `vocab_size`; -100 means no token. A text model takes positional
                arguments as BERT does, or if it is a decoder as GPT-2 does.
            attention_mask: A token with 0 here is dropped.
            inputs_embeds: [batch, tokens, hidden_size], in place of the word embeddings. A signal model takes them
                in place of its whole embedding.
            encoder_hidden_states, encoder_hidden_dims: An encoder's `last_hidden_state` and `hidden_dims`.
            cache: A decoder's keys and values so far. The other arguments then describe only the new tokens.
            output_hidden_values: Also return the tokens at their own widths.
        """
        config = self.config
        if kwargs.get("past_key_values") is not None:
            raise ValueError("Pass the key-value cache as `cache`, not `past_key_values`.")
        main = self._main_input(input_values, input_ids, inputs_embeds)
        cache = self._open_cache(cache, use_cache)
        past = past_widths(config, cache, len(main))
        past_counts = (past > 0).sum(1)

        if input_values is None:
            widths = self._text_widths(main, input_ids, token_dims, attention_mask, past.shape[1])
            check_not_empty((widths > 0) | (past_counts > 0)[:, None])
        else:
            if token_dims is None:
                raise ValueError("input_values needs token_dims. Build batches with DFTDataCollator.")
            check_slots(token_dims.shape, "token_dims")
            dims = read_dims(token_dims, token_dims.shape, "token_dims", MAX_VALUES)
            keep = read_mask(attention_mask, dims.shape, past.shape[1])
            tokens = read_signal_tokens(
                config, input_values, dims, keep, token_channels, token_starts, token_durations, past_counts
            )
            widths = policy_widths(config, torch.from_numpy(dims * tokens.present)).numpy()
        layout, widths = self._lay_out(widths, hidden_dims, main.device)
        memory_layout, memory = self._memory(encoder_hidden_states, encoder_hidden_dims, len(main))
        record = config.output_attentions if output_attentions is None else output_attentions
        step = self._plan(layout, widths, past, memory_layout, cache, bool(record))

        if input_values is not None:
            embedded = self.embeddings(tokens)
            order = (layout.lengths.cumsum() - layout.lengths)[layout.samples] + layout.ranks
            embedded = embedded if len(layout.counts) == 1 else embedded[torch.from_numpy(order).to(embedded.device)]
        elif config.vocab_size is None:
            embedded = layout.pack(main)
        else:
            embedded = self.embeddings(layout, input_ids, inputs_embeds, token_type_ids, position_ids, past_counts)
        parts = embedded.split(layout.counts) if len(layout.counts) > 1 else [embedded]
        groups: Groups = [step.resizer.resize(x, width) for x, width in zip(parts, layout.widths, strict=True)]

        keep_states = config.output_hidden_states if output_hidden_states is None else output_hidden_states
        states = []
        for layer in self.layers:
            if keep_states:
                states.append(layout.lift(groups, config.hidden_size, step.resizer))
            groups = layer(*groups, *memory, step=step)
        if self.norm is not None:
            groups = self.norm(groups, step)
        if cache is not None:
            append_widths(config, cache, widths, main.device)

        last = layout.lift(groups, config.hidden_size, step.resizer)
        last_dims = torch.from_numpy(layout.width_grid(groups)).to(last.device)
        return DFTModelOutput(
            last_hidden_state=last,
            pooler_output=None if self.pooler is None else self.pooler(pick_token(last, last_dims > 0, "first")).tanh(),
            hidden_dims=last_dims,
            hidden_values=layout.end_to_end(groups) if output_hidden_values else None,
            cache=cache,
            hidden_states=(*states, last) if keep_states else None,
            attentions=tuple(step.attentions) if record else None,
            cross_attentions=tuple(step.cross_attentions) if record and memory else None,
        )

    def _main_input(self, values: Tensor | None, ids: Tensor | None, embeds: Tensor | None) -> Tensor:
        text = self.config.vocab_size is not None
        own, foreign = (ids, values) if text else (values, ids)
        given = [x for x in (own, embeds) if x is not None]
        if foreign is not None or len(given) != 1:
            raise ValueError(
                f"This config has {'a' if text else 'no'} vocab_size, so the model takes exactly one of "
                f"{self.main_input_name} and inputs_embeds, and no {'input_values' if text else 'input_ids'}."
            )
        if not isinstance(given[0], Tensor) or given[0].ndim == 0:
            raise ValueError(
                f"The model takes batches of tensors, but got a {type(given[0]).__name__}. "
                "Build batches with DFTDataCollator."
            )
        if embeds is not None and embeds.shape[2:] != (self.config.hidden_size,):
            raise ValueError(
                f"inputs_embeds must have the shape [batch, tokens, {self.config.hidden_size}], "
                f"but has {list(embeds.shape)}."
            )
        return given[0]

    def _open_cache(self, cache: Cache | None, use_cache: bool | None) -> Cache | None:
        if not self.config.is_decoder:
            if cache is not None:
                raise ValueError("Only a decoder can use a cache, and this config has is_decoder=False.")
            return None
        if self.training and torch.is_grad_enabled() and self.is_activation_checkpointing:
            # The backward pass would run each layer, and so append to the cache, a second time.
            if cache is not None:
                raise ValueError("A cache cannot be used while training with activation checkpointing.")
            return None
        wanted = self.config.use_cache and not self.training if use_cache is None else use_cache
        return open_cache(self.config, cache) if wanted or cache is not None else None

    def _text_widths(
        self, main: Tensor, input_ids: Tensor | None, token_dims: Tensor | None, mask: Tensor | None, past: int
    ) -> np.ndarray:
        shape = main.shape[:2] if input_ids is None else main.shape
        check_slots(shape, "inputs_embeds" if input_ids is None else "input_ids")
        widths = read_mask(mask, shape, past) * self.config.hidden_size
        if token_dims is not None:
            widths = read_dims(token_dims, shape, "token_dims", MAX_WIDTH) * (widths > 0)
        if input_ids is None:
            return widths
        ids = read_integers(input_ids, shape, "input_ids")
        present = (widths > 0) & (ids != NO_TOKEN)
        check_range(ids, present, "input_ids", "vocab_size", len(self.token_widths))
        if token_dims is None:
            looked_up = self.token_widths[torch.from_numpy(ids * present).to(self.token_widths.device)]
            widths = read_dims(looked_up, shape, "token_widths", MAX_WIDTH)
        return widths * present

    @staticmethod
    def _lay_out(widths: np.ndarray, hidden_dims: Tensor | None, device: torch.device) -> tuple[Layout, np.ndarray]:
        if hidden_dims is not None:
            chosen = read_dims(hidden_dims, widths.shape, "hidden_dims", MAX_WIDTH)
            if (sample := first_sample((widths > 0) & (chosen == 0))) is not None:
                raise ValueError(f"hidden_dims of sample {sample} gives a token no width. Every token needs one.")
            widths = chosen * (widths > 0)
        check_limit(widths, "The hidden width", MAX_WIDTH)
        if not widths.any():
            raise ValueError("The batch holds no new token.")
        return Layout(widths, device), widths

    def _memory(self, states: Tensor | None, dims: Tensor | None, batch: int) -> tuple[Layout | None, Groups]:
        """Group the encoder's tokens. They stay at the nominal size, which is where Lin lifts them first."""
        if (states is not None) != self.config.add_cross_attention:
            raise ValueError("Pass encoder_hidden_states if, and only if, the config has add_cross_attention=True.")
        if states is None:
            return None, []
        if states.ndim != 3 or (len(states), states.shape[2]) != (batch, self.config.hidden_size):
            raise ValueError(
                f"encoder_hidden_states must have the shape [{batch}, tokens, {self.config.hidden_size}], "
                f"but has {list(states.shape)}."
            )
        if dims is None:
            widths = np.full(states.shape[:2], self.config.hidden_size)
        else:
            widths = read_dims(dims, states.shape[:2], "encoder_hidden_dims", MAX_WIDTH)
        check_not_empty(widths > 0, "The encoder's sample")
        layout = Layout(widths, states.device)
        return layout, layout.take(states)

    def _plan(
        self,
        layout: Layout,
        widths: np.ndarray,
        past: np.ndarray,
        memory: Layout | None,
        cache: Cache | None,
        record: bool,
    ) -> Step:
        if torch.is_grad_enabled():
            self._folds.clear()
        else:
            self._folds.refresh()
        linear = LinearEngine(RESIZERS[self.config.resize_mode], None if torch.is_grad_enabled() else self._folds)
        keys = Layout(np.concatenate([past, widths], axis=1), layout.device) if past.size else layout
        if cache is not None and memory is not None and max(memory.widths) > self.config.hidden_size:
            # The cache cannot hold the keys of an encoder's tokens this wide, so each step computes them anew.
            cache = self_attention_cache(cache)
        return Step(self.config, linear, layout, keys, memory, cache, record)
