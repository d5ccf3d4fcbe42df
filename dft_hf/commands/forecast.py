"""`dft-hf forecast`: the future of each series in a file."""

import argparse
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..readers.extras import require
from .hub_flags import add_hub_flags, hub_options
from .output.console import add_floor_flag, plain_warnings, positive, say
from .output.files import add_output_flags, check_table_output, image_path, wants_json
from .reader_flags import add_reader_flags, reader_options

_DESCRIPTION = """Write a row for each future step of each series: the median, and the quantiles from 10% to 90%.
A series is a column, a key of a long table, or a channel. One that fails is reported, the rest go on, and the exit
status is 1. --output writes .csv, .json, .xlsx or .parquet."""
_EXAMPLES = """examples:
  dft-hf forecast sales.csv --horizon 12 --plot
  dft-hf forecast stores.csv --horizon 28 --backtest 3 --output next.xlsx
  dft-hf forecast stores.csv --horizon 28 --output-step 28 --output-aggregate sum --quantiles 0.05,0.95 --mean
  dft-hf forecast shop.csv --horizon 14 --target sales --future plan.csv --holidays US --effects
  dft-hf forecast load.csv --horizon 48 --fine-tune runs/load"""
_LISTED = 20


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "forecast", help="forecast the series of a file, with no training", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="a table, or any other file that inspect reads")
    add("--horizon", type=positive(int), required=True, metavar="N", help="how many of the series' steps to forecast")
    add("--season", type=positive(int), metavar="N", help="steps in a season, or 1 for none; default: found")
    add("--quantiles", type=_levels, metavar="A,B", help="levels from 0.01 to 0.99; default: 0.1 to 0.9")
    add("--mean", action="store_true", help="give the mean too; unlike medians, means add up")
    add("--output-step", type=positive(int), default=1, metavar="N", help="give one row for N steps")
    add("--output-aggregate", choices=["mean", "sum", "max", "min"], default="mean", help="what such a row holds")
    add_floor_flag(parser)
    add("--backtest", type=positive(int), metavar="N", help="score the last N horizons beside the naive forecasts")
    add("--backtest-output", type=Path, metavar="FILE", help="write each row of that backtest here")
    add("--plot", nargs="?", const="", metavar="IMAGE", help="draw the past, the median and the interval")
    add("--model", metavar="MODEL", help="a forecaster's folder or Hub id; default: the packaged one")
    add("--fine-tune", type=Path, metavar="DIR", help="adapt the model to these series, and save it in DIR")
    add = parser.add_argument_group("covariates").add_argument
    add("--target", action="append", metavar="COLUMN", help="the column to forecast; the others are covariates")
    add("--future", metavar="FILE", help="those that are known ahead; last rows with an empty target do the same")
    add("--covariates", action="extend", nargs="+", metavar="FILE", help="more tables, at any frequency")
    add(
        "--holidays",
        action="extend",
        nargs="+",
        metavar="CODE",
        help="such as US or DE-BY; or dates, or a file of them",
    )
    add("--effects", action="store_true", help="add a column for each covariate: how far it moved the median")
    add_hub_flags(parser)
    add_output_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> int:
    options, image = reader_options(args), _check_destinations(args)

    from ..forecasting.checkpoint import load_forecaster
    from ..forecasting.covariates.reading import read_targets
    from ..forecasting.forecasts import forecast_frame
    from ..forecasting.planning.plot import MAX_PANELS, draw
    from ..forecasting.planning.request import Request
    from .output.series_rows import with_rounded, without_faults, write_rows

    with plain_warnings("forecast"):
        request = Request.of("forecast", {name: getattr(args, name) for name in Request.keywords()} | options)
        every = read_targets(args.file, request)
        if not (good := without_faults("forecast", every)):
            return 1
        request = replace(request, model=load_forecaster(args.model, **hub_options(args)), revision=None)
        if args.backtest:
            _report_backtest(good, request, args)
        if args.fine_tune:
            request = replace(request, model=_better_model(good, request, args))
        ahead = forecast_frame(good, request)
        write_rows(with_rounded(ahead, list(ahead.columns[2:]), good), args.output, wants_json(args))
    _report_seasons(ahead.attrs["seasons"])
    if image:
        image.parent.mkdir(parents=True, exist_ok=True)
        draw(good, ahead, request).savefig(image, dpi=130)
        part = f", of the first {MAX_PANELS} series," * (len(good) > MAX_PANELS)
        say("forecast", f"The plot{part} is {image}.")
    if failures := len(every) - len(good):
        say("forecast", f"{failures} of {len(every)} series failed.")
    return 1 if failures else 0


