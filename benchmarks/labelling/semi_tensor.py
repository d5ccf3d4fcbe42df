"""Semi-tensor layers in the labeller, with each beat or epoch at its own size through every layer.

    python -m benchmarks.labelling.semi_tensor beats MITDB
    python -m benchmarks.labelling.semi_tensor stress STRESS_PREDICT

Beats train on one half of DS1 and are scored on the other, both ways. Stress-Predict has five folds by subject.
"""

import argparse
import copy
import logging
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import torch
from torch import nn

from benchmarks.labelling.stages import write_subject
from benchmarks.measure import mean_and_spread, print_header, print_row
from dft_hf import DFTDataCollator, DFTForTokenClassification, DFTModel
from dft_hf.model.heads.token_losses import token_loss
from dft_hf.ops.projection import project_ragged
from dft_hf.readers import read
from dft_hf.training.channels import screen
from dft_hf.training.labelling import labeller, score_labeller
from dft_hf.training.labelling.passes import cut_pass
from dft_hf.training.labelling.scores import score_confusion
from dft_hf.training.labelling.targets import Targets, relabel
from recipes.classify_stress import FOLDS, load
from recipes.label_beats import DS1, LABEL_MAP

QUIET = {"save_strategy": "no", "logging_strategy": "no", "disable_tqdm": True}
# A usual beat or epoch has this many cells, and a cell is embedded from this many values of each channel.
CELLS, VALUES = 6, 48
SCORED_AT_ONCE = 300


class Cells(nn.Module):
    """Adds each cell's own samples, and its place, to the embedding that all the cells of a beat or epoch share."""

    def __init__(self, channels, size):
        super().__init__()
        self.linear = nn.Linear(channels * (VALUES + 1) + 2, size)

    def cells(self, groups, read, layout):
        rows = [
            read.firsts[place] + np.arange(read.counts[place])
            for place in zip(layout.samples, layout.slots, strict=True)
        ]
        embedded = self.linear(read.features[np.concatenate(rows)]) * 0.5
        return [x + y for x, y in zip(groups, embedded.split([len(x) for x in groups]), strict=True)]


class SemiTensorLabeller(DFTForTokenClassification):
    """The labeller's embedding, then semi-tensor layers over the cells of an epoch, or of a beat's two intervals."""

    def __init__(self, config):
        layered, bare = copy.deepcopy(config), copy.deepcopy(config)
        layered.width_policy, bare.num_hidden_layers = "semi_tensor", 0
        super().__init__(bare)
        # A beat has two intervals and a window for each channel, and an epoch has itself and its pieces.
        self.parts = 1 if config.num_filters else 2
        self.channels = config.num_channels // (self.parts + 1)
        self.cell_layers = DFTModel(layered)
        self.cell_layers.embeddings = Cells(self.channels, config.hidden_size)

    def forward(
        self, input_values, token_dims, token_channels, token_durations, token_stretches, labels=None, **kwargs
    ):
        least = 0 if labels is None else labels.shape[-1]
        sums = self.embed_stretches(
            input_values, token_dims, token_stretches, token_channels, token_durations, least=least
        )
        embedded, present = self.stretches(sums)
        fields = (field.numpy() for field in (token_dims, token_channels, token_durations, token_stretches))
        cells = self._cut_cells(input_values, *fields, present.numpy())
        widths = torch.from_numpy(cells.counts * self.config.hidden_size)
        options = {"hidden_dims": widths, "attention_mask": present, "output_hidden_values": False, "_read": cells}
        logits = self.classifier(self.cell_layers(inputs_embeds=embedded, **options).last_hidden_state)
        loss = None if labels is None else token_loss(logits, labels, present, kwargs.get("num_items_in_batch"))
        return {"loss": loss, "logits": logits}

    def _cut_cells(self, values, dims, ids, durations, stretches, present):
        dims = dims.clip(min=0)
        own = (dims > 0) & (ids < self.parts * self.channels)
        values = torch.cat(
            [row[: sizes.sum()][keep.repeat(sizes)] for row, sizes, keep in zip(values, dims, own, strict=True)]
        )
        place = np.nonzero(own)[0], stretches[own], ids[own] // self.channels
        sizes = np.zeros((*present.shape, self.parts), dtype=np.int64)
        np.maximum.at(
            sizes, place, (durations[own] / self.config.time_scale * CELLS / self.parts).round().astype(int).clip(1)
        )
        sizes[..., 0] += present & ~sizes.any(2)
        firsts, lengths = (sizes.cumsum() - sizes.ravel()).reshape(sizes.shape), sizes[place]
        patches = project_ragged(values, torch.from_numpy(dims[own]), torch.from_numpy(lengths * VALUES)).view(
            -1, VALUES
        )
        rows = np.arange(lengths.sum()) + (firsts[place] - lengths.cumsum() + lengths).repeat(lengths)
        features, level = torch.zeros(sizes.sum(), self.channels, VALUES + 1), patches.mean(1, keepdim=True)
        features[rows, (ids[own] % self.channels).repeat(lengths)] = torch.cat([patches - level, level], 1).clamp(-8, 8)
        counts = sizes.sum(2)
        offsets = (np.arange(sizes.sum()) + 0.5 - firsts[..., -1].repeat(counts.ravel())) * 2 / CELLS
        places = torch.from_numpy(np.stack([offsets, np.abs(offsets)], 1)).float()
        features = torch.cat([features.flatten(1), places], 1)
        return SimpleNamespace(features=features, firsts=firsts[..., 0], counts=counts, series_features=None)


