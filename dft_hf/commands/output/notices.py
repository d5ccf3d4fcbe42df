"""Warnings as plain lines."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .console import say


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
