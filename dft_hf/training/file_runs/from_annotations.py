"""From annotated files to a folder with a labeller, its card and its results: `dft-hf train --annotations`."""

import logging
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from transformers import set_seed

from ...model.embeddings.stretch_embedding import stretch_reach
from ...model.heads.token_classification import DFTForTokenClassification
from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...readers.annotations.stages import labelled_seconds
from ..labelling.epochs import read_labels
from ..labelling.labeller import class_names, pick_labelling_extractor, train_labeller
from ..labelling.scores import score_labeller
from ..labelling.targets import Targets, has_points, labelled
from ..process_state import own_process_state
from ..scoring import load_checkpoint
from .from_files import (
    TRAINING_ARGUMENTS,
    Settings,
    describe_data,
    remember_rate,
    validation_share,
    with_channels,
    with_one_naming,
)
from .labeled_files import Labeled, names_of
from .report import write_results
from .run_folder import fingerprint, open_run
from .splits import hold_out_recordings, hold_out_time

logger = logging.getLogger(__name__)
_LIMIT = "This is no medical device. Do not base a diagnosis or a treatment on its labels."


@own_process_state()
def train_from_annotations(
    items: Sequence[Labeled],
    test: Sequence[Labeled],
    output: Path,
    settings: Settings,
    overwrite: bool,
    card: Mapping[str, Any],
    tell: Callable[[str], None],
) -> dict[str, dict[str, Any]]:
    """Train, or resume, and return the results of each held-out split, as `train_from_files` does."""
    given = sum(len(item.recording.annotations) for item in items)
    items, test = with_one_naming(items, test, settings)
    extractor, source = (None, None) if settings.pretrained is None else _pretrained(settings)
    both = [*items, *test]
    read, notes = read_labels(
        [one.recording for one in both], settings.label_map, (), extractor and extractor.around_events
    )
    both = [item._replace(recording=one) for item, one in zip(both, read, strict=True)]
    items, test = both[: len(items)], both[len(items) :]
    # The labels are settled, so training and scoring are to leave each as it is.
    settled = {one.label: one.label for recording in read for one in recording.annotations}
    points = extractor.around_events if extractor else has_points([item.recording for item in items])
    for name, part in (("training", items), ("test", test)):
        if part and not any(labelled(item.recording, points) for item in part):
            raise ValueError(f"The {name} data has no labelled {'points' if points else 'intervals'}.")
    train, validation = _split(items, test, settings, points)
    if extractor is not None:
        train = with_channels(train, extractor.channels, "training")
    recordings = [item.recording for item in train]
    subjects = [item.subject or index for index, item in enumerate(train)]
    extractor = extractor or pick_labelling_extractor(
        recordings, settings.segment_seconds, settings.window_seconds, points, settings.own_baselines, subjects
    )
    remember_rate(extractor, items, settings.rate)
    names = class_names(recordings, extractor)
    held_out = {"validation": validation, "test": test}
    held_out = {name: with_channels(part, extractor.channels, name) for name, part in held_out.items() if part}

    with open_run(output, {"data": fingerprint(items), "split": len(train), **asdict(settings)}, overwrite) as step:
        lines = describe_data(train, validation, test, extractor, _stretch_counts(train, extractor, names))
        if len(items) == 1 and validation:
            lines[0] = f"One recording: up to {recordings[0].duration:g} s to train on, and the rest for validation."
        lines += [*_describe_labels(items, given, extractor), *notes]
        if extractor.own_baselines:
            lines.append(f"Scaled by each recording's own baseline: {', '.join(extractor.own_baselines)}.")
        for line in [*lines, *[f"Resuming from step {step}."] * bool(step)]:
            tell(line)
        trained = train_labeller(
            recordings,
            output,
            label_map=settled,
            seed=settings.seed,
            resume=True,
            steps=settings.steps,
            augmentation=not settings.no_augmentation,
            training_arguments=TRAINING_ARGUMENTS,
            extractor=extractor,
            model=None if source is None else _with_new_head(source, names, settings.seed),
        )
        context = f"A label depends on up to {stretch_reach(trained.model.config)} {_unit(extractor)} on either side."
        tell(context)
        results = {}
        for name, part in held_out.items():
            result = score_labeller(
                trained.extractor, trained.model, [one.recording for one in part], settled, names_of(part)
            )
            results[name] = result | {"recordings": len(part)}
            if unknown := result["classes"][len(names) :]:
                logger.warning("The %s data has classes that training lacks, which count as missed: %s.", name, unknown)
        summary = f"Labels the {_unit(extractor)} of a recording of any length. {context}"
        write_results(output, results, {**card, "summary": summary, "limits": [_LIMIT]})
    return results


