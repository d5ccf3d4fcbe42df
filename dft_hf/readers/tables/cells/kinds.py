"""What cells hold: "number", "date", "time", "both", "text" or "empty"."""

from collections import Counter

from ...options import ReadOptions
from ..clock.stamps import stamp_kind
from ..numerals import is_number, missing_texts, tidy


def column_kind(cells: list[str], options: ReadOptions) -> str:
    """What most of some cells hold."""
    missing = missing_texts(options)
    return column_kinds([[cell_kind(cell, missing)] for cell in cells], 1)[0]


def cell_kind(cell: str, missing: frozenset[str]) -> str:
    if tidy(cell).casefold() in missing:
        return "empty"
    return "number" if is_number(cell) else stamp_kind(cell) or "text"


def usual_width(grid: list[list[str]]) -> int:
    return Counter(map(len, grid[len(grid) // 2 :])).most_common(1)[0][0]


def column_kinds(grid: list[list[str]], width: int) -> list[str]:
    counts = [Counter(kind for row in grid for kind in row[at : at + 1] if kind != "empty") for at in range(width)]
    return [count.most_common(1)[0][0] if count else "empty" for count in counts]
