"""The model, one token and one head at a time, straight from its definition. It shares no code with the engine."""

import math
from functools import cache

import torch


@cache
def projection(m, n):
    return torch.tensor(
        [[max(0, min((i + 1) * m, (j + 1) * n) - max(i * m, j * n)) / m for j in range(m)] for i in range(n)],
        dtype=torch.float64,
    )


class Reference:
    """Runs the layers of a float64 `DFTModel` on one sample, a list of vectors."""

    def __init__(self, model):
        self.config, self.weights = model.config, dict(model.named_parameters())
        self.padded = model.config.resize_mode == "zero"

    def __call__(self, embedded, widths, memory=None):
        """`embedded` holds each token at the nominal size, and `memory` the encoder's tokens at their own widths."""
        config = self.config
        tokens = [self.to(x, width) for x, width in zip(embedded, widths, strict=True)]
        for index in range(config.num_hidden_layers):
            name, out = f"layers.{index}", widths
            if config.layer_width_ratios:
                out = [max(math.ceil(w * config.layer_width_ratios[index]), min(w, 4)) for w in widths]
            tokens = self.residual(f"{name}.attention", tokens, self.attention, out, None)
            if memory is not None:
                tokens = self.residual(f"{name}.cross_attention", tokens, self.attention, out, memory)
            mixing = config.feed_forward == "token_mixing"
            tokens = self.residual(f"{name}.feed_forward", tokens, self.mix if mixing else self.feed_forward)
        return self.norm("norm", tokens) if config.norm_position == "before" else tokens

    def embed_text(self, ids):
        weights = self.weights
        return [
            weights["embeddings.word.weight"][i] + weights["embeddings.position.weight"][p] for p, i in enumerate(ids)
        ]

    def to(self, x, n):
        return (torch.eye(n, len(x), dtype=x.dtype) if self.padded else projection(len(x), n)) @ x

    def lin(self, name, x, m, rows=slice(None)):
        weight, bias = self.weights[f"{name}.weight"][rows], self.weights[f"{name}.bias"][rows]
        return self.to(weight @ self.to(x, weight.shape[1]) + bias, m)

    def score(self, q, k, e):
        if self.padded:
            q, k = self.to(q, e), self.to(k, e)
        t = math.lcm(len(q), len(k))
        inner = q.repeat_interleave(t // len(q)) @ k.repeat_interleave(t // len(k)) / t
        return inner * math.sqrt({"lcm": t, "mean": 1, "nominal": e}[self.config.attention_scale])

    def attention(self, name, tokens, out, memory):
        config = self.config
        count, e = config.num_attention_heads, config.hidden_size // config.num_attention_heads
        heads = [[] for _ in tokens]
        for head in range(count):
            rows = slice(head * e, (head + 1) * e)
            q, k, v = (
                [self.lin(f"{name}.{part}", x, math.ceil(len(x) / count), rows) for x in source]
                for part, source in (("query", tokens), ("key", memory or tokens), ("value", memory or tokens))
            )
            for i, query in enumerate(q):
                seen = range(i + 1 if config.is_decoder and memory is None else len(k))
                weights = torch.stack([self.score(query, k[j], e) for j in seen]).softmax(0)
                heads[i].append(self.to(sum(weights[j] * self.to(v[j], e) for j in seen), len(query)))
        return [self.lin(f"{name}.output", self.merge(name, x, w, e), w) for x, w in zip(heads, out, strict=True)]

    def merge(self, name, heads, width, e):
        if self.config.head_merge == "concat":
            return torch.cat([self.to(x, e) for x in heads])
        if self.config.head_merge == "weighted_sum":
            heads = [x * w for x, w in zip(heads, self.weights[f"{name}.merge.logits"].softmax(0), strict=True)]
        return sum(self.to(x, width) for x in heads)

    def feed_forward(self, name, tokens):
        ratio = self.config.intermediate_size / self.config.hidden_size
        inner = [torch.nn.functional.gelu(self.lin(f"{name}.up", x, math.ceil(len(x) * ratio))) for x in tokens]
        return [self.lin(f"{name}.down", y, len(x)) for x, y in zip(tokens, inner, strict=True)]

    def mix(self, name, tokens):
        nominal, count = self.config.nominal_token_count, len(tokens)

        def affine(part, xs):
            weight = projection(nominal, count) @ self.weights[f"{name}.{part}.weight"] @ projection(count, nominal)
            bias = projection(nominal, count) @ self.weights[f"{name}.{part}.bias"]
            mixed = weight @ torch.stack([self.to(x, self.config.hidden_size) for x in xs])
            return [self.to(y, len(x)) + self.to(b, len(x)) for x, y, b in zip(xs, mixed, bias, strict=True)]

        return affine("second", [x.relu() for x in affine("first", tokens)])

    def norm(self, name, tokens):
        result = []
        for x in tokens:
            scope = tokens if self.config.norm_scope == "sequence" else [x]
            mean = sum(y.mean() for y in scope) / len(scope)
            variance = sum(((y - mean) ** 2).mean() for y in scope) / len(scope)
            gamma, beta = (self.to(self.weights[f"{name}.{part}"], len(x)) for part in ("weight", "bias"))
            result.append((x - mean) / (variance + self.config.layer_norm_eps).sqrt() * gamma + beta)
        return result

    def residual(self, name, tokens, block, *arguments):
        before = self.config.norm_position == "before"
        updates = block(name, self.norm(f"{name}_residual.norm", tokens) if before else tokens, *arguments)
        sums = [self.to(x, len(y)) + self.config.residual_multiplier * y for x, y in zip(tokens, updates, strict=True)]
        sums = [x.relu() for x in sums] if self.config.residual_relu else sums
        return sums if before else self.norm(f"{name}_residual.norm", sums)


class SemiTensorReference(Reference):
    """Semi-tensor layers, with each token as one vector of C·d values and each weight as W ⊗ I."""

    def stp(self, name, x):
        weight, bias = self.weights[f"{name}.weight"], self.weights.get(f"{name}.bias")
        cells = len(x) // weight.shape[1]
        product = torch.kron(weight.contiguous(), torch.eye(cells, dtype=x.dtype)) @ x
        return product if bias is None else product + bias.repeat_interleave(cells)

    def attention(self, name, tokens, out, memory):
        config, count = self.config, self.config.num_attention_heads
        q, k, v = ([self.stp(f"{name}.{part}", x).chunk(count) for x in tokens] for part in ("query", "key", "value"))
        results, reach = [], len(tokens) if config.sliding_window is None else config.sliding_window
        for i, queries in enumerate(q):
            seen = [j for j in range(i + 1 if config.is_decoder else len(k)) if abs(i - j) <= reach]
            heads = []
            for head, query in enumerate(queries):
                scores = torch.stack([self.score(query, k[j][head], config.hidden_size // count) for j in seen])
                heads.append(scores.softmax(0) @ torch.stack([self.to(v[j][head], len(query)) for j in seen]))
            results.append(self.stp(f"{name}.output", torch.cat(heads)))
        return results

    def feed_forward(self, name, tokens):
        size, far, results = self.config.hidden_size, 2 << int(name.split(".")[1]) % 4, []
        for x in tokens:
            cells = x.view(size, -1)
            around = torch.zeros_like(cells)
            for channel in range(size):
                offset = (-1, 1, -far, far)[channel * 4 // size]
                for cell in range(max(-offset, 0), cells.shape[1] - max(offset, 0)):
                    around[channel, cell] = cells[channel, cell + offset]
            mean = self.to(self.to(x, size), len(x))
            parts = {"up": x, "neighbours": around.flatten(), "token_mean": mean}
            inner = sum(self.stp(f"{name}.{part}", y) for part, y in parts.items())
            results.append(self.stp(f"{name}.down", torch.nn.functional.gelu(inner)))
        return results

    def norm(self, name, tokens):
        gamma, beta = (self.weights[f"{name}.{part}"][:, None] for part in ("weight", "bias"))
        cells = [x.view(len(gamma), -1) for x in tokens]
        spreads = [(x.var(0, correction=0) + self.config.layer_norm_eps).sqrt() for x in cells]
        return [((x - x.mean(0)) / spread * gamma + beta).flatten() for x, spread in zip(cells, spreads, strict=True)]