def _split(
    items: Sequence[Labeled], test: Sequence[Labeled], settings: Settings, points: bool
) -> tuple[list[Labeled], list[Labeled]]:
    share = validation_share(items, test, settings)
    if len(items) == 1:
        train, validation = hold_out_time(items[0], share, points)
    else:
        train, validation = hold_out_recordings(items, share, settings.seed, points)
    if share and not validation:
        cause = "Nothing can be held out without losing a class"
        if settings.validation is not None:
            raise ValueError(f"{cause}. Pass --validation 0.")
        logger.warning("%s, so there is no validation.", cause)
    return train, validation


def _pretrained(settings: Settings) -> tuple[DFTFeatureExtractor, DFTForTokenClassification]:
    if settings.window_seconds is not None or settings.segment_seconds is not None:
        raise ValueError(
            "A pretrained labeller keeps its own lengths. Leave out --window-seconds and --segment-seconds."
        )
    if settings.own_baselines is not None:
        raise ValueError("A pretrained labeller keeps its own scaling. Leave out --own-baselines.")
    extractor, source = load_checkpoint(str(settings.pretrained))
    if source.config.stretch_context is None:
        raise ValueError(f"{settings.pretrained} was not trained on annotations, so no labeller can start from it.")
    return extractor, source


def _with_new_head(source: DFTForTokenClassification, names: list[str], seed: int) -> DFTForTokenClassification:
    config = source.config
    config.id2label, config.label2id = dict(enumerate(names)), {name: index for index, name in enumerate(names)}
    set_seed(seed)
    model = DFTForTokenClassification(config)
    model.load_state_dict(source.state_dict() | model.classifier.state_dict(prefix="classifier."))
    return model


def _stretch_counts(train: Sequence[Labeled], extractor: DFTFeatureExtractor, names: list[str]) -> dict[str, int]:
    counts = Counter(np.concatenate([Targets(item.recording, extractor, names).ids for item in train]).tolist())
    for name in (name for index, name in enumerate(names) if not counts[index]):
        logger.warning("%r covers no epoch by more than half, so it cannot be learnt. Lower --segment-seconds.", name)
    return {name: counts[index] for index, name in enumerate(names)}


def _describe_labels(items: Sequence[Labeled], given: int, extractor: DFTFeatureExtractor) -> list[str]:
    points = extractor.around_events
    used = sum(len(labelled(item.recording, points)) for item in items)
    if points:
        lines = [
            f"Labels: points, each seen with {np.max(extractor.window_seconds):g} s around it and its two intervals."
        ]
    else:
        lines = [f"Labels: intervals, learnt in epochs of {extractor.stretch_seconds:g} s."]
        total = sum(item.recording.duration for item in items)
        rest = total - sum(labelled_seconds(item.recording.annotations, item.recording.duration) for item in items)
        lines.append(f"Unlabelled: {max(rest, 0) / total:.1%} of the time.")
    if used < given:
        others = "intervals, marks that are no beats" if points else "points"
        lines.append(f"Not learnt: {given - used:,} of {given:,} annotations ({others}, dropped, or out of range).")
    return lines


def _unit(extractor: DFTFeatureExtractor) -> str:
    return "events" if extractor.around_events else "epochs"
