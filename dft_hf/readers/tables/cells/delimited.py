"""The cells of a CSV or TSV file as columns.

Arrow parses the text a block at a time. A block that it cannot take as it is, for a comment, a short row or a
thousands separator, is first split into cells by Python.
"""

import re
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ...options import ReadOptions
from ...recording import ReadError
from .. import names
from ..numerals import NumberParser, tidy_all
from ..sheet import Column, Sheet
from ..table import Table, fit_row
from .header import Header, find_header
from .kinds import column_kind

_BLOCK_CHARACTERS = 1 << 18
_FOOTER = re.compile(r"(?:grand )?(?:totals?|sum|mean|average):?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A|#)")
_TEXT = pa.dictionary(pa.int32(), pa.string())


class _Growing:
    """One column so far: floats, or for text the words of each block and each row's index into them all."""

    def __init__(self, column: Column, as_text: bool) -> None:
        self.column, self.as_text, self.values = column, as_text, array("i" if as_text else "d")
        self.words: list[pa.Array] = []
        self.word_count = 0

    def extend(self, cells: pa.Array, parser: NumberParser) -> None:
        if self.as_text:
            cells = cells.dictionary_encode()
            values = np.asarray(cells.indices) + np.int32(self.word_count)
            self.words.append(tidy_all(cells.dictionary, are_names=True))
            self.word_count += len(cells.dictionary)
        elif cells.type == pa.float64():
            values = parser.without_codes(np.asarray(cells))
        elif np.isinf(values := parser.parse(cells, self.column.signs)).any() and not self.column.fault:
            self.column.fault = cells[np.isinf(values).argmax()].as_py().strip()
        self.values.frombytes(values.view(np.uint8))


def read_text(source: Path | Table, options: ReadOptions) -> Sheet:
    table = source if isinstance(source, Table) else Table(source, options)
    return _Reader(table, find_header(table, options), options).read()


