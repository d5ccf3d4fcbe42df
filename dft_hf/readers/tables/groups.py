"""Rows in groups, such as those of one key."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ..timing.timeline import keeps_a_rate
from ..timing.times import Rows, Times
from .sheet import narrow

# How many groups vote on whether a table is steady.
_VOTERS = 24


def combine(codes: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """A number for each combination of codes, in the order in which they appear."""
    combined = codes[0] if codes else np.zeros(rows, np.int8)
    for each in codes[1:]:
        combined = narrow(pd.factorize(combined.astype(np.int64) * (int(each.max()) + 1) + each)[0])
    return combined


def rows_of_groups(groups: np.ndarray, count: int, used: np.ndarray) -> list[Rows]:
    """The rows of each group, out of those `used`. Groups that are stacked or take turns need no sorting."""
    numbers = np.arange(1, count, dtype=groups.dtype)
    if used.all() and (groups[1:] >= groups[:-1]).all():
        return [slice(*edges) for edges in pairwise([0, *np.searchsorted(groups, numbers).tolist(), len(groups)])]
    if used.all() and (groups[count:] == groups[:-count]).all():
        return [slice(first, None, count) for first in range(count)]
    order = narrow(np.argsort(groups, kind="stable"))
    order = order if used.all() else order[used[order]]
    return list(np.split(order, np.searchsorted(groups[order], numbers)))


def numbered(rows: Rows, length: int) -> range | np.ndarray:
    """The numbers of some rows of a table."""
    return range(length)[rows] if isinstance(rows, slice) else rows


def as_array(rows: Rows, length: int) -> np.ndarray:
    return np.arange(*rows.indices(length)) if isinstance(rows, slice) else rows


def steady_share(times: Times, groups: np.ndarray, short: bool = False) -> float:
    """The share of groups whose times keep to a rate, by a sample of them.

    Groups with too few rows to tell are left out, or with `short` count as unsteady unless all share their times.
    """
    sizes = np.zeros(int(groups.max()) + 1, np.int64)
    np.add.at(sizes, groups, 1)
    able = np.flatnonzero(sizes >= 4)
    votes = []
    for group in able[:: len(able) // _VOTERS + 1]:
        own = times.take(np.flatnonzero(groups == group)[:5000])
        votes.append(bool(keeps_a_rate(own.take(np.argsort(own.seconds)))))
    share = float(np.mean(votes)) if votes else 1.0
    if not short or (not len(able) and sizes.min() == len(np.unique(times.seconds))):
        return share
    return share * len(able) / np.count_nonzero(sizes)
