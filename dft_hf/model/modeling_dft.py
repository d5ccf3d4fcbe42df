"""The dimension-free transformer without a head."""

from typing import Any

import torch
from torch import Tensor, nn
from transformers import initialization as init
from transformers.cache_utils import Cache
from transformers.utils.generic import can_return_tuple

from .blocks.layer import DFTLayer
from .blocks.norms import NORMS
from .configuration_dft import DFTConfig
from .embeddings.seasons.season_batch import SeasonBatch, SeasonCellEmbedding
from .embeddings.signal_batch import SignalBatch
from .embeddings.signal_embedding import SignalEmbedding
from .embeddings.signal_tokens import SignalTokens
from .embeddings.text_batch import TextBatch
from .embeddings.text_embedding import TextEmbedding
from .engine.batch_fields import BatchFields
from .engine.fold_cache import FoldCache
from .engine.inputs import (
    MAX_WIDTH,
    NOT_TRACEABLE,
    check_not_empty,
    host_by_default,
    read_dims,
    read_mask,
    to_host,
)
from .engine.key_cache import append_widths, open_cache, past_widths
from .engine.layout import Layout
from .engine.pass_plan import Step
from .engine.placement import Groups
from .engine.widths import widths_after
from .format_2_seasons.season_embedding import SeasonEmbedding
from .heads.pooling import pool_first
from .outputs import DFTModelOutput, is_replica, pad_shard
from .pretrained_model import DFTPreTrainedModel
from .stock_keywords import check_keywords
from .text_arguments import text_argument_order


