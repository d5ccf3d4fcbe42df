"""Multi-head attention between tokens of different widths."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from torch import Tensor, nn
from transformers.cache_utils import Cache

from ..configuration_dft import DFTConfig
from ..engine.attention_kernels import attend, attend_block, attend_by_table, keys_by_pass
from ..engine.attention_plan import AttentionPlan, Pass
from ..engine.key_cache import from_stored, to_stored
from ..engine.layout import Layout
from ..engine.pass_plan import Step
from ..engine.placement import Groups
from .head_merges import HEAD_MERGES


class DFTAttention(nn.Module):
    """Self-attention, or with `memory` cross-attention."""

    def __init__(self, config: DFTConfig, index: int) -> None:
        super().__init__()
        self.index, self.heads = index, config.num_attention_heads
        self.dropout = config.attention_probs_dropout_prob
        self.query = nn.Linear(config.hidden_size, config.hidden_size)
        self.key = nn.Linear(config.hidden_size, config.hidden_size)
        self.value = nn.Linear(config.hidden_size, config.hidden_size)
        self.merge = HEAD_MERGES[config.head_merge](config)
        self.output = nn.Linear(config.hidden_size, config.hidden_size)

    def forward(self, groups: Groups, step: Step, memory: Groups | None = None) -> Groups:
        plan = (step.self_plans if memory is None else step.cross_plans)[self.index]
        cache = step.self_cache if memory is None else step.cross_cache
        resize, dropout, widths = step.resizer.resize, self.dropout if self.training else 0.0, plan.query_widths
        # Tokens that all have the nominal width gain nothing from one product for the three maps.
        stacks = memory is None and (step.joined is not None or step.widths[self.index] != (self.query.in_features,))
        stacked = self._to_heads((self.query, self.key, self.value), groups, widths, step) if stacks else None

        results: list[tuple[Tensor, Any]]
        if stacked is not None and plan.one_buffer:
            (one,) = passes = plan.passes
            q, k, v = one.rows.place(resize(x, one.size) for x in stacked).chunk(3, dim=1)
            results = [attend(one, q, k, v, dropout, step.eager)]
        else:
            pair: list[Groups] = []
            if stacked is None:
                queries = self._to_heads(self.query, groups, widths, step)
                if memory is None or cache is None or not cache.get_seq_length(self.index):
                    source, sizes = (groups, widths) if memory is None else (memory, plan.key_widths)
                    pair = [self._to_heads(linear, source, sizes, step) for linear in (self.key, self.value)]
            else:
                queries, keys, values = zip(*(x.chunk(3, dim=1) for x in stacked), strict=True)
                pair = [keys, values]
            if cache is not None:
                pair = self._through_cache(pair, cache, step.layout if memory is None else plan.keys, plan, step)
            passes, results = _attend_all(plan, queries, pair[0], pair[1], step, dropout)

        if step.record:
            weights = _by_group(passes, [weights.transpose(1, 2).flatten(0, 1) for _, weights in results])
            record = step.attentions if memory is None else step.cross_attentions
            record.append(step.layout.place(weights).transpose(1, 2))
        mixed = _by_group(passes, [output for output, _ in results])
        heads = step.narrow([resize(x, width) for x, width in zip(mixed, widths, strict=True)])
        return self.merge(heads, partial(step.linear, self.output), step.widths[self.index + 1], step.resizer)

    def _to_heads(self, linear: Any, groups: Groups, widths: Sequence[int], step: Step) -> Groups:
        """Return [tokens, heads, head width] for each group. Several maps give their heads one after another."""
        heads = self.heads * (len(linear) if isinstance(linear, tuple) else 1)
        outputs = step.linear(linear, groups, [heads * width for width in widths], out_heads=heads)
        return [x.view(len(x), heads, -1) for x in outputs]

    def _through_cache(
        self, new: Sequence[Groups], cache: Cache, layout: Layout, plan: AttentionPlan, step: Step
    ) -> Any:
        """Store any new keys and values, and return all: as stored if the plan reads them so, else as groups."""
        if new:
            stored = cache.update(*(to_stored(x, layout, plan.nominal, step.resizer) for x in new), self.index)
        else:
            stored = cache.layers[self.index].keys, cache.layers[self.index].values
        if plan.reads_cache_directly:
            return stored
        return [from_stored(x, plan.keys, plan.key_widths, step.resizer) for x in stored]


def _attend_all(
    plan: AttentionPlan, queries: Groups, keys: Any, values: Any, step: Step, dropout: float
) -> tuple[list[Pass], list[tuple[Tensor, Any]]]:
    """Return the passes that were run, and each one's output and weights."""
    if plan.table is not None:
        return [plan.table.whole], [attend_by_table(plan, plan.table, queries, keys, values, step.resizer, dropout)]
    buffers = (one.rows.place(step.resizer.resize(queries[i], one.size) for i in one.members) for one in plan.passes)
    if plan.reads_cache_directly:
        (one,) = plan.passes
        (block,) = one.blocks
        q = next(buffers).unflatten(0, (block.samples, block.queries)).transpose(1, 2)
        return plan.passes, [attend_block(block, q, keys, values, one.scale, dropout, step.eager)]
    parts = zip(plan.passes, buffers, keys_by_pass(plan, keys, values, step.resizer), strict=True)
    return plan.passes, [attend(one, q, k, v, dropout, step.eager) for one, q, (k, v) in parts]


def _by_group(passes: Sequence[Pass], buffers: Sequence[Tensor]) -> Groups:
    """Collect each query group's rows from the buffer of its pass."""
    found: dict[int, Tensor] = {}
    for one, buffer in zip(passes, buffers, strict=True):
        found.update(zip(one.members, one.rows.take(buffer), strict=True))
    return [found[index] for index in range(len(found))]
