"""Writes a frame to the formats whose cells have types, so that text stays text without any mark."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_SHEET_ROWS, _CELL_CHARACTERS = 2**20, 2**15 - 1


def write_parquet(frame: "pd.DataFrame", path: Path) -> None:
    frame.to_parquet(path, index=False)


def write_workbook(frame: "pd.DataFrame", path: Path) -> None:
    """Write one sheet. Times that a workbook cannot hold, with a zone or before 1900, are ISO 8601 text."""
    import xlsxwriter

    if len(frame) >= _SHEET_ROWS:
        raise ValueError(f"A sheet holds {_SHEET_ROWS - 1:,} rows, and there are {len(frame):,}. Use .parquet or .csv.")
    if frame["series"].str.len().max() > _CELL_CHARACTERS:
        raise ValueError(f"A cell holds {_CELL_CHARACTERS:,} characters, and a name has more. Use .parquet or .csv.")
    with path.open("wb") as file, xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        for position, (name, cells) in enumerate(frame.items()):
            write, style = sheet.write_string, None
            if cells.dtype.kind in "fiu":
                write = sheet.write_number
            elif cells.dtype.kind == "M" and cells.dt.tz is None and cells.min().year > 1900:
                of_day = "" if cells.equals(cells.dt.normalize()) else " hh:mm:ss"
                write, style = sheet.write_datetime, book.add_format({"num_format": f"yyyy-mm-dd{of_day}"})
            else:
                cells = cells.map(str)
            sheet.write_string(0, position, str(name))
            sheet.set_column(position, position, 12 if cells.dtype.kind in "fiu" else 20)
            for row, (cell, known) in enumerate(zip(cells, cells.notna(), strict=True), 1):
                if known:
                    write(row, position, cell, style)


WRITERS = {".parquet": write_parquet, ".xlsx": write_workbook}
