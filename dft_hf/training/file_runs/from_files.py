"""From labelled files to a folder with a model, its card and its results: what `dft-hf train` does."""

import json
import logging
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from transformers import set_seed

from ...hub.cards.model_card import write_model_card
from ...model.heads.sequence_classification import DFTForSequenceClassification
from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ..classifier import train_classifier
from ..defaults import pick_extractor
from ..scoring import Scorer, keep_known, load_checkpoint
from ..segments import pick_segment_seconds, split
from .labeled_files import Labeled
from .report import evaluate_files, plot_confusion
from .run_folder import fingerprint, open_run
from .splits import hold_out

logger = logging.getLogger(__name__)
VALIDATION_SHARE = 0.2
_SAVE_STEPS = 100


@dataclass(frozen=True)
class Settings:
    """The flags of `dft-hf train` that decide the model. None leaves the choice to the data.

    Attributes:
        rate: The rate that was given for files that state none.
    """

    validation: float | None = None
    segment_seconds: float | None = None
    window_seconds: list[float] | None = None
    steps: int | None = None
    no_augmentation: bool = False
    pretrained: str | None = None
    rate: float | None = None
    seed: int = 0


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
    names = sorted({item.label for item in items}, key=_natural_order)
    if len(names) < 2:
        raise ValueError(f"A classifier needs at least two classes, but the only one is {names[0]!r}.")
    if unknown := sorted({item.label for item in test} - set(names)):
        raise ValueError(f"The test data has the class {unknown[0]!r}, and the training data only {', '.join(names)}.")
    train, validation = _split(items, test, settings)
    extractor, model = (None, None) if settings.pretrained is None else _pretrained(settings, names)
    if extractor is not None:
        train = _with_channels(train, extractor.channels, "training")
    seconds = settings.segment_seconds or (extractor and extractor.segment_seconds)
    seconds = seconds or pick_segment_seconds([item.recording for item in train])
    segments = [(one, item.label) for item in train for one in split(item.recording, seconds) if not one.is_empty]
    recordings, labels = [one.recording for one, _ in segments], [label for _, label in segments]
    extractor = extractor or pick_extractor(recordings, settings.window_seconds)
    extractor.segment_seconds = seconds
    if settings.rate is not None and any(item.file.suffix.lower() == ".ts" for item in items):
        extractor.ts_rate = settings.rate
    held_out = {"validation": validation, "test": test}
    held_out = {name: _with_channels(part, extractor.channels, name) for name, part in held_out.items() if part}

    with open_run(output, {"data": fingerprint(items), "split": len(train), **asdict(settings)}, overwrite) as step:
        for line in _describe(train, validation, test, extractor, len(segments)):
            tell(line)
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
            training_arguments={"save_steps": _SAVE_STEPS, "logging_strategy": "no"},
            extractor=extractor,
            model=model,
            augmentation=not settings.no_augmentation,
        )
        scorer = Scorer(trained.extractor, trained.model)
        results = {name: evaluate_files(scorer, part) for name, part in held_out.items()}
        _write_results(output, results, card)
    return results


def _split(
    items: Sequence[Labeled], test: Sequence[Labeled], settings: Settings
) -> tuple[list[Labeled], list[Labeled]]:
    subjects = {item.subject for item in items} - {None}
    if shared := subjects & {item.subject for item in test}:
        logger.warning("%d subjects are in both the training and the test data, which flatters the score.", len(shared))
    seen = {fingerprint([item._replace(subject=None)]) for item in items} if test else set()
    if copies := sum(fingerprint([item._replace(subject=None)]) in seen for item in test):
        logger.warning("%d test recordings are also in the training data, which flatters the score.", copies)
    share = settings.validation
    if share is None:
        share = VALIDATION_SHARE if subjects or not test else 0.0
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
    config.id2label, config.label2id = dict(enumerate(names)), {name: index for index, name in enumerate(names)}
    config.problem_type = "single_label_classification"
    set_seed(settings.seed)
    model = DFTForSequenceClassification(config)
    model.base_model.load_state_dict(source.base_model.state_dict())
    return extractor, model


def _with_channels(items: Sequence[Labeled], channels: Sequence[str], split: str) -> list[Labeled]:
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


def _describe(
    train: Sequence[Labeled],
    validation: Sequence[Labeled],
    test: Sequence[Labeled],
    extractor: DFTFeatureExtractor,
    segments: int,
) -> list[str]:
    counts = Counter(item.label for item in train)
    lines = [f"Recordings: {len(train):,} to train on, {len(validation):,} for validation, {len(test):,} to test."]
    if subjects := sorted({item.subject for item in validation if item.subject}, key=_natural_order):
        lines.append(f"Validation subjects: {', '.join(subjects)}.")
    lines.append(f"Classes: {', '.join(f'{name} ({counts[name]:,})' for name in sorted(counts, key=_natural_order))}.")
    channels = []
    for name in extractor.channels:
        if rates := sorted(item.recording.rates[name] for item in train if name in item.recording.channels):
            span = " to ".join(dict.fromkeys(f"{rate:.5g}" for rate in (rates[0], rates[-1])))
            channels.append(f"{name} ({span} Hz{'' if len(rates) == len(train) else f', in {len(rates):,}'})")
    lines.append(f"Channels: {', '.join(channels)}.")
    if segments > len(train):
        lines.append(f"Cut into {segments:,} segments of {extractor.segment_seconds:g} s.")
    return [*lines, f"Windows: {', '.join(f'{s:.4g}' for s in np.atleast_1d(extractor.window_seconds))} s."]


def _write_results(output: Path, results: Mapping[str, dict[str, Any]], card: Mapping[str, Any]) -> None:
    figures: dict[str, float] = {}
    for name, result in results.items():
        named = {f"{name}_{key}": value for key, value in result.items()}
        (output / f"{name}_results.json").write_text(json.dumps(named, indent=2) + "\n")
        figures |= {key: value for key, value in named.items() if not isinstance(value, list)}
    write_model_card(output, results=figures, **card)
    if results:
        name, result = list(results.items())[-1]
        title = f"Accuracy {result['accuracy']:.3f} on {result['recordings']:,} {name} recordings"
        try:
            plot_confusion(result["confusion"], result["classes"], title, output / "confusion.png")
        except ImportError as error:
            logger.warning("There is no confusion plot, but %s_results.json has its counts. %s", name, error)


def _natural_order(name: str) -> tuple[list[tuple[str, int]], str]:
    """Sort "2" before "10"."""
    return [(text, int(digits or -1)) for text, digits in re.findall(r"(\D*)(\d*)", name)], name
