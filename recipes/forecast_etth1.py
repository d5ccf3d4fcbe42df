"""Forecast the ETTh1 transformer data 96 hours ahead, from hourly or 2-hourly readings.

    python recipes/forecast_etth1.py ETTh1.csv runs/etth1

ETTh1.csv is in github.com/zhouhaoyi/ETDataset.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import torch
from transformers import Trainer, TrainingArguments, set_seed

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForPrediction
from dft_hf.readers import read
from dft_hf.training.model_card import write_model_card

HOUR = 3600
PAST, HORIZON = 336, 96
# The customary split, in rows: 12, 4 and 4 months.
TRAIN, VALIDATION, TEST = range(8640), range(8640, 11520), range(11520, 14400)
STEPS, BATCH_SIZE = 1000, 64


class Examples(torch.utils.data.Dataset):
    """Random stretches of one channel. A third of them show the model every second reading only."""

    def __init__(self, extractor, channels, count, seed):
        self.extractor, self.channels, self.count, self.seed = extractor, channels, count, seed

    def __len__(self):
        return self.count

    def draw(self, index):
        rng = np.random.default_rng([self.seed, index])
        name = list(self.channels)[rng.integers(len(self.channels))]
        now, hours = rng.integers(PAST, len(TRAIN) - HORIZON + 1), 2 if rng.random() < 1 / 3 else 1
        return name, self.channels[name][now - PAST : now : hours], self.channels[name][now : now + HORIZON], hours

    def __getitem__(self, index):
        name, past, future, hours = self.draw(index)
        return self.extractor.prepare_forecast({name: past}, 1 / (hours * HOUR), {name: future}, output_rate=1 / HOUR)


def load(path):
    recording = read(path)
    if any(abs(rate * HOUR - 1) > 1e-6 for rate in recording.rates.values()) or recording.duration < TEST.stop * HOUR:
        raise SystemExit(f"{path} must hold at least {TEST.stop:,} hourly rows, as ETTh1.csv does.")
    return recording.channels


def training_arguments(output, steps, seed, learning_rate=3e-3):
    return TrainingArguments(
        output,
        max_steps=steps,
        per_device_train_batch_size=BATCH_SIZE,
        learning_rate=learning_rate,
        lr_scheduler_type="cosine",
        warmup_steps=steps // 10,
        weight_decay=0.05,
        save_strategy="no",
        logging_steps=200,
        dataloader_pin_memory=torch.cuda.is_available(),
        seed=seed,
    )


def train(channels, output, steps=STEPS, seed=0):
    set_seed(seed)
    extractor = DFTFeatureExtractor(list(channels), window_seconds=24 * HOUR)
    extractor.fit({name: values[TRAIN] for name, values in channels.items()})
    config = DFTConfig(
        num_channels=len(channels),
        nominal_input_dim=24,
        nominal_output_dim=24,
        time_scale=24 * HOUR,
        # A linear embedding forecasts better here than the window features that suit a classifier.
        num_filters=0,
        initializer_range=0.1,
    )
    trainer = Trainer(
        DFTForPrediction(config),
        training_arguments(output, steps, seed),
        data_collator=DFTDataCollator(),
        train_dataset=Examples(extractor, channels, steps * BATCH_SIZE, seed),
        processing_class=extractor,
    )
    trainer.train()
    trainer.save_model()
    return extractor, trainer.model


def stretches(values, split, stride=1):
    """Return [forecasts, PAST] and [forecasts, HORIZON], for each horizon that lies within the split."""
    both = np.lib.stride_tricks.sliding_window_view(values[split.start - PAST : split.stop], PAST + HORIZON)[::stride]
    return both[:, :PAST], both[:, PAST:]


def score(extractor, model, channels, split, hours=1, stride=1):
    """Errors of hourly forecasts, in each channel's training deviations, from a reading every `hours` hours."""
    scores = []
    for name, values in channels.items():
        pasts, futures = stretches(values, split, stride)
        recordings = [{name: past[::hours]} for past in pasts]
        forecasts = extractor.forecast(model, recordings, 1 / (hours * HOUR), HORIZON * HOUR, output_rate=1 / HOUR)
        mean = np.array([one[name].mean for one in forecasts])
        low, median, high = (np.array([one[name].quantiles[level] for one in forecasts]) for level in (0.1, 0.5, 0.9))
        unit, inside = values[TRAIN].std(), (low <= futures) & (futures <= high)
        scores.append([np.mean((mean - futures) ** 2) / unit**2, np.abs(median - futures).mean() / unit, inside.mean()])
    return dict(zip(("mse", "mae", "coverage_80"), np.mean(scores, axis=0).tolist(), strict=True))


def report(extractor, model, channels, output, steps, seed, stride=1):
    """Score the model on the test months, and write its card."""
    results = {
        f"test_{metric}_from_{kind}": value
        for hours, kind in ((1, "hourly"), (2, "2_hourly"))
        for metric, value in score(extractor, model, channels, TEST, hours, stride).items()
    }
    write_model_card(
        output,
        data="ETTh1 (Zhou et al., zhouhaoyi/ETDataset), first 12 months",
        data_license="CC BY-ND 4.0",
        results=results,
        summary="Forecasts the loads and the oil temperature of one electricity transformer 96 hours ahead.",
        limits=["It was trained on one channel at a time, with 14 days of past. Errors are in training deviations."],
        command=f"python recipes/forecast_etth1.py ETTh1.csv DIR --steps {steps} --seed {seed} --stride {stride}",
    )
    return results


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--stride", type=int, default=1, help="hours between the test forecasts")
    args = parser.parse_args(argv)

    channels = load(args.data)
    extractor, model = train(channels, args.output, args.steps, args.seed)
    print(json.dumps(report(extractor, model, channels, args.output, args.steps, args.seed, args.stride), indent=2))


if __name__ == "__main__":
    main()
