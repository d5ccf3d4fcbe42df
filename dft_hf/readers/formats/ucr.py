"""The tables of the UCR archive: no header, and on each line a class and then one whole series."""

import re
from itertools import islice

import numpy as np

from ..options import ReadOptions
from ..recording import LabeledRecordings, ReadError, Recording
from ..tables.numerals import NumberParser, is_number, readings
from ..tables.table import Table

_SPLIT_NAME = re.compile(r".*_(?:TRAIN|TEST)\.(?:tsv|txt)(?:\.gz)?")
_FEWEST_VALUES, _SAMPLE_ROWS = 8, 100


def is_ucr(table: Table, options: ReadOptions) -> bool:
    """Whether a table is named as the archive's are, or has their shape and no rate that would make it a plain one."""
    named = _SPLIT_NAME.fullmatch(table.text.path.name)
    if options.header_line is not None or options.time_column or options.id_column:
        return False
    if not named and (table.delimiter != "\t" or options.rate):
        return False
    rows = [cells for _, cells in islice(table.rows(), _SAMPLE_ROWS)]
    if not rows or len(rows[0]) < (3 if named else _FEWEST_VALUES):
        return False
    classes = {cells[0].strip() for cells in rows}
    fractions = any(value % 1 for label in classes for value in readings(label)[-1:])
    if fractions or not all(is_number(cell) or cell.strip().lower() in ("", "nan") for cell in rows[0][1:]):
        return False
    return bool(named) or (all(len(label) < 8 for label in classes) and len(classes) <= len(rows) / 2)


def read_ucr(table: Table, options: ReadOptions) -> LabeledRecordings:
    """Read each line as a recording. The format states no rate, so it is `options.rate`, or 1."""
    (name,) = options.select(["dim_0"])
    numbers = NumberParser(
        lambda: ((line, cell) for line, row in table.rows() for cell in row), table.delimiter, options
    )
    recordings, labels, size = [], [], 0
    for line, (label, *cells) in table.rows():
        values = numbers.parse(cells)
        if (faulty := np.isinf(values)).any():
            raise ReadError(f"Line {line} has {cells[faulty.argmax()][:40]!r}, which is not a number.")
        # The archive pads shorter series with NaN.
        values = values[: np.flatnonzero(~np.isnan(values)).max(initial=-1) + 1]
        if not len(values):
            raise ReadError(f"Line {line} has {label[:40]!r} and no values. Each line must hold a class and a series.")
        recordings.append(Recording({name: values}, {name: float(options.rate or 1)}, notes=list(table.notes)))
        # Its older files spell class 1 as 1.0000000e+00.
        spelled = readings(label) if re.search(r"[.,]\d", label) else []
        labels.append(f"{spelled[-1]:.15g}" if spelled else label.strip())
        options.check_size(size := size + values.nbytes)
    return LabeledRecordings(recordings, labels, sorted(set(labels), key=lambda label: (readings(label), label)))
