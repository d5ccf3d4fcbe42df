"""What `train` and `predict` share on the terminal."""

import argparse
import math
import sys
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


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hide the bars that Transformers draws for each load and save. Trainer's own bar stays."""
    from transformers.utils import logging

    shown = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        yield
    finally:
        if shown:
            logging.enable_progress_bar()
