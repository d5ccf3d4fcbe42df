"""`dft-hf demo`: train at one rate, reload, and test at six."""

import argparse
import json
from pathlib import Path

from ..readers.extras import require

_DESCRIPTION = """Train on seglearn's smartwatch exercises (subjects 1-7, 50 Hz), save the model, reload it,
and score it on subjects 8-10 at 100, 50, 25, 10, 5 and 2 Hz. It needs no network."""
_EXAMPLES = """examples:
  dft-hf demo
  dft-hf demo --output runs/quick --steps 200"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "demo", help="train on smartwatch data and test at six rates", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    parser.add_argument("--output", type=Path, default=Path("runs/demo"), metavar="DIR", help="default: %(default)s")
    parser.add_argument("--overwrite", action="store_true", help="replace the model that DIR holds")
    parser.add_argument("--steps", type=int, metavar="N", help="training steps; fewer are faster and less accurate")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="default: %(default)s")


def run(args: argparse.Namespace) -> None:
    output: Path = args.output
    if args.steps is not None and args.steps < 1:
        raise ValueError(f"--steps must be at least 1, but is {args.steps}.")
    if output.exists() and any(output.iterdir()) and not args.overwrite:
        raise ValueError(f"{output} is not empty. Pass --overwrite, or another --output.")
    require("matplotlib.figure", "demo")

    from transformers import AutoFeatureExtractor, AutoModelForSequenceClassification

    from ..hub.cards.model_card import write_model_card
    from ..training import predict_logits, smartwatch, train_classifier

    train = smartwatch.load_windows(smartwatch.TRAIN_SUBJECTS, hop_seconds=1)
    test = smartwatch.load_windows(smartwatch.TEST_SUBJECTS, hop_seconds=2)
    recordings = train.recordings()
    print(f"Training on {len(recordings):,} windows of subjects 1-7 at {smartwatch.RATE} Hz.", flush=True)
    train_classifier(
        recordings, train.labels, output, seed=args.seed, steps=args.steps, training_arguments={"save_strategy": "no"}
    )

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
