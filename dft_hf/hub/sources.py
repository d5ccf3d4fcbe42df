"""Finds a model by its folder or Hub id, and says why one cannot be used before any weight is fetched."""

import os
from pathlib import Path
from typing import Any

from transformers import PreTrainedConfig

from ..model.configuration_dft import DFTConfig


def find_model(name: str | os.PathLike[str], wanted: str, **hub: Any) -> tuple[str, DFTConfig]:
    """Return what to give `from_pretrained`, and the config there. None of the checkpoint's code runs.

    Args:
        wanted: What an error calls the kind of model that is needed, such as "forecaster".
        hub: Options such as `revision` and `token`.
    """
    source, path = os.fspath(name), Path(name).expanduser()
    if path.is_dir():
        if not (path / "config.json").is_file():
            raise ValueError(f"{source} has no config.json, so it holds no finished {wanted}.")
        source = os.fspath(path)
    elif path.exists() or path.is_absolute() or source.startswith(".") or len(path.parts) > 2:
        raise ValueError(f"There is no folder {source}. Name the folder of a {wanted}, or a Hub id.")
    try:
        stored, _ = PreTrainedConfig.get_config_dict(source, **hub)
    except OSError as error:
        if path.is_dir():
            raise
        raise OSError(f"There is no folder {source}, and the Hub gave no such model: {error}") from error
    if (kind := stored.get("model_type")) != DFTConfig.model_type:
        raise ValueError(f"{source} is a model of the type {kind!r}, not a dimension-free {wanted}.")
    return source, DFTConfig.from_dict(stored)
