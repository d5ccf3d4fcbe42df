"""From annotated recordings to a trained labeller, with the defaults that the commands and benchmarks share."""

import logging
import math
import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from transformers import Trainer, TrainerCallback, TrainingArguments, set_seed
from transformers.trainer_utils import get_last_checkpoint

from ...model.configuration_dft import DFTConfig
from ...model.heads.token_classification import DFTForTokenClassification
from ...processing.collator import DFTDataCollator
from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...processing.recordings import Example
from ...readers import Recording
from ..channels import screen, unify_names
from ..examples import fit_embedding
from ..process_state import own_process_state
from .baselines import pick_own_baselines
from .drawing import DrawnPasses
from .epochs import read_labels
from .passes import keep_tokens
from .targets import (
    LabelMap,
    Targets,
    event_times,
    has_points,
    labelled,
    natural_order,
    pick_stretch_seconds,
)

logger = logging.getLogger(__name__)


class Recipe(NamedTuple):
    """A step has `passes` of `length` stretches, and training sees each labelled stretch about `laps` times."""

    context: int
    length: int
    passes: int
    laps: int


_FOR_EVENTS, _FOR_INTERVALS = Recipe(32, 40, 16, 7), Recipe(64, 80, 2, 6)
_FEWEST_STEPS, _MOST_STEPS = 150, 1000
# A class is called as if it were this many times as common as it is, but no commoner than the commonest.
_RARE_FAVOUR = 2
# The features are fitted to this many tokens of each of some passes, and the extractor to this many samples at a time.
_FIT_TOKENS, _FIT_SAMPLES = 256, 2**22


class TrainedLabeller(NamedTuple):
    """The model is in eval mode. `metrics` holds Trainer's figures."""

    extractor: DFTFeatureExtractor
    model: DFTForTokenClassification
    metrics: dict[str, float]


