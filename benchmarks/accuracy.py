"""Accuracy of the default training against MiniRocket and PatchTST, and against its own embedding alone.

    python -m benchmarks.accuracy --digits FSDD_FOLDER

Each finished run is a line of OUTPUT/results.jsonl, and a second call carries on from there.
"""

import argparse
import json
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from benchmarks.accuracy_peers import Predictor, compile_minirocket, fit_minirocket, fit_patchtst
from benchmarks.accuracy_report import report
from benchmarks.accuracy_tasks import ARCHIVE_SETS, Split, Task, load_task
from dft_hf.training import predict_logits, train_classifier


def fit_ours(train: Split, seed: int, **config: Any) -> Predictor:
    """What `dft-hf train` does by default. Every series goes in at its own rate and length."""
    quiet = {"save_strategy": "no", "logging_strategy": "no", "disable_tqdm": True}
    with tempfile.TemporaryDirectory() as folder:
        extractor, model, _ = train_classifier(
            train.recordings(), train.labels, folder, seed=seed, config=config, training_arguments=quiet
        )
    return lambda test: [
        model.config.id2label[i] for i in predict_logits(extractor, model, test.recordings()).argmax(1)
    ]


MODELS = {
    "ours": fit_ours,
    "no layers": partial(fit_ours, num_hidden_layers=0),
    "MiniRocket": fit_minirocket,
    "PatchTST": fit_patchtst,
}


def measure(model: str, task: Task, seed: int) -> dict:
    """Train once and test at every rate. Times are CPU seconds; prediction starts from raw arrays."""
    start = time.process_time()
    predict = MODELS[model](task.train, seed)
    result = {"train_seconds": time.process_time() - start, "accuracy": {}}
    for test in task.tests:
        start = time.process_time()
        predicted = predict(test)
        if test.rate == task.train.rate:
            result["predict_ms"] = 1000 * (time.process_time() - start) / len(predicted)
        result["accuracy"][test.rate] = float(np.mean(np.array(predicted) == np.array(test.labels)))
    return result


def read_results(path: Path) -> list[dict]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--output", type=Path, default=Path("runs/accuracy"))
    parser.add_argument("--digits", type=Path, help="folder of the Free Spoken Digit Dataset; left out if not given")
    parser.add_argument("--sets", nargs="+", help="smartwatch, digits, or UCR/UEA sets that aeon or sktime ships")
    parser.add_argument("--models", nargs="*", choices=MODELS, default=list(MODELS), help="none: only report")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    args = parser.parse_args()
    sets = args.sets or ["smartwatch", *ARCHIVE_SETS, *(["digits"] if args.digits else [])]

    torch.set_num_threads(1)
    args.output.mkdir(parents=True, exist_ok=True)
    path = args.output / "results.jsonl"
    if "MiniRocket" in args.models:
        compile_minirocket()
    for seed in args.seeds:
        for name in sets:
            done = {row["model"] for row in read_results(path) if (row["set"], row["seed"]) == (name, seed)}
            models = [model for model in args.models if model not in done]
            task = load_task(name, args.digits) if models else None
            for model in models:
                line = json.dumps({"set": name, "model": model, "seed": seed} | measure(model, task, seed))
                print(line, flush=True)
                with path.open("a") as file:
                    file.write(line + "\n")
    report(read_results(path), list(MODELS), args.output / "accuracy.svg")


if __name__ == "__main__":
    main()
