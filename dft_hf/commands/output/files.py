"""Where a command writes: standard output, or a file that replaces nothing unasked."""

import argparse
import sys
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from io import TextIOWrapper
from pathlib import Path
from typing import TextIO

from .typed_tables import WRITERS

# Names that would promise another format than the text which is written.
_NOT_TEXT = (*WRITERS, ".xls", ".ods", ".gz", ".zip", ".edf", ".bdf", ".wav", ".flac")


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--output", type=Path, metavar="FILE", help="write here instead of to standard output")
    add("--overwrite", action="store_true", help="replace what exists already")
    add("--format", choices=["csv", "json"], help="default: json for an output that ends in .json, else csv")
    add("--json", action="store_const", const="json", dest="format", help="short for --format json")


def wants_json(args: argparse.Namespace) -> bool:
    return args.format == "json" if args.format else args.output is not None and args.output.suffix == ".json"


def table_encoding(as_json: bool, texts: Iterable[str]) -> str:
    """Excel reads UTF-8 only after a byte-order mark, which some scripts trip over. So it stands only where it must."""
    return "utf-8" if as_json or all(text.isascii() for text in texts) else "utf-8-sig"


def open_output(output: Path | None, encoding: str) -> AbstractContextManager[TextIO]:
    if output is None:
        if isinstance(sys.stdout, TextIOWrapper) and not sys.stdout.isatty():
            # A pipe would get the system's encoding, which may lack a name's letters.
            sys.stdout.reconfigure(encoding="utf-8")
        return nullcontext(sys.stdout)
    _check_text(output)
    output.parent.mkdir(parents=True, exist_ok=True)
    return output.open("w", encoding=encoding, newline="")


def check_output(output: Path, files: Sequence[str], overwrite: bool, example: str = "predictions.csv") -> None:
    if output.is_dir():
        raise ValueError(f"{output} is a folder. --output names a file, such as {output / example}.")
    if output.is_file():
        if any(Path(file).exists() and output.samefile(file) for file in files):
            raise ValueError(f"{output} is one of the files to read. Choose another --output.")
        if not overwrite:
            raise ValueError(f"{output} exists. Pass --overwrite, or another --output.")


def check_table_output(output: Path, file: str, args: argparse.Namespace) -> None:
    """`check_output` for a command that writes a workbook or Parquet too."""
    check_output(output, [file], args.overwrite)
    if output.suffix.lower() not in WRITERS:
        _check_text(output, f".csv, .json, {' or '.join(WRITERS)}")
    elif args.format:
        raise ValueError(f"--format {args.format} is text, and {output} is not. Give only one of them.")


def _check_text(output: Path, choices: str = ".csv or .json") -> None:
    if output.suffix.lower() in _NOT_TEXT:
        raise ValueError(f"An output cannot end in {output.suffix}. Use {choices}.")


def check_image(image: Path) -> None:
    if image.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise ValueError(f"--plot writes a .png, .svg, .pdf or .jpg file, not {image}.")


def image_path(given: str, file: str, ending: str = "") -> Path:
    """Where `--plot` writes: the file that it names, or else a new one named after the input."""
    image = Path(given or f"{Path(file).resolve().stem}{ending}.png")
    check_image(image)
    if not given and image.exists():
        raise ValueError(f"{image} exists. To replace it, name it: --plot {image}")
    return image
