"""Reorders a converted BERT's neurons so that similar ones are neighbours, which narrowing then averages.

The full-width model computes what it did, with its output features in the new order.
"""

from collections import defaultdict
from collections.abc import Iterable

import torch
from torch import Tensor, nn

from dft_hf import DFTModel

# Pairs, then pairs of pairs, and so on: groups of up to eight neighbours are alike.
_LEVELS = 3


def similar_first(moments: Tensor) -> Tensor:
    """Return an order of neurons, given their second moments E[x xᵀ], in which neighbours differ little."""
    groups = torch.arange(len(moments))[:, None]
    for _ in range(_LEVELS):
        if len(groups) % 2:
            break
        distances = moments.diag()[:, None] + moments.diag() - 2 * moments
        rows, columns = torch.triu_indices(len(groups), len(groups), 1)
        closest = distances[rows, columns].argsort()
        pairs, taken = [], set()
        for pair in zip(rows[closest].tolist(), columns[closest].tolist(), strict=True):
            if taken.isdisjoint(pair):
                taken.update(pair)
                pairs.append(pair)
        index = torch.tensor(pairs)
        groups, moments = groups[index].flatten(1), moments[index].mean(1)[:, index].mean(2)
    return groups.flatten()


@torch.no_grad()
def sort_neurons(model: DFTModel, batches: Iterable[dict[str, Tensor]]) -> Tensor:
    """Sort each head, each feed-forward block and the residual stream in place. Return the stream's order."""
    outputs: dict[nn.Module, Tensor] = defaultdict(int)
    inputs: dict[nn.Module, Tensor] = defaultdict(int)

    def record(module: nn.Module, arguments: tuple[Tensor, ...], output: Tensor) -> None:
        inputs[module] += arguments[0].T @ arguments[0]
        outputs[module] += output.T @ output

    watched = [
        module
        for layer in model.layers
        for module in (layer.attention.query, layer.attention.key, layer.attention.value, layer.feed_forward.up)
    ]
    hooks = [module.register_forward_hook(record) for module in watched]
    for batch in batches:
        model(**batch)
    for hook in hooks:
        hook.remove()

    size = model.config.hidden_size

    def within_heads(moments: Tensor) -> Tensor:
        heads = torch.arange(size).chunk(model.config.num_attention_heads)
        return torch.cat([head[similar_first(moments[head][:, head])] for head in heads])

    def reorder(order: Tensor, writers: Iterable[nn.Module], readers: Iterable[nn.Module] = ()) -> None:
        for parameter in (parameter for module in writers for parameter in module.parameters()):
            parameter.copy_(parameter[order])
        for module in readers:
            module.weight.copy_(module.weight[:, order])

    stream = similar_first(sum(moments / moments.trace() for moments in inputs.values()))
    embeddings = model.embeddings
    reorder(stream, [embeddings.norm], [embeddings.word, embeddings.position, embeddings.token_type])
    for layer in model.layers:
        attention, block = layer.attention, layer.feed_forward
        reorder(within_heads(outputs[attention.query] + outputs[attention.key]), [attention.query, attention.key])
        reorder(within_heads(outputs[attention.value]), [attention.value], [attention.output])
        reorder(similar_first(outputs[block.up]), [block.up], [block.down])
        writers = [attention.output, block.down, layer.attention_residual, layer.feed_forward_residual]
        reorder(stream, writers, [attention.query, attention.key, attention.value, block.up])
    return stream
