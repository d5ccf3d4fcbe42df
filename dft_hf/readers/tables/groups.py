"""Rows in groups, such as those of one key."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..recording import Annotation, ReadError
from .sheet import Column, Sheet, narrow
from .times import Rows, Times

IGNORE_CLOCK = "To take the rows as consecutive samples, use --time-column none with --rate."


@dataclass(slots=True)
class Group:
    """The values of each channel of one recording, at times that never decrease.

    Attributes:
        rows: Its rows in the table.
        moved_to: The index into `times` of each of those rows, or None while no row has moved.
        only: In a long table, the indices into `times` of each channel's values.
    """

    columns: dict[str, np.ndarray]
    times: Times | None
    name: str | None = None
    rows: Rows = field(default_factory=lambda: slice(None))
    moved_to: np.ndarray | None = None
    only: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass
class Grouped:
    """The groups of a table.

    Attributes:
        keys: The columns whose values name the groups.
        keyed: Whether the table has several, even if only one was asked for.
        sources: For each channel its column, and in a long table the number of its variable.
        variables: In a long table, the number of each row's variable.
        irregular: Whether to keep the time of each value and fit no grid.
        longest: The longest span of a recording. Elapsed times that start within it keep their zero.
        keeps_rows: Whether a group's `rows` are those of the source, which was neither melted nor resampled.
        annotate: Gives the labels of some rows, from their seconds and how long each lasts.
    """

    sheet: Sheet
    groups: list[Group]
    keys: list[Column]
    keyed: bool
    sources: dict[str, tuple[Column, int]]
    variables: np.ndarray | None
    units: dict[str, str]
    notes: list[str]
    irregular: bool
    longest: float
    keeps_rows: bool = True
    annotate: Callable[[Rows, np.ndarray, float | None], list[Annotation]] | None = None


def named(error: ReadError, group: Group, keyed: bool) -> ReadError:
    """Say in which of several recordings an error was met."""
    return ReadError(f"In {group.name!r}: {error}" if keyed else str(error))


def combine(codes: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """A number for each combination of codes, in the order in which they appear."""
    combined = codes[0] if codes else np.zeros(rows, np.int8)
    for each in codes[1:]:
        combined = narrow(pd.factorize(combined.astype(np.int64) * (int(each.max()) + 1) + each)[0])
    return combined


def numbered(rows: Rows, length: int) -> range | np.ndarray:
    """The numbers of some rows of a table."""
    return range(length)[rows] if isinstance(rows, slice) else rows
