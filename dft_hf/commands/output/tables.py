"""Writes rows, as they come, as JSON or as CSV that a spreadsheet leaves alone."""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,10})(\.\d+)?")
_DIGITS = r"[\s.,:/%-]*\d[\d\s.,:/%-]*"
_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)"
)
_REWRITTEN_KINDS = {
    # The full-width signs count too.
    "formula": r"[\t\r\n].*|\s*[-=+@＝＋－＠].*",
    "number, date or time": rf"[$€£¥]?{_DIGITS}(e[-+]?\d+|[$€£¥]|[ap]m)?|\({_DIGITS}\)",
    "date with a month's name": rf"{_MONTH}{_DIGITS}|{_DIGITS}{_MONTH}({_DIGITS})?",
    "truth value": r"\s*(true|false)\s*",
    "error": r"#(n/a|name\?|(div/0|null|num|ref|value)!)",
}
# What a spreadsheet would run, or turn into something other than text.
_REWRITTEN = re.compile("|".join(_REWRITTEN_KINDS.values()), re.DOTALL | re.IGNORECASE)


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
