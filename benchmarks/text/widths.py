"""MiniLM on Banking77: accuracy against inference speed, for narrow tokens and for what a user would do instead.

    python -m benchmarks.text.widths train DATA
    python -m benchmarks.text.widths time DATA
    python -m benchmarks.text.widths report

DATA holds Banking77's train.csv and test.csv. The original, all-MiniLM-L6-v2 from the Hub, is
fine-tuned once. Every variant starts from it, and is distilled from it for the same steps with the same settings.
`train` resumes where it stopped.
"""

import argparse
import copy
import json
import random
import time
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import nn
from transformers import AutoTokenizer, BertModel

from benchmarks.measure import median_seconds
from benchmarks.text.neurons import sort_neurons
from benchmarks.text.report import report
from benchmarks.text.training import Classifier, Split, fit_head, predict, read_splits, train
from dft_hf import build_width_table, convert

EPOCHS = 2
TEACHER_RATE, STUDENT_RATE = 1e-4, 2e-4
# Of the sets of layers that were tried, these lost least on the validation split before any training.
ALL, THREE, TWO, ONE = (0, 1, 2, 3, 4, 5), (0, 1, 5), (0, 5), (5,)
FOUR = (0, 1, 2, 5)


@dataclass(frozen=True)
class Variant:
    """One way to spend less.

    Attributes:
        layers: The layers that stay.
        budget: The commonest words, up to this budget of `build_width_table`, are narrowed or else `dropped`.
        ratios: The widths after each layer, if they fall with depth.
        sort: Make similar neurons neighbours first.
    """

    name: str
    layers: tuple[int, ...] = ALL
    budget: float = 1.0
    dropped: bool = False
    ratios: tuple[float, ...] | None = None
    sort: bool = False

    @property
    def file(self) -> str:
        return f"{self.name.replace(',', '').replace(' ', '-')}.json"

    @property
    def narrow(self) -> bool:
        return bool(self.ratios) or (self.budget < 1 and not self.dropped)


VARIANTS = [
    Variant("unchanged"),
    Variant("4 layers", FOUR),
    Variant("3 layers", THREE),
    Variant("2 layers", TWO),
    Variant("1 layer", ONE),
    Variant("dropped words", budget=0.5, dropped=True),
    Variant("3 layers, dropped words", THREE, budget=0.5, dropped=True),
    Variant("narrow words", budget=0.5),
    Variant("narrow words, sorted", budget=0.5, sort=True),
    Variant("falling widths", ratios=(1, 1, 0.5, 0.5, 0.5, 0.5)),
    Variant("early fall", ratios=(1, 0.5, 0.5, 0.5, 0.5, 0.5)),
    Variant("falling widths, sorted", ratios=(1, 1, 0.5, 0.5, 0.5, 0.5), sort=True),
    Variant("3 layers, narrow words, sorted", THREE, budget=0.5, sort=True),
    Variant("2 layers, narrow words, sorted", TWO, budget=0.5, sort=True),
]


class Study:
    """The data, the fine-tuned original and the variants made from it."""

    def __init__(self, source: str, data: Path, work: Path) -> None:
        self.source, self.work = source, work
        self.tokenizer = AutoTokenizer.from_pretrained(source)
        self.splits = read_splits(data, self.tokenizer)
        torch.manual_seed(0)
        # With so few steps dropout only slows the training.
        encoder = BertModel.from_pretrained(
            source, add_pooling_layer=False, hidden_dropout_prob=0.0, attention_probs_dropout_prob=0.0
        )
        classes = int(self.splits["train"].labels.max()) + 1
        self.teacher = Classifier(encoder, nn.Linear(encoder.config.hidden_size, classes))
        path = work / "teacher.pt"
        if not path.exists():
            fit_head(self.teacher, self.splits["train"])
            train(self.teacher, self.splits["train"], EPOCHS, TEACHER_RATE, seed=0)
            targets = predict(self.teacher, self.splits["train"], bf16=True)
            torch.save({"weights": self.teacher.state_dict(), "targets": targets}, path)
        saved = torch.load(path)
        self.teacher.load_state_dict(saved["weights"])
        self.targets = saved["targets"]

    def stock(self, variant: Variant) -> Classifier:
        """Return the fine-tuned original, with only the variant's layers."""
        model = copy.deepcopy(self.teacher)
        stack = model.encoder.encoder
        stack.layer = nn.ModuleList(stack.layer[index] for index in variant.layers)
        model.encoder.config.num_hidden_layers = len(variant.layers)
        return model.eval()

    def build(self, variant: Variant) -> tuple[Classifier, dict[str, Split], torch.Tensor]:
        """Return a variant before its training, its data, and the order of its features."""
        encoder = convert(self.teacher.encoder.eval(), keep_layers=variant.layers)
        model = Classifier(encoder, copy.deepcopy(self.teacher.head))
        order = torch.arange(encoder.config.hidden_size)
        if variant.sort:
            order = sort_neurons(
                encoder, [batch for _, batch in self.splits["train"].batches(32, random.Random(0))[:8]]
            )
            model.head.weight.data = model.head.weight.data[:, order]
        encoder.config.layer_width_ratios = variant.ratios and list(variant.ratios)
        table = build_width_table(self.splits["train"].ids, encoder.config, variant.budget)
        if variant.dropped:
            common = set((table < encoder.config.hidden_size).nonzero()[:, 0].tolist())
            return model, {name: split.without(common) for name, split in self.splits.items()}, order
        encoder.set_token_widths(table)
        return model, self.splits, order

    def run(self, variant: Variant) -> dict:
        """Train a variant, unless that is done, and return its results."""
        path = self.work / variant.file
        if not path.exists():
            model, splits, order = self.build(variant)
            start = time.process_time()
            train(model, splits["train"], EPOCHS, STUDENT_RATE, 1, (self.targets[0][:, order], self.targets[1]))
            result = {"training_seconds": time.process_time() - start} | score(model, splits)
            torch.save(model.state_dict(), path.with_suffix(".pt"))
            path.write_text(json.dumps(result))
        return json.loads(path.read_text())


