"""A table's column of labels as annotations."""

import numpy as np

from ...recording import Annotation
from ..sheet import Column

# "None" and "-" may well be classes.
_UNLABELLED = {"", "nan", "na", "n/a", "#n/a", "<na>"}


class LabelColumn:
    """The label of each row of a table."""

    def __init__(self, column: Column, missing: tuple[str, ...]) -> None:
        codes, self.names = column.groups()
        unlabelled = _UNLABELLED | {text.strip().casefold() for text in missing}
        self.codes = np.where(np.array([name.casefold() in unlabelled for name in self.names])[codes], -1, codes)
        labelled = self.codes >= 0
        alone = labelled & ~np.r_[False, labelled[:-1]] & ~np.r_[labelled[1:], False]
        # Labels that mostly stand alone among empty cells mark events, not stretches.
        self.marks_points = np.count_nonzero(alone) > 0.8 * np.count_nonzero(labelled)

    def annotations(self, rows: np.ndarray | slice, seconds: np.ndarray, period: float | None) -> list[Annotation]:
        """One for each run of equal labels among rows that lie at `seconds`, and last `period` or until the next."""
        order = np.argsort(seconds, kind="stable")
        codes, seconds = self.codes[rows][order], seconds[order]
        if self.marks_points:
            return [Annotation(float(seconds[row]), 0.0, self.names[codes[row]]) for row in np.flatnonzero(codes >= 0)]
        firsts = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
        ends = np.r_[seconds[firsts[1:]], np.inf if period else seconds[-1]]
        if period:
            ends = np.minimum(ends, seconds[np.r_[firsts[1:], len(codes)] - 1] + period)
        return [
            Annotation(round(start, 9), round(end - start, 9), self.names[code])
            for start, end, code in zip(seconds[firsts].tolist(), ends.tolist(), codes[firsts].tolist(), strict=True)
            if code >= 0
        ]
