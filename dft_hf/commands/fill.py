"""`dft-hf fill`: a file's series with their gaps filled."""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import Any

from ..readers.files import is_text_table
from .hub_flags import add_hub_flags, hub_options
from .output.console import add_floor_flag, plain_warnings, positive, say
from .output.files import add_output_flags, check_table_output, open_output, wants_json
from .output.table_edits import edited_lines
from .output.typed_tables import WRITERS
from .reader_flags import add_reader_flags, reader_options

_DESCRIPTION = """Fill each gap from the values on both sides of it. A text table is written again with only its missing
cells changed. Any other file, and a table with --long, --json or an --output of .xlsx or .parquet, gives a row of
series, time and value for each step. A series that fails is reported, the rest go on, and the exit status is 1."""
_EXAMPLES = """examples:
  dft-hf fill meters.csv --output filled.csv
  dft-hf fill logger.csv --long --missing=-999"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "fill", help="fill the gaps in a file, with no training", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a table, or any other file that inspect reads")
    add("--season", type=positive(int), metavar="N", help="steps in a season, or 1 for none; default: found")
    add("--long", action="store_true", help="write every step of each series, also those that the table has no row for")
    add_floor_flag(parser)
    add("--model", metavar="MODEL", help="a forecaster's folder or Hub id; default: the packaged one")
    add_hub_flags(parser)
    add_output_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> int:
    options = reader_options(args)
    if args.output is not None:
        check_table_output(args.output, args.file, args)

    from ..forecasting.checkpoint import load_forecaster
    from ..forecasting.planning.request import check_season
    from ..forecasting.series import read_series, table_series
    from ..readers.tables.placed import read_placed
    from .output.series_rows import without_faults

    check_season(args.season)
    typed = args.output is not None and args.output.suffix.lower() in WRITERS
    as_rows = args.long or wants_json(args) or typed or not is_text_table(args.file)
    table = None if as_rows else read_placed(args.file, **options)
    every = read_series(args.file, **options) if table is None else [series for series, _, _ in table_series(table)]
    table = table if table and table.grouped.keeps_rows else None
    if not (good := without_faults("fill", every)):
        return 1
    model = load_forecaster(args.model, **hub_options(args))
    with plain_warnings("fill"):
        count = _write_rows(args, model, good) if table is None else _write_table(args, model, table)
    say("fill", f"Filled {count:,} value(s) in {len(good):,} series.")
    if failures := len(every) - len(good):
        say("fill", f"{failures} of {len(every)} series failed.")
    return 1 if failures else 0


def _write_rows(args: argparse.Namespace, model: Any, every: list[Any]) -> int:
    import numpy as np

    from ..forecasting.forecasts import rows_of
    from ..forecasting.gap_filling import fill_series
    from .output.series_rows import rounded, write_rows

    filled = zip(every, fill_series(model, every, args.season, args.nonnegative), strict=True)
    values = [np.where(np.isnan(series.values), rounded(own, series.values), own) for series, own in filled]
    frame = rows_of(every, [series.times(len(series.values), 0) for series in every])
    write_rows(frame.assign(value=np.concatenate(values)), args.output, wants_json(args))
    return sum(int(np.isnan(series.values).sum()) for series in every)


def _write_table(args: argparse.Namespace, model: Any, table: Any) -> int:
    from ..forecasting.gap_filling import table_fills
    from .output.series_rows import rounded

    fills, absent = table_fills(model, table, args.season, args.nonnegative)
    sheet = table.grouped.sheet
    encoding, delimiter = sheet.text.text.encoding, sheet.text.delimiter
    edits: dict[int, dict[int, str]] = defaultdict(dict)
    for fill in fills:
        # A spreadsheet would take a bare 19.5 among percentages for 1950%.
        sign = "%" if "%" in sheet.columns[fill.column].signs else ""
        for row, value in zip(fill.rows.tolist(), rounded(fill.values, fill.series.values).tolist(), strict=True):
            edits[sheet.lines[row]][fill.column] = f"{value:.15g}{sign}".replace(".", sheet.parser.decimal)
    with open_output(args.output, encoding) as stream:
        stream.writelines(edited_lines(Path(args.file), encoding, delimiter, edits))
    if absent:
        say("fill", f"warning: The table has no row for {absent:,} step(s). --long writes those too.")
    return sum(len(fill.rows) for fill in fills)
