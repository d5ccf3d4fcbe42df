"""Runs an attention plan: softmax(s <q, k>) ⋄ v, for queries, keys and values of mixed widths."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import torch
from torch import Tensor, nn

from .attention_plan import AttentionPlan, Block, Pass
from .layout import Groups, join
from .projection import projection_matrix
from .resizing import Projection

# Keys are projected for several passes in one product, up to this many values a head.
_KEY_COLUMNS = 1024


def keys_by_pass(
    plan: AttentionPlan, keys: Groups, values: Groups, resizer: Projection
) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield each pass's keys and values, as [rows, heads, size], from groups of [tokens, heads, head width]."""
    resize, place, nominal = resizer.resize, plan.key_rows.place, plan.nominal
    if len(plan.passes) == 1 and not plan.scales_keys:
        size = plan.passes[0].size
        # Values mix at the nominal size. The stop there changes nothing if their width, or the pass's, divides it.
        direct = nominal % size == 0
        stops = [v if direct or nominal % v.shape[-1] == 0 else resize(v, nominal) for v in values]
        yield place([resize(k, size) for k in keys]), place([resize(v, size) for v in stops])
        return
    lifted = place([resize(v, nominal) for v in values])
    for sizes in _batches([one.size for one in plan.passes]):
        projected = place([k @ _key_matrix(k.shape[-1], sizes, plan.scales_keys, k.dtype, k.device) for k in keys])
        for size, part in zip(sizes, projected.split(sizes, dim=-1), strict=True):
            yield part, resize(lifted, size)


def attend(
    one: Pass, queries: Tensor, keys: Tensor, values: Tensor, dropout: float, eager: bool
) -> tuple[Tensor, Tensor | None]:
    """Run one pass on [rows, heads, size] buffers. Eager attention also returns weights, as [rows, heads, keys]."""
    query_shapes = [(block.samples, block.queries) for block in one.blocks]
    key_shapes = [(block.samples, block.keys) for block in one.blocks]
    parts = zip(_blocks(queries, query_shapes), _blocks(keys, key_shapes), _blocks(values, key_shapes), strict=True)
    results = [
        attend_block(block, q, k, v, one.scale, dropout, eager)
        for block, (q, k, v) in zip(one.blocks, parts, strict=True)
    ]
    return join([output for output, _ in results]), results[0][1]


def attend_block(
    block: Block, q: Tensor, k: Tensor, v: Tensor, scale: float, dropout: float, eager: bool
) -> tuple[Tensor, Tensor | None]:
    """Run one block on [samples, heads, tokens, size] tensors, and return rows as `attend` does."""
    mask = None if block.mask is None else block.mask.to(q.device)
    if not eager:
        output = nn.functional.scaled_dot_product_attention(q, k, v, mask, dropout, block.is_causal, scale=scale)
        return output.transpose(1, 2).flatten(0, 1), None
    scores = q @ k.mT * scale
    if block.is_causal:
        mask = torch.ones(block.queries, block.keys, dtype=torch.bool, device=q.device).tril()
    if mask is not None:
        scores = scores.masked_fill(~mask, torch.finfo(scores.dtype).min)
    weights = scores.softmax(-1, dtype=torch.promote_types(scores.dtype, torch.float32)).to(v.dtype)
    weights = nn.functional.dropout(weights, dropout)
    return (weights @ v).transpose(1, 2).flatten(0, 1), weights.transpose(1, 2).flatten(0, 1)


def _blocks(buffer: Tensor, shapes: Sequence[tuple[int, int]]) -> list[Tensor]:
    parts = buffer.split([math.prod(shape) for shape in shapes]) if len(shapes) > 1 else [buffer]
    return [part.unflatten(0, shape).transpose(1, 2) for part, shape in zip(parts, shapes, strict=True)]


def _batches(sizes: Sequence[int]) -> list[tuple[int, ...]]:
    batches: list[tuple[int, ...]] = []
    for size in sizes:
        if batches and sum(batches[-1]) + size <= _KEY_COLUMNS:
            batches[-1] += (size,)
        else:
            batches.append((size,))
    return batches


@lru_cache(maxsize=256)
def _key_matrix(width: int, sizes: tuple[int, ...], lcm: bool, dtype: torch.dtype, device: torch.device) -> Tensor:
    """Return [width, sum(sizes)]: the projections of a key to each size, side by side."""
    with torch.inference_mode(False):
        parts = [
            projection_matrix(width, size, dtype=torch.float64) * math.sqrt(math.lcm(width, size) if lcm else 1)
            for size in sizes
        ]
        return torch.cat(parts).T.to(dtype=dtype, device=device)
