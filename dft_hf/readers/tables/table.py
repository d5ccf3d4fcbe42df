"""Delimited text as rows of cells, whatever the cells mean."""

import csv
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from ..options import WORKBOOKS, ReadOptions
from ..paths import log_notes, reading
from ..recording import ReadError
from ..text import TextFile
from .numerals import is_number
from .workbook import SheetText

Row = tuple[int, list[str]]

# The comma comes last, since a table parted by any of the others may have commas in its numbers.
_DELIMITERS = "\t;|,"
_HEAD_LINES = 400
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)


class Table:
    """A CSV or TSV file or a sheet of a workbook, which can be read row by row any number of times."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.is_sheet = path.suffix.lower() in WORKBOOKS
        self.text = SheetText(path, options) if self.is_sheet else TextFile(path, options.encoding)
        self.notes = self.text.notes
        head = list(islice(self.text.lines(), _HEAD_LINES))
        hint = _EXCEL_HINT.fullmatch(head[0]) if head else None
        self._hint_lines = 1 if hint else 0
        self.delimiter = "," if self.is_sheet else options.delimiter or (hint[1] if hint else _find_delimiter(head))

    def rows(self, after: int = 0, blanks: bool = False) -> Iterator[Row]:
        """The line number and cells of each row below line `after`.

        Cells may end in spaces. Blank rows are passed over, or with `blanks` given without cells.
        """
        return self.split(islice(self.text.lines(), after, None), after, blanks)

    def split(self, lines: Iterable[str], after: int, blanks: bool) -> Iterator[Row]:
        """The rows of some lines, which follow line `after`."""
        # A comment may hold JSON, whose quotes are not those of CSV.
        lines = (line.replace('"', "") if line[:1] in "#%" and '":' in line else line for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = after
        try:
            for cells in reader:
                line = after + reader.line_num
                if line > self._hint_lines and "".join(cells).strip() and not cells[0].startswith("```"):
                    yield line, cells
                elif blanks and not "".join(cells).strip():
                    yield line, []
        except csv.Error as error:
            raise ReadError(f"The row on line {line + 1} has an unmatched quote or is not CSV ({error}).") from error


def read_records(
    path: str | os.PathLike[str], required: Sequence[str], optional: Sequence[str] | None = (), **options: Any
) -> list[tuple[int, dict[str, str]]]:
    """Read a table of text, such as a list of files and their labels.

    The header is the first row with all the `required` names, in any letter case and order. Each row below it gives
    its line number and a dict of the required columns, and of those `optional` ones that the table has. With
    `optional=None` it has all other columns too, under their own names.
    """
    settings = ReadOptions(**options)
    with reading(path, settings) as file:
        table = Table(file, settings)
        rows = table.rows()
        for _, cells in islice(rows, _HEAD_LINES):
            header = [cell.strip().casefold() for cell in cells]
            if all(name.casefold() in header for name in required):
                break
        else:
            raise ReadError(f"No row holds the column names {', '.join(required)}.")
        if optional is None:
            asked = {"", *map(str.casefold, required)}
            optional = [cell.strip() for cell in cells if cell.strip().casefold() not in asked]
        columns = {name: header.index(name.casefold()) for name in (*required, *optional) if name.casefold() in header}
        if twice := [name for name in columns if header.count(name.casefold()) > 1]:
            raise ReadError(f"Two columns are named {twice[0]}.")
        records = []
        for line, cells in rows:
            cells = fit_row((line, cells), len(header))
            record = {name: cells[index].strip() for name, index in columns.items()}
            if empty := [name for name in required if not record[name]]:
                raise ReadError(f"Line {line} has no {empty[0]}.")
            records.append((line, record))
        if not records:
            raise ReadError("There are no rows below the header.")
    log_notes(path, table.notes)
    return records


def fit_row(row: Row, width: int) -> list[str]:
    """The row's cells, padded or trimmed to `width`. Only empty ones are trimmed."""
    line, cells = row
    if "".join(cells[width:]).strip():
        raise ReadError(
            f"Line {line} has {len(cells)} cells, but the table has {width}. "
            "Check that line, or set --delimiter or --header-line."
        )
    return cells[:width] + [""] * (width - len(cells))


def _find_delimiter(head: list[str]) -> str:
    lines = [line for line in head if line.strip() and not line.startswith("```")]
    # Titles and export details come first, so the later lines speak for the table.
    lines = lines[len(lines) // 2 :]
    unquoted = [re.sub(r'"[^"]*"', "quoted", line) for line in lines]
    for delimiter in _DELIMITERS:
        counts = Counter(delimiter in (line.strip() if delimiter == "\t" else line) for line in unquoted)
        if counts[True] > counts[False]:
            return delimiter
    if lines and all(map(_has_spaced_numbers, lines)):
        return " "
    # A tab at the end of a line may be padding, but also an empty last cell.
    return "\t" if any("\t" in line.strip() for line in unquoted) else ","


def _has_spaced_numbers(line: str) -> bool:
    """Whether a line is several numbers between spaces, and not one number such as 1 234."""
    words = line.split()
    numbers = all(is_number(word) or word.lower() == "nan" for word in words)
    return len(words) > 1 and "\t" not in line and numbers and not is_number(line)
