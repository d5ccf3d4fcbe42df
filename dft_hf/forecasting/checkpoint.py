"""The packaged checkpoint, and what any other must have to stand in for it."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from .limits import LEVELS


def pretrained_path() -> Path:
    """Return the folder of the packaged forecaster, for `from_pretrained`."""
    return Path(__file__).parents[1] / "pretrained"


def load_forecaster(model: Any = None) -> Any:
    """Return a model with `season_tokens`: the one given, that of a folder or a Hub id, or the packaged one."""
    if model is None:
        return _packaged()
    if isinstance(model, str | os.PathLike):
        model = load_weights(model)
    config = getattr(model, "config", None)
    if not getattr(config, "season_tokens", False):
        raise ValueError(
            "model must be a DFTForPrediction with season_tokens, such as a fine-tuned copy of pretrained_path(). "
            "A model of fixed windows forecasts through its own extractor: extractor.forecast(model, ...)."
        )
    if tuple(model.config.quantiles) != LEVELS:
        raise ValueError(f"The model must forecast the quantiles {list(LEVELS)}, but has {model.config.quantiles}.")
    return model


def load_weights(source: str | os.PathLike[str]) -> Any:
    """Load a new copy of a forecaster, without a progress bar."""
    from ..hub.progress_bars import quiet_libraries
    from ..model.heads.prediction import DFTForPrediction

    with quiet_libraries():
        model, report = DFTForPrediction.from_pretrained(os.fspath(source), output_loading_info=True)
    if report["missing_keys"]:
        raise ValueError(f"{source} holds no forecaster: it lacks the weight {min(report['missing_keys'])}.")
    return model


@cache
def _packaged() -> Any:
    return load_weights(pretrained_path())
