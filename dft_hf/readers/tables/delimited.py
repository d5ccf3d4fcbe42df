"""CSV and TSV files of samples: one row for each time, one column for each channel."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np

from ..options import ReadOptions
from ..recording import ReadError, Recording
from ..timing.timeline import from_rows, from_times
from .dates import DateParser
from .header import Header, find_header
from .numerals import Cells, NumberParser
from .plain_lines import parse_plain_lines
from .table import Row, Table, fit_row
from .time_column import check_one_series, find_time_columns, seconds_per_unit

_BLOCK_CELLS = 20_000
_FOOTER = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#)")
_ROW_NUMBERS = ("", "unnamed: 0", "index")


@dataclass
class Column:
    """The numbers of one column so far, and the cells that were not numbers."""

    values: array = field(default_factory=lambda: array("d"))
    numbers: int = 0
    faults: int = 0
    first_fault: str = ""

    def extend(self, values: np.ndarray, cells: Cells, lines: Sequence[int]) -> None:
        faulty = np.flatnonzero(np.isinf(values))
        if len(faulty) and not self.faults:
            self.first_fault = f"Line {lines[faulty[0]]} has {cells[faulty[0]].strip()[:40]!r}"
        self.faults += len(faulty)
        self.numbers += int(np.count_nonzero(np.isfinite(values)))
        self.values.frombytes(values.tobytes())


def read_delimited(table: Table, options: ReadOptions) -> Recording:
    """Read each column of numbers as a channel, at the rate that the time column or the options give."""
    header = find_header(table, options)
    return _Reader(table, header, options).read()


class _Reader:
    def __init__(self, table: Table, header: Header, options: ReadOptions) -> None:
        self.table, self.header, self.options = table, header, options
        self.notes = dict.fromkeys(table.notes)
        clocks = find_time_columns(header, options)
        ignores_clock = (options.time_column or "").strip().casefold() == "none"
        self.time_columns = [] if ignores_clock else clocks
        if not self.time_columns and options.rate is None:
            raise ReadError("--time-column none needs --rate, the rows a second.")
        if self.time_columns:
            check_one_series(header, self.time_columns)
        others = [name for index, name in enumerate(header.names) if index not in clocks]
        self.chosen = {name: header.names.index(name) for name in options.select(others)}
        self.numbers = NumberParser(self._number_cells, table.delimiter, options)
        stamped = [column for column in self.time_columns if header.kinds[column] != "number"]
        self.dates = {column: DateParser(partial(self._cells_of, column), options) for column in stamped}

    def read(self) -> Recording:
        columns, times = self._read_columns()
        notes: list[str] = []
        if not self.time_columns:
            assert self.options.rate is not None
            name, first = next(iter(columns.items()))
            if len(columns) > 1 and len(first) > 10 and not self.options.time_column and (first[1:] > first[:-1]).all():
                notes.append(f"Column {name!r} only ever rises. If it is the time, name it with --time-column.")
            recording = from_rows(columns, self.options.rate)
        else:
            if not self.dates:
                times *= seconds_per_unit(self.header, self.time_columns[0], times, self.options, notes)
            elif len(self.dates) == 1 and (span := self.dates[self.time_columns[0]].wraps_at):
                times = _unwrap(times, span)
            recording = from_times(columns, times, self.options, lambda row: next(islice(self._rows(), row, None))[0])
        units = dict(zip(self.header.names, self.header.units, strict=True))
        recording.units = {name: units[name] for name in recording.channels if units[name]}
        recording.notes[:0] = [*self.notes, *notes]
        return recording

    def _rows(self, after: int = 0) -> Iterator[Row]:
        """The rows of data below line `after`, all of one width."""
        width = len(self.header.names)
        blanks: list[int] = []
        footer = None
        for row in self.table.rows(max(after, self.header.last_line), blanks=not self.time_columns):
            line, cells = row
            if not cells:
                blanks.append(line)
                continue
            if footer:
                raise ReadError(f"Line {footer} looks like a row of totals, but more rows follow. Remove it.")
            if blanks:
                if self.options.keep_blank_rows:
                    yield from ((blank, [""] * width) for blank in blanks)
                else:
                    self._note("Skipped blank rows. If they stand for missing samples, use --keep-blank-rows.")
                blanks.clear()
            lead = cells[0][:1]
            if lead == "#" and _COMMENT.match(cells[0]) and self.header.kinds[0] != "text":
                continue
            if lead.isalpha() and _FOOTER.fullmatch(cells[0].strip()) and line > self.header.sample[0][0]:
                footer = line
                self._note(f"Skipped the totals on line {line}.")
            elif len(cells) == width:
                yield row
            else:
                if len(cells) < width:
                    self._note("Some rows have too few cells. Their last columns were read as missing.")
                yield line, fit_row(row, width)

    def _note(self, note: str) -> None:
        self.notes[note] = None

    def _cells_of(self, column: int) -> Iterator[str]:
        return (cells[column] for _, cells in self._rows())

    def _number_cells(self) -> Iterator[tuple[int, str]]:
        columns = [index for index, kind in enumerate(self.header.kinds) if kind in ("number", "empty")]
        return ((line, cells[index]) for line, cells in self._rows() for index in columns)

    def _blocks(self) -> Iterator[tuple[Sequence[int], Sequence[Cells]]]:
        """Line numbers and the cells of each column, some thousand rows at a time."""
        size = max(1, _BLOCK_CELLS // len(self.header.names))
        numeric = [kind == "number" for kind in self.header.kinds]
        done = self.header.last_line
        lines = islice(self.table.text.lines(), done, None)
        while len(plain := list(islice(lines, size))) == size:
            columns = parse_plain_lines(plain, self.table.delimiter, self.numbers.decimal, numeric)
            if columns is None:
                break
            yield range(done + 1, done + 1 + size), columns
            done += size
        rows = self._rows(done)
        while block := list(islice(rows, size)):
            numbers, cells = zip(*block, strict=True)
            yield numbers, list(zip(*cells, strict=True))

    def _read_columns(self) -> tuple[dict[str, np.ndarray], np.ndarray]:
        columns = {name: Column() for name in self.chosen}
        times, count = array("d"), 0
        for lines, cells in self._blocks():
            count += len(lines)
            self.options.check_size(8 * count * len(columns))
            if self.time_columns:
                times.frombytes(np.sum([self._times(at, cells[at], lines) for at in self.time_columns], 0).tobytes())
            for name, index in self.chosen.items():
                columns[name].extend(self.numbers.parse(cells[index]), cells[index], lines)
        channels = {name: np.frombuffer(each.values) for name, each in columns.items() if self._is_channel(name, each)}
        if not channels:
            raise ReadError("No column holds numbers, apart from any time column. Check --delimiter and --decimal.")
        return channels, np.frombuffer(times)

    def _times(self, column: int, cells: Cells, lines: Sequence[int]) -> np.ndarray:
        times = self.dates.get(column, self.numbers).parse(cells)
        if len(faulty := np.flatnonzero(~np.isfinite(times))):
            raise ReadError(
                f"Line {lines[faulty[0]]} has {str(cells[faulty[0]]).strip()[:40]!r} in column "
                f"{self.header.names[column]!r}, which is not a time. Correct the line, or see --time-column."
            )
        return times

    def _is_channel(self, name: str, column: Column) -> bool:
        asked_for = bool(self.options.channels)
        if column.faults and (asked_for or self.header.kinds[self.chosen[name]] == "number" or column.numbers):
            raise ReadError(
                f"{column.first_fault} in column {name!r}, which is not a number. Correct it, count it as missing "
                "with --missing, check --decimal, or leave the column out with --channels."
            )
        if column.faults:
            self._note(f"Left out column {name!r}, which holds text. {column.first_fault}.")
        elif not column.numbers and not asked_for:
            self._note(f"Left out column {name!r}, which is empty.")
        elif not asked_for and self._counts_rows(name, np.frombuffer(column.values)):
            self._note("Left out the first column, which numbers the rows.")
        else:
            return True
        return False

    def _counts_rows(self, name: str, values: np.ndarray) -> bool:
        titles = self.header.titles
        if self.chosen[name] != 0 or titles[0].casefold() not in _ROW_NUMBERS or not any(titles[1:]):
            return False
        return bool((np.abs(np.diff(values)) >= 1).all() and values[-1] % 1 == 0 and np.ptp(values) < 2 * len(values))


def _unwrap(times: np.ndarray, span: float) -> np.ndarray:
    """Carry a clock without dates over midnight, or one of minutes and seconds over the hour."""
    steps = np.diff(times)
    forward = np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0)
    for row in np.flatnonzero(steps < -span / 2 if forward else steps > span / 2):
        times[row + 1 :] += span if forward else -span
    return times
