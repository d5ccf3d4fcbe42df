"""Runs an attention plan: softmax(s <q, k>) ⋄ v, for queries, keys and values of mixed widths."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import torch
from torch import Tensor, nn

from ...ops.projection import projection_matrix
from .attention_plan import AttentionPlan, Block, Pass, ScoreTable
from .cpu_kernels import runs_plainly
from .placement import Groups, join
from .resizing import Projection

# Keys are projected for several passes in one product, up to this many values a head.
_KEY_COLUMNS = 128


def keys_by_pass(
    plan: AttentionPlan, keys: Groups, values: Groups, resizer: Projection
) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield each pass's keys and values, as [rows, heads, size], from groups of [tokens, heads, head width]."""
    resize, place, nominal = resizer.resize, plan.key_rows.place, plan.nominal
    if len(plan.passes) == 1 and not plan.scales_keys:
        size = plan.passes[0].size
        # Values mix at the nominal size. The stop there changes nothing if their width, or the pass's, divides it.
        direct = nominal % size == 0
        stops = (v if direct or nominal % v.shape[-1] == 0 else resize(v, nominal) for v in values)
        yield place(resize(k, size) for k in keys), place(resize(v, size) for v in stops)
        return
    # With several passes, values stay at the nominal size, and queries and keys get zeros up to it.
    lifted = place(resize(v, nominal) for v in values)
    for sizes in _batches([one.size for one in plan.passes], nominal):
        matrices = (_key_matrix(k.shape[-1], sizes, nominal, plan.scales_keys, k.dtype, k.device) for k in keys)
        projected = place(k @ matrix for k, matrix in zip(keys, matrices, strict=True))
        for part in projected.split([max(size, nominal) for size in sizes], dim=-1):
            yield part, resize(lifted, part.shape[-1])


def attend_by_table(
    plan: AttentionPlan,
    table: ScoreTable,
    queries: Groups,
    keys: Groups,
    values: Groups,
    resizer: Projection,
    dropout: float,
) -> tuple[Tensor, Tensor]:
    """Run all passes on groups of [tokens, heads, head width], and return what `attend` would for `table.whole`."""
    (batch, slots), heads = plan.keys.shape, queries[0].shape[1]
    passes, project_keys = iter(plan.passes), _key_projector(plan, table, keys)

    def scores_at(sizes: tuple[int, ...]) -> Iterator[Tensor]:
        for part in project_keys(sizes).unflatten(0, (-1, slots)).split(sizes, dim=-1):
            one = next(passes)
            rows = one.rows.place(resizer.resize(queries[index], one.size) for index in one.members) * one.scale
            yield (rows.view(batch, -1, heads, one.size).transpose(1, 2).flatten(0, 1) @ part.mT).flatten(0, 1)

    parts = (part for sizes in _batches([one.size for one in plan.passes], 0) for part in scores_at(sizes))
    scores = table.score_rows.place(parts)[:-1].view(batch, heads, -1, slots)
    lifted = plan.keys.place(resizer.resize(v, plan.nominal) for v in values).transpose(1, 2)
    return _mix(table.whole.blocks[0], scores, lifted, dropout)


def _key_projector(plan: AttentionPlan, table: ScoreTable, keys: Groups) -> Callable[[tuple[int, ...]], Tensor]:
    """Return the function from some sizes to the keys at all of them, as [batch · heads · slots, sum of sizes]."""
    flat, first = [k.reshape(-1, k.shape[-1]) for k in keys], keys[0]

    def matrices(sizes: tuple[int, ...]) -> list[Tensor]:
        return [_key_matrix(k.shape[1], sizes, 0, plan.scales_keys, k.dtype, k.device) for k in flat]

    if torch.is_grad_enabled() or first.dtype != torch.float32 or not runs_plainly(first):
        return lambda sizes: table.key_rows.place(map(torch.matmul, flat, matrices(sizes)))
    # As weighted sums of the matrices' rows, the results land in their places at once. Its gradient would be slow.
    entries, matrix_rows, firsts = table.key_entries
    weights = torch.cat([k.flatten() for k in flat]).index_select(0, entries)
    return lambda sizes: nn.functional.embedding_bag(
        matrix_rows, torch.cat(matrices(sizes)), firsts, mode="sum", per_sample_weights=weights
    )


def attend(
    one: Pass, queries: Tensor, keys: Tensor, values: Tensor, dropout: float, eager: bool
) -> tuple[Tensor, Tensor | None]:
    """Run one pass on [rows, heads, size] buffers. Eager attention also returns its first block's weights."""
    queries = _pad(queries, keys.shape[-1])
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
    if eager:
        return _mix(block, q @ k.mT * scale, v, dropout)
    mask = None if block.mask is None else block.mask.to(q.device)
    output = nn.functional.scaled_dot_product_attention(q, k, v, mask, dropout, block.is_causal, scale=scale)
    return output.transpose(1, 2).flatten(0, 1), None


def _mix(block: Block, scores: Tensor, v: Tensor, dropout: float) -> tuple[Tensor, Tensor]:
    mask = None if block.mask is None else block.mask.to(v.device)
    if block.is_causal:
        mask = torch.ones(block.queries, block.keys, dtype=torch.bool, device=v.device).tril()
    if mask is not None:
        scores = scores.masked_fill(~mask, torch.finfo(scores.dtype).min)
    weights = scores.softmax(-1, dtype=torch.promote_types(scores.dtype, torch.float32)).to(v.dtype)
    weights = nn.functional.dropout(weights, dropout)
    return (weights @ v).transpose(1, 2).flatten(0, 1), weights


def _blocks(buffer: Tensor, shapes: Sequence[tuple[int, int]]) -> list[Tensor]:
    parts = buffer.split([math.prod(shape) for shape in shapes]) if len(shapes) > 1 else [buffer]
    return [part.unflatten(0, shape).transpose(1, 2) for part, shape in zip(parts, shapes, strict=True)]


def _pad(x: Tensor, size: int) -> Tensor:
    return nn.functional.pad(x, (0, size - x.shape[-1])) if size > x.shape[-1] else x


def _batches(sizes: Sequence[int], nominal: int) -> list[tuple[int, ...]]:
    count = max(1, _KEY_COLUMNS // max(nominal, *sizes))
    return [tuple(sizes[start : start + count]) for start in range(0, len(sizes), count)]


@lru_cache(maxsize=1024)
def _key_matrix(
    width: int, sizes: tuple[int, ...], nominal: int, lcm: bool, dtype: torch.dtype, device: torch.device
) -> Tensor:
    """Return the matrix that gives a key's projections to each size, side by side, each padded to `nominal`."""
    with torch.inference_mode(False):
        parts = [
            projection_matrix(width, size, dtype=torch.float64, device="cpu").T
            * math.sqrt(math.lcm(width, size) if lcm else 1)
            for size in sizes
        ]
        return torch.cat([_pad(part, nominal) for part in parts], dim=1).to(dtype=dtype, device=device)
