"""The folder of one training run, which only that run may continue and no other replaces unasked."""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from .labeled_files import Labeled

_RECORD = "run.json"
_RESULTS = ("model.safetensors", "README.md", "confusion.png", "test_results.json", "validation_results.json")


def fingerprint(items: Iterable[Labeled]) -> str:
    """Hash the data itself, so that moved files still match and edited ones do not."""
    digest = hashlib.sha256()
    for recording, label, subject, _ in items:
        sizes = {name: len(values) for name, values in recording.channels.items()}
        digest.update(json.dumps([label, subject, recording.rates, sizes]).encode())
        # Labels along a recording matter only where it has none as a whole.
        digest.update(b"" if label else json.dumps(recording.annotations).encode())
        for values in (*recording.channels.values(), *recording.times.values()):
            digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()


def check_free(folder: Path, overwrite: bool) -> None:
    """Raise unless the folder is new or empty, holds an unfinished run, or may be overwritten."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. --output names a folder.")
    if overwrite or not folder.exists() or not any(path.name != ".lock" for path in folder.iterdir()):
        return
    record = _read_json(folder / _RECORD)
    if record.get("finished", True):
        what = "holds a finished run" if record.get("finished") else "is not empty"
        raise ValueError(f"{folder} {what}. Choose another --output, or pass --overwrite.")


@contextmanager
def open_run(folder: Path, settings: Mapping[str, Any], overwrite: bool) -> Iterator[int]:
    """Hold the folder for one run, and yield the step that it resumes from. A block that ends finishes the run."""
    check_free(folder, overwrite)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(f"Another run is writing to {folder}. Wait for it, or choose another --output.") from None
    with lock:
        check_free(folder, overwrite)
        earlier = _read_json(folder / _RECORD).get("settings")
        if earlier is not None and overwrite:
            for name in _RESULTS:
                (folder / name).unlink(missing_ok=True)
        elif earlier is not None and (changed := [name for name in settings if earlier.get(name) != settings[name]]):
            raise ValueError(
                f"{folder} holds an unfinished run that differs in its {', '.join(changed).replace('_', ' ')}. "
                "Repeat its command to resume it, choose another --output, or pass --overwrite."
            )
        step = 0
        for checkpoint in _checkpoints(folder):
            # Trainer writes its state last, so a checkpoint without one was cut off.
            saved = _read_json(checkpoint / "trainer_state.json").get("global_step", 0)
            if overwrite or not saved:
                shutil.rmtree(checkpoint)
            else:
                step = max(step, saved)
        _write_record(folder, settings, finished=False)
        yield step
        _write_record(folder, settings, finished=True)
        for checkpoint in _checkpoints(folder):
            shutil.rmtree(checkpoint)
    (folder / ".lock").unlink(missing_ok=True)


def _checkpoints(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.is_dir() and re.fullmatch(r"checkpoint-\d+", path.name)]


def _write_record(folder: Path, settings: Mapping[str, Any], finished: bool) -> None:
    draft = folder / f"{_RECORD}.part"
    draft.write_text(json.dumps({"finished": finished, "settings": settings}, indent=2) + "\n")
    draft.replace(folder / _RECORD)


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
