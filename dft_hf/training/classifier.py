"""From labelled recordings to a trained classifier, with the defaults that the commands and benchmarks share."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from transformers import Trainer, TrainerCallback, TrainingArguments, set_seed
from transformers.trainer_utils import get_last_checkpoint

from ..model.heads.sequence_classification import DFTForSequenceClassification
from ..processing.collator import DFTDataCollator
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..readers import Recording
from .augmentation import Augmentation
from .defaults import BATCH_SIZE, pick_augmentation, pick_config, pick_extractor, pick_steps
from .examples import AugmentedExamples, Examples, fit_embedding
from .metrics import compute_metrics

# The embedding is fitted to at most this many examples, and to fewer once they hold this many values.
_FIT_EXAMPLES = 1024
_FIT_VALUES = 2**22


class Trained(NamedTuple):
    """The model is in eval mode. `metrics` holds Trainer's figures, with `eval_` scores given a validation set."""

    extractor: DFTFeatureExtractor
    model: DFTForSequenceClassification
    metrics: dict[str, float]


def train_classifier(
    recordings: Sequence[Recording],
    labels: Sequence[Any],
    output_dir: str | os.PathLike,
    *,
    validation: tuple[Sequence[Recording], Sequence[Any]] | None = None,
    class_names: Sequence[Any] | None = None,
    seed: int = 0,
    resume: bool = False,
    steps: int | None = None,
    window_seconds: float | Sequence[float] | None = None,
    augmentation: Augmentation | bool = True,
    config: Mapping[str, Any] | None = None,
    training_arguments: Mapping[str, Any] | None = None,
    callbacks: Sequence[TrainerCallback] = (),
    extractor: DFTFeatureExtractor | None = None,
    model: DFTForSequenceClassification | None = None,
) -> Trained:
    """Train with a stock `Trainer`, and save the model and its extractor in `output_dir`.

    Args:
        labels: One class for each recording. Its name in the model is `str(label)`.
        validation: Recordings and labels to score at each checkpoint and at the end. They choose nothing.
        class_names: The classes in the order of their ids; by default sorted.
        resume: Carry on from the last checkpoint in `output_dir`, if there is one. Pass the same data and settings.
        steps, window_seconds: By default they follow from the data.
        augmentation: By default it follows from the data. False trains on the recordings as they are.
        config, training_arguments: Fields of `DFTConfig` and of `TrainingArguments` to override.
        extractor, model: A fitted extractor to use as it is, and a model to train further with it.
    """
    if model is not None and (extractor is None or config):
        raise ValueError("A model to train further needs its extractor, and takes no config.")
    if extractor is not None and window_seconds is not None:
        raise ValueError("Give either an extractor or window_seconds.")
    if steps is not None and steps < 1:
        raise ValueError(f"steps must be at least 1, but is {steps}.")
    if model is not None:
        class_names = [model.config.id2label[index] for index in range(model.config.num_labels)]
    names = [str(name) for name in (sorted(set(labels)) if class_names is None else class_names)]
    ids = _class_ids(recordings, labels, names, "training")
    if len(set(names)) < max(len(names), 2):
        raise ValueError(f"A classifier needs at least two classes, each with its own name, but they are {names}.")
    _check(recordings, extractor)
    extractor = extractor or pick_extractor(recordings, window_seconds)
    held_out = None
    if validation is not None:
        held_out = Examples(extractor, validation[0], _class_ids(*validation, names, "validation"))
        _check(validation[0], extractor, "validation")

    set_seed(seed)
    arguments = _arguments(output_dir, steps or pick_steps(len(ids)), seed, held_out is not None, training_arguments)
    count = arguments.max_steps * arguments.train_batch_size * arguments.gradient_accumulation_steps
    changes = pick_augmentation(recordings) if augmentation is True else augmentation or None
    examples = AugmentedExamples(Examples(extractor, recordings, ids), changes, count * arguments.world_size, seed)
    if model is None:
        classes = {"id2label": dict(enumerate(names)), "label2id": {name: index for index, name in enumerate(names)}}
        settings = classes | {"problem_type": "single_label_classification"} | dict(config or {})
        model = DFTForSequenceClassification(pick_config(extractor, recordings, **settings))
        fit_embedding(model, _fitting_sample(examples))
    trainer = Trainer(
        model,
        arguments,
        data_collator=DFTDataCollator(),
        train_dataset=examples,
        eval_dataset=held_out,
        processing_class=extractor,
        compute_metrics=compute_metrics,
        callbacks=list(callbacks),
    )
    checkpoint = get_last_checkpoint(output_dir) if resume and os.path.isdir(output_dir) else None
    metrics = trainer.train(resume_from_checkpoint=checkpoint).metrics
    if held_out is not None:
        metrics |= trainer.evaluate()
    trainer.save_model()
    return Trained(extractor, model.eval(), metrics)


