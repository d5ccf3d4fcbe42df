"""`dft-hf predict`: labels and scores, or embeddings, for files."""

import argparse
import os
import sys
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..readers.files import find_recordings
from .hub_flags import add_hub_flags, hub_options
from .output.console import pair, plain_warnings, positive, say
from .output.files import check_output, open_output, table_encoding
from .output.label_exports import LabelExport
from .output.tables import CsvTable, JsonTable
from .reader_flags import add_reader_flags, reader_options

_DESCRIPTION = """Write a row for each segment of each file: its label, that label's score, and every class's score.
A recording about as long as the training recordings is one segment. A model trained with --annotations gives a row
for each epoch or event. A file that fails is reported, the rest go on, and the exit status is 1."""
_EXAMPLES = """examples:
  dft-hf predict runs/digits seven.wav
  dft-hf predict runs/sleep nights/ --output stages.csv
  dft-hf predict runs/sleep night.edf --rename "EEG Fpz-Cz=EEG" --whole --format json
  dft-hf predict runs/stages night.edf --merge --plot --format edf --output night.predicted.edf
  dft-hf predict runs/beats holter.edf --events beats.txt
  dft-hf predict runs/digits *.wav --embeddings --output vectors.csv"""

_FOR_VIEWERS = ("edf", "wfdb", "audacity")
_FORMATS = {".json": "json", ".edf": "edf", ".atr": "wfdb", ".pred": "wfdb"}


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "predict", help="label or embed recordings with a model", description=_DESCRIPTION, epilog=_EXAMPLES
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model's folder or Hub id")
    add("files", nargs="+", metavar="FILE", help="a recording, a .ts file, or a folder to search")
    add("--output", type=Path, metavar="FILE", help="write here instead of to standard output")
    add("--overwrite", action="store_true", help="replace the output file if it exists")
    add(
        "--format",
        choices=["csv", "json", *_FOR_VIEWERS],
        help="rows, or a file of annotations for each recording (default: by --output's ending, else csv)",
    )
    add("--json", action="store_const", const="json", dest="format", help="short for --format json")
    add("--embeddings", action="store_true", help="write the mean of the encoder's tokens instead of labels")
    add("--whole", action="store_true", help="one row for each recording: the mean of its segments")
    add("--merge", action="store_true", help="join neighbours that have one label")
    add("--events", type=Path, metavar="FILE", help="label these events, or the epochs between them")
    add(
        "--plot",
        nargs="?",
        type=Path,
        const=Path(),
        metavar="IMAGE",
        help="draw the labels under the signals, to an image or into a folder (default: this one)",
    )
    add("--truth", type=Path, metavar="MANIFEST", help="with --plot, draw this manifest's labels as the true ones")
    add(
        "--segment-seconds", type=positive(float), metavar="S", help="default: the length that the model was trained on"
    )
    add("--rename", type=pair, action="append", metavar="OLD=NEW", help="give a channel the model's name; repeatable")
    add_hub_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> int:
    from ..hub.progress_bars import quiet_libraries
    from ..training.file_runs.manifests import read_manifest
    from ..training.scoring import Scorer, load_checkpoint
    from .output.file_rows import FileRows

    options = reader_options(args)
    files, failures = _expand(args.files)
    kind = args.format or _FORMATS.get(args.output.suffix if args.output else "", "csv")
    for_viewer, as_json = kind in _FOR_VIEWERS, kind == "json"
    exports = [LabelExport(kind, args.output, files, args.overwrite)] if for_viewer else []
    exports += [] if args.plot is None else [LabelExport("plot", args.plot, files, args.overwrite)]
    if args.output is not None:
        inputs = [*files, *map(str, filter(None, [args.events, args.truth]))]
        if not (for_viewer and args.output.is_dir()):
            check_output(args.output, inputs, args.overwrite)
    with quiet_libraries():
        extractor, model = load_checkpoint(args.model, **hub_options(args))
    scorer = Scorer(extractor, model, args.embeddings)
    _check_flags(args, len(files), bool(exports), scorer.is_labeller, extractor.around_events)
    extractor.segment_seconds = args.segment_seconds or extractor.segment_seconds
    rows = FileRows(scorer, options, dict(args.rename or ()), args.whole, args.merge, args.events, exports)
    if args.truth is not None:
        rows.truth = {entry.file.resolve(): entry for entry in read_manifest(args.truth, options.get("encoding"))}
    header, total = rows.header(), len(files) + failures
    # Rows on the terminal show the progress themselves.
    bars = sys.stderr.isatty() and not (args.output is None and sys.stdout.isatty())

    def results() -> Iterator[dict[str, Any]]:
        nonlocal failures
        for file in tqdm(files, unit="file", disable=not bars or len(files) == 1, delay=1):
            try:
                yield from rows.of(file, bars)
            except (ValueError, ImportError, MemoryError) as error:
                message = " ".join(str(error).splitlines()) or type(error).__name__
                say("predict", f"error: {message if message.startswith(file) else f'{file}: {message}'}")
                failures += 1

    # A viewer's files take the place of the rows.
    output = Path(os.devnull) if for_viewer else args.output
    with plain_warnings("predict"):
        # The file is opened only once there is a row for it.
        first = list(islice(later := results(), 1))
        if not first and output is not None and output.is_file():
            say("predict", f"Nothing was predicted, so {output} is left as it was.")
        else:
            with open_output(output, table_encoding(as_json, [*files, *header])) as stream:
                table = JsonTable(stream) if as_json else CsvTable(stream, header)
                for row in chain(first, later):
                    table.write(row)
                table.close()
    if failures:
        say("predict", f"{failures} of {total} files failed.")
    return 1 if failures else 0


def _expand(given: list[str]) -> tuple[list[str], int]:
    """Replace each folder by the recordings in it, and count the folders that give none."""
    files, failures = [], 0
    for name in given:
        try:
            found = [str(path) for path in find_recordings(name)] if Path(name).is_dir() else [name]
            if not found:
                raise ValueError("This folder holds no recordings.")
            files += found
        except (ValueError, OSError) as error:
            say("predict", f"error: {name}: {error}")
            failures += 1
    return files, failures


def _check_flags(args: argparse.Namespace, files: int, exports: bool, labeller: bool, of_events: bool) -> None:
    if args.embeddings and (args.merge or exports):
        raise ValueError("--merge, --plot and the formats for viewers need labels, so leave out --embeddings.")
    if args.truth is not None and args.plot is None:
        raise ValueError("--truth gives the true labels of a plot, so pass --plot too.")
    if args.events is not None and not labeller:
        raise ValueError("--events is for a model that was trained with --annotations.")
    if args.events is not None and files > 1:
        raise ValueError(f"--events belong to one recording, but there are {files} files.")
    if args.segment_seconds and (of_events or args.events is not None):
        raise ValueError("The events settle the epochs, so leave out --segment-seconds.")
