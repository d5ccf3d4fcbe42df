"""Which fused attention calls a batch needs, and where each token sits in them.

The inner product of a query and a key is exact at any size that the query's head width divides. So queries are
split into as few *passes* as possible, each with one such size, and every key is projected to each pass's size.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from .layout import Layout
from .placement import Placement

# One more attention call costs about as much as scoring this many pairs of tokens.
_CALL_COST = 4096
# With fewer slots than this for each pass, fused attention spends its time reading keys and values again and again.
_SLOTS_A_PASS = 32


@dataclass
class Block:
    """One attention call, over samples padded to one length."""

    samples: int
    queries: int
    keys: int
    mask: Tensor | None
    is_causal: bool


@dataclass
class Pass:
    """The query groups (`members`) that attend at one head size, and their rows in the blocks."""

    size: int
    scale: float
    members: list[int]
    rows: Placement
    blocks: list[Block]


@dataclass
class ScoreTable:
    """Many short passes that only compute scores, and share one softmax and one product with the values.

    Attributes:
        whole: All queries, as one pass.
        key_rows: The keys' heads, as [batch, heads, slots].
        score_rows: Each pass's scores, as [batch, heads, queries of `whole`]. Those of padding go to one more row.
    """

    whole: Pass
    key_rows: Placement
    score_rows: Placement
    # The row and the width of each head of each key, group after group.
    _rows: np.ndarray
    _widths: list[int]

    @cached_property
    def key_entries(self) -> tuple[Tensor, Tensor, Tensor]:
        """Describe the entries of all `key_rows`, end to end.

        Returns:
            Each entry's index among the groups' entries; its index among the entries of one head of each group; and
            where each row starts.
        """
        counts, widths = self.key_rows.counts, np.array(self._widths)
        own = widths.repeat(counts)
        sizes, sources, kinds = np.zeros((3, self.key_rows.size), dtype=np.int64)
        sizes[self._rows], sources[self._rows] = own, own.cumsum() - own
        kinds[self._rows] = (widths.cumsum() - widths).repeat(counts)
        firsts, steps = sizes.cumsum() - sizes, np.arange(own.sum())
        entries, places = (torch.from_numpy((starts - firsts).repeat(sizes) + steps) for starts in (sources, kinds))
        return entries, places, torch.from_numpy(firsts)


class AttentionPlan:
    """The passes of one attention module, and the rows of the keys that they share.

    Args:
        queries, keys: Where the tokens are. The queries of a causal plan hold the last slots of its keys.
        query_widths, key_widths: The head width of each group.
        causal: Hide later keys.
        keep_slots: Leave each key in its slot, as a cache or a table of weights needs.
        cached: The keys come from a cache, which holds them at the nominal size.
        spans: [batch, slots, 2], the first and last slot that each query may see, if not all.
    """

    def __init__(
        self,
        config: DFTConfig,
        queries: Layout,
        keys: Layout,
        query_widths: Sequence[int],
        key_widths: Sequence[int],
        causal: bool,
        keep_slots: bool,
        cached: bool,
        spans: np.ndarray | None,
    ) -> None:
        self.queries, self.keys, self.query_widths, self.key_widths = queries, keys, query_widths, key_widths
        self.nominal = config.hidden_size // config.num_attention_heads
        if cached and max(key_widths) > self.nominal:
            raise ValueError(
                f"A cache cannot hold tokens wider than hidden_size ({config.hidden_size}). Pass use_cache=False."
            )
        padded = config.resize_mode == "zero"
        lcm = config.attention_scale == "lcm" and not padded
        # The lcm scale differs from key to key, so it is multiplied into the keys, unless they share a width.
        self.scales_keys = lcm and len(set(key_widths)) > 1
        divide = all(self.nominal % width == 0 for width in (*query_widths, *key_widths))
        one_scale = not lcm or len(set(query_widths)) == len(set(key_widths)) == 1
        self.reads_cache_directly = cached and (padded or (divide and one_scale))

        if padded or self.reads_cache_directly:
            members = {self.nominal: list(range(len(query_widths)))}
        else:
            members = _share_sizes(query_widths, self.nominal, exact=lcm)

        self.key_rows, self.one_buffer = keys.grid, False
        self.passes = []
        for size, groups in members.items():
            if len(members) == 1 and keys is queries and spans is None and not (keep_slots or cached):
                rows, blocks = _by_length(queries, causal)
                # Queries, keys and values then reach the pass's size alike, and can move as one.
                self.key_rows, self.one_buffer = rows, self.nominal % size == 0 and not self.scales_keys
            else:
                rows, blocks = _against_slots(queries, groups, keys, causal, spans)
            if lcm:
                factor = 1 if self.scales_keys else math.lcm(query_widths[groups[0]], key_widths[0])
            else:
                factor = 1 if config.attention_scale == "mean" else self.nominal
            self.passes.append(Pass(size, math.sqrt(factor) / size, groups, rows, blocks))
        self.table = None
        if len(members) > 2 and keys.shape[1] <= _SLOTS_A_PASS * len(members):
            self.table = _score_table(self, config.num_attention_heads, causal, spans)


def visible_spans(config: DFTConfig, shape: tuple[int, ...], documents: np.ndarray | None) -> np.ndarray | None:
    """Return the `spans` that a sliding window and the documents of a packed batch leave, or None without either."""
    if config.sliding_window is None and documents is None:
        return None
    reach = shape[1] if config.sliding_window is None else min(config.sliding_window, shape[1])
    slots = np.broadcast_to(np.arange(shape[1]), shape)
    first, last = slots - reach, slots + reach
    if documents is not None:
        if config.feed_forward == "token_mixing" or config.norm_scope == "sequence":
            raise ValueError(
                "position_ids marks packed documents, but token mixing and the sequence norm span a whole row. "
                "Give each document its own row, or pass an attention_mask to read the row as one."
            )
        first = np.maximum(first, [np.searchsorted(row, row, "left") for row in documents])
        last = np.minimum(last, [np.searchsorted(row, row, "right") - 1 for row in documents])
    return np.stack([first, last], axis=-1)


def _share_sizes(widths: Sequence[int], nominal: int, exact: bool) -> dict[int, list[int]]:
    """Give each width a size that it divides, or with `exact` equals, using few sizes."""
    if not exact and (common := math.lcm(*widths)) <= nominal:
        return {common: list(range(len(widths)))}
    members: dict[int, list[int]] = {}
    for index in sorted(range(len(widths)), key=lambda index: -widths[index]):
        width = widths[index]
        size = width if exact else next((size for size in reversed(members) if size % width == 0), width)
        members.setdefault(size, []).append(index)
    return {size: sorted(groups) for size, groups in members.items()}


def _by_length(layout: Layout, causal: bool) -> tuple[Placement, list[Block]]:
    """Plan self-attention in blocks of samples of like length, so that little time goes to empty slots."""
    order = np.argsort(-layout.lengths, kind="stable")
    buckets: list[list[int]] = []
    waste = 0
    for length in layout.lengths[order].tolist():
        waste += buckets[-1][0] ** 2 - length**2 if buckets else 0
        if not buckets or waste > _CALL_COST:
            buckets.append([])
            waste = 0
        buckets[-1].append(length)

    blocks = []
    for lengths in buckets:
        longest = lengths[0]
        # Padding follows a sample's tokens, so causality already hides it.
        unmasked = causal or lengths[-1] == longest
        mask = None if unmasked else _mask(np.arange(longest) < np.array(lengths)[:, None, None], layout)
        blocks.append(Block(len(lengths), longest, longest, mask, causal))
    sizes = np.repeat([block.keys for block in blocks], [block.samples for block in blocks])
    starts = np.empty_like(sizes)
    starts[order] = sizes.cumsum() - sizes
    # Only causality needs a sample's tokens in their order. A single sample can otherwise stay as it is.
    ranks = layout.ranks if causal or len(starts) > 1 else np.arange(len(layout.ranks))
    return Placement(starts[layout.samples] + ranks, layout.counts, int(sizes.sum()), layout.device), blocks


def _against_slots(
    queries: Layout, members: list[int], keys: Layout, causal: bool, spans: np.ndarray | None
) -> tuple[Placement, list[Block]]:
    """Plan one block, in which some groups of queries meet all the keys in their slots."""
    batch, key_slots = keys.shape
    past = key_slots - queries.shape[1]
    samples, slots, ranks = _ranks_among(queries, members)
    longest = int(ranks.max()) + 1

    visible = keys.present[:, None, :]
    is_causal = causal and past == 0 and spans is None and len(ranks) == queries.present.size
    if causal and not is_causal and queries.shape[1] > 1:
        last_visible = np.full((batch, longest, 1), key_slots)
        last_visible[samples, ranks, 0] = slots + past
        visible = visible & (np.arange(key_slots) <= last_visible)
    if spans is not None:
        # A row that only pads sees every slot, since one that saw none would be NaN.
        ends = np.tile([0, key_slots], (batch, longest, 1))
        ends[samples, ranks] = spans[samples, slots]
        visible = visible & (np.arange(key_slots) >= ends[..., :1]) & (np.arange(key_slots) <= ends[..., 1:])
    block = Block(batch, longest, key_slots, None if visible.all() else _mask(visible, keys), is_causal)
    counts = [queries.counts[group] for group in members]
    return Placement(samples * longest + ranks, counts, batch * longest, queries.device), [block]


def _ranks_among(layout: Layout, members: list[int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the samples and slots of these groups' tokens, and how many of them come before each in its sample."""
    ends = np.cumsum(layout.counts)
    tokens = np.concatenate([np.arange(ends[group] - layout.counts[group], ends[group]) for group in members])
    samples, slots = layout.samples[tokens], layout.slots[tokens]
    chosen = np.zeros(layout.shape, dtype=bool)
    chosen[samples, slots] = True
    return samples, slots, chosen.cumsum(1)[samples, slots] - 1