def _levels(text: str) -> list[float]:
    try:
        return [float(level) for level in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of levels, such as 0.05,0.95") from None


def _check_destinations(args: argparse.Namespace) -> Path | None:
    """Refuse early what could not be written, and return where the plot goes."""
    outputs = [output for output in (args.output, args.backtest_output) if output is not None]
    for output in outputs:
        for source in filter(None, [args.file, args.future, *(args.covariates or ())]):
            check_table_output(output, source, args)
    if len({output.resolve() for output in outputs}) < len(outputs):
        raise ValueError("--output and --backtest-output must be different files.")
    if args.backtest_output and not args.backtest:
        raise ValueError("--backtest-output needs --backtest N, the number of horizons to test on.")
    if (folder := args.fine_tune) is not None and folder.exists():
        if not folder.is_dir():
            raise ValueError(f"{folder} is a file. --fine-tune names the folder for the adapted model.")
        if any(folder.iterdir()) and not (args.overwrite and (folder / "config.json").is_file()):
            raise ValueError(f"{folder} is not empty. Name another folder, or to replace a model pass --overwrite.")
    if args.plot is None:
        return None
    require("matplotlib.figure", "plot")
    return image_path(args.plot, args.file, "_forecast")


def _report_seasons(seasons: Mapping[Any, tuple[int | str, ...]]) -> None:
    for own, count in Counter(seasons.values()).most_common():
        listed = " and ".join("calendar months" if one == "month" else f"{one} steps" for one in own)
        examples = ", ".join([repr(name) for name, one in seasons.items() if one == own][:3])
        which = examples if count <= 3 else f"{count:,} series ({examples}, ...)"
        say("forecast", f"{'Seasons' if len(own) > 1 else 'Season'} of {which}: {listed or 'none'}.")


def _report_backtest(every: Sequence[Any], request: Any, args: argparse.Namespace) -> None:
    from ..forecasting.planning.backtests import BASELINES, backtest_frame, mean_ratio, scores
    from .output.series_rows import with_rounded, write_rows

    frame = backtest_frame(every, request, args.backtest)
    if output := args.backtest_output:
        write_rows(with_rounded(frame, request.columns, every), output, output.suffix == ".json")
    if (table := scores(frame, request.levels)).empty:
        return
    interval = f"{100 * (max(request.levels) - min(request.levels)):g}% interval"
    width = max(len("series"), *(len(str(name)) for name in table.index[:_LISTED]))
    lines = [f"{'series':{width}}  horizons  mean absolute error  seasonal naive       naive  in the {interval}"]
    for row in table[:_LISTED].itertuples():
        errors = f"{row.forecast:19.5g}  {row.seasonal_naive:14.5g}  {row.naive:10.5g}"
        lines.append(f"{row.Index!s:{width}}  {row.windows:8}  {errors}  {row.inside:{len(interval) + 7}.0%}")
    better, inside = table[list(BASELINES)].min(axis=1), table["inside"] @ table["rows"] / table["rows"].sum()
    summary = (
        f"The error is {mean_ratio(table['forecast'], better):.2f} times that of the better naive forecast, and lower "
        f"on {(table['forecast'] < better).sum()} of {len(table)} series. "
        f"The interval holds {inside:.0%} of the values."
    )
    say("forecast", "\n  ".join(["Backtest:", *lines, *["..."] * (len(table) > _LISTED), summary]))


def _better_model(every: Sequence[Any], request: Any, args: argparse.Namespace) -> Any:
    from ..forecasting.fine_tuning import fine_tune

    tuned, ratio = fine_tune(every, request, args.fine_tune, Path(args.file).name)
    verdict, used = ("helped", "it") if ratio < 1 else ("did not help", "the model as it was")
    say(
        "forecast",
        f"Fine-tuning {verdict}: on the held-out end the quantile loss is {ratio:.3f} times what it was. "
        f"The tuned model is in {args.fine_tune}, and this forecast uses {used}.",
    )
    return tuned if ratio < 1 else request.model
