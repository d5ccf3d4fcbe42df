"""Writes the gaps of a series from the values on both sides of them."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...model.embeddings.seasons.season_finding import context_seasons
from ..distributions import MIDDLE, spread_of
from ..limits import GAP_SEASONS, LATER_SEASONS, PAST_SEASONS
from ..series import Series
from .model_inputs import model_input, run_for_distributions
from .views import View, gap_views
from .weighing import SURE, favour, weighted


class Gaps(NamedTuple):
    """The steps `first` to `end` of a series, the views to write them through, and the array that they belong in."""

    series: Series
    first: int
    end: int
    views: list[View]
    filled: np.ndarray


def find_gaps(series: Series, filled: np.ndarray, seasons: list[int]) -> Iterator[Gaps]:
    """Group the gaps of a series, which has some, into runs of a few seasons."""
    changes = np.flatnonzero(np.diff(np.isnan(series.values), prepend=False, append=False))
    firsts, ends, size = changes[::2], changes[1::2], len(series.values)
    reach = GAP_SEASONS * gap_views(seasons, 1)[0].dim
    index = 0
    if firsts[0] == 0:
        # The model always has a past, so it writes what precedes the first value with time reversed.
        backwards, first = Series(series.name, series.values[::-1]), size - int(ends[0])
        yield Gaps(backwards, first, size, gap_views(seasons, size - first), filled[::-1])
        index = 1
    while index < len(firsts):
        last = max(int(np.searchsorted(ends, firsts[index] + reach, "right")) - 1, index)
        first, end = int(firsts[index]), int(ends[last])
        yield Gaps(series, first, end, gap_views(seasons, end - first), filled)
        index = last + 1


def write_gaps(model: Any, every: Sequence[Gaps]) -> None:
    """Put the median into each missing value of the runs' arrays."""

    def context(view: View) -> int:
        return context_seasons(view.dim) + LATER_SEASONS // 2 if model.config.semi_tensor else PAST_SEASONS

    inputs = (
        ((index, number), model_input(series, view, first, end, context(view), LATER_SEASONS))
        for index, (series, first, end, views, _) in enumerate(every)
        for number, view in enumerate(views)
    )
    outputs: list[dict[int, np.ndarray]] = [{} for _ in every]
    for (index, number), output in run_for_distributions(model, inputs):
        outputs[index][number] = output
    for gaps, own in zip(every, outputs, strict=True):
        each = np.array([own[number] for number in sorted(own)])
        widths = np.array([[spread_of(one).mean()] for one in each])
        part = gaps.filled[gaps.first : gaps.end]
        np.copyto(part, weighted(each, favour(widths, SURE))[:, MIDDLE], where=np.isnan(part))
