"""The choices that settle what a file leaves open."""

import codecs
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from .recording import ReadError

SECONDS_PER_UNIT = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
DATE_ORDERS = ("dmy", "mdy", "ymd")
AGGREGATES = ("sum", "mean", "max", "min", "count", "last")
WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MEGABYTE = 1_000_000


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read`. Each is also a command-line flag: `time_unit` is `--time-unit`.

    Attributes:
        channels: Read only these channels.
        rate: Samples a second, for a table without a steady time column and for a `.ts` file.
        time_column: The name of a table's time column, or "none" to take its rows as consecutive samples.
        time_unit: The unit of a time column of plain numbers: ns, us, ms, s, min, h or d.
        date_order: How to read a date such as 01/02/2024: dmy, mdy or ymd.
        decimal: The decimal mark, "." or ",".
        delimiter: The character between a table's cells.
        encoding: The encoding of a text file that has no byte-order mark.
        header_line: The line that holds a table's column names, from 1, or 0 if there is none.
        missing: More spellings of a missing value in a table, such as "-999".
        keep_blank_rows: Count a blank row as a missing sample, in a table without a time column.
        max_megabytes: Refuse a file, or the recording it would unpack to, above this size.
        id_column: The columns whose values tell a table's recordings apart, or "none" if it holds only one.
        key: Read only the recordings with these names.
        label_column: The column of a table that labels its rows. It gives the annotations.
        irregular: Keep the time of each value of a table, even if the times have a steady rate.
        sheet: The name of a workbook's sheet.
        freq: Give each series of a table one value a period: "D", "W", "M", "Q", "Y" or any frequency of pandas.
        aggregate: How the rows of a period join: sum, mean, max, min, count or last.
        until: With a sum or a count, periods without a row are zero up to this date. By default the table's last.
    """

    channels: Sequence[str] | None = None
    rate: float | None = None
    time_column: str | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    missing: Sequence[str] = ()
    keep_blank_rows: bool = False
    max_megabytes: float = 2000
    id_column: Sequence[str] = ()
    key: Sequence[str] = ()
    label_column: str | None = None
    irregular: bool = False
    sheet: str | None = None
    freq: str | None = None
    aggregate: str | None = None
    until: object = None

    def __post_init__(self) -> None:
        for name in ("channels", "missing"):
            if isinstance(value := getattr(self, name), str):
                object.__setattr__(self, name, (value,))
        for name in ("id_column", "key"):
            value = getattr(self, name)
            several = isinstance(value, Iterable) and not isinstance(value, str)
            object.__setattr__(self, name, tuple(map(str, value if several else () if value is None else [value])))
        if self.irregular and self.rate:
            raise ReadError("--irregular keeps the time of each value, and --rate puts them on a grid. Give only one.")
        if self.freq and (self.rate or self.irregular or self.label_column):
            raise ReadError("--freq joins rows, so --rate, --irregular and --label-column cannot apply.")
        if (self.aggregate or self.until is not None) and not self.freq:
            raise ReadError("--aggregate and --until need --freq, such as --freq D for days.")
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise ReadError(f"--rate must be a positive number of samples a second, not {self.rate}.")
        if not self.max_megabytes > 0:
            raise ReadError(f"--max-megabytes must be positive, not {self.max_megabytes}.")
        if self.header_line is not None and self.header_line < 0:
            raise ReadError(f"--header-line must be a line number, or 0 for no header, not {self.header_line}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise ReadError(f"--delimiter must be one character, such as ';', not {self.delimiter!r}.")
        allowed = {"time_unit": SECONDS_PER_UNIT, "date_order": DATE_ORDERS, "decimal": ".,", "aggregate": AGGREGATES}
        for name, choices in allowed.items():
            if (value := getattr(self, name)) is not None and value not in list(choices):
                raise ReadError(f"--{name.replace('_', '-')} must be one of {list(choices)}, not {value!r}.")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise ReadError(f"--encoding {self.encoding} is unknown. Try utf-8, cp1252 or shift_jis.") from None

    def select(self, names: Sequence[str]) -> list[str]:
        """The channels to read, out of those that a file has."""
        if not self.channels:
            return list(names)
        if absent := [name for name in self.channels if name not in names]:
            raise ReadError(f"There is no channel {absent[0]!r}. --channels can name: {', '.join(names)}.")
        return [name for name in names if name in self.channels]

    def check_size(self, size: float, what: str = "The recording in memory") -> None:
        """Refuse `size` bytes if they are over the limit."""
        if size > self.max_megabytes * MEGABYTE:
            raise ReadError(
                f"{what} takes {size / MEGABYTE:,.1f} MB, over the limit of {self.max_megabytes:,g} MB. "
                "Split the file, or raise the limit with --max-megabytes."
            )
