"""The stages of a training step, and prediction beside MiniRocket: `python -m benchmarks.speed.training_step`."""

import argparse
from functools import partial

import numpy as np
import torch

from benchmarks.classification.peers import fit_minirocket
from benchmarks.classification.tasks import load_task
from benchmarks.measure import median_seconds, print_header, print_row
from dft_hf import DFTDataCollator, DFTForSequenceClassification
from dft_hf.training import Augmentation, pick_config, pick_extractor, predict_logits
from dft_hf.training.defaults import BATCH_SIZE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    # MiniRocket's default is one thread.
    torch.set_num_threads(1)
    task = load_task("smartwatch")
    recordings = task.train.recordings()
    extractor = pick_extractor(recordings)
    # Weights do not change the time, so the model stays untrained.
    model = DFTForSequenceClassification(pick_config(extractor, recordings, num_labels=len(set(task.train.labels))))
    rng, augment, optimizer = (
        np.random.default_rng(0),
        Augmentation(),
        torch.optim.AdamW(model.parameters(), fused=True),
    )
    state = {}

    def augmentation() -> None:
        state["recordings"] = [augment(recordings[i], rng) for i in rng.integers(len(recordings), size=BATCH_SIZE)]

    def extraction() -> None:
        state["examples"] = [extractor(one.channels, one.rates) | {"label": 0} for one in state["recordings"]]

    def thinning() -> None:
        state["examples"] = [augment.thin(example, rng) for example in state["examples"]]

    def collation() -> None:
        state["batch"] = DFTDataCollator()(state["examples"])

    def learning() -> None:
        model(**state["batch"]).loss.backward()
        optimizer.step()
        optimizer.zero_grad()

    stages = [augmentation, extraction, thinning, collation, learning]
    seconds = median_seconds(stages, 20 * rounds)
    print_header("stage of a training step", "ms", "share")
    for stage, own in zip(stages, seconds, strict=True):
        print_row(stage.__name__, 1000 * own, own / sum(seconds))

    (test,) = (split for split in task.tests if split.rate == task.train.rate)
    model.eval()
    jobs = [lambda: predict_logits(extractor, model, test.recordings()), partial(fit_minirocket(task.train, 0), test)]
    ours, rocket = (1000 * total / len(test.labels) for total in median_seconds(jobs, rounds))
    print_header("ms a window from raw arrays: ours", "MiniRocket", "speed")
    print_row(ours, rocket, rocket / ours)


if __name__ == "__main__":
    main()
