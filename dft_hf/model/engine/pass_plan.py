"""Everything that the layers read in one forward pass, planned before the first of them runs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from transformers.cache_utils import Cache, EncoderDecoderCache

from ...ops.projection import is_autocast_on
from ..configuration_dft import DFTConfig
from .attention_plan import AttentionPlan, visible_spans
from .cells.passes import TimeOrder
from .cells.plan import CellPlan
from .fold_cache import FoldCache
from .joined_groups import JoinedGroups, can_join, worth_joining
from .key_cache import self_attention_cache
from .layout import Layout
from .linear import LinearEngine
from .placement import Groups
from .resizing import RESIZERS
from .widths import head_widths, widths_after


class Step:
    """The plan of a forward pass.

    Args:
        widths, past: [batch, slots], the widths of the tokens that pass through the layers, and of the cached ones.
        documents: [batch, slots], if each token may attend only to its own document.
        memory: The encoder's tokens, for cross-attention.
        folds: Where to keep folded weights, if anywhere.
        record: Collect attention weights in `attentions` and `cross_attentions`.
        order: For semi-tensor layers, where the tokens follow one another in one series.
    """

    def __init__(
        self,
        config: DFTConfig,
        widths: np.ndarray,
        past: np.ndarray,
        documents: np.ndarray | None,
        memory: Layout | None,
        cache: Cache | None,
        folds: FoldCache | None,
        record: bool,
        training: bool,
        device: torch.device,
        order: TimeOrder | None = None,
    ) -> None:
        free = cache is None and memory is None and can_join(config, training) and not is_autocast_on(device)
        self.joined = JoinedGroups(widths, device) if free and worth_joining(config, widths) else None
        carried = widths if self.joined is None else self.joined.carried
        self.layout = layout = Layout(carried, device, None if order is None else order.ranks)
        # Not a method: the engine would then hold the plan, and its cache of keys, in a circle of references.
        self.narrow: Callable[[Groups], list[Tensor]] = list if self.joined is None else self.joined.narrow
        keys = Layout(np.concatenate([past, widths], axis=1), device) if past.size else layout
        spans = visible_spans(config, layout.shape, documents)
        self.resizer, self.record = RESIZERS[config.resize_mode], record
        self.linear = LinearEngine(self.resizer, folds, self.narrow)
        if cache is not None and memory is not None and max(memory.widths) > config.hidden_size:
            # The cache cannot hold the keys of an encoder's tokens this wide, so each step computes them anew.
            cache = self_attention_cache(cache)
        self.eager = record or config._attn_implementation == "eager"
        self.self_cache = None if cache is None else self_attention_cache(cache)
        self.cross_cache = cache.cross_attention_cache if isinstance(cache, EncoderDecoderCache) else None
        self.attentions: list[Tensor] = []
        self.cross_attentions: list[Tensor] = []
        # Entry i is each group's width after i layers.
        self.widths = [widths_after(config, layout.widths, i) for i in range(config.num_hidden_layers + 1)]

        self.cells: Any = CellPlan(config, layout, spans, order) if config.semi_tensor else None
        plans: dict[tuple[object, ...], AttentionPlan] = {}

        def plan(widths: tuple[int, ...], to: Layout, to_widths: tuple[int, ...], cached: bool) -> AttentionPlan:
            if (key := (widths, to, to_widths)) not in plans:
                heads = head_widths(config, widths), head_widths(config, to_widths)
                causal, seen = (config.is_decoder, spans) if to is keys else (False, None)
                plans[key] = AttentionPlan(config, layout, to, *heads, causal, record, cached, seen)
            return plans[key]

        self.self_plans = [
            plan(widths, keys, widths_after(config, keys.widths, i), cache is not None)
            for i, widths in enumerate(self.widths[:-1])
            if self.cells is None
        ]
        self.cross_plans = (
            [plan(widths, memory, memory.widths, self.cross_cache is not None) for widths in self.widths[1:]]
            if memory is not None
            else []
        )

    def enter(self, embedded: Tensor) -> Groups:
        """Split [tokens, hidden_size] into the groups, each at its width."""
        if self.cells is not None:
            return self.cells.as_rows(embedded)
        parts = embedded.split(self.layout.counts) if len(self.layout.counts) > 1 else [embedded]
        return self.narrow([self.resizer.resize(x, n) for x, n in zip(parts, self.layout.widths, strict=True)])

    def as_tokens(self, groups: Groups) -> Groups:
        """Return the groups as [tokens, width], which is how all but semi-tensor layers hold them."""
        return groups if self.cells is None else self.cells.as_tokens(groups)

    def width_grid(self, groups: Groups) -> np.ndarray:
        """Return [batch, slots], each token's own width, given the groups after the last layer."""
        return self.layout.width_grid(groups) if self.joined is None else self.joined.widths

    def end_to_end(self, groups: Groups) -> Tensor:
        """Return [batch, values]: each sample's tokens end to end at their own widths, then zeros."""
        return self.layout.end_to_end(groups) if self.joined is None else self.joined.end_to_end(groups[0])
