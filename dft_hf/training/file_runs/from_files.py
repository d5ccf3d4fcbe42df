"""From labelled files to a folder with a model, its card and its results: what `dft-hf train` does."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from transformers import set_seed

from ...model.heads.sequence_classification import DFTForSequenceClassification
from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...readers.files import is_table
from ..channels import keep_known, rename, unify_names
from ..classifier import describe_fit, train_classifier
from ..defaults import pick_extractor
from ..labelling.targets import map_label, natural_order
from ..process_state import own_process_state
from ..scoring import Scorer, load_checkpoint, states_no_rate
from ..segments import pick_segment_seconds, split
from .labeled_files import Labeled
from .report import evaluate_files, write_results
from .run_folder import fingerprint, open_run
from .splits import hold_out

logger = logging.getLogger(__name__)
VALIDATION_SHARE = 0.2
TRAINING_ARGUMENTS = {"save_steps": 100, "logging_strategy": "no"}


@dataclass(frozen=True)
class Settings:
    """The flags of `dft-hf train` that decide the model. None leaves the choice to the data.

    Attributes:
        rate: The rate that was given for files that state none.
        label_map: A new name for a label, or "" to drop it.
        rename: A new name for a channel.
        own_baselines: The channels that a labeller scales by each recording.
    """

    validation: float | None = None
    segment_seconds: float | None = None
    window_seconds: list[float] | None = None
    steps: int | None = None
    no_augmentation: bool = False
    pretrained: str | None = None
    rate: float | None = None
    seed: int = 0
    label_map: dict[str, str] | None = None
    rename: dict[str, str] | None = None
    own_baselines: list[str] | None = None


@own_process_state()
def train_from_files(
    items: Sequence[Labeled],
    test: Sequence[Labeled],
    output: Path,
    settings: Settings,
    overwrite: bool,
    card: Mapping[str, Any],
    tell: Callable[[str], None],
) -> dict[str, dict[str, Any]]:
    """Train, or resume, and return the results of each held-out split that there is.

    Args:
        card: Keywords of `write_model_card`.
        tell: Takes a line on each choice that the data made.
    """
    items, test = (_relabelled(part, settings.label_map or {}) for part in (items, test))
    items, test = with_one_naming(items, test, settings)
    names = sorted({item.label for item in items}, key=natural_order)
    if len(names) < 2:
        raise ValueError(f"A classifier needs at least two classes, but the only one is {names[0]!r}.")
    if unknown := sorted({item.label for item in test} - set(names)):
        raise ValueError(f"The test data has the class {unknown[0]!r}, and the training data only {', '.join(names)}.")
    train, validation = _split(items, test, settings)
    extractor, model = (None, None) if settings.pretrained is None else _pretrained(settings, names)
    if extractor is not None:
        train = with_channels(train, extractor.channels, "training")
    seconds = settings.segment_seconds or (extractor and extractor.segment_seconds)
    seconds = seconds or pick_segment_seconds([item.recording for item in train])
    segments = [(one, item.label) for item in train for one in split(item.recording, seconds) if not one.is_empty]
    recordings, labels = [one.recording for one, _ in segments], [label for _, label in segments]
    extractor = extractor or pick_extractor(recordings, settings.window_seconds)
    extractor.segment_seconds = None if any(one.times for one in recordings) else seconds
    remember_rate(extractor, items, settings.rate)
    held_out = {"validation": validation, "test": test}
    held_out = {name: with_channels(part, extractor.channels, name) for name, part in held_out.items() if part}

    with open_run(output, {"data": fingerprint(items), "split": len(train), **asdict(settings)}, overwrite) as step:
        for line in describe_data(train, validation, test, extractor, Counter(item.label for item in train)):
            tell(line)
        if len(segments) > len(train):
            tell(f"Cut into {len(segments):,} segments of {seconds:g} s.")
        tell(f"Windows: {', '.join(f'{length:.4g}' for length in np.atleast_1d(extractor.window_seconds))} s.")
        if step:
            tell(f"Resuming from step {step}.")
        trained = train_classifier(
            recordings,
            labels,
            output,
            class_names=names,
            seed=settings.seed,
            resume=True,
            steps=settings.steps,
            training_arguments=TRAINING_ARGUMENTS,
            extractor=extractor,
            model=model,
            augmentation=not settings.no_augmentation,
        )
        tell(describe_fit(trained.metrics))
        scorer = Scorer(trained.extractor, trained.model)
        results = {name: evaluate_files(scorer, part) for name, part in held_out.items()}
        write_results(output, results, card)
    return results


def with_one_naming(
    items: Sequence[Labeled], test: Sequence[Labeled], settings: Settings
) -> tuple[list[Labeled], list[Labeled]]:
    """Apply --rename, and join the training data's names for one channel."""
    new_names = settings.rename or {}
    if absent := new_names.keys() - {name for item in (*items, *test) for name in item.recording.channels}:
        logger.warning("--rename names channels that the data lacks: %s.", ", ".join(map(repr, sorted(absent))))
    unified = unify_names([rename(item.recording, new_names) for item in items])
    return (
        [item._replace(recording=one) for item, one in zip(items, unified, strict=True)],
        [item._replace(recording=rename(item.recording, new_names)) for item in test],
    )


