"""From labelled series to a trained classifier, with the defaults that the commands and benchmarks share."""

import copy
import logging
import os
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
import torch
from transformers import Trainer, TrainerCallback, TrainingArguments, set_seed
from transformers.trainer_utils import get_last_checkpoint

from ..model.heads.sequence_classification import DFTForSequenceClassification
from ..processing.collator import DFTDataCollator
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..processing.recordings import Rates
from ..readers import Recording
from .augmentation import Augmentation
from .channels import screen, unify_names
from .closed_form.calibration import best_factors
from .closed_form.series_head import LeftOut, fit_series_head
from .defaults import (
    BATCH_SIZE,
    pick_augmentation,
    pick_config,
    pick_extractor,
    pick_rows,
    pick_series,
    pick_steps,
    training_helps,
)
from .examples import FITTING_EXAMPLES, AugmentedExamples, Examples, fit_embedding, in_batches
from .irregular.defaults import IRREGULAR_ARGUMENTS, has_observations, irregular_steps
from .irregular.token_dropping import CachedExamples, TokenDropping
from .metrics import compute_metrics
from .process_state import own_process_state
from .series_inputs import as_recordings

logger = logging.getLogger(__name__)
# The layers train without one in this many recordings of each class, which then settle how much they count.
_HOLD_OUT_EVERY = 10


class Trained(NamedTuple):
    """The model is in eval mode.

    `metrics` holds `train_steps`, which is 0 if the closed form was all, `train_runtime` and `train_loss`. A fit in
    closed form adds `leave_one_out_accuracy`, Trainer adds its own figures, and a validation set adds `eval_` scores.
    """

    extractor: DFTFeatureExtractor
    model: DFTForSequenceClassification
    metrics: dict[str, float]


