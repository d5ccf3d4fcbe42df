"""The packaged checkpoint, and what any other must have to stand in for it."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from .limits import LEVELS, OUTER_LEVELS


def pretrained_path() -> Path:
    """Return the folder of the packaged forecaster, for `from_pretrained`."""
    return Path(__file__).parents[1] / "pretrained"


def load_forecaster(model: Any = None, *, revision: str | None = None, token: str | bool | None = None) -> Any:
    """Return a model with `season_tokens`: the one given, that of a folder or a Hub id, or the packaged one.

    Args:
        revision, token: For a Hub id: a branch, tag or commit, and an access token.
    """
    if isinstance(model, str | os.PathLike):
        return load_weights(model, revision=revision, token=token)
    if revision is not None:
        raise ValueError(f"revision={revision!r} picks a version of a model on the Hub. Give that model's id as model.")
    if model is None:
        return _packaged()
    _check_forecasts(getattr(model, "config", None))
    return model


def load_weights(source: str | os.PathLike[str], **hub: Any) -> Any:
    """Load a new copy of a forecaster, without a progress bar. Keywords are Hub options, such as `revision`."""
    from ..hub.progress_bars import quiet_libraries
    from ..hub.sources import find_model
    from ..model.heads.prediction import DFTForPrediction

    source, config = find_model(source, "forecaster", **hub)
    _check_forecasts(config)
    with quiet_libraries():
        model, report = DFTForPrediction.from_pretrained(source, output_loading_info=True, **hub)
    if report["missing_keys"]:
        raise ValueError(f"{source} holds no forecaster: it lacks the weight {min(report['missing_keys'])}.")
    return model


def _check_forecasts(config: Any) -> None:
    if not getattr(config, "season_tokens", False):
        raise ValueError(
            "model must be a DFTForPrediction with season_tokens, such as a fine-tuned copy of pretrained_path(). "
            "A model of fixed windows forecasts through its own extractor: extractor.forecast(model, ...)."
        )
    if tuple(config.quantiles) != LEVELS:
        raise ValueError(f"The model must forecast the quantiles {list(LEVELS)}, but has {config.quantiles}.")
    if tuple(config.outer_quantiles or OUTER_LEVELS) != OUTER_LEVELS:
        raise ValueError(f"Its outer_quantiles must be {list(OUTER_LEVELS)} or None, not {config.outer_quantiles}.")


@cache
def _packaged() -> Any:
    return load_weights(pretrained_path())
