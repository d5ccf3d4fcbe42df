"""The pooling, normalisation and other modules that Sentence Transformers keeps beside a model."""

import json
import logging
import os
import shutil
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from huggingface_hub import snapshot_download
from transformers.utils import cached_file

logger = logging.getLogger(__name__)

_LIST = "modules.json"
_SETTINGS = [_LIST, "sentence_*_config.json", "config_sentence_transformers.json"]


def module_folders(source: str | os.PathLike[str], hub: Mapping[str, Any]) -> list[str] | None:
    """Return the folders of the modules after the transformer, or None for a model that lists no modules."""
    try:
        file = cached_file(source, _LIST, _raise_exceptions_for_missing_entries=False, **hub)
    except OSError:
        # A loaded model may outlive its source, and offline the Hub cannot say that a file does not exist.
        return None
    if file is None:
        return None
    try:
        modules = [(PurePosixPath(one["path"]), str(one["type"])) for one in json.loads(Path(file).read_bytes())]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"The {_LIST} of {source} is not a list of modules, each with a path and a type.") from error
    for path, kind in modules:
        if path.is_absolute() or ".." in path.parts or any(sign in str(path) for sign in "\\:"):
            raise ValueError(f"The {_LIST} of {source} names {path}, which lies outside the model's folder.")
        if not kind.startswith("sentence_transformers."):
            logger.warning("%s lists the module %s, whose own code is not converted or copied.", source, kind)
    return [str(path) for path, _ in modules if path.parts]


def copy_modules(
    source: str | os.PathLike[str], folders: list[str], output: str | os.PathLike[str], hub: Mapping[str, Any]
) -> None:
    """Copy the modules, so that `SentenceTransformer(output)` pools and normalises as it does for the source."""
    inner, patterns = hub.get("subfolder") or "", [*_SETTINGS, *(f"{folder}/**/*" for folder in folders)]
    if not os.path.isdir(source):
        options = {name: value for name, value in hub.items() if name != "subfolder"}
        wanted = [str(PurePosixPath(inner, pattern.replace("**/", ""))) for pattern in patterns]
        source = snapshot_download(os.fspath(source), allow_patterns=wanted, **options)
    root = Path(source, inner)
    for folder in folders:
        Path(output, folder).mkdir(parents=True, exist_ok=True)
    for file in (file for pattern in patterns for file in root.glob(pattern) if file.is_file()):
        (target := Path(output, file.relative_to(root))).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, target)


def remove_modules(folder: str | os.PathLike[str]) -> None:
    """Remove what `copy_modules` wrote for an earlier model, which would pool and normalise the next one's output."""
    for name in module_folders(folder, {}) or ():
        if (path := Path(folder, name)).is_symlink():
            path.unlink()
        elif path.is_dir():
            shutil.rmtree(path)
    for file in [file for pattern in _SETTINGS for file in Path(folder).glob(pattern)]:
        file.unlink()