@own_process_state()
def train_classifier(
    recordings: Any,
    labels: Sequence[Any],
    output_dir: str | os.PathLike | None = None,
    *,
    validation: tuple[Any, Sequence[Any]] | None = None,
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
    sampling_rate: Rates | None = None,
) -> Trained:
    """Fit a new model's head in closed form, then train its layers with a stock `Trainer` where that helps.

    `Trainer` alone trains a given model, one with `config={"series_dim": None}`, and one for irregular channels.

    Args:
        recordings: An array of [series, time] or [series, channels, time], or a list of arrays, frames or Recordings.
        labels: One class for each recording. Its name in the model is `str(label)`.
        output_dir: Where to save the model and its extractor. With None nothing is saved.
        validation: Recordings and labels to score at each checkpoint and at the end. They choose nothing.
        class_names: The classes in the order of their ids; by default sorted.
        resume: Carry on from the last checkpoint in `output_dir`, if there is one. Pass the same data and settings.
        steps: Train the layers for this many steps, or 0 for none. By default the data decides.
        window_seconds: By default they follow from the data.
        augmentation: By default it follows from the data. False trains on the recordings as they are.
        config, training_arguments: Fields of `DFTConfig` and of `TrainingArguments` to override.
        extractor, model: A fitted extractor, and a model to train further with it. The extractor that is returned is a
            copy, which also knows the `channel_profiles` of these recordings.
        sampling_rate: In hertz, for arrays and for frames without times; by default 1.
    """
    began = time.perf_counter()
    if model is not None and (extractor is None or config):
        raise ValueError("A model to train further needs its extractor, and takes no config.")
    if extractor is not None and window_seconds is not None:
        raise ValueError("Give either an extractor or window_seconds.")
    if steps is not None and steps < 0:
        raise ValueError(f"steps must be at least 1, or 0 for the closed form alone, but is {steps}.")
    steps = (training_arguments or {}).get("max_steps", steps)
    if model is not None:
        class_names = [model.config.id2label[index] for index in range(model.config.num_labels)]
    recordings = as_recordings(recordings, sampling_rate, extractor and extractor.channels, "training set")
    labels = _listed(labels)
    names = [str(name) for name in (sorted(set(labels)) if class_names is None else class_names)]
    ids = _class_ids(recordings, labels, names, "training")
    if len(set(names)) < max(len(names), 2):
        raise ValueError(f"A classifier needs at least two classes, each with its own name, but they are {names}.")
    recordings = recordings if extractor else unify_names(recordings)
    _check(recordings, extractor)
    extractor = (extractor or pick_extractor(recordings, window_seconds)).with_profiles(recordings)
    recordings = screen(extractor, recordings, warn=False) if extractor.own_baselines else recordings
    examples, held_out = Examples(extractor, recordings, ids), None
    if has_observations(recordings):
        examples = CachedExamples(extractor, recordings, ids)
        steps = irregular_steps(len(ids)) if steps is None else steps
        training_arguments = IRREGULAR_ARGUMENTS | dict(training_arguments or {})
        if isinstance(augmentation, Augmentation):
            augmentation = TokenDropping(drop_tokens=augmentation.drop_tokens)
    if validation is not None:
        others = as_recordings(validation[0], sampling_rate, extractor.channels, "validation set")
        other_ids = _class_ids(others, _listed(validation[1]), names, "validation")
        _check(others, extractor, "validation")
        others = screen(extractor, others, [f"validation sample {index}" for index in range(len(others))])
        _check(others, extractor, "validation")
        held_out = Examples(extractor, others, other_ids)

    with tempfile.TemporaryDirectory() if output_dir is None else nullcontext(output_dir) as folder:

        def make_trainer(network: DFTForSequenceClassification, data: Examples) -> Trainer:
            length = steps or pick_steps(len(ids))
            arguments = _arguments(folder, length, seed, held_out is not None, training_arguments)
            count = arguments.max_steps * arguments.train_batch_size * arguments.gradient_accumulation_steps
            return Trainer(
                network,
                arguments,
                data_collator=DFTDataCollator(),
                train_dataset=AugmentedExamples(data, changes, count * arguments.world_size, seed),
                eval_dataset=held_out,
                processing_class=extractor,
                compute_metrics=compute_metrics,
                callbacks=list(callbacks),
            )

        def train(network: DFTForSequenceClassification, data: Examples) -> dict[str, float]:
            checkpoint = get_last_checkpoint(folder) if resume and os.path.isdir(folder) else None
            result = make_trainer(network, data).train(resume_from_checkpoint=checkpoint)
            return result.metrics | {"train_steps": result.global_step}

        set_seed(seed)
        changes = pick_augmentation(recordings) if augmentation is True else augmentation or None
        left_out = None
        if model is None:
            model, left_out = _new_model(examples, names, dict(config or {}), changes, seed)
        elif model.config.series_seconds:
            seen = [*model.config.series_seconds, *pick_series(extractor, recordings, len(ids))["series_seconds"]]
            model.config.series_seconds = [min(seen), max(seen)]
        if left_out is None:
            if steps == 0:
                raise ValueError("steps must be at least 1 here: only a new model of sampled series has a closed form.")
            metrics = train(model, examples)
        else:
            loss = float(torch.nn.functional.cross_entropy(left_out.logits, left_out.labels))
            metrics = {"leave_one_out_accuracy": left_out.accuracy, "train_loss": loss, "train_steps": 0}
            if training_helps(recordings, left_out.accuracy) if steps is None else steps:
                metrics |= _add_trained_layers(model, examples, left_out, train)
            metrics["train_runtime"] = round(time.perf_counter() - began, 4)
        logger.info(describe_fit(metrics))
        if held_out is not None:
            metrics |= make_trainer(model, examples).evaluate()
        if output_dir is not None:
            make_trainer(model, examples).save_model()
    return Trained(extractor, model.eval(), metrics)


def describe_fit(metrics: Mapping[str, float]) -> str:
    """Say, from `train_classifier`'s metrics, how the model was fitted."""
    steps = f"{metrics['train_steps']:,} steps"
    if "leave_one_out_accuracy" not in metrics:
        return f"Trained for {steps}."
    fitted = f"Fitted the head in closed form (leave-one-out accuracy {metrics['leave_one_out_accuracy']:.3f})"
    return f"{fitted}, and " + (f"trained the layers for {steps}." if metrics["train_steps"] else "trained no further.")


