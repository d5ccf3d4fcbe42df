"""Small tables for the tests."""

from pathlib import Path

import numpy as np

CASES = Path(__file__).parent / "cases"
DAY, MONTH = 86400, 2629746


def wave(count, phase=0):
    return np.round(10 * np.sin(np.arange(count) / 3 + phase) + np.cos(np.arange(count) * 2.1), 3)


def table(header, *columns, delimiter=","):
    """The text of a table. A column that is one string or number stands in every row."""
    rows = max(len(column) for column in columns if not np.isscalar(column))
    columns = [[column] * rows if np.isscalar(column) else column for column in columns]
    return "\n".join([header, *(delimiter.join(map(str, row)) for row in zip(*columns, strict=True)), ""])
