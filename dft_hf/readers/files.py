"""From a path to the reader for its format."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .options import ReadOptions
from .recording import LabeledRecordings, ReadError
from .ts import read_ts_file

logger = logging.getLogger(__name__)


def read_ts(path: str | os.PathLike[str], **options: Any) -> LabeledRecordings:
    """Read the recordings and labels of a UCR/UEA `.ts` file. The keywords are the fields of `ReadOptions`."""
    settings = ReadOptions(**options)
    with reading(path, settings) as file:
        return read_ts_file(file, settings)


@contextmanager
def reading(path: str | os.PathLike[str], options: ReadOptions) -> Iterator[Path]:
    """Refuse a file that is absent or too large, and put its name before any error met while it is read."""
    file = Path(path).expanduser()
    try:
        options.check_size(file.stat().st_size, "The file")
        yield file
    except ReadError as error:
        raise ReadError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise ReadError(f"{path}: {error.strerror or error}.") from error


def read_all(path: str | os.PathLike[str], **options: Any) -> LabeledRecordings:
    """Read a file of any format."""
    return read_ts(path, **options)