@own_process_state()
def train_labeller(
    recordings: Sequence[Recording],
    output_dir: str | os.PathLike,
    *,
    label_map: LabelMap | None = None,
    seed: int = 0,
    resume: bool = False,
    steps: int | None = None,
    stretch_seconds: float | None = None,
    window_seconds: float | Sequence[float] | None = None,
    augmentation: bool = True,
    config: Mapping[str, Any] | None = None,
    training_arguments: Mapping[str, Any] | None = None,
    callbacks: Sequence[TrainerCallback] = (),
    extractor: DFTFeatureExtractor | None = None,
    model: DFTForTokenClassification | None = None,
    own_baselines: Sequence[str] | None = None,
) -> TrainedLabeller:
    """Learn the recordings' annotations with a stock `Trainer`, and save the model and its extractor in `output_dir`.

    It labels events if most annotations are points, and else stretches of one length. Unlabelled time is context.

    Args:
        label_map: A new name for a label, or None to drop it. "*" stands for all other labels.
        resume: Carry on from the last checkpoint in `output_dir`, if there is one. Pass the same data and settings.
        steps, stretch_seconds, window_seconds: By default they follow from the data.
        augmentation: Vary the gain and where stretches are cut, and for events also the sign and the tempo.
            At times a sensor is left out.
        config, training_arguments: Fields of `DFTConfig` and of `TrainingArguments` to override.
        extractor, model: A fitted extractor, and a labeller to train further with it. The extractor that is returned
            is a copy, which also knows the `channel_profiles` of these recordings.
        own_baselines: The channels to scale by each recording's own median and deviation. By default those that
            tell more so on held-out recordings.
    """
    if model is not None and (extractor is None or config):
        raise ValueError("A model to train further needs its extractor, and takes no config.")
    if extractor is not None and (stretch_seconds or window_seconds is not None or not extractor.stretch_seconds):
        raise ValueError("Give either a labeller's extractor, which has stretch_seconds, or the lengths for a new one.")
    if extractor is not None and own_baselines is not None:
        raise ValueError("Give either an extractor, which has its own_baselines, or own_baselines for a new one.")
    if steps is not None and steps < 1:
        raise ValueError(f"steps must be at least 1, but is {steps}.")
    recordings = [recordings] if isinstance(recordings, Recording) else recordings
    known = () if model is None else model.config.id2label.values()
    recordings, notes = read_labels(recordings, label_map, known, extractor and extractor.around_events)
    for note in notes:
        logger.warning(note)
    if extractor is None:
        recordings = unify_names(recordings)
        extractor = pick_labelling_extractor(recordings, stretch_seconds, window_seconds, own_baselines=own_baselines)
    extractor = extractor.with_profiles(recordings)
    recordings = screen(extractor, recordings, warn=False)
    names = class_names(recordings, extractor)
    if model is not None:
        found, names = names, [model.config.id2label[index] for index in range(model.config.num_labels)]
        if unknown := [name for name in found if name not in names]:
            raise ValueError(f"The recordings have the label {unknown[0]!r}. The model's classes are {names}.")
    targets = [Targets(one, extractor, names) for one in recordings]
    counts = _count(np.concatenate([one.ids for one in targets]), len(names))
    if np.count_nonzero(counts) < 2:
        listed = ", ".join(f"{name} ({count})" for name, count in zip(names, counts, strict=True))
        raise ValueError(
            f"A labeller needs epochs or events of at least two classes, but has {listed}. "
            "A label counts where it covers more than half of an epoch."
        )

    set_seed(seed)
    recipe = _FOR_EVENTS if extractor.around_events else _FOR_INTERVALS
    enough = recipe.laps * counts.sum() // (recipe.passes * recipe.length)
    steps = steps or int(np.clip(enough, _FEWEST_STEPS, _MOST_STEPS))
    arguments = _arguments(output_dir, steps, recipe, seed, training_arguments)
    count = arguments.max_steps * arguments.train_batch_size * arguments.gradient_accumulation_steps
    passes = DrawnPasses(extractor, targets, recipe.length, count * arguments.world_size, seed, augmentation)
    if model is None:
        classes = {"id2label": dict(enumerate(names)), "label2id": {name: index for index, name in enumerate(names)}}
        relative = extractor.around_events and _are_exceptions(targets, int(counts.argmax()), recipe.context)
        settings = classes | {"relative_stretches": relative} | dict(config or {})
        model = DFTForTokenClassification(_config(extractor, recordings, recipe, settings))
        fit_embedding(model, [_some_tokens(one, seed) for one in _first_passes(passes)])
    trainer = Trainer(
        model,
        arguments,
        data_collator=DFTDataCollator(),
        train_dataset=passes,
        processing_class=extractor,
        callbacks=list(callbacks),
    )
    checkpoint = get_last_checkpoint(output_dir) if resume and os.path.isdir(output_dir) else None
    metrics = trainer.train(resume_from_checkpoint=checkpoint).metrics
    # Passes hold rare classes more often than recordings do, which the model has learnt as their odds.
    drawn = _count(passes.typical_labels(), len(names)) + 1
    wanted = np.minimum(_RARE_FAVOUR * counts, counts.max()) + 1
    with torch.no_grad():
        bias = model.classifier.bias
        bias.add_(torch.from_numpy(np.log(wanted / wanted.sum() * drawn.sum() / drawn)).to(bias))
    trainer.save_model()
    return TrainedLabeller(extractor, model.eval(), metrics)


def pick_labelling_extractor(
    recordings: Sequence[Recording],
    stretch_seconds: float | None = None,
    window_seconds: float | Sequence[float] | None = None,
    points: bool | None = None,
    own_baselines: Sequence[str] | None = None,
    subjects: Sequence[Hashable] | None = None,
) -> DFTFeatureExtractor:
    """Return a fitted extractor for the `points` or intervals of relabelled recordings, by default the commoner.

    Args:
        own_baselines, subjects: By default the first are chosen on held-out subjects, each recording being one.
    """
    if irregular := [name for one in recordings for name in one.times]:
        raise ValueError(f"A labeller takes sampled channels, but {irregular[0]} has no rate. Give one with --rate.")
    events, rate = has_points(recordings) if points is None else points, _fastest_rate(recordings)
    if events:
        if stretch_seconds is not None:
            raise ValueError("The labels are of points, so segments run from event to event and have no set length.")
        intervals = np.concatenate([np.diff(event_times(one.annotations)) for one in recordings])
        # Events that lie far apart are seen through what is near them.
        seconds = min(float(np.median(intervals)) if len(intervals) else math.inf, 2048 / rate)
        window = float(f"{0.8 * seconds:.2g}")
    else:
        seconds = stretch_seconds or pick_stretch_seconds(recordings)
        if seconds * rate < 1 - 1e-9:
            raise ValueError(f"An epoch of {seconds:g} s is shorter than one sample at {rate:g} Hz.")
        window = seconds / int(np.clip(math.ceil(round(seconds * rate / 128, 3)), 2, 32))
    names = list(dict.fromkeys(name for one in recordings for name in one.channels))
    lengths = window if window_seconds is None else window_seconds
    extractor = DFTFeatureExtractor(
        names, lengths, stretch_seconds=seconds, around_events=events, own_baselines=own_baselines
    ).fit([part for one in recordings for part in _parts(one)])
    # An event is compared with its neighbours anyway.
    if own_baselines is None and not events:
        classes = class_names(recordings, extractor)
        targets = [Targets(one, extractor, classes) for one in screen(extractor, recordings)]
        extractor.own_baselines = pick_own_baselines(targets, names, subjects or range(len(targets))) or None
    return extractor