def _score_table(plan: AttentionPlan, heads: int, causal: bool, spans: np.ndarray | None) -> ScoreTable:
    queries, keys = plan.queries, plan.keys
    groups, (batch, key_slots) = list(range(len(queries.counts))), keys.shape
    whole = Pass(0, 1.0, groups, *_against_slots(queries, groups, keys, causal, spans))
    longest, places = whole.blocks[0].queries, queries.present.cumsum(1) - 1
    spare, targets = batch * heads * longest, []
    for one in plan.passes:
        samples, slots, ranks = _ranks_among(queries, one.members)
        target = np.full((batch, one.blocks[0].queries, heads), spare)
        target[samples, ranks] = (samples[:, None] * heads + np.arange(heads)) * longest + places[samples, slots, None]
        targets.append(target.swapaxes(1, 2).ravel())
    score_rows = Placement(np.concatenate(targets), list(map(len, targets)), spare + 1, queries.device)
    rows = (keys.samples[:, None] * heads + np.arange(heads)) * key_slots + keys.slots[:, None]
    key_rows = Placement(rows.ravel(), [count * heads for count in keys.counts], batch * heads * key_slots, keys.device)
    return ScoreTable(whole, key_rows, score_rows, rows.ravel(), list(plan.key_widths))


def _mask(visible: np.ndarray, layout: Layout) -> Tensor:
    """[samples, queries or 1, keys] to a mask that broadcasts over heads."""
    return torch.from_numpy(visible[:, None]).to(layout.device)
