"""`dft-hf forecast`: the future of each series in a file."""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..readers.extras import require
from .output.console import plain_warnings, positive, say
from .output.files import add_output_flags, check_output, image_path
from .reader_flags import add_reader_flags, reader_options

_DESCRIPTION = """Write a row for each future step of each series: the median, and the quantiles from 10% to 90%.
A series is a column, a key of a long table, or a channel. One that fails is reported, the rest go on, and the exit
status is 1."""
_EXAMPLES = """examples:
  dft-hf forecast sales.csv --horizon 12 --plot
  dft-hf forecast stores.csv --horizon 28 --nonnegative --backtest 3 --output next.csv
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
    add("--output-step", type=positive(int), default=1, metavar="N", help="forecast means over N steps")
    add("--nonnegative", action="store_true", help="raise what is below zero to zero")
    add("--backtest", type=positive(int), metavar="N", help="score the last N horizons beside seasonal naive")
    add("--plot", nargs="?", const="", metavar="IMAGE", help="draw the past, the median and the band")
    add("--model", metavar="MODEL", help="a forecaster's folder or Hub id; default: the packaged one")
    add("--fine-tune", type=Path, metavar="DIR", help="adapt the model to these series, and save it in DIR")
    add_output_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> int:
    options, image = reader_options(args), _check_destinations(args)

    import numpy as np

    from ..forecasting.checkpoint import load_forecaster
    from ..forecasting.forecasts import check_request, forecast_series, future_stamps
    from ..forecasting.limits import MEDIAN, QUANTILE_NAMES
    from ..forecasting.plot import MAX_PANELS, plot_forecasts
    from ..forecasting.series import read_series
    from .output.series_rows import rounded, without_faults, write_series

    check_request(args.horizon, args.season, args.output_step)
    every = read_series(args.file, **options)
    if not (good := without_faults("forecast", every)):
        return 1
    model = load_forecaster(args.model)
    drawn: list[Any] = []
    seasons = []

    def parts() -> Iterator[tuple[Any, Any, Any]]:
        for result in forecast_series(model, good, args.horizon, args.season, args.output_step, args.nonnegative):
            seasons.append(result.seasons)
            drawn.extend([result][: MAX_PANELS - len(drawn)])
            numbers = np.column_stack([result.quantiles[:, MEDIAN], result.quantiles])
            stamps = future_stamps(result.series, args.horizon, args.output_step)
            yield result.series.name, stamps, rounded(numbers, result.series.values)

    with plain_warnings("forecast"):
        if args.backtest:
            _report_backtest(model, good, args)
        if args.fine_tune:
            model = _better_model(model, good, args)
        write_series(args, ["forecast", *QUANTILE_NAMES], [series.name for series in good], parts())
    _report_seasons([series.name for series in good], seasons)
    if image:
        image.parent.mkdir(parents=True, exist_ok=True)
        plot_forecasts(drawn, args.output_step).savefig(image, dpi=130)
        part = f", of the first {len(drawn)} series," * (len(drawn) < len(good))
        say("forecast", f"The plot{part} is {image}.")
    if failures := len(every) - len(good):
        say("forecast", f"{failures} of {len(every)} series failed.")
    return 1 if failures else 0


def _check_destinations(args: argparse.Namespace) -> Path | None:
    """Refuse early what could not be written, and return where the plot goes."""
    if args.output is not None:
        check_output(args.output, [args.file], args.overwrite)
    if (folder := args.fine_tune) is not None and folder.exists():
        if not folder.is_dir():
            raise ValueError(f"{folder} is a file. --fine-tune names the folder for the adapted model.")
        if any(folder.iterdir()) and not (args.overwrite and (folder / "config.json").is_file()):
            raise ValueError(f"{folder} is not empty. Name another folder, or to replace a model pass --overwrite.")
    if args.plot is None:
        return None
    require("matplotlib.figure", "plot")
    return image_path(args.plot, args.file, "_forecast")


def _report_seasons(names: Sequence[Any], seasons: Sequence[tuple[int | str, ...]]) -> None:
    for own, count in Counter(seasons).most_common():
        listed = " and ".join("calendar months" if one == "month" else f"{one} steps" for one in own)
        examples = ", ".join([repr(name) for name, one in zip(names, seasons, strict=True) if one == own][:3])
        which = examples if count <= 3 else f"{count:,} series ({examples}, ...)"
        say("forecast", f"{'Seasons' if len(own) > 1 else 'Season'} of {which}: {listed or 'none'}.")


def _report_backtest(model: Any, every: Sequence[Any], args: argparse.Namespace) -> None:
    from ..forecasting.backtests import backtest, mean_ratio

    scores = backtest(model, every, args.horizon, args.backtest, args.season, args.nonnegative)
    if short := len(every) - sum(score.horizons == args.backtest for score in scores):
        say("forecast", f"warning: {short} series have too few values for {args.backtest} back-tests, and get fewer.")
    if not scores:
        return
    width = max(len("series"), *(len(str(score.name)) for score in scores[:_LISTED]))
    lines = [f"{'series':{width}}  horizons  mean absolute error  seasonal naive  in the 80% band"]
    for score in scores[:_LISTED]:
        errors = f"{score.error / score.values:19.5g}  {score.naive_error / score.values:14.5g}"
        lines.append(f"{score.name!s:{width}}  {score.horizons:8}  {errors}  {score.inside / score.values:15.0%}")
    ratio = mean_ratio([score.error for score in scores], [score.naive_error for score in scores])
    wins = sum(score.error < score.naive_error for score in scores)
    inside = sum(score.inside for score in scores) / sum(score.values for score in scores)
    summary = f"The error is {ratio:.2f} times seasonal naive's, and lower on {wins} of {len(scores)} series."
    lines += ["..."] * (len(scores) > _LISTED) + [f"{summary} The band holds {inside:.0%} of the values."]
    say("forecast", "\n  ".join(["Back-test:", *lines]))


def _better_model(model: Any, every: Sequence[Any], args: argparse.Namespace) -> Any:
    from ..forecasting.fine_tuning import fine_tune

    tuned, ratio = fine_tune(model, every, args.horizon, args.season, args.fine_tune, Path(args.file).name)
    verdict, used = ("helped", "it") if ratio < 1 else ("did not help", "the model as it was")
    say(
        "forecast",
        f"Fine-tuning {verdict}: on the held-out end the quantile loss is {ratio:.3f} times what it was. "
        f"The tuned model is in {args.fine_tune}, and this forecast uses {used}.",
    )
    return tuned if ratio < 1 else model
