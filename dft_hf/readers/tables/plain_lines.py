"""A quick way through the lines of a table that need no care, which in a long file is nearly all of them."""

import numpy as np


def parse_plain_lines(lines: list[str], delimiter: str, decimal: str, numeric: list[bool]) -> list[np.ndarray] | None:
    r"""An array for each column: floats where `numeric` says so, else strings. None if any line is out of the ordinary.

    >>> parse_plain_lines(["1,5;a\n", "2;b\n"], ";", ",", [True, False])
    [array([1.5, 2. ]), array(['a', 'b'], dtype=object)]
    """
    text = "".join(lines)
    if delimiter in (" ", decimal) or not text.isascii() or any(mark in text for mark in '"#`') or not text.strip():
        return None
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    # An empty first cell stays empty and fails, so that a row of bare separators is never taken for samples.
    for following in (delimiter, delimiter, "\n"):
        text = text.replace(delimiter + following, f"{delimiter}nan{following}")
    dtype = np.dtype([("", float if each else object) for each in numeric])
    try:
        rows = np.loadtxt(text.split("\n"), dtype, comments=None, delimiter=delimiter, ndmin=1)
    except ValueError:
        return None
    columns = [rows[name] for name in dtype.names or ()]
    if len(rows) != len(lines) or any(np.isinf(column).any() for column in columns if column.dtype == float):
        return None
    # Text in the first column may mark a row of totals.
    return columns if numeric[0] or all(cell[:1].isdigit() for cell in columns[0]) else None