@torch.inference_mode()
def predict_logits(
    extractor: DFTFeatureExtractor,
    model: DFTForSequenceClassification,
    recordings: Any,
    sampling_rate: Rates | None = None,
) -> np.ndarray:
    """Return [recordings, classes] from a model in eval mode, for anything that `train_classifier` takes.

    A channel that is unlike those of training gets one warning. Where all are stuck, the classes have equal logits.
    """
    given = as_recordings(recordings, sampling_rate, extractor.channels)
    logits, plain = np.zeros((len(given), model.config.num_labels), dtype=np.float32), extractor.for_parts()
    try:
        screened = screen(extractor, given)
        rows = [row for row, one in enumerate(screened) if _has_values(one) or not _has_values(given[row])]
        for part in (rows[start : start + 64] for start in range(0, len(rows), 64)):
            batch = plain([screened[row] for row in part], return_tensors="pt")
            logits[part] = model(**batch.to(model.device)).logits.float().cpu().numpy()
    except ValueError:
        _check(given, extractor, "given")
        raise
    return logits


def _has_values(recording: Recording) -> bool:
    return not all(np.isnan(values).all() for values in recording.channels.values())


def _new_model(
    examples: Examples, names: list[str], overrides: dict[str, Any], changes: Augmentation | None, seed: int
) -> tuple[DFTForSequenceClassification, LeftOut | None]:
    """Return a model whose embedding is fitted, as is its head if it has series features."""
    extractor, recordings = examples.extractor, examples.recordings
    count, copies = pick_rows(len(recordings), changes)
    settings = {
        "id2label": dict(enumerate(names)),
        "label2id": {name: index for index, name in enumerate(names)},
        "problem_type": "single_label_classification",
    }
    if overrides.get("series_dim", True) is not None and not (
        overrides.get("is_decoder") or has_observations(recordings)
    ):
        settings |= pick_series(extractor, recordings, count * copies)
    model = DFTForSequenceClassification(pick_config(extractor, recordings, **settings | overrides))
    if not model.config.series_dim:
        drawn = AugmentedExamples(examples, changes, FITTING_EXAMPLES, seed)
        fit_embedding(model, next(in_batches(map(drawn.draw, range(len(drawn))), len(drawn))))
        return model, None
    rows = np.random.default_rng([seed, 3]).permutation(len(recordings))[:count]
    return model, fit_series_head(model, examples, rows, changes, copies, seed)


def _add_trained_layers(
    model: DFTForSequenceClassification,
    examples: Examples,
    left_out: LeftOut,
    train: Callable[[DFTForSequenceClassification, Examples], dict[str, float]],
) -> dict[str, float]:
    """Train the layers, and add their logits to those of the closed form in shares that held-out recordings choose.

    They train without the series features, which fit the training set already and would leave them nothing to learn.
    """
    config = copy.deepcopy(model.config)
    config.series_dim = config.series_seconds = None
    network = DFTForSequenceClassification(config)
    network.dft.load_state_dict(model.dft.state_dict(), strict=False)
    by_class = (np.flatnonzero(left_out.labels.numpy() == label) for label in range(config.num_labels))
    places = np.concatenate([members[_HOLD_OUT_EVERY - 1 :: _HOLD_OUT_EVERY] for members in by_class])
    held = left_out.rows[places]
    metrics = train(network, examples.subset(np.setdiff1d(np.arange(len(examples)), held)))

    logits = predict_logits(examples.extractor, network.eval(), examples.subset(held).recordings)
    fixed, trained = best_factors(left_out.logits[places], torch.from_numpy(logits), left_out.labels[places])
    model.dft.load_state_dict(network.dft.state_dict(), strict=False)
    with torch.no_grad():
        head, own = model.classifier, network.classifier.cpu()
        head.weight *= fixed
        head.weight[:, : own.in_features] = trained * own.weight
        head.bias.copy_(fixed * head.bias + trained * own.bias)
    return metrics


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


def _listed(labels: Any) -> list[Any]:
    """An element of a tensor is neither named nor hashed by its value."""
    return labels.tolist() if isinstance(labels, torch.Tensor) else list(labels)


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
            reader = (
                extractor.for_parts()
                if extractor
                else DFTFeatureExtractor(list(recording.channels), window_seconds=1e12)
            )
            reader(recording)
        except ValueError as error:
            raise ValueError(f"Sample {index} of the {split} set: {error}") from None