@torch.inference_mode()
def predict_logits(
    extractor: DFTFeatureExtractor, model: DFTForSequenceClassification, recordings: Sequence[Recording]
) -> np.ndarray:
    """Return [recordings, classes] from a model in eval mode."""
    logits = [np.empty((0, model.config.num_labels), dtype=np.float32)]
    for start in range(0, len(recordings), 64):
        some = recordings[start : start + 64]
        batch = extractor([one.channels for one in some], [one.rates for one in some], return_tensors="pt")
        logits.append(model(**batch.to(model.device)).logits.float().cpu().numpy())
    return np.concatenate(logits)


def _arguments(
    output_dir: str | os.PathLike, steps: int, seed: int, validate: bool, overrides: Mapping[str, Any] | None
) -> TrainingArguments:
    settings = {
        "output_dir": os.fspath(output_dir),
        "max_steps": steps,
        "per_device_train_batch_size": BATCH_SIZE,
        "per_device_eval_batch_size": 64,
        "learning_rate": 5e-3,
        "lr_scheduler_type": "cosine",
        "warmup_steps": steps // 10,
        "weight_decay": 0.05,
        "label_smoothing_factor": 0.2,
        # The examples are shuffled already.
        "train_sampling_strategy": "sequential",
        "eval_strategy": "steps" if validate else "no",
        "eval_steps": 500,
        "save_steps": 500,
        "save_total_limit": 1,
        "logging_steps": 500,
        "dataloader_pin_memory": torch.cuda.is_available(),
        "seed": seed,
    }
    arguments = TrainingArguments(**(settings | dict(overrides or {})))
    if arguments.max_steps < 1:
        raise ValueError("Give the length of training as steps.")
    return arguments


def _class_ids(recordings: Sequence[Recording], labels: Sequence[Any], names: list[str], split: str) -> list[int]:
    if len(recordings) != len(labels) or len(labels) == 0:
        raise ValueError(
            f"The {split} set needs at least one recording and a label for each, "
            f"but has {len(recordings)} recordings and {len(labels)} labels."
        )
    ids = {name: index for index, name in enumerate(names)}
    for index, label in enumerate(labels):
        if str(label) not in ids:
            raise ValueError(f"Sample {index} of the {split} set has the label {str(label)!r}. Known classes: {names}.")
    return [ids[str(label)] for label in labels]


def _check(recordings: Sequence[Recording], extractor: DFTFeatureExtractor | None, split: str = "training") -> None:
    """Meet a bad recording now, by its index, and not in the middle of training."""
    for index, recording in enumerate(recordings):
        try:
            reader = extractor or DFTFeatureExtractor(list(recording.channels), window_seconds=1e12)
            reader(recording.channels, sampling_rate=recording.rates)
        except ValueError as error:
            raise ValueError(f"Sample {index} of the {split} set: {error}") from None


def _fitting_sample(examples: AugmentedExamples) -> list[dict[str, Any]]:
    sample: list[dict[str, Any]] = []
    values = 0
    while len(sample) < _FIT_EXAMPLES and values < _FIT_VALUES:
        sample.append(examples.draw(len(sample)))
        values += len(sample[-1]["input_values"])
    return sample
