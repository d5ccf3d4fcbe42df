"""Labels a recording of any length."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...model.embeddings.stretch_embedding import stretch_reach
from ...model.heads.token_classification import DFTForTokenClassification
from ...processing.collator import DFTDataCollator
from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...processing.stretches import even_boundaries
from ...readers import Annotation, Recording
from ...readers.annotations.events import WFDB_BEATS, detect_beats, is_ecg, without_marks
from ..channels import screen
from .passes import count_stretches, cut_pass, stretches_within
from .targets import event_times

# Tokens are cut from this many samples at a time, and the layers label this many stretches at a time.
_PASS_SAMPLES = 2**17
_PASS_STRETCHES = 512


class Stretch(NamedTuple):
    """A labelled stretch, in seconds; an event ends where it starts. Without a value it has no label and no scores."""

    start: float
    end: float
    label: str | None
    scores: np.ndarray | None


def label_recording(
    extractor: DFTFeatureExtractor,
    model: DFTForTokenClassification,
    recording: Recording,
    boundaries: Sequence[float] | np.ndarray | None = None,
) -> Iterator[Stretch]:
    """Yield each stretch or event in order, with its classes' probabilities. Memory does not grow with their number.

    A channel that is unlike those of training gets a warning, and where it is stuck it counts as missing.

    Args:
        boundaries: The events, or the edges of the stretches, in seconds. By default stretches are as long as in
            training, and events are the recording's annotated points or, for an ECG without any, its detected beats.
    """
    (recording,) = screen(extractor, [recording])
    times = find_boundaries(extractor, model, recording) if boundaries is None else np.asarray(boundaries, np.float64)
    for index, state in enumerate(stretch_states(extractor, model, recording, times)):
        start, end = float(times[index]), float(times[index + (not extractor.around_events)])
        yield Stretch(start, end, None if state is None else model.config.id2label[int(state.argmax())], state)


def find_boundaries(
    extractor: DFTFeatureExtractor, model: DFTForTokenClassification, recording: Recording
) -> np.ndarray:
    if not extractor.around_events:
        return even_boundaries(recording.duration, extractor.stretch_seconds or recording.duration)
    if len(times := events_within(recording.annotations, recording)):
        return times
    names = [name for name in recording.channels if is_ecg(name)]
    if not names and {"N"} < set(model.config.id2label.values()) <= WFDB_BEATS:
        names = list(recording.channels)
    if not names:
        raise ValueError(
            "The model labels events, but the recording has no annotated points, and no ECG to detect beats in. "
            "Give their times with --events, or in Python as boundaries=."
        )
    if not len(times := detect_beats(recording.channels[names[0]], recording.rates[names[0]])):
        raise ValueError(f"No beat was detected in {names[0]}.")
    return times


def events_within(annotations: Sequence[Annotation], recording: Recording) -> np.ndarray:
    times = event_times(without_marks(annotations))
    return times[(times >= 0) & (times <= recording.duration)]


def stretch_states(
    extractor: DFTFeatureExtractor,
    model: DFTForTokenClassification,
    recording: Recording,
    times: np.ndarray,
    embeddings: bool = False,
) -> Iterator[np.ndarray | None]:
    """Yield the probabilities or the embedding of each stretch of a screened recording, or None if it has no value.

    Passes overlap by all that can reach a stretch, so the result is that of one pass over the whole recording.
    """
    reach, count = stretch_reach(model.config), count_stretches(extractor, times)
    if recording.times:
        raise ValueError(f"A labeller takes sampled channels, but {', '.join(recording.times)} has no rate.")
    if not extractor.stretch_seconds:
        raise ValueError("The extractor has no stretch_seconds. Use the one that the model was saved with.")
    if times.ndim != 1 or not count or not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ValueError("boundaries must be rising, finite seconds that mark at least one epoch.")
    pieces, held, first_held, embedded = _embed(extractor, model, recording, times), [], 0, 0
    for first in range(0, count, _PASS_STRETCHES):
        last = min(first + _PASS_STRETCHES, count)
        while embedded < min(last + reach, count):
            held.append(next(pieces))
            embedded += len(held[-1])
        start = max(first - reach, 0)
        held, first_held = [torch.cat(held)[start - first_held :]], start
        states = _run(model, held[0][: last + reach - start], embeddings)[first - start : last - start]
        for index, state in enumerate(states, first):
            if state is not None and not np.isfinite(state).all():
                raise ValueError(f"The model's output at {times[index]:g} s is not finite. Check the unit.")
            yield state


def _embed(
    extractor: DFTFeatureExtractor, model: DFTForTokenClassification, recording: Recording, times: np.ndarray
) -> Iterator[Tensor]:
    first, count, config = 0, count_stretches(extractor, times), model.config
    while first < count:
        size = min(stretches_within(recording, times, first, _PASS_SAMPLES), _PASS_STRETCHES, count - first)
        if (example := cut_pass(extractor, recording, times, first, first + size)) is None:
            yield torch.zeros(size, config.num_channels, config.hidden_size + 2, device=model.device)
        else:
            del example["token_starts"]
            batch = {name: field.to(model.device) for name, field in DFTDataCollator()([example]).items()}
            with evaluating(model):
                cells = model.embed_stretches(**batch, least=size)[0]
            yield cells
        first += size


def _run(model: DFTForTokenClassification, cells: Tensor, embeddings: bool) -> list[np.ndarray | None]:
    with evaluating(model):
        embedded, present = model.stretches(cells[None])
        if not present.any():
            return [None] * len(cells)
        states = model.dft(inputs_embeds=embedded, attention_mask=present, return_dict=True).last_hidden_state[0]
        values = (states if embeddings else model.classifier(states).float().softmax(-1)).cpu().double().numpy()
    return [row if held else None for row, held in zip(values, present[0].tolist(), strict=True)]


@contextmanager
def evaluating(model: DFTForTokenClassification) -> Iterator[None]:
    training = [module for module in model.modules() if module.training]
    model.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for module in training:
            module.training = True
