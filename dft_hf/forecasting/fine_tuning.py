"""Adapts a forecaster to a user's series with Trainer, and measures on their held-out ends whether that helped."""

import copy
import io
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.data import Dataset
from transformers import Trainer, TrainingArguments

from ..hub.cards.model_card import write_model_card
from ..hub.progress_bars import quiet_libraries
from ..model.embeddings.seasons.season_finding import context_seasons
from ..processing.collator import DFTDataCollator
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..processing.recordings import Example
from ..training.process_state import own_process_state
from .checkpoint import load_forecaster
from .inference.blending import Plan
from .planning.backtests import backtest_frame, mean_ratio, scores
from .planning.request import Request
from .series import Series

_STEPS, _BATCH, _LEARNING_RATE = 150, 32, 2e-4
# Few series are judged on several horizons each, within a fifth of their length.
_HELD_OUT_HORIZONS = 20


class EarlierFutures(Dataset):
    """Forecasts from random points in the later three quarters of each series, with one of that series' views."""

    def __init__(self, every: Sequence[Series], horizon: int, season: int | None, size: int, guides: bool) -> None:
        self.horizon, self.size, self.guides = horizon, size, guides
        self.choices: list[tuple[Plan, np.ndarray]] = []
        for series in every:
            if np.count_nonzero(~np.isnan(series.values)) > 3:
                plan = Plan.of(series, horizon, season)
                known = np.flatnonzero(~np.isnan(plan.past.values))
                self.choices.append((plan, known[max(len(known) // 4, 2) : -1] + 1))
        if not self.choices:
            raise ValueError("The series are too short to fine-tune on, once their last horizon is held out.")

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: int) -> Example:
        rng = np.random.default_rng(index)
        plan, origins = self.choices[rng.integers(len(self.choices))]
        first, view = int(rng.choice(origins)), (views := plan.views + plan.farther)[rng.integers(len(views))]
        given = plan.model_input(view if self.guides else view._replace(cycle=None), first, self.horizon)
        assert given is not None, "each origin follows a known value"
        truth = plan.past.values[first : first + min(self.horizon, view.reach)]
        targets = np.full(given.example["output_dims"].sum(), np.nan, dtype=np.float32)
        targets[given.wanted][: len(truth)] = (truth - given.least) / (given.extent or 1)
        return given.example | {"label_values": targets}


@own_process_state()
def fine_tune(every: Sequence[Series], request: Request, folder: Path, data: str) -> tuple[Any, float]:
    """Train a copy of the model on all but each series' end, and save it with a card that names the `data`.

    Returns:
        The copy, and its quantile loss on those ends over the model's. Below 1, it helped. Its config
        keeps that ratio, so that a copy which got worse can say so wherever it is used.
    """
    model = load_forecaster(request.model, revision=request.revision, token=request.token)
    horizon, season = request.horizon, request.season
    usual = int(np.median([len(series.values) for series in every]))
    count = max(min(_HELD_OUT_HORIZONS // len(every), usual // (5 * horizon)), 1)
    earlier = [replace(series, values=series.values[: max(series.known_end - count * horizon, 0)]) for series in every]
    examples = EarlierFutures(earlier, horizon, season, _STEPS * _BATCH, model.config.semi_tensor)

    def losses(one: Any) -> list[float]:
        plain = Request(horizon, season, one, nonnegative=request.nonnegative, reading=request.reading)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* too few values for")
            return scores(backtest_frame(every, plain, count), plain.levels)["loss"].tolist()

    if not (before := losses(model)):
        raise ValueError("The series have no known values in their last horizon, on which to judge fine-tuning.")

    arguments = TrainingArguments(
        str(folder),
        max_steps=_STEPS,
        per_device_train_batch_size=_BATCH,
        learning_rate=_LEARNING_RATE,
        warmup_steps=_STEPS // 10,
        save_strategy="no",
        logging_strategy="no",
        report_to="none",
        disable_tqdm=not sys.stderr.isatty(),
        dataloader_pin_memory=False,
    )
    extractor = DFTFeatureExtractor(past_seasons=context_seasons(1))
    tuned = copy.deepcopy(model)
    tuned.config.fine_tuning_loss_ratio = 0.0
    trainer = Trainer(tuned, arguments, DFTDataCollator(), train_dataset=examples, processing_class=extractor)
    # Trainer prints its totals, and standard output is for the forecast.
    with redirect_stdout(io.StringIO()), quiet_libraries():
        trainer.train()
        ratio = tuned.config.fine_tuning_loss_ratio = mean_ratio(losses(tuned.eval()), before)
        trainer.save_model()

    write_model_card(
        folder,
        summary="A forecaster whose tokens are seasons, fine-tuned on the series below.",
        data=data,
        results={f"quantile loss on the last {count * horizon} steps, over that before fine-tuning": ratio},
        limits=[f"It was tuned for a horizon of {horizon} steps, and has not seen those last steps."],
    )
    return tuned, ratio
