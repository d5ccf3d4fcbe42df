"""Multi-head attention between tokens of different widths."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from torch import Tensor, nn
from transformers.cache_utils import Cache

from ..configuration_dft import DFTConfig
from ..engine.attention_kernels import attend, attend_block, keys_by_pass
from ..engine.attention_plan import AttentionPlan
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
        if memory is None:
            plan, cache, record = step.self_plans[self.index], step.self_cache, step.attentions
            keys, values = self._keys_and_values(groups, plan.query_widths, step)
            if cache is not None:
                stored = self._store(keys, values, cache, step.layout, plan, step)
        else:
            plan, cache, record = step.cross_plans[self.index], step.cross_cache, step.cross_attentions
            if cache is not None and cache.get_seq_length(self.index):
                stored = cache.layers[self.index].keys, cache.layers[self.index].values
            else:
                keys, values = self._keys_and_values(memory, plan.key_widths, step)
                if cache is not None:
                    stored = self._store(keys, values, cache, plan.keys, plan, step)

        queries = self._to_heads(self.query, groups, plan.query_widths, step)
        resize = step.resizer.resize
        dropout = self.dropout if self.training else 0.0
        buffers = (one.rows.place(resize(queries[i], one.size) for i in one.members) for one in plan.passes)
        if plan.reads_cache_directly:
            (one,) = plan.passes
            (block,) = one.blocks
            q = next(buffers).unflatten(0, (block.samples, block.queries)).transpose(1, 2)
            results = [attend_block(block, q, *stored, one.scale, dropout, step.eager)]
        else:
            if cache is not None:
                keys, values = (from_stored(x, plan.keys, plan.key_widths, step.resizer) for x in stored)
            passes = zip(plan.passes, buffers, keys_by_pass(plan, keys, values, step.resizer), strict=True)
            results = [attend(one, q, k, v, dropout, step.eager) for one, q, (k, v) in passes]

        if step.record:
            record.append(step.layout.place(_by_group(plan, [weights for _, weights in results])).transpose(1, 2))
        mixed = _by_group(plan, [output for output, _ in results])
        heads = [resize(x, width) for x, width in zip(mixed, plan.query_widths, strict=True)]
        return self.merge(heads, partial(step.linear, self.output), step.widths[self.index + 1], step.resizer)

    def _to_heads(self, linear: nn.Module, groups: Groups, widths: Sequence[int], step: Step) -> Groups:
        outputs = step.linear(linear, groups, [self.heads * width for width in widths], out_heads=self.heads)
        return [x.view(len(x), self.heads, -1) for x in outputs]

    def _keys_and_values(self, groups: Groups, widths: Sequence[int], step: Step) -> tuple[Groups, Groups]:
        return self._to_heads(self.key, groups, widths, step), self._to_heads(self.value, groups, widths, step)

    def _store(
        self, keys: Groups, values: Groups, cache: Cache, layout: Layout, plan: AttentionPlan, step: Step
    ) -> tuple[Tensor, Tensor]:
        return cache.update(*(to_stored(x, layout, plan.nominal, step.resizer) for x in (keys, values)), self.index)


def _by_group(plan: AttentionPlan, buffers: Sequence[Any]) -> Groups:
    """Collect each query group's rows from the buffer of its pass."""
    found: dict[int, Tensor] = {}
    for one, buffer in zip(plan.passes, buffers, strict=True):
        found.update(zip(one.members, one.rows.take(buffer), strict=True))
    return [found[index] for index in range(len(found))]
