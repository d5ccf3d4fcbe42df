"""Writes rows, as they come, as JSON or as CSV that a spreadsheet leaves alone."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,10})(\.\d+)?")
# What a spreadsheet would run as a formula, or rewrite as a number, a date or a time. The full-width signs count too.
_REWRITTEN = re.compile(r"[\t\r\n].*|\s*[-=+@＝＋－＠].*|[\d\s.,:/%-]*\d[\d\s.,:/%-]*([eE][-+]?\d+)?", re.DOTALL)


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run or change.

    >>> [as_text(cell) for cell in ("=1+1", "007", "3-4", "walk", "7", "-1")]
    ["'=1+1", "'007", "'3-4", 'walk', '7', '-1']
    """
    return f"'{cell}" if _REWRITTEN.fullmatch(cell) and not _PLAIN_NUMBER.fullmatch(cell) else cell


class JsonTable:
    """A list of objects, one a line."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self.separator = stream, "\n"
        stream.write("[")

    def write(self, row: Mapping[str, Any]) -> None:
        self.stream.write(self.separator + json.dumps(row, allow_nan=False))
        self.separator = ",\n"

    def close(self) -> None:
        self.stream.write("\n]\n")


class CsvTable:
    """A header and rows. A row's last field, a dict or a list, spreads over the last columns."""

    def __init__(self, stream: TextIO, header: Sequence[str]) -> None:
        self.width = len(header)
        self.plain = csv.writer(stream, lineterminator="\n")
        self.quoted = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        self._write(header)

    def write(self, row: Mapping[str, Any]) -> None:
        *cells, last = row.values()
        cells += last.values() if isinstance(last, dict) else last or []
        self._write(cells + [None] * (self.width - len(cells)))

    def close(self) -> None:
        pass

    def _write(self, cells: Sequence[Any]) -> None:
        cells = [as_text(cell) if isinstance(cell, str) else cell for cell in cells]
        # Where a spreadsheet parts cells at one of these, the text after it could start a formula.
        risky = any(isinstance(cell, str) and re.search(r"[;\t\r]", cell) for cell in cells)
        (self.quoted if risky else self.plain).writerow(cells)
