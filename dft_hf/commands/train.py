"""`dft-hf train`: a classifier or a labeller from labelled files."""

import argparse
import json
import re
import shlex
import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from .output.console import pair, plain_warnings, positive, say, whole_number
from .reader_flags import add_reader_flags, reader_options

_DESCRIPTION = """Train a classifier on recordings at their own rates. DATA is one of:
  a .ts file;
  a folder with one sub-folder of recordings for each class;
  a CSV file with the columns file, label and, to validate on unseen people, subject;
  a table of many recordings under a key, with --label-column, and --labels if those are in another table.
With --annotations, learn the stages, activities or beats along recordings. DATA is then one of:
  a recording that has annotations, or a folder of them;
  a CSV file with the columns file, start, end, label and, if you like, subject.
After an interruption, the same command resumes."""
_EXAMPLES = """examples:
  dft-hf train GunPoint_TRAIN.ts --test GunPoint_TEST.ts --output runs/gunpoint
  dft-hf train digits/train --test digits/test --output runs/digits
  dft-hf train nights.csv --segment-seconds 30 --output runs/sleep
  dft-hf train readings.csv --labels outcomes.csv --label-column died --output runs/stays
  dft-hf train nights/ --annotations --output runs/stages
  dft-hf train ecgs/ --annotations --channels MLII --label-map L,R,e,j=N A,a,J=S E=V F,Q= --output runs/beats"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "train", help="train on labelled recordings", description=_DESCRIPTION, epilog=_EXAMPLES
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
    add("--labels", type=Path, nargs="+", metavar="TABLE", help="each key's label, in the table's --label-column")
    add("--annotations", action="store_true", help="learn the labels along each recording: intervals or points")
    add(
        "--label-map",
        nargs="+",
        action="extend",
        metavar="OLD=NEW",
        help="merge labels (A,a=S), drop them (F,Q=) or all others (*=), or name a JSON file of such pairs",
    )
    add("--rename", type=pair, action="append", metavar="OLD=NEW", help="give a channel another name; repeatable")
    add("--skip-unreadable", action="store_true", help="train without the files that cannot be read")
    add = parser.add_argument_group("training", "By default these follow from the data.").add_argument
    add("--steps", type=whole_number, metavar="N", help="steps to train the layers; clips can do with 0, in seconds")
    add("--segment-seconds", type=positive(float), metavar="S", help="the length of a segment, or of a labelled epoch")
    add("--window-seconds", type=_lengths, metavar="S,S", help="the lengths of time that become tokens")
    add(
        "--own-baselines",
        type=_channel_list,
        metavar="A,B",
        help="channels that a labeller scales by each recording's own median and deviation, or 'none'",
    )
    add("--no-augmentation", action="store_true", help="for classes that differ in speed, gain, offset or orientation")
    add("--pretrained", metavar="MODEL", help="start from this model's encoder, channels and windows")
    add("--seed", type=_seed, default=0, metavar="N", help="default: %(default)s")
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    from ..hub.progress_bars import quiet_libraries
    from ..training.file_runs.from_annotations import train_from_annotations
    from ..training.file_runs.from_files import Settings, train_from_files
    from ..training.file_runs.labeled_files import Labeled, read_keyed, read_labeled
    from ..training.file_runs.report import summarise
    from ..training.file_runs.run_folder import check_free

    options = reader_options(args)
    check_free(args.output, args.overwrite)
    for data in filter(None, (args.data, args.test)):
        if args.output.resolve().is_relative_to(data.resolve()) and not args.annotations:
            raise ValueError(f"--output lies in {data}, where it would count as a class. Choose a folder outside it.")
    label_map = _label_map(args.label_map) if args.label_map else None
    if args.labels and args.annotations:
        raise ValueError("--labels gives one label to each recording, so leave out --annotations.")

    def read(data: Path, annotations: bool) -> list[Labeled]:
        if args.labels:
            return read_keyed(data, args.labels, options)
        return read_labeled(data, options, args.skip_unreadable, annotations)

    items = read(args.data, args.annotations)
    along = not items[0].label
    test = [] if args.test is None else read(args.test, along)
    if not along and not all(item.label for item in test):
        raise ValueError(f"{args.test} has labels along its recordings, and {args.data} has not. Pass --annotations.")
    if args.own_baselines and not along:
        raise ValueError(
            "--own-baselines is for labels along recordings: a clip's own level may be what tells its class."
        )
    _check_label_map(label_map or {}, [*items, *test])
    given = {field.name: getattr(args, field.name) for field in fields(Settings)}
    settings = replace(Settings(**given), label_map=label_map, rename=args.rename and dict(args.rename))
    card = {"data": f"{args.data.resolve().name} ({len(items):,} recordings)", "command": _command(args)}
    try:
        with quiet_libraries(), plain_warnings("train"):
            train = train_from_annotations if along else train_from_files
            results = train(items, test, args.output, settings, args.overwrite, card, _tell)
    except KeyboardInterrupt:
        say("train", f"To resume, run the same command{' without --overwrite' if args.overwrite else ''}.")
        raise
    for name, result in results.items():
        _tell("\n".join(summarise(name, result)))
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
        elif name == "rename":
            words += [word for old, new in value for word in (flag, f"{old}={new}")]
        elif name == "labels":
            words += [flag, *(path.name for path in value)]
        elif name == "label_map":
            words += [flag, *(text if "=" in text else Path(text).name for text in value)]
        elif value is True:
            words.append(flag)
        else:
            words += [flag, ",".join(map(str, value or ["none"])) if isinstance(value, list) else str(value)]
    return shlex.join(words)


def _label_map(words: list[str]) -> dict[str, str]:
    """Read pairs, of which one word may hold several.

    >>> _label_map(["A,a=S,F=", "Sleep stage 4=N3"])
    {'A': 'S', 'a': 'S', 'F': '', 'Sleep stage 4': 'N3'}
    """
    pairs = []
    for word in words:
        if word.lower().endswith(".json") and "=" not in word:
            listed = json.loads(Path(word).read_text(encoding="utf-8-sig"))
            if not isinstance(listed, dict) or not all(isinstance(new, str | None) for new in listed.values()):
                raise ValueError(f'{word} must hold an object such as {{"A": "S", "F": null}}.')
            pairs += [(old, new or "") for old, new in listed.items()]
        elif re.fullmatch(r"([^=]+=[^=,]*(,|$))+", word):
            found = re.findall(r"([^=]+)=([^=,]*),?", word)
            pairs += [(old.strip(), new.strip()) for olds, new in found for old in olds.split(",")]
        else:
            raise ValueError(f"--label-map takes OLD=NEW, OLD,OLD=NEW, OLD= or a .json file, not {word!r}.")
    label_map = dict(pairs)
    if twice := [old for old, new in pairs if label_map[old] != new]:
        raise ValueError(f"--label-map gives {twice[0]!r} two new names.")
    return label_map


def _check_label_map(label_map: dict[str, str], items: list[Any]) -> None:
    labels = {item.label for item in items} | {one.label for item in items for one in item.recording.annotations}
    if absent := [old for old in label_map if old not in labels and old != "*"]:
        say("train", f"--label-map names labels that the data lacks: {', '.join(map(repr, absent))}.")


def _share(text: str) -> float:
    if (share := 0.0 if text.strip("0.") == "" else positive(float)(text)) >= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to below 1")
    return share


def _lengths(text: str) -> list[float]:
    return [positive(float)(part) for part in text.split(",")]


def _channel_list(text: str) -> list[str]:
    return [] if text == "none" else [name.strip() for name in text.split(",")]


def _seed(text: str) -> int:
    if not text.isdecimal() or int(text) >= 2**32:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 0 to {2**32 - 1}")
    return int(text)
