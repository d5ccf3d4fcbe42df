"""A sheet of a workbook as the CSV text that it would be saved as, with a line for each row."""

import csv
import datetime
import io
import re
import zipfile
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from ..options import ReadOptions
from ..recording import ReadError
from ..text import TextFile


class SheetText(TextFile):
    """The sheet that the options name, or else the only visible one with several rows of numbers."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.notes, self.encoding = path, [], "utf-8"
        try:
            _check_size(path, options)
            with CalamineWorkbook.from_path(path) as book:
                if options.sheet is not None and options.sheet not in book.sheet_names:
                    raise ReadError(f"There is no sheet {options.sheet!r}. It can be: {', '.join(book.sheet_names)}.")
                shown = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
                sheets = [book.get_sheet_by_name(name) for name in ([options.sheet] if options.sheet else shown)]
                found = {sheet.name: (sheet.start, sheet.to_python()) for sheet in sheets if sheet.start}
        except (CalamineError, zipfile.BadZipFile) as error:
            raise ReadError(f"This is not a readable workbook: {error}") from error
        filled = [name for name, (_, rows) in found.items() if sum(float in map(type, row) for row in rows[:400]) > 2]
        if len(choices := filled or list(found)) != 1:
            raise ReadError(f"Choose with --sheet: {', '.join(choices)}." if choices else "There are no cells.")
        self.notes += [f"Read sheet {choices[0]!r}. --sheet chooses another."] * (len(found) > 1)
        (start, rows), text = found[choices[0]], io.StringIO()
        spelled = [map(_spell, row) for row in _without_drift(rows)]
        csv.writer(text, lineterminator="\n").writerows([[]] * start[0] + spelled)
        self.text = text.getvalue()

    def _open(self, encoding: str | None) -> AbstractContextManager[IO[Any]]:  # type: ignore[override]
        return io.StringIO(self.text)


def _check_size(path: Path, options: ReadOptions) -> None:
    """The library holds every cell up to the farthest, and ends the process if it cannot."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for part in archive.infolist():
                with archive.open(part) as file:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
                width = sum((letter - 64) * 26**at for at, letter in enumerate(corner[1][::-1])) if corner else 0
                options.check_size(max(part.file_size, 32 * width * int(corner[2] if corner else 0)), "A sheet")


def _without_drift(rows: list[list[Any]]) -> list[list[Any]]:
    """Hours that were dragged down a column stray from whole minutes by some milliseconds."""
    stamps = pd.DatetimeIndex([cell for row in rows for cell in row if isinstance(cell, datetime.datetime)])
    minutes = stamps.round("min")
    if minutes.nunique() < 3 or abs(stamps - minutes).max().total_seconds() > 0.1:
        return rows
    whole = iter(minutes)
    return [[next(whole) if isinstance(cell, datetime.datetime) else cell for cell in row] for row in rows]


def _spell(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return f"{cell.days} days {(datetime.datetime.min + cell % datetime.timedelta(days=1)).time()}"
    return f"{cell:.15g}" if isinstance(cell, float) else " ".join(str(cell).splitlines())
