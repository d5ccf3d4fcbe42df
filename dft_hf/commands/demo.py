"""`dft-hf demo`: a forecast with no training, then a classifier trained at one rate and tested at six."""

import argparse
import json
from dataclasses import replace
from pathlib import Path

from ..readers.extras import require

_DESCRIPTION = """Forecast two held-out years of airline passengers with the packaged model, and draw them.
Then train on seglearn's smartwatch exercises (subjects 1-7, 50 Hz), save the model, reload it,
and score it on subjects 8-10 at 100, 50, 25, 10, 5 and 2 Hz. It needs no network."""
_EXAMPLES = """examples:
  dft-hf demo
  dft-hf demo --output runs/layers --steps 200"""
_HELD_OUT = 24


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "demo", help="see a forecast, and a classifier at six rates", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    parser.add_argument("--output", type=Path, default=Path("runs/demo"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--overwrite", action="store_true", help="replace the model that DIR holds")
    parser.add_argument("--steps", type=int, default=0, metavar="N", help="also train the layers, for N steps")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")


def run(args: argparse.Namespace) -> None:
    output: Path = args.output
    if args.steps < 0:
        raise ValueError(f"--steps must be at least 0, but is {args.steps}.")
    if output.exists() and any(output.iterdir()) and not args.overwrite:
        raise ValueError(f"{output} is not empty. Pass --overwrite, or another --output.")
    require("matplotlib.figure", "demo")
    output.mkdir(parents=True, exist_ok=True)
    _forecast(output / "forecast.png")
    _classify(output, args)


def _forecast(image: Path) -> None:
    from ..forecasting.forecasts import forecast_frame
    from ..forecasting.planning.backtests import seasonal_naive
    from ..forecasting.planning.plot import draw
    from ..forecasting.planning.request import Request
    from ..forecasting.series import read_series

    (whole,) = read_series(Path(__file__).parents[1] / "data" / "airline.csv")
    past, truth = replace(whole, values=whole.values[:-_HELD_OUT]), whole.values[-_HELD_OUT:]
    ahead = forecast_frame([past], request := Request(_HELD_OUT))
    ours, naive = ahead["forecast"].to_numpy(), seasonal_naive(past.values, 12, _HELD_OUT)
    print("Airline passengers of 1959 and 1960 (Box and Jenkins), forecast with no training. Mean error:")
    for name, values in (("ours", ours), ("seasonal naive", naive)):
        print(f"  {name:15} {abs(values / truth - 1).mean():.1%}")
    figure = draw([past], ahead, request)
    figure.axes[0].plot(ahead["time"], truth, "k.")
    figure.axes[0].set_title("Airline passengers, in thousands. The dots are what happened.", loc="left")
    figure.savefig(image, dpi=150)
    print(f"The plot is {image}.\n")


def _classify(output: Path, args: argparse.Namespace) -> None:
    from transformers import AutoFeatureExtractor, AutoModelForSequenceClassification

    from ..hub.cards.model_card import write_model_card
    from ..hub.progress_bars import quiet_libraries
    from ..training import predict_logits, smartwatch, train_classifier
    from ..training.classifier import describe_fit

    train = smartwatch.load_windows(smartwatch.TRAIN_SUBJECTS, hop_seconds=1)
    test = smartwatch.load_windows(smartwatch.TEST_SUBJECTS, hop_seconds=2)
    recordings = train.recordings()
    print(f"Training on {len(recordings):,} windows of subjects 1-7 at {smartwatch.RATE} Hz.", flush=True)
    settings = {"seed": args.seed, "steps": args.steps, "training_arguments": {"save_strategy": "no"}}
    with quiet_libraries():
        print(describe_fit(train_classifier(recordings, train.labels, output, **settings).metrics))
        extractor = AutoFeatureExtractor.from_pretrained(output)
        model = AutoModelForSequenceClassification.from_pretrained(output)
    truth = [model.config.label2id[label] for label in test.labels]
    print(f"\nAccuracy of the reloaded model on {len(truth)} windows of subjects 8-10:")
    accuracy = {}
    for rate in smartwatch.TEST_RATES:
        accuracy[rate] = float((predict_logits(extractor, model, test.recordings(rate)).argmax(1) == truth).mean())
        print(f"{rate:5} Hz  {accuracy[rate]:.3f}")
    (output / "accuracy.json").write_text(json.dumps(accuracy, indent=2) + "\n")
    write_model_card(
        output,
        data=smartwatch.CREDIT,
        data_license="BSD",
        results={f"accuracy on subjects 8-10 at {rate} Hz": value for rate, value in accuracy.items()},
        limits=["It knows seven shoulder exercises, from seven people. Other test rates are resampled from 50 Hz."],
        command=f"dft-hf demo --seed {args.seed}" + (f" --steps {args.steps}" if args.steps else ""),
    )
    _plot(accuracy, model.config.num_labels, output / "accuracy.png")
    print(f"\nThe model is in {output}, and the plot is {output / 'accuracy.png'}.")


def _plot(accuracy: dict[int, float], classes: int, path: Path) -> None:
    figure = require("matplotlib.figure", "demo").Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(list(accuracy), list(accuracy.values()), marker="o")
    for rate, value in accuracy.items():
        axes.annotate(f"{value:.3f}", (rate, value), xytext=(0, 8), textcoords="offset points", ha="center")
    axes.axhline(1 / classes, color="grey", linestyle=":", label="chance")
    axes.set(xscale="log", ylim=(0, 1), xlabel="test rate (Hz)", ylabel="accuracy on subjects 8-10")
    axes.set_xticks(list(accuracy), [str(rate) for rate in accuracy])
    axes.minorticks_off()
    axes.set_title("Smartwatch exercises: one checkpoint at six rates")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=150)
