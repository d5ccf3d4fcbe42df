"""Cuts a part of a series into the tokens of one view, runs the model, and reads its prediction."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...processing.inference.batched_runs import run
from ...processing.recordings import Example
from ...processing.seasons import season_edges, season_example, take_or_nan
from ..distributions import from_deciles
from ..series import Series
from .calendars import local_day_edges, month_edges
from .guides import guide_of
from .views import View

Key = TypeVar("Key")

# Very long seasons come fewer at a time.
_CONTEXT_VALUES = 2**18
# The most values in a batch. In semi-tensor layers each is a cell, with a hidden state of its own.
_BATCH_VALUES, _BATCH_CELLS = 2**20, 2**14


class ModelInput(NamedTuple):
    """An example in which the values span 0 to 1, and how to read the part of its outputs that was wanted."""

    example: Example
    least: float
    extent: float
    wanted: slice


def model_input(series: Series, view: View, first: int, end: int, context: int, later: int = 0) -> ModelInput | None:
    """Return the input for steps `first` to `end`, or None if the tokens around them hold no value.

    Args:
        context: How many tokens the model reads.
        later: How many of those lie after the steps. With 0 it sees nothing from `first` on.
    """
    values = series.values if later else series.values[:first]
    before = min(context - later, max(_CONTEXT_VALUES // view.dim, 3))
    if view.months:
        edges = month_edges(series, first, end, before, later)
    else:
        # A gap lies in the middle of its tokens, so that they show both its ends.
        origin = first - (-(end - first) % view.dim // 2 if later else 0)
        edges = season_edges(origin, view.dim, before, math.ceil((end - origin) / view.dim) + later + 1)
        edges = local_day_edges(series, edges, origin)
    edges = edges[max(int(np.searchsorted(edges, 0, "right")) - 1, 0) : np.searchsorted(edges, end) + later + 1]

    window = take_or_nan(values, edges[0], edges[-1])
    if math.isnan(least := float(np.fmin.reduce(window))):
        return None
    # Float32 would round away what varies little beside its size.
    extent = float(np.fmax.reduce(window)) - least
    dims, asked = np.diff(edges), (edges[1:] > first) & (edges[:-1] < end)
    guide = guide_of(series, values, int(edges[0]), int(edges[-1]), view.cycle) if view.cycle and extent else None
    guide = None if guide is None else ((guide - least) / extent).clip(-1e6, 1e6)
    example = season_example((window - least) / (extent or 1), dims, dims * asked, guide)
    skipped = first - int(edges[asked.argmax()])
    return ModelInput(example, least, extent, slice(skipped, skipped + end - first))


def run_model(model: Any, inputs: Iterable[tuple[Key, ModelInput | None]]) -> Iterator[tuple[Key, np.ndarray]]:
    """Yield each key with its prediction in the series' unit, in any order.

    That is a [steps, 16] distribution, or the [steps, 9] deciles of a model without outer quantiles.
    """
    # Examples of one shape run fastest together.
    given = [(key, one) for key, one in inputs if one]
    given.sort(key=lambda pair: (pair[1].example["token_dims"].max(), len(pair[1].example["token_dims"])))
    outer = model.config.outer_quantiles or []
    fields = ["quantile_predictions", *["outer_quantile_predictions", "mean_predictions"] * bool(outer)]
    examples = (((key, one), one.example) for key, one in given)
    most = _BATCH_CELLS if model.config.semi_tensor else _BATCH_VALUES
    for (key, one), outputs in run(model, examples, fields, "DFTForPrediction", most):
        deciles, *others = (output[one.wanted] for output in outputs)
        parts = [others[0][:, :3], deciles, others[0][:, 3:], others[1]] if outer else [deciles]
        yield key, one.least + one.extent * np.column_stack(parts)


def run_for_distributions(
    model: Any, inputs: Iterable[tuple[Key, ModelInput | None]]
) -> Iterator[tuple[Key, np.ndarray]]:
    """Like `run_model`, but deciles are extended to a distribution."""
    for key, output in run_model(model, inputs):
        yield key, output if model.config.outer_quantiles else from_deciles(output)
