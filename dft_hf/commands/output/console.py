"""What the commands share on the terminal."""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


def say(command: str, message: str) -> None:
    """Write to standard error, above any progress bar."""
    tqdm.write(f"dft-hf {command}: {message}", file=sys.stderr)


def positive(kind: type) -> Callable[[str], Any]:
    """Return an argument type for a finite number of that kind above 0."""

    def parse(text: str) -> Any:
        try:
            if 0 < (value := kind(text)) < math.inf:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive {'whole ' if kind is int else ''}number")

    return parse


def add_floor_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--nonnegative",
        action=argparse.BooleanOptionalAction,
        help="raise what is below zero to zero; default: for a series that was never negative",
    )


def pair(text: str) -> tuple[str, str]:
    old, _, new = text.partition("=")
    if not old or not new:
        raise argparse.ArgumentTypeError(f"{text!r} must look like OLD=NEW")
    return old, new


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not 0 or a positive whole number")
    return int(text)


@contextmanager
def plain_warnings(command: str) -> Iterator[None]:
    """Show each warning of this package once, such as one on a unit, without the line of code that raised it."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            say(command, f"warning: {message}")

    with warnings.catch_warnings():
        warnings.filterwarnings("always", category=UserWarning, module=r"dft_hf\.")
        warnings.showwarning = show
        yield
