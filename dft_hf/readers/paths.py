"""What every reader does around a path."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .options import ReadOptions
from .recording import ReadError

logger = logging.getLogger(__package__)
_MOST_LOGGED = 20


@contextmanager
def reading(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Path]:
    """Refuse a file that is absent or too large, and put its name before any error met while it is read."""
    file = Path(os.path.expanduser(path))
    try:
        size = file.stat().st_size
        if file.is_file():
            options.check_size(size, "The file")
        elif not file.is_dir():
            raise ReadError("This is a pipe or a device. Save its content to a file first.")
        yield file
    except ReadError as error:
        raise ReadError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise ReadError(f"{path}: {error.strerror or error}.") from error


def log_notes(path: str | os.PathLike[str], notes: Iterable[str]) -> None:
    """Tell the user what a reader assumed. Without a logging set-up, this goes to standard error."""
    notes = list(notes)
    for note in notes[:_MOST_LOGGED]:
        logger.warning("%s: %s", path, note)
    if len(notes) > _MOST_LOGGED:
        logger.warning("%s: %d more notes are in the recordings' `notes`.", path, len(notes) - _MOST_LOGGED)