class DFTModel(DFTPreTrainedModel):
    """A transformer in which every token runs at its own width.

    A text model has a `token_widths` buffer, saved with its weights: the width of each token id.
    """

    def __init__(self, config: DFTConfig, add_pooling_layer: bool = True) -> None:
        super().__init__(config)
        seasons = SeasonCellEmbedding if config.semi_tensor else SeasonEmbedding
        signals = seasons if config.season_tokens else SignalEmbedding
        self.embeddings = signals(config) if config.vocab_size is None else TextEmbedding(config)
        self.layers = nn.ModuleList(DFTLayer(config, index) for index in range(config.num_hidden_layers))
        self.norm = NORMS[config.norm_scope](config) if config.norm_position == "before" else None
        pooled = config.use_pooler and add_pooling_layer
        self.pooler = nn.Linear(config.hidden_size, config.hidden_size) if pooled else None
        self._folds: FoldCache | None = FoldCache()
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

    def _replicate_for_data_parallel(self) -> nn.Module:
        # A replica lives for one step. In the cache that it would share, its folds would keep it alive for good.
        replica: Any = super()._replicate_for_data_parallel()
        replica._folds = None
        return replica

    # The plan follows the widths in each batch, and is made in numpy. A layer's own `compile` still takes effect.
    @torch.compiler.disable(reason=NOT_TRACEABLE)
    @host_by_default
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
        value_times: Tensor | None = None,
        _read: SeasonBatch | SignalTokens | None = None,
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
            position_ids: Without a mask or a cache, a break in them starts a document that attends only to itself.
            inputs_embeds: [batch, tokens, hidden_size], in place of the word embeddings. A signal model takes them
                in place of its whole embedding.
            encoder_hidden_states, encoder_hidden_dims: An encoder's `last_hidden_state` and `hidden_dims`. As in BERT,
                an `encoder_attention_mask` drops its tokens.
            cache: A decoder's keys and values so far. The other arguments then describe only the new tokens.
            output_hidden_values: Also return the tokens at their own widths.
            value_times: [batch, values], each value's seconds after its token's start, or NaN in a token of evenly
                spaced samples.
            _read: For the heads alone, which pass on what they have read of the batch.
        """
        config, places = self.config, (token_channels, token_starts, token_durations)
        described = token_dims, *places, hidden_dims, attention_mask, token_type_ids, position_ids
        given = BatchFields(input_values, input_ids, inputs_embeds, value_times, *described)
        content = given.content(config)
        cache = self._open_cache(cache, use_cache)
        past = past_widths(config, cache, len(content))
        reading = config, self.embeddings, given, past
        batch = SignalBatch(*reading, _read) if config.vocab_size is None else TextBatch(*reading)
        documents = batch.documents if cache is None else None
        check_keywords(config, kwargs, len(content), documents is not None)
        encoder = encoder_hidden_states, encoder_hidden_dims, kwargs.get("encoder_attention_mask")
        memory_layout, memory = self._memory(*encoder, len(content))

        record = bool(config.output_attentions if output_attentions is None else output_attentions)
        folds = self._fresh_folds()
        device, order = content.device, None if batch.seasons is None else batch.seasons.order
        step = Step(
            config, batch.widths, past, documents, memory_layout, cache, folds, record, self.training, device, order
        )

        groups = batch.enter(step)

        keep_states = config.output_hidden_states if output_hidden_states is None else output_hidden_states
        states = []
        for layer in self.layers:
            if keep_states:
                states.append(step.layout.lift(step.as_tokens(groups), config.hidden_size, step.resizer))
            groups = layer(*groups, *memory, step=step)
        if self.norm is not None:
            groups = self.norm(groups, step)
        if cache is not None:
            append_widths(config, cache, batch.widths, device)
        if batch.seasons is not None:
            batch.seasons.keep_states(groups)

        tokens = step.as_tokens(groups)
        return self._output(tokens, step, batch, cache, states if keep_states else None, output_hidden_values)

    def _open_cache(self, cache: Cache | None, use_cache: bool | None) -> Cache | None:
        if not self.config.is_decoder:
            if cache is not None:
                raise ValueError("Only a decoder can use a cache, and this config has is_decoder=False.")
            return None
        if self.config.semi_tensor:
            if cache is not None or use_cache:
                raise ValueError("A cache cannot hold the cells of semi-tensor layers. Pass use_cache=False.")
            return None
        if self.training and torch.is_grad_enabled() and self.is_activation_checkpointing:
            # The backward pass would run each layer, and so append to the cache, a second time.
            if cache is not None:
                raise ValueError("A cache cannot be used while training with activation checkpointing.")
            return None
        wanted = self.config.use_cache and not self.training if use_cache is None else use_cache
        return open_cache(self.config, cache) if wanted or cache is not None else None

    def _memory(
        self, states: Tensor | None, dims: Tensor | None, mask: Tensor | None, batch: int
    ) -> tuple[Layout | None, Groups]:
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
        shape, (dims, mask) = states.shape[:2], to_host(dims, mask)
        widths = self.config.hidden_size if dims is None else read_dims(dims, shape, "encoder_hidden_dims", MAX_WIDTH)
        kept = read_mask(mask, shape, 0) * widths
        check_not_empty(kept > 0, "The encoder's sample")
        layout = Layout(kept, states.device)
        return layout, layout.take(states)

    def _fresh_folds(self) -> FoldCache | None:
        """Return the cache of folded weights if this pass may use it, with nothing stale in it."""
        if self._folds is None:
            return None
        if torch.is_grad_enabled():
            self._folds.clear()
            return None
        self._folds.refresh()
        return self._folds

    def _output(
        self,
        groups: Groups,
        step: Step,
        batch: SignalBatch | TextBatch,
        cache: Cache | None,
        states: list[Tensor] | None,
        with_values: bool,
    ) -> DFTModelOutput:
        last = step.layout.lift(groups, self.config.hidden_size, step.resizer)
        last_dims = torch.from_numpy(step.width_grid(groups)).to(last.device)
        values = step.end_to_end(groups) if with_values else None
        if values is not None and is_replica(self):
            first = self.config.hidden_size * (self.config.max_cells if self.config.semi_tensor else 1)
            (widest,) = widths_after(self.config, [first], self.config.num_hidden_layers)
            values = pad_shard(values, last.shape[1] * widest, "Pass output_hidden_values=False.")
        return DFTModelOutput(
            last_hidden_state=last,
            pooler_output=pool_first(self.config, self.pooler, last, last_dims),
            hidden_dims=last_dims,
            hidden_values=values,
            cache=cache,
            hidden_states=None if states is None else (*states, last),
            attentions=tuple(step.attentions) if step.record else None,
            cross_attentions=tuple(step.cross_attentions) if step.record and step.cross_plans else None,
            series_features=batch.series_features,
        )