@torch.no_grad()
def score_cells(extractor, model, recordings, label_map):
    """Score as `score_labeller` does, in passes that overlap by the context."""
    names, reach = list(model.config.label2id), 3 * model.config.stretch_context + 1 + model.config.sliding_window
    confusion = np.zeros((len(names), len(names)), dtype=np.int64)
    for targets in (Targets(relabel(one, label_map), extractor, names) for one in screen(extractor, recordings)):
        for first in range(0, len(targets.ids), SCORED_AT_ONCE):
            start, true = max(first - reach, 0), targets.ids[first : first + SCORED_AT_ONCE]
            end = min(first + SCORED_AT_ONCE + reach, len(targets.ids))
            batch = DFTDataCollator()([cut_pass(extractor, targets.recording, targets.times, start, end)])
            guessed = model(**batch)["logits"][0, first - start :][: len(true)].argmax(1).numpy()
            np.add.at(confusion, (true[true >= 0], guessed[true >= 0]), 1)
    return score_confusion(confusion, names)


def run(layers, train, test, label_map, seed):
    semi, start = layers == "semi-tensor", time.process_time()
    head = SemiTensorLabeller if semi else DFTForTokenClassification
    with patch.object(labeller, "DFTForTokenClassification", head), tempfile.TemporaryDirectory() as folder:
        extractor, model, _ = labeller.train_labeller(
            train, folder, label_map=label_map, seed=seed, training_arguments=QUIET
        )
    seconds = time.process_time() - start
    scores = (score_cells if semi else score_labeller)(extractor, model, test, label_map)
    return scores["macro_f1"], scores["balanced_accuracy"], scores["kappa"], seconds


def main():
    kinds = ["default", "semi-tensor"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=["beats", "stress"])
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--layers", nargs="+", choices=kinds, default=kinds)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    if args.task == "beats":
        recordings, folds, label_map = [read(args.data / f"{name}.hea", channels="MLII") for name in DS1], 2, LABEL_MAP
    else:
        with tempfile.TemporaryDirectory() as folder:
            recordings = [read(write_subject(Path(folder, "subject.edf"), *one)) for one in load(args.data)]
        folds, label_map = FOLDS, None
    tests = [recordings[fold::folds] for fold in range(folds)]
    splits = [([one for one in recordings if one not in test], test) for test in tests]
    print_header("layers", "macro F1", "balanced accuracy", "kappa", "train, CPU s")
    for layers in args.layers:
        runs = np.array([[run(layers, *split, label_map, seed) for split in splits] for seed in range(args.seeds)])
        *scores, seconds = runs.mean(1).T
        print_row(layers, *(mean_and_spread(one.tolist()) for one in scores), round(seconds.mean()))


if __name__ == "__main__":
    main()
