"""The paper's claims, tried on the smartwatch data: `python -m benchmarks.classification.paper_claims`.

Defaults are set by these figures, so they come from validation subjects: 1-5 train and 6-7 score.
Each finished run is a line of OUTPUT/results.jsonl, and a second call carries on from there.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from benchmarks.classification.accuracy import read_results
from benchmarks.measure import mean_and_spread, print_header, print_row
from dft_hf import DFTConfig, DFTFeatureExtractor
from dft_hf.training import Augmentation, pick_extractor, predict_logits, train_classifier
from dft_hf.training.smartwatch import RATE, TEST_RATES, Windows, load_windows

WINDOW_SECONDS = 1.0
# A window at the highest rate fits the nominal input dim, so zero padding never has to cut one.
NOMINAL_RATE = max(TEST_RATES)


class Variant(NamedTuple):
    config: dict[str, Any]
    augmentation: Augmentation = Augmentation()
    interpolate: bool = False


class InterpolatingExtractor(DFTFeatureExtractor):
    """Interpolates every channel linearly to the nominal rate, which leaves the model nothing to project."""

    def _extract(self, read: Any, sample: str, boundaries: Any = None) -> Any:
        channels = {}
        for id_, values in read.values.items():
            step = read.rates[id_] / NOMINAL_RATE
            channels[id_] = np.interp(np.arange(round(len(values) / step)) * step, np.arange(len(values)), values)
        return super()._extract(read._replace(values=channels, rates=dict.fromkeys(channels, NOMINAL_RATE)), sample)


def variants() -> dict[str, Variant]:
    one_width = {"width_policy": "nominal", "nominal_input_dim": round(WINDOW_SECONDS * NOMINAL_RATE)}
    found = {}
    for suffix, augmented in {
        "50 Hz only": Augmentation(lower_rate=0, stretch=0),
        "rate augmentation": Augmentation(),
    }.items():
        found[f"projection, {suffix}"] = Variant(one_width, augmented)
        found[f"smooth lift, {suffix}"] = Variant(one_width | {"smooth_below": [float(RATE)] * 6}, augmented)
        found[f"zero padding, {suffix}"] = Variant(one_width | {"resize_mode": "zero"}, augmented)
        found[f"interpolation, {suffix}"] = Variant(one_width, augmented, interpolate=True)
    found["the default layers"] = Variant({})
    # The default damps the layers, which would hide what their settings change.
    undamped = {"residual_multiplier": 1.0}
    for policy in ("ladder", "native"):
        for scale in ("nominal", "lcm", "mean"):
            settings = {"width_policy": policy, "attention_scale": scale}
            found[f"{policy} widths, {scale} scale"] = Variant(undamped | settings)
    paper, default = DFTConfig.paper().to_dict(), DFTConfig().to_dict()
    literal = {name: value for name, value in paper.items() if value != default[name]}
    # Token mixing reads a token's place among the others, which dropping tokens would scramble.
    found["DFTConfig.paper()"] = Variant(undamped | literal, Augmentation(drop_tokens=0, drop_channels=0))
    return found


def run(variant: Variant, train: Windows, validation: Windows, seed: int, steps: int) -> dict[str, Any]:
    recordings = train.recordings()
    extractor = pick_extractor(recordings, WINDOW_SECONDS)
    if variant.interpolate:
        extractor = InterpolatingExtractor.from_dict(extractor.to_dict())
    start = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        _, model, _ = train_classifier(
            recordings,
            train.labels,
            folder,
            seed=seed,
            steps=steps,
            extractor=extractor,
            augmentation=variant.augmentation,
            # The claims are about the layers and the projection, so the series features and the lift are off.
            config={"series_dim": None, "smooth_below": None} | variant.config,
            training_arguments={"disable_tqdm": True, "save_strategy": "no", "logging_strategy": "no"},
        )
    seconds = time.process_time() - start
    labels = [model.config.label2id[label] for label in validation.labels]
    predictions = (predict_logits(extractor, model, validation.recordings(rate)).argmax(1) for rate in TEST_RATES)
    return {"seconds": seconds, "accuracy": [float(np.mean(predicted == labels)) for predicted in predictions]}


def report(results: list[dict[str, Any]]) -> None:
    print_header("model", "seeds", *(f"{rate} Hz" for rate in TEST_RATES), "mean", "CPU s")
    for name in variants():
        if rows := [row for row in results if row["variant"] == name]:
            scores = np.array([[*row["accuracy"], np.mean(row["accuracy"])] for row in rows])
            cells = map(mean_and_spread, scores.T.tolist())
            print_row(name, len(rows), *cells, round(np.mean([row["seconds"] for row in rows])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path("runs/paper_claims"))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--variants", nargs="+", choices=variants(), default=list(variants()), metavar="NAME")
    parser.add_argument("--steps", type=int, default=300)
    args = parser.parse_args()
    torch.set_num_threads(1)
    train, validation = load_windows(range(1, 6), hop_seconds=1), load_windows(range(6, 8), hop_seconds=2)
    args.output.mkdir(parents=True, exist_ok=True)
    path = args.output / "results.jsonl"
    done = {(row["variant"], row["seed"], row["steps"]) for row in read_results(path)}
    for seed in args.seeds:
        for name, variant in variants().items():
            if name in args.variants and (name, seed, args.steps) not in done:
                result = run(variant, train, validation, seed, args.steps)
                with path.open("a") as file:
                    print(json.dumps({"variant": name, "seed": seed, "steps": args.steps} | result), file=file)
    report([row for row in read_results(path) if row["steps"] == args.steps and row["seed"] in args.seeds])


if __name__ == "__main__":
    main()
