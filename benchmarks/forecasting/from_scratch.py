"""ETTh1, 96 hours ahead: the forecasting recipe beside PatchTST and the seasonal naive forecast.

    python -m benchmarks.forecasting.from_scratch ETTh1.csv

Both models see the same examples in the same order. The peers get 2-hourly input interpolated back to hourly.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from transformers import PatchTSTConfig, PatchTSTForPrediction, Trainer, set_seed

from benchmarks.measure import print_header, print_row
from recipes import forecast_etth1 as recipe
from recipes.forecast_etth1 import HORIZON, PAST, TEST, TRAIN

PEER_LEARNING_RATE = 3e-3


def hourly(past, hours):
    return np.interp(np.arange(PAST), np.arange(0, PAST, hours), past).astype(np.float32)


class PeerExamples(recipe.Examples):
    def __getitem__(self, index):
        _, past, future, hours = self.draw(index)
        return {"past_values": hourly(past, hours)[:, None], "future_values": future.astype(np.float32)[:, None]}


def train_patchtst(standardised, output, steps, seed, learning_rate=PEER_LEARNING_RATE):
    """Return a function from [forecasts, PAST] to [forecasts, HORIZON], and the number of parameters."""
    set_seed(seed)
    config = PatchTSTConfig(
        context_length=PAST,
        prediction_length=HORIZON,
        patch_length=16,
        patch_stride=8,
        d_model=16,
        num_attention_heads=4,
        num_hidden_layers=3,
        ffn_dim=128,
        # The head reads every patch, which forecasts far better than the default mean over them.
        pooling_type=None,
    )
    model = PatchTSTForPrediction(config)
    examples = PeerExamples(None, standardised, steps * recipe.BATCH_SIZE, seed)
    Trainer(model, recipe.training_arguments(output, steps, seed, learning_rate), train_dataset=examples).train()

    @torch.inference_mode()
    def forecast(pasts):
        batches = torch.from_numpy(pasts).to(model.device)[..., None].split(256)
        return torch.cat([model.eval()(past_values=x).prediction_outputs[..., 0] for x in batches]).cpu().numpy()

    return forecast, model.num_parameters()


def seasonal_naive(pasts):
    return np.tile(pasts[:, -24:], HORIZON // 24)


def peer_errors(forecast, standardised, split=TEST, stride=1):
    """Return the MSE and MAE from hourly input, then from 2-hourly input."""
    scores = []
    for hours in (1, 2):
        errors = []
        for values in standardised.values():
            pasts, futures = recipe.stretches(values, split, stride)
            errors.append(forecast(np.array([hourly(past[::hours], hours) for past in pasts])) - futures)
        scores += [np.square(errors).mean(), np.abs(errors).mean()]
    return scores


def standardise(channels):
    return {name: (values - values[TRAIN].mean()) / values[TRAIN].std() for name, values in channels.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--steps", type=int, default=recipe.STEPS)
    parser.add_argument("--folder", type=Path, default=Path("runs/forecasting"))
    args = parser.parse_args()
    channels = recipe.load(args.data)
    standardised = standardise(channels)

    rows = [("seasonal naive", "", peer_errors(seasonal_naive, standardised), "", "", "")]
    for seed in args.seeds:
        output, start = args.folder / f"seed-{seed}" / "etth1", time.process_time()
        extractor, model = recipe.train(channels, output, args.steps, seed)
        seconds = round(time.process_time() - start)
        results = recipe.report(extractor, model, channels, output, args.steps, seed)
        errors = [results[f"test_{metric}_from_{kind}"] for kind in ("hourly", "2_hourly") for metric in ("mse", "mae")]
        coverage = f"{results['test_coverage_80_from_hourly']:.3f}"
        rows.append(("DFTForPrediction", seed, errors, coverage, f"{model.num_parameters():,}", seconds))
        start = time.process_time()
        forecast, parameters = train_patchtst(standardised, args.folder / "patchtst", args.steps, seed)
        seconds = round(time.process_time() - start)
        rows.append(("PatchTST", seed, peer_errors(forecast, standardised), "", f"{parameters:,}", seconds))

    print_header(
        "model", "seed", "MSE", "MAE", "MSE, 2-hourly", "MAE, 2-hourly", "80% band holds", "parameters", "CPU s"
    )
    for name, seed, errors, *rest in sorted(rows, key=lambda row: row[0]):
        print_row(name, seed, *(f"{error:.3f}" for error in errors), *rest)


if __name__ == "__main__":
    main()