def class_names(recordings: Sequence[Recording], extractor: DFTFeatureExtractor) -> list[str]:
    labels = {one.label for recording in recordings for one in labelled(recording, extractor.around_events)}
    if not labels:
        raise ValueError(f"The recordings have no labelled {'points' if extractor.around_events else 'intervals'}.")
    return sorted(labels, key=natural_order)


def _config(
    extractor: DFTFeatureExtractor, recordings: Sequence[Recording], recipe: Recipe, overrides: Mapping[str, Any]
) -> DFTConfig:
    samples = max(round(np.min(extractor.window_seconds) * _fastest_rate(recordings)), 1)
    settings = {
        "num_channels": extractor.num_channel_ids,
        # Events are compared sample by sample, where finer detail would only show how they were cut.
        "nominal_input_dim": 64 if extractor.around_events else min(samples * math.ceil(24 / samples), 256),
        "num_filters": 0 if extractor.around_events else 16,
        "feature_dropout": 0.3 if extractor.around_events else 0.5,
        "time_scale": extractor.stretch_seconds,
        "position_embedding_type": "sinusoidal",
        "stretch_context": recipe.context,
        "sliding_window": 4,
        "num_hidden_layers": 1,
        "residual_multiplier": 0.3,
        "initializer_range": 0.08,
    }
    return DFTConfig(**(settings | dict(overrides)))


def _arguments(
    output_dir: str | os.PathLike, steps: int, recipe: Recipe, seed: int, overrides: Mapping[str, Any] | None
) -> TrainingArguments:
    settings = {
        "output_dir": os.fspath(output_dir),
        "max_steps": steps,
        "per_device_train_batch_size": recipe.passes,
        "learning_rate": 5e-3,
        "lr_scheduler_type": "cosine",
        "warmup_steps": steps // 10,
        "weight_decay": 0.05,
        # The passes are drawn at random already.
        "train_sampling_strategy": "sequential",
        "save_total_limit": 1,
        "dataloader_pin_memory": torch.cuda.is_available(),
        "seed": seed,
    }
    arguments = TrainingArguments(**(settings | dict(overrides or {})))
    if arguments.max_steps < 1:
        raise ValueError("Give the length of training as steps.")
    return arguments


def _first_passes(passes: DrawnPasses) -> list[dict[str, Any]]:
    sample: list[dict[str, Any]] = []
    values = 0
    while len(sample) < 96 and values < 2 * _FIT_SAMPLES:
        sample.append(passes.draw(len(sample)))
        values += len(sample[-1]["input_values"])
    return sample


def _some_tokens(example: Example, seed: int) -> Example:
    tokens = {name: field for name, field in example.items() if name != "labels"}
    keep = np.random.default_rng(seed).permutation(len(tokens["token_dims"])) < _FIT_TOKENS
    return keep_tokens(tokens, keep) or tokens


def _are_exceptions(targets: Sequence[Targets], commonest: int, context: int) -> bool:
    """Whether the commonest class leads nearly everywhere, so that each other one is an exception among neighbours.

    The model then does better not to see a stretch's own signal, which tells more of the subject than of the class.
    """
    blocks = [ids[ids >= 0] for one in targets for ids in np.array_split(one.ids, len(one.ids) // (2 * context) + 1)]
    led = sum(len(ids) for ids in blocks if len(ids) and np.bincount(ids).argmax() == commonest)
    return led >= 0.9 * sum(map(len, blocks))


def _count(ids: np.ndarray, classes: int) -> np.ndarray:
    return np.bincount(ids[ids >= 0], minlength=classes)


def _fastest_rate(recordings: Sequence[Recording]) -> float:
    return float(np.quantile([max(one.rates.values()) for one in recordings], 0.5, method="higher"))


def _parts(recording: Recording) -> Iterator[Recording]:
    """Cut a recording into parts that the extractor takes at once."""
    seconds, bare = _FIT_SAMPLES / max(recording.rates.values()), replace(recording, annotations=[])
    for start in np.arange(0, recording.duration, seconds).tolist():
        yield bare.crop(start, start + seconds)