def score(model: Classifier, splits: dict[str, Split]) -> dict[str, list[bool]]:
    """Return whether each text of the validation and test splits is classified rightly."""
    return {
        name: (predict(model, splits[name])[1].argmax(1) == splits[name].labels).tolist()
        for name in ("validation", "test")
    }


def largest_errors(study: Study) -> dict[str, float]:
    """Return how far the converted MiniLM's hidden states are from the original's, on 64 validation texts."""
    (_, batch), *_ = Split(study.splits["validation"].ids[:64], torch.empty(0)).batches(64)
    errors = {}
    for dtype in (torch.float32, torch.float64):
        original = BertModel.from_pretrained(study.source, dtype=dtype)
        with torch.no_grad():
            difference = convert(original)(**batch).last_hidden_state - original(**batch).last_hidden_state
        errors[str(dtype)] = difference[batch["attention_mask"].bool()].abs().max().item()
    return errors


def run_training(study: Study) -> None:
    path = study.work / "original.json"
    if not path.exists():
        path.write_text(json.dumps(score(study.teacher, study.splits) | {"errors": largest_errors(study)}))
    for variant in VARIANTS:
        print(f"{variant.name}: {np.mean(study.run(variant)['validation']):.1%} on validation", flush=True)


@torch.inference_mode()
def run_timing(study: Study) -> None:
    """Time float32 inference on every sixth length-sorted batch of the test split, and on single texts.

    A variant without narrow tokens is timed both as stock BERT and converted.
    """
    models = {}
    for variant in VARIANTS:
        # Weights do not change the time, so this stage needs no trained variant.
        model, splits, _ = study.build(replace(variant, sort=False))
        models[variant.name, "dft"] = model.eval(), splits["test"]
        if not variant.narrow:
            models[variant.name, "bert"] = study.stock(variant), splits["test"]
    seconds: dict[str, dict[str, dict[str, float]]] = {}
    for size, step in ((64, 6), (1, 256)):
        columns = [
            [partial(model, **batch) for _, batch in split.batches(size)[step // 2 :: step]]
            for model, split in models.values()
        ]
        totals = np.sum([median_seconds(jobs, rounds=3) for jobs in zip(*columns, strict=True)], axis=0)
        for (name, engine), total in zip(models, totals, strict=True):
            seconds.setdefault(str(size), {}).setdefault(name, {})[engine] = total
    (study.work / "seconds.json").write_text(json.dumps(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("stage", choices=["train", "time", "report"])
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--model", default="sentence-transformers/all-MiniLM-L6-v2", help="a Hub id or a folder")
    parser.add_argument("--work", type=Path, default=Path("runs/text_widths"))
    parser.add_argument("--plot", type=Path, default=Path("docs/benchmarks/text_widths.svg"))
    args = parser.parse_args()
    if args.stage == "report":
        report(VARIANTS, args.work, args.plot)
        return
    if args.data is None:
        parser.error(f"{args.stage} needs DATA")
    args.work.mkdir(parents=True, exist_ok=True)
    (run_training if args.stage == "train" else run_timing)(Study(args.model, args.data, args.work))


if __name__ == "__main__":
    main()
