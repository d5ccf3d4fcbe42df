"""`dft-hf train`: a classifier from labelled files."""

import argparse
import shlex
import sys
from dataclasses import fields
from pathlib import Path

from .output.console import positive, quiet_libraries, say
from .reader_flags import add_reader_flags, reader_options

_DESCRIPTION = """Train a classifier on recordings at their own rates. DATA is one of:
  a .ts file;
  a folder with one sub-folder of recordings for each class;
  a CSV file with the columns file, label and, to validate on unseen people, subject.
After an interruption, the same command resumes."""
_EXAMPLES = """examples:
  dft-hf train GunPoint_TRAIN.ts --test GunPoint_TEST.ts --output runs/gunpoint
  dft-hf train digits/train --test digits/test --output runs/digits
  dft-hf train nights.csv --segment-seconds 30 --output runs/sleep"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "train", help="train a classifier on labelled recordings", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("data", type=Path, metavar="DATA")
    add("--test", type=Path, metavar="DATA", help="score the finished model on these, in test_results.json")
    add("--output", type=Path, required=True, metavar="DIR", help="folder for the model, its card and its results")
    add("--overwrite", action="store_true", help="start afresh in a folder that is not empty")
    add(
        "--validation",
        type=_share,
        metavar="SHARE",
        help="share to hold out (default: 0.2 if there are subjects or there is no --test, else 0)",
    )
    add("--skip-unreadable", action="store_true", help="train without the files that cannot be read")
    add = parser.add_argument_group("training", "By default these follow from the data.").add_argument
    add("--steps", type=positive(int), metavar="N", help="training steps; fewer are faster and less accurate")
    add("--segment-seconds", type=positive(float), metavar="S", help="cut longer recordings into segments this long")
    add("--window-seconds", type=_lengths, metavar="S,S", help="the lengths of time that become tokens")
    add("--no-augmentation", action="store_true", help="for classes that differ in speed, gain, offset or orientation")
    add("--pretrained", metavar="MODEL", help="start from this model's encoder, channels and windows")
    add("--seed", type=_seed, default=0, metavar="N", help="default: %(default)s")
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    from ..training.file_runs.from_files import Settings, train_from_files
    from ..training.file_runs.labeled_files import read_labeled
    from ..training.file_runs.run_folder import check_free

    options = reader_options(args)
    check_free(args.output, args.overwrite)
    for data in filter(None, (args.data, args.test)):
        if args.output.resolve().is_relative_to(data.resolve()):
            raise ValueError(f"--output lies in {data}, where it would count as a class. Choose a folder outside it.")
    items = read_labeled(args.data, options, args.skip_unreadable)
    test = [] if args.test is None else read_labeled(args.test, options, args.skip_unreadable)
    settings = Settings(**{field.name: getattr(args, field.name) for field in fields(Settings)})
    card = {"data": f"{args.data.resolve().name} ({len(items):,} recordings)", "command": _command(args)}
    try:
        with quiet_libraries():
            results = train_from_files(items, test, args.output, settings, args.overwrite, card, _tell)
    except KeyboardInterrupt:
        say("train", f"To resume, run the same command{' without --overwrite' if args.overwrite else ''}.")
        raise
    for name, result in results.items():
        print(
            f"{name.capitalize()}: accuracy {result['accuracy']:.3f}, balanced accuracy "
            f"{result['balanced_accuracy']:.3f}, on {result['recordings']:,} recordings."
        )
    _tell(f"Use the model with: dft-hf predict {shlex.quote(str(args.output))} FILE...")


def _tell(line: str) -> None:
    # A class may have a name that the terminal's encoding lacks.
    encoding = sys.stdout.encoding or "utf-8"
    print(line.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _command(args: argparse.Namespace) -> str:
    """Spell the command for the model's card, which may be published, so with names in place of paths."""
    words = ["dft-hf", "train", args.data.resolve().name]
    for name, value in vars(args).items():
        if name in ("data", "command", "run", "traceback", "overwrite") or value is None or value is False:
            continue
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, Path) or (name == "pretrained" and Path(value).exists()):
            value = Path(value).resolve().name
        if name == "missing":
            words += [f"{flag}={text}" for text in value]
        elif value is True:
            words.append(flag)
        else:
            words += [flag, ",".join(map(str, value)) if isinstance(value, list) else str(value)]
    return shlex.join(words)


def _share(text: str) -> float:
    if (share := 0.0 if text.strip("0.") == "" else positive(float)(text)) >= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to below 1")
    return share


def _lengths(text: str) -> list[float]:
    return [positive(float)(part) for part in text.split(",")]


def _seed(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {2**32 - 1}")
    return int(text)
