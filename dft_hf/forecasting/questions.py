"""Asks the model for a stretch of a series, with tokens of one kind, and reads its answer."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..processing.inference.batched_runs import run
from ..processing.recordings import Example
from ..processing.seasons import season_edges, season_example, take_or_nan
from .calendars import local_day_edges, month_edges
from .limits import PAST_SEASONS
from .series import Series
from .views import View

Key = TypeVar("Key")

# Very long seasons come fewer at a time.
_PAST_VALUES = 2**18


class Question(NamedTuple):
    """An example in which the values span 0 to 1, and how to read the part of its outputs that was wanted."""

    example: Example
    least: float
    extent: float
    wanted: slice


def ask(series: Series, view: View, first: int, end: int, later: int = 0, step: int = 1) -> Question | None:
    """Return the question for steps `first` to `end`, or None if the tokens around them hold no value.

    Args:
        later: How many seasons after them the model may see. With 0 it sees nothing from `first` on.
        step: How many steps an output stands for. It divides the view's dim.
    """
    values = series.values if later else series.values[:first]
    before = min(PAST_SEASONS - later, max(_PAST_VALUES // view.dim, 3))
    if view.months:
        edges = month_edges(series, first, end, before, later)
    else:
        # A gap lies in the middle of its tokens, so that they show both its ends.
        origin = first - (-(end - first) % view.dim // 2 if later else 0)
        edges = season_edges(origin, view.dim, before, math.ceil((end - origin) / view.dim) + later + 1)
        edges = local_day_edges(series, edges, origin) if step == 1 else edges
    edges = edges[max(int(np.searchsorted(edges, 0, "right")) - 1, 0) : np.searchsorted(edges, end) + later + 1]

    window = take_or_nan(values, edges[0], edges[-1])
    if math.isnan(least := float(np.fmin.reduce(window))):
        return None
    # Float32 would round away what varies little beside its size.
    extent = float(np.fmax.reduce(window)) - least
    dims, asked = np.diff(edges), (edges[1:] > first) & (edges[:-1] < end)
    skipped = first - int(edges[asked.argmax()])
    example = season_example((window - least) / (extent or 1), dims, dims * asked // step)
    return Question(example, least, extent, slice(skipped, skipped + (end - first) // step))


def answer(model: Any, questions: Iterable[tuple[Key, Question]]) -> Iterator[tuple[Key, np.ndarray]]:
    """Yield each key with its [steps, quantiles], in the series' own unit."""
    examples = (((key, question), question.example) for key, question in questions)
    for (key, question), (quantiles,) in run(model, examples, ["quantile_predictions"], "DFTForPrediction"):
        yield key, question.least + question.extent * quantiles[question.wanted]
