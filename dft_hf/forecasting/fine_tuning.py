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
from ..processing.collator import DFTDataCollator
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..processing.recordings import Example
from .blending import Stretch
from .checkpoint import load_forecaster
from .limits import PAST_SEASONS
from .planning.backtests import backtest_frame, mean_ratio, scores
from .planning.request import Request
from .questions import ask
from .series import Series

_STEPS, _BATCH, _LEARNING_RATE = 150, 32, 2e-4
# Few series are judged on several horizons each, within a fifth of their length.
_HELD_OUT_HORIZONS = 20


class EarlierFutures(Dataset):
    """Forecasts from random points in the later three quarters of each series, with one of that series' views."""

    def __init__(self, every: Sequence[Series], horizon: int, season: int | None, size: int) -> None:
        self.horizon, self.size = horizon, size
        self.choices: list[tuple[Stretch, np.ndarray]] = []
        for series in every:
            known = np.flatnonzero(~np.isnan(series.values))
            if len(origins := known[max(len(known) // 4, 2) : -1] + 1):
                self.choices.append((Stretch.ahead(series, horizon, season), origins))
        if not self.choices:
            raise ValueError("The series are too short to fine-tune on, once their last horizon is held out.")

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, index: int) -> Example:
        rng = np.random.default_rng(index)
        (series, _, _, views), origins = self.choices[rng.integers(len(self.choices))]
        first = int(rng.choice(origins))
        question = ask(series, views[rng.integers(len(views))], first, first + self.horizon)
        assert question is not None, "each origin follows a known value"
        truth = (series.values[first : first + self.horizon] - question.least) / (question.extent or 1)
        targets = np.full(question.example["output_dims"].sum(), np.nan, dtype=np.float32)
        targets[question.wanted][: len(truth)] = truth
        return question.example | {"label_values": targets}


def fine_tune(every: Sequence[Series], request: Request, folder: Path, data: str) -> tuple[Any, float]:
    """Train a copy of the model on all but each series' end, and save it with a card that names the `data`.

    Returns:
        The copy, and its quantile loss on those ends over the model's. Below 1, it helped. Its config
        keeps that ratio, so that a copy which got worse can say so wherever it is used.
    """
    model, horizon, season = load_forecaster(request.model), request.horizon, request.season
    usual = int(np.median([len(series.values) for series in every]))
    count = max(min(_HELD_OUT_HORIZONS // len(every), usual // (5 * horizon)), 1)
    earlier = [replace(series, values=series.values[: max(series.known_end - count * horizon, 0)]) for series in every]
    examples = EarlierFutures(earlier, horizon, season, _STEPS * _BATCH)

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
    extractor = DFTFeatureExtractor(past_seasons=PAST_SEASONS)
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
