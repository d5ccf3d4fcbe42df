"""Everything that the layers read in one forward pass, planned before the first of them runs."""

from torch import Tensor
from transformers.cache_utils import Cache, EncoderDecoderCache

from ..configuration_dft import DFTConfig
from .attention_plan import AttentionPlan
from .key_cache import self_attention_cache
from .layout import Layout
from .linear import LinearEngine
from .widths import head_widths, widths_after


class Step:
    """The plan of a forward pass.

    Args:
        layout: The tokens that pass through the layers.
        keys: The tokens that they attend to: themselves, after any cached ones.
        memory: The encoder's tokens, for cross-attention.
        record: Collect attention weights in `attentions` and `cross_attentions`.
    """

    def __init__(
        self,
        config: DFTConfig,
        linear: LinearEngine,
        layout: Layout,
        keys: Layout,
        memory: Layout | None,
        cache: Cache | None,
        record: bool,
    ) -> None:
        self.layout, self.linear, self.resizer, self.record = layout, linear, linear.resizer, record
        self.eager = record or config._attn_implementation == "eager"
        self.self_cache = None if cache is None else self_attention_cache(cache)
        self.cross_cache = cache.cross_attention_cache if isinstance(cache, EncoderDecoderCache) else None
        self.attentions: list[Tensor] = []
        self.cross_attentions: list[Tensor] = []
        # Entry i is each group's width after i layers.
        self.widths = [widths_after(config, layout.widths, i) for i in range(config.num_hidden_layers + 1)]

        plans: dict[tuple[object, ...], AttentionPlan] = {}

        def plan(widths: tuple[int, ...], to: Layout, to_widths: tuple[int, ...], cached: bool) -> AttentionPlan:
            if (key := (widths, to, to_widths)) not in plans:
                heads = head_widths(config, widths), head_widths(config, to_widths)
                causal = config.is_decoder and to is keys
                plans[key] = AttentionPlan(config, layout, to, *heads, causal, record, cached)
            return plans[key]

        self.self_plans = [
            plan(widths, keys, widths_after(config, keys.widths, i), cache is not None)
            for i, widths in enumerate(self.widths[:-1])
        ]
        self.cross_plans = (
            [plan(widths, memory, memory.widths, self.cross_cache is not None) for widths in self.widths[1:]]
            if memory is not None
            else []
        )
