"""Accuracy, calibration and cost of the default classifier, beside MiniRocket, MultiRocket-Hydra and PatchTST.

    python -m benchmarks.classification.accuracy --archives UCR_FOLDER UEA_FOLDER --digits FSDD_FOLDER

An archive holds NAME/NAME_TRAIN and NAME/NAME_TEST as .tsv or .ts, or NAME.npz with X_train, y_train, X_test and
y_test. Each finished run is a line of OUTPUT/results.jsonl, and a second call carries on from there.
"""

import argparse
import json
import time
from functools import partial
from pathlib import Path

import numpy as np
import torch

from benchmarks.classification.peers import fit_minirocket, fit_multirocket_hydra, fit_patchtst
from benchmarks.classification.report import CONFIDENCE_BINS, report
from benchmarks.classification.tasks import ARCHIVE_SETS, UCR_SETS, UEA_SETS, Split, Task, load_task
from dft_hf.training import predict_logits, train_classifier


class Ours:
    """What `dft-hf train` does by default. Every series goes in at its own rate and length."""

    def __init__(self, train: Split, seed: int, steps: int | None = None) -> None:
        quiet = {"save_strategy": "no", "logging_strategy": "no", "disable_tqdm": True}
        self.trained = train_classifier(
            train.recordings(), train.labels, seed=seed, steps=steps, training_arguments=quiet
        )

    def __call__(self, test: Split) -> list[str]:
        extractor, model, _ = self.trained
        scores = torch.from_numpy(predict_logits(extractor, model, test.recordings())).softmax(1).numpy()
        self.confidences = scores.max(1)
        return [model.config.id2label[index] for index in scores.argmax(1)]

    def details(self, hits: np.ndarray) -> dict:
        """For each bin of the last test's confidences: how many they are, their sum, and how many were right."""
        bins = [np.histogram(self.confidences, CONFIDENCE_BINS, weights=x)[0] for x in (None, self.confidences, hits)]
        return {"bins": np.array(bins, dtype=float).round(3).tolist(), "metrics": self.trained.metrics}


MODELS = {
    "ours": Ours,
    "MiniRocket": fit_minirocket,
    "MultiRocket-Hydra": fit_multirocket_hydra,
    "PatchTST": fit_patchtst,
    "closed form": partial(Ours, steps=0),
}


def warm_up(model: str) -> None:
    """Run imports and numba's compiler, for one channel and for several, so that no timing includes them."""
    for channels in (1, 2):
        series = np.random.default_rng(0).normal(size=(4, channels, 32)).astype(np.float32)
        split = Split(list(series), list("abab"), 1)
        MODELS[model](split, 0)(split)


def measure(model: str, task: Task, seed: int) -> dict:
    """Train once and test at every rate. Times are CPU seconds; prediction starts from raw arrays."""
    start = time.process_time()
    predict = MODELS[model](task.train, seed)
    result = {"train_seconds": time.process_time() - start, "accuracy": {}}
    for test in task.tests:
        start = time.process_time()
        hits = np.array(predict(test)) == np.array(test.labels)
        if test.rate == task.train.rate:
            result["predict_ms"] = 1000 * (time.process_time() - start) / len(hits)
            result |= predict.details(hits.astype(float)) if isinstance(predict, Ours) else {}
        result["accuracy"][test.rate] = float(hits.mean())
    return result


def read_results(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path("runs/accuracy"))
    parser.add_argument("--archives", nargs="+", type=Path, default=[], help="without them, 32 sets are left out")
    parser.add_argument("--digits", type=Path, help="folder of the Free Spoken Digit Dataset; left out if not given")
    parser.add_argument("--sets", nargs="+", help="smartwatch, digits, or the names of UCR/UEA sets")
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS)[:3], help="none: only report")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    args = parser.parse_args()
    from_folders = [*([*UCR_SETS, *UEA_SETS] if args.archives else []), *(["digits"] if args.digits else [])]

    torch.set_num_threads(1)
    args.output.mkdir(parents=True, exist_ok=True)
    path = args.output / "results.jsonl"
    for model in set(args.models) - {"PatchTST"}:
        warm_up(model)
    for seed in args.seeds:
        for name in args.sets or [*ARCHIVE_SETS, *from_folders, "smartwatch"]:
            done = {row["model"] for row in read_results(path) if (row["set"], row["seed"]) == (name, seed)}
            models = [model for model in args.models if model not in done]
            task = load_task(name, args.digits, args.archives) if models else None
            for model in models:
                line = json.dumps({"set": name, "model": model, "seed": seed} | measure(model, task, seed))
                print(line, flush=True)
                with path.open("a") as file:
                    file.write(line + "\n")
    results = read_results(path)
    report(results, [model for model in MODELS if any(row["model"] == model for row in results)], args.output)


if __name__ == "__main__":
    main()
