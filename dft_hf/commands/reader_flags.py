"""The flags of every command that reads recordings."""

import argparse
from dataclasses import fields
from typing import Any

from ..readers.options import AGGREGATES, DATE_ORDERS, SECONDS_PER_UNIT, ReadOptions

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


def add_reader_flags(parser: argparse.ArgumentParser) -> None:
    """Add one flag for each field of `ReadOptions`."""
    add = parser.add_argument_group("reading files", "Needed only where a file leaves something open.").add_argument
    add("--channels", type=_names, action="extend", metavar="A,B", help="read only these channels")
    add("--rate", type=float, metavar="HZ", help="rate of a .ts file, or of a table without a steady time column")
    add("--time-column", metavar="NAME", help="a table's time column; 'none' takes the rows as consecutive samples")
    add("--time-unit", choices=list(SECONDS_PER_UNIT), help="unit of a time column of plain numbers")
    add(
        "--id-column",
        type=_names,
        action="extend",
        metavar="NAME",
        help="columns that tell a table's recordings apart; 'none' if it holds only one",
    )
    add("--key", action="append", metavar="NAME", help="read only this recording of a table; repeatable")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--freq", metavar="STEP", help="give a log one value a period: D, W, M, Q, Y, h, 15min, ...")
    add("--aggregate", choices=AGGREGATES, help="how the rows of a period join; with sum or count, no row means zero")
    add("--until", metavar="DATE", help="count those zeros up to this date; default: the table's last")
    add("--label-column", metavar="NAME", help="a table's column of labels")
    add("--irregular", action="store_true", help="keep the time of each value of a table, and fit no rate")
    add("--date-order", choices=DATE_ORDERS, help="how to read a date such as 01/02/2024")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: . or ,")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="what parts the cells: a character, 'tab' or 'space'")
    add("--encoding", metavar="NAME", help="encoding of text without a byte-order mark, such as cp1251")
    add("--header-line", type=int, metavar="N", help="line with the column names; 0 if there is none")
    add(
        "--missing", action="append", metavar="TEXT", help="a cell that means missing, as in --missing=-999; repeatable"
    )
    add("--keep-blank-rows", action="store_true", help="without a time column, a blank row is a missing sample")
    add(
        "--max-megabytes",
        type=float,
        metavar="MB",
        help=f"refuse a larger file or recording (default: {ReadOptions.max_megabytes})",
    )


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, checked, as keywords for `read` and `read_ts`."""
    values = {field.name: getattr(args, field.name) for field in fields(ReadOptions)}
    given = {name: value for name, value in values.items() if value is not None and value is not False}
    ReadOptions(**given)
    return given


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _delimiter(text: str) -> str:
    return _DELIMITER_NAMES.get(text, text)
