"""The blocks of `width_policy="semi_tensor"`, in which no weight is resized and no token loses a cell.

A group is [tokens · cells, C].
"""

import torch
from torch import Tensor, nn
from transformers.activations import ACT2FN

from ..configuration_dft import DFTConfig
from ..engine.cells.passes import CellPass
from ..engine.cpu_kernels import linear_product
from ..engine.pass_plan import Step
from ..engine.placement import Groups


def whole_tokens(cells: Tensor, heads: int) -> Tensor:
    """[samples, tokens, cells, C] to [samples, heads, tokens, cells · C / heads]: a head is a group of channels."""
    return cells.unflatten(3, (heads, -1)).permute(0, 3, 1, 2, 4).flatten(3)


class SemiTensorLinear(nn.Linear):
    """W ⋉ x = (W ⊗ I) x: the same map on each cell."""

    def forward(self, x: Tensor) -> Tensor:
        return linear_product(x.flatten(0, -2), self.weight, self.bias).unflatten(0, x.shape[:-1])


class LagBias(nn.Linear):
    """Scores pairs of tokens by their features. Each query chooses its own weights for those, about `priors`."""

    def __init__(self, size: int, priors: list[list[float]]) -> None:
        super().__init__(size, len(priors) * len(priors[0]))
        self.priors = priors

    def scores(self, queries: Tensor, pairs: Tensor) -> Tensor:
        """[samples, queries, C] and [samples, queries, keys, features] to [samples, heads, queries, keys]."""
        weights = self(queries).unflatten(2, (len(self.priors), -1)).to(pairs) + pairs.new_tensor(self.priors)
        return (weights @ pairs.mT).transpose(1, 2)


# Untrained heads look at seasons that are alike, at the one before, at near ones, and at all.
_HEAD_PRIORS: list[list[float]] = [
    [-1, -2, 1, 0, -0.7, 0, 0, -2],
    [0, 0, 0, 0, -3, 0, 2, -3],
    [0, 0, 0, 0, -1, 0, 0, 0],
    [0, 0, 0, 0, 0, 0, 0, 0],
]


class SemiTensorAttention(nn.Module):
    """softmax(s · (Wq ⋉ x) ⊙ (Wk ⋉ x)) ⋄ (Wv ⋉ x), for each head."""

    def __init__(self, config: DFTConfig, index: int) -> None:
        super().__init__()
        size, self.heads = config.hidden_size, config.num_attention_heads
        self.dropout = config.attention_probs_dropout_prob
        self.scale = (size // self.heads) ** 0.5 if config.attention_scale == "nominal" else 1.0
        self.query, self.key, self.value, self.output = (SemiTensorLinear(size, size) for _ in range(4))
        if config.season_tokens:
            self.lag_bias = LagBias(size, [_HEAD_PRIORS[head % 4] for head in range(self.heads)])

    def forward(self, groups: Groups, step: Step) -> Groups:
        plan, outputs, tables = step.cells, [], []
        keys, values = ([linear(x) for x in groups] for linear in (self.key, self.value))  # W ⋉ x
        for x, cells, one in zip(groups, plan.cells, plan.passes, strict=True):
            x = x.unflatten(0, (-1, cells))
            # Projected to the query's cells, a key of any dim gives the exact ⊙, and a value the exact ⋄.
            q = whole_tokens(one.queries.place([self.query(x)]), self.heads)
            k, v = (whole_tokens(one.gather_keys(y, plan.cells, cells), self.heads) for y in (keys, values))
            mixed, weights = self._attend(q, k, v, self._bias(x, one, q), step.eager)
            mixed = one.queries.pack(mixed.unflatten(3, (cells, -1)).permute(0, 2, 3, 1, 4).flatten(3))
            outputs.append(self.output(mixed.flatten(0, 1)))
            tables.append(weights)
        if step.record:
            step.attentions.append(plan.attention_table(tables))
        return outputs

    def _bias(self, x: Tensor, one: CellPass, like: Tensor) -> Tensor | None:
        if one.bias is None:
            return None
        # A row that only pads may see no key, and must still be finite.
        bias = one.bias.to(like).clamp(min=torch.finfo(like.dtype).min / 2)
        if one.pairs is None:
            return bias
        return bias + self.lag_bias.scores(one.queries.place([x.mean(1)]), one.pairs.to(x.device)).to(like)

    def _attend(self, q: Tensor, k: Tensor, v: Tensor, bias: Tensor | None, eager: bool) -> tuple[Tensor, Tensor]:
        scale, dropout = self.scale / q.shape[3], self.dropout if self.training else 0.0
        if not (eager or (bias is not None and bias.requires_grad)):
            return nn.functional.scaled_dot_product_attention(q, k, v, bias, dropout, scale=scale), q
        products = q @ k.mT  # q ⊙ k, but for its division by the width
        scores = products * scale if bias is None else bias.add(products, alpha=scale)
        weights = scores.softmax(3, dtype=torch.promote_types(q.dtype, torch.float32)).to(v.dtype)
        weights = nn.functional.dropout(weights, dropout)
        return weights @ v, weights  # A ⋄ v


class SemiTensorFeedForward(nn.Module):
    """W2 ⋉ act(W1 ⋉ x + Wn ⋉ neighbours + Wm ⋉ the token's mean). Each layer looks at neighbours of its own."""

    def __init__(self, config: DFTConfig, index: int) -> None:
        super().__init__()
        size, inner, far = config.hidden_size, config.intermediate_size, 2 << index % 4
        self.offsets = (-1, 1, -far, far)
        self.up = SemiTensorLinear(size, inner)
        self.neighbours = SemiTensorLinear(size, inner, bias=False)
        self.token_mean = SemiTensorLinear(size, inner, bias=False)
        self.activation = ACT2FN[config.hidden_act]
        self.down = SemiTensorLinear(inner, size)

    def forward(self, groups: Groups, step: Step) -> Groups:
        outputs = []
        for group, (x, cells) in enumerate(zip(groups, step.cells.cells, strict=True)):
            inner = self.up(x) + self.neighbours(step.cells.neighbours(x, group, self.offsets))
            means = self.token_mean(x.unflatten(0, (-1, cells)).mean(1, keepdim=True))
            outputs.append(self.down(self.activation(inner.unflatten(0, (-1, cells)) + means).flatten(0, 1)))
        return outputs
