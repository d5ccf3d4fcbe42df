"""An Empatica E4 export: a CSV file for each sensor, with its start time, its rate and then its samples."""

from array import array
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ..options import ReadOptions
from ..recording import ReadError, Recording
from ..tables.clock.stamps import parse_stamps, stamp_kind
from ..tables.numerals import NumberParser, is_number, readings
from ..tables.table import Row, Table, fit_row

# For each sensor: its channels, their unit, and the size of one count in that unit.
SENSORS = {
    "ACC": (("ACC_x", "ACC_y", "ACC_z"), "g", 1 / 64),
    "BVP": (("BVP",), "", 1.0),
    "EDA": (("EDA",), "µS", 1.0),
    "HR": (("HR",), "bpm", 1.0),
    "TEMP": (("TEMP",), "°C", 1.0),
}
_BLOCK_ROWS = 10_000
_TITLE_ROWS = 10
_EARLIEST_START, _LATEST_START = 1e9, 4e9
_RATES = {1, 4, 32, 64}


def sensor_files(folder: Path) -> dict[str, Path]:
    """The files of a folder that are named after E4 sensors."""
    files = {file.stem.upper(): file for file in folder.iterdir() if file.suffix.lower() == ".csv"}
    return {sensor: files[sensor] for sensor in SENSORS if sensor in files}


def starts_like_e4(table: Table) -> bool:
    """Whether a table starts with a row of start times and a row of rates, perhaps below a title."""
    head = [cells for _, cells in islice(table.rows(), _TITLE_ROWS)]
    named = table.text.path.stem.upper() in SENSORS
    for above, cells in pairwise(head):
        # Split at its decimal comma, 4,000000 gives two cells.
        cells = cells[:1] if len(cells) == 2 and not cells[1].strip("0 ") else cells
        rates = {value for cell in cells for value in readings(cell)[-1:]}
        # A file named after a sensor goes to the E4 reader even if its start is spoiled, to be refused there.
        if len(rates) == 1 and rates <= _RATES and (_is_start(above[0]) or (named and _is_spoiled_start(above))):
            return all(is_number(cell) or not cell.strip() for cell in cells)
        if _is_start(above[0]):
            break
    return False


def _is_start(cell: str) -> bool:
    return stamp_kind(cell) == "both" or any(_EARLIEST_START < value < _LATEST_START for value in readings(cell))


def _is_spoiled_start(cells: list[str]) -> bool:
    return any(_is_start(word) for cell in cells for word in cell.split())


def check_not_events(table: Table) -> None:
    """Refuse IBI.csv, which would otherwise be taken for a table of samples."""
    for _, cells in islice(table.rows(), 1):
        if len(cells) > 1 and cells[1].strip() == "IBI" and (is_number(cells[0]) or stamp_kind(cells[0])):
            raise ReadError("This E4 file lists heartbeats, not samples at a rate. Read its folder, or HR.csv.")


def read_e4(files: dict[str, Path], options: ReadOptions) -> Recording:
    """Read the given sensors. One that starts late, as the heart rate does, begins with missing samples."""
    options.check_size(sum(file.stat().st_size for file in files.values()), "The export")
    chosen = options.select([name for sensor in files for name in SENSORS[sensor][0]])
    recording, starts = Recording({}, {}), {}
    for sensor, file in files.items():
        names, unit, scale = SENSORS[sensor]
        if not set(names) & set(chosen):
            continue
        try:
            start, rate, columns = _read_sensor(file, len(names), options)
        except ReadError as error:
            raise ReadError(f"In {file.name}: {error}") from error
        for name, values in zip(names, columns, strict=True):
            if name in chosen:
                values *= scale
                recording.channels[name], recording.rates[name], starts[name] = values, rate, start
                recording.units |= {name: unit} if unit else {}
    late = {name: round((start - min(starts.values())) * recording.rates[name]) for name, start in starts.items()}
    options.check_size(8 * sum(late[name] + len(values) for name, values in recording.channels.items()))
    for name in filter(late.get, late):
        recording.channels[name] = np.concatenate([np.full(late[name], np.nan), recording.channels[name]])
    recording.start = pd.Timestamp(min(starts.values()), unit="s", tz="UTC")
    return recording


def _read_sensor(file: Path, width: int, options: ReadOptions) -> tuple[float, float, list[np.ndarray]]:
    table = Table(file, options)
    titles = next((at for at, row in enumerate(islice(table.rows(), _TITLE_ROWS)) if _is_start(row[1][0])), 0)
    if any(is_number(cells[0]) for _, cells in islice(table.rows(), titles)):
        titles = 0
    if width == 1 and table.delimiter == "," and not options.delimiter:
        # With one column, a comma between digits is a decimal comma.
        rate = [cell.strip() for _, cells in islice(table.rows(), titles + 1, titles + 2) for cell in cells]
        table.delimiter = ";" if len(rate) == 2 and rate[1].isdecimal() else ","

    def cells() -> Iterator[tuple[int, str]]:
        return ((line, cell) for line, row in islice(table.rows(), titles, None) for cell in row)

    numbers = NumberParser(cells, table.delimiter, options)
    rows = islice(table.rows(), titles, None)
    head = list(islice(rows, 2))
    if len(head) < 2:
        raise ReadError("An E4 file starts with a line for its start time and a line for its rate.")
    if stamp_kind(stamp := head[0][1][0]) == "both":
        starts = parse_stamps([stamp], options, []).seconds
    else:
        starts = _parse(head[:1], width, numbers)[0]
    rates = _parse(head[1:], width, numbers)[0]
    if not (starts == starts[0]).all() or not starts[0] > _EARLIEST_START:
        raise ReadError(f"Line {head[0][0]} must hold the start in Unix time, the same in every column.")
    if not (rates == rates[0]).all() or not rates[0] > 0:
        raise ReadError(f"Line {head[1][0]} must hold a positive rate, the same in every column.")
    columns = [array("d") for _ in range(width)]
    while block := list(islice(rows, _BLOCK_ROWS)):
        for column, values in zip(columns, _parse(block, width, numbers).T, strict=True):
            column.frombytes(values.tobytes())
        options.check_size(8 * width * len(columns[0]))
    return float(starts[0]), float(rates[0]), [np.frombuffer(column) for column in columns]


def _parse(rows: list[Row], width: int, numbers: NumberParser) -> np.ndarray:
    cells = [cell for row in rows for cell in (row[1] if len(row[1]) == width else fit_row(row, width))]
    values = numbers.parse(cells)
    if len(faulty := np.flatnonzero(np.isinf(values))):
        raise ReadError(f"Line {rows[faulty[0] // width][0]} has {cells[faulty[0]][:40]!r}, which is not a number.")
    return values.reshape(-1, width)