def remember_rate(extractor: DFTFeatureExtractor, items: Sequence[Labeled], rate: float | None) -> None:
    """Keep --rate for predicting, if it was given for files that may have no clock."""
    if rate is not None and any(states_no_rate(item.file) or is_table(item.file) for item in items):
        extractor.ts_rate = rate


def validation_share(items: Sequence[Labeled], test: Sequence[Labeled], settings: Settings) -> float:
    """Return the share to hold out, and warn of what the training and the test data have in common."""
    subjects = {item.subject for item in items} - {None}
    if shared := subjects & {item.subject for item in test}:
        logger.warning("%d subjects are in both the training and the test data, which flatters the score.", len(shared))
    seen = {fingerprint([item._replace(subject=None)]) for item in items} if test else set()
    if copies := sum(fingerprint([item._replace(subject=None)]) in seen for item in test):
        logger.warning("%d test recordings are also in the training data, which flatters the score.", copies)
    if settings.validation is not None:
        return settings.validation
    return VALIDATION_SHARE if subjects or not test else 0.0


def _relabelled(items: Sequence[Labeled], label_map: Mapping[str, str]) -> list[Labeled]:
    kept = [item._replace(label=name) for item in items if (name := map_label(item.label, label_map))]
    if items and not kept:
        raise ValueError("--label-map drops every label.")
    return kept


def _split(
    items: Sequence[Labeled], test: Sequence[Labeled], settings: Settings
) -> tuple[list[Labeled], list[Labeled]]:
    share, subjects = validation_share(items, test, settings), any(item.subject for item in items)
    train, validation = hold_out(items, share, settings.seed)
    if share and not validation:
        cause = (
            "No subject can be held out without losing a class" if subjects else "The classes are too small to split"
        )
        if settings.validation is not None:
            raise ValueError(f"{cause}. Pass --validation 0.")
        logger.warning("%s, so there is no validation.", cause)
    return train, validation


def _pretrained(settings: Settings, names: list[str]) -> tuple[DFTFeatureExtractor, DFTForSequenceClassification]:
    """Put a new head for these classes on the encoder of a saved model."""
    if settings.window_seconds is not None:
        raise ValueError("A pretrained model keeps its own windows. Leave out --window-seconds.")
    extractor, source = load_checkpoint(str(settings.pretrained))
    config = source.config
    if config.stretch_context is not None:
        raise ValueError(f"{settings.pretrained} was trained on annotations, so no classifier can start from it.")
    config.id2label, config.label2id = dict(enumerate(names)), {name: index for index, name in enumerate(names)}
    config.problem_type = "single_label_classification"
    set_seed(settings.seed)
    model = DFTForSequenceClassification(config)
    model.base_model.load_state_dict(source.base_model.state_dict())
    return extractor, model


def with_channels(items: Sequence[Labeled], channels: Sequence[str], split: str) -> list[Labeled]:
    kept, left_out = [], set()
    for item in items:
        try:
            recording, others = keep_known(item.recording, channels)
        except ValueError as error:
            raise ValueError(f"{item.file}: {error}") from None
        if all(np.isnan(values).all() for values in recording.channels.values()):
            raise ValueError(f"{item.file}: The channels that the model knows hold only missing values.")
        kept.append(item._replace(recording=recording))
        left_out.update(others)
    if left_out:
        logger.warning("Left out of the %s data, as unknown to the model: %s.", split, ", ".join(sorted(left_out)))
    return kept


def describe_data(
    train: Sequence[Labeled],
    validation: Sequence[Labeled],
    test: Sequence[Labeled],
    extractor: DFTFeatureExtractor,
    counts: Mapping[str, int],
) -> list[str]:
    lines = [f"Recordings: {len(train):,} to train on, {len(validation):,} for validation, {len(test):,} to test."]
    if subjects := sorted({item.subject for item in validation if item.subject}, key=natural_order):
        lines.append(f"Validation subjects: {', '.join(subjects)}.")
    lines.append(f"Classes: {', '.join(f'{name} ({counts[name]:,})' for name in sorted(counts, key=natural_order))}.")
    channels = []
    for name in extractor.channels:
        having = [item.recording for item in train if name in item.recording.channels]
        if rates := sorted(one.rates[name] for one in having if name in one.rates):
            span = " to ".join(dict.fromkeys(f"{rate:.5g}" for rate in (rates[0], rates[-1])))
        if having:
            some = "" if len(having) == len(train) else f", in {len(having):,}"
            channels.append(f"{name} ({f'{span} Hz' if rates else 'irregular'}{some})")
    return [*lines, f"Channels: {', '.join(channels)}."]