class _Reader:
    def __init__(self, table: Table, header: Header, options: ReadOptions) -> None:
        self.table, self.header, self.options = table, header, options
        self.notes = dict.fromkeys(table.notes)
        self.width = len(header.columns)
        self.size = max(_BLOCK_CHARACTERS, _BLOCK_CHARACTERS * self.width // 64)
        self.parser = NumberParser(self._number_cells, table.delimiter, options)
        self.columns = [_Growing(column, self._is_text(column, at)) for at, column in enumerate(header.columns)]
        self.kinds = [column.kind for column in header.columns]
        self.blanks: list[int] = []
        self.skipped_blanks = False
        self.footer: int | None = None

    def read(self) -> Sheet:
        lines, length, done, text_size = [], 0, self.header.last_line, 0
        arrow_options = self._arrow_options()
        for block in self.table.text.blocks(done, self.size):
            count = block.count("\n") + (not block.endswith("\n"))
            numbers: Sequence[int] = range(done + 1, done + 1 + count)
            if (cells := self._parse_plain(block, count, arrow_options)) is None:
                numbers, cells = self._split(block, done)
            done, text_size = done + count, text_size + len(block)
            if numbers:
                # Consecutive lines stay a range, which takes no memory.
                span = range(numbers[0], numbers[-1] + 1)
                lines.append(pd.Index(span if len(span) == len(numbers) else np.asarray(numbers)))
                length += len(numbers)
                for grown, each in zip(self.columns, cells, strict=True):
                    grown.extend(each, self.parser)
            self.options.check_size(8 * length * len(self.options.channels or self.columns[1:]))
            self.options.check_size(text_size, "The unpacked file")
        if not length:
            raise ReadError("There are no rows of numbers. If the cells are parted in an unusual way, use --delimiter.")
        pa.default_memory_pool().release_unused()
        header = self.header
        for grown, column in zip(self.columns, header.columns, strict=True):
            column.values, column.words = np.asarray(grown.values), pa.chunked_array(grown.words, pa.string()) or None
            if column.words is not None and column.kind == "empty":
                filled = column.words.filter(~self.parser.is_missing(column.words))
                column.kind = column_kind(filled[: len(header.sample)].to_pylist(), self.options)
        line_of = lines[0].append(lines[1:])
        found = header.columns, length, self.parser, lambda row: f"line {line_of[row]}", list(self.notes), header.rate
        return Sheet(*found, self.skipped_blanks, self.table, line_of)

    def _is_text(self, column: Column, index: int) -> bool:
        """Whether to keep a column's spelling. As numbers, the keys 007 and 7 would be one, as would two long ones."""
        named = {text.strip().casefold() for text in (*self.options.id_column, self.options.label_column or "")}
        if column.kind != "number" or names.is_key(column.name) or column.name.casefold() in named:
            return True
        cells = [cell.strip() for _, row in self.header.sample for cell in row[index : index + 1]]
        return all(map(str.isdigit, cells)) and any(len(cell) > 1 and cell[0] == "0" for cell in cells)

    def _arrow_options(self) -> dict[str, object]:
        # A separator at the end of each row makes a cell, but no column.
        width = max(self.width, len(self.header.sample[-1][1]))
        types = [_TEXT if column.as_text else pa.float64() for column in self.columns]
        types += [pa.null()] * (width - self.width)
        titles = [str(index) for index in range(width)]
        spellings = {case(text) for text in self.parser.missing for case in (str.lower, str.upper, str.title)}
        return {
            # Arrow's own pool would keep what each block has freed.
            "memory_pool": pa.system_memory_pool(),
            "read_options": csv.ReadOptions(column_names=titles, use_threads=False, block_size=8 * self.size + 1024),
            "parse_options": csv.ParseOptions(
                delimiter=self.table.delimiter if self.table.delimiter.isascii() else ","
            ),
            "convert_options": csv.ConvertOptions(
                column_types=dict(zip(titles, types, strict=True)),
                null_values=sorted(spellings),
                decimal_point=self.parser.decimal,
                check_utf8=False,
            ),
        }

    def _parse_plain(self, block: str, count: int, arrow_options: dict[str, object]) -> list[pa.Array] | None:
        """The columns of a block in which each line is an ordinary row, or None."""
        delimiter = self.table.delimiter
        last_lead = block[block.rstrip().rfind("\n") + 1 :].partition(delimiter)[0].strip(' "\n')
        if self.blanks or self.footer or _FOOTER.fullmatch(last_lead) or not delimiter.isascii():
            return None
        marks = [mark for mark in "#`" if mark in block]
        if any(block[0] == mark or f"\n{mark}" in block for mark in marks) or ('"' in block and ' "' in block):
            return None
        try:
            columns = csv.read_csv(pa.py_buffer(block.encode()), **arrow_options).columns[: self.width]
        except pa.ArrowInvalid:
            return None
        cells = [column.chunk(0) if column.num_chunks == 1 else column.combine_chunks() for column in columns]
        if len(cells[0]) != count or any(np.isinf(each).any() for each in cells if each.type == pa.float64()):
            return None
        empty = np.ones(count, bool)
        for each in sorted(cells, key=lambda each: each.type == _TEXT):
            if each.type == _TEXT:
                empty &= np.asarray(pc.equal(pc.ascii_trim_whitespace(each.dictionary), ""))[np.asarray(each.indices)]
            else:
                empty &= np.asarray(each.is_null()) if each.null_count else False
            if not empty.any():
                return cells
        return None

    def _split(self, block: str, after: int) -> tuple[Sequence[int], list[pa.Array]]:
        """The line of each row of any block, and its columns as text."""
        lines, rows = array("q"), []
        for line, cells in self.table.split(re.findall(r".*\n|.+", block), after, blanks=True):
            if not cells:
                self.blanks.append(line)
                continue
            if self.footer:
                raise ReadError(f"Line {self.footer} looks like a row of totals, but more rows follow. Remove it.")
            if self.options.keep_blank_rows:
                lines.extend(self.blanks)
                rows += [[""] * self.width] * len(self.blanks)
            self.skipped_blanks |= bool(self.blanks) and not self.options.keep_blank_rows
            self.blanks.clear()
            lead = cells[0][:1]
            if lead == "#" and _COMMENT.match(cells[0]) and (self.kinds[0] != "text" or len(cells) < self.width):
                continue
            if lead.isalpha() and _FOOTER.fullmatch(cells[0].strip()) and self._is_footer(line, cells):
                self.footer = line
                self.notes[f"Skipped the totals on line {line}."] = None
                continue
            if len(cells) < self.width:
                self.notes["Some rows have too few cells. Their last columns were read as missing."] = None
            lines.append(line)
            rows.append(cells if len(cells) == self.width else fit_row((line, cells), self.width))
        return lines, [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]

    def _is_footer(self, line: int, cells: list[str]) -> bool:
        """Whether a row that starts with a word such as "Total" sums up the others, and is not one of them."""
        full = sum(bool(cell.strip()) for cell in cells) >= self.width
        # A key of that name has a time of its own.
        others = self.header.columns[1:]
        timed = any(
            each.kind != "number" or names.is_time(each.name, "") or names.is_date(each.name) for each in others
        )
        return line > self.header.sample[0][0] and not (self.kinds[0] == "text" and full and timed)

    def _number_cells(self) -> Iterator[tuple[int, str, int]]:
        """The cells that may show the decimal mark."""
        columns = [index for index, kind in enumerate(self.kinds) if kind in ("number", "empty")]
        sample, delimiter = self.header.sample, self.table.delimiter
        yield from ((line, cells[at], at) for line, cells in sample for at in columns if at < len(cells))
        # The rest matters only if some number has a mark that the delimiter does not lead one to expect.
        mark, edge = {",": ",", ";": r"\."}.get(delimiter, "[.,]"), rf"\x{{{ord(delimiter):x}}}"
        number = rf"[-+−]?[\d' ’\x{{a0}}\x{{202f}}]*(?:[.,]\d{{3}})*{mark}\d+(?:[eE][-+]?\d+)?"
        pattern = (
            f'"[ $€£(-]*{number}'
            if delimiter == ","
            else rf"""(?m)(?:^|{edge})[ "'$€£(-]*{number}[ "'$€£%)\x{{a0}}]*(?:{edge}|$)"""
        )
        blocks = self.table.text.blocks(sample[-1][0], self.size)
        suspects = (block for block in blocks if delimiter != "," or '"' in block)
        if any(pc.match_substring_regex(pa.scalar(block), pattern).as_py() for block in suspects):
            rows = self.table.rows(sample[-1][0])
            yield from ((line, cells[at], at) for line, cells in rows for at in columns if at < len(cells))
