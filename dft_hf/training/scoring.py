"""Scores or embeds recordings of any length with a saved model, segment by segment."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from ..hub.sources import find_model
from ..model.auto_classes import AUTO_CLASSES
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..processing.inference.batched_runs import run
from ..processing.recordings import Example
from ..processing.stretches import even_boundaries
from ..readers import Annotation, ReadError, Recording, read_all
from ..readers.annotations.stages import onsets_as_epochs
from .channels import screen
from .labelling.inference import events_within, find_boundaries, stretch_states
from .labelling.passes import count_stretches
from .segments import count_segments, split
from .series_inputs import lacks_clock

_CLASSIFIER = "DFTForSequenceClassification"
# For an extractor that does not say what it was trained on, a segment holds this many of its shortest windows.
_WINDOWS_A_SEGMENT = 32


class Scored(NamedTuple):
    """A segment of the recording with that index, and its scores or embedding; None if it holds only NaN."""

    recording: int
    start: float
    end: float
    values: np.ndarray | None


@dataclass
class Scorer:
    """A model with its extractor.

    Attributes:
        embeddings: Give the mean of the encoder's tokens, in place of the classes' probabilities.
    """

    extractor: DFTFeatureExtractor
    model: Any
    embeddings: bool = False

    def __post_init__(self) -> None:
        if not (self.embeddings or self.is_labeller) and (head := type(self.model).__name__) != _CLASSIFIER:
            raise ValueError(f"The model is a {head}, which gives no labels. For its embeddings, pass --embeddings.")

    @property
    def is_labeller(self) -> bool:
        return self.model.config.stretch_context is not None and hasattr(self.model, "stretches")

    @property
    def segment_seconds(self) -> float:
        lengths = np.atleast_1d(self.extractor.window_seconds)
        return self.extractor.segment_seconds or float(max(_WINDOWS_A_SEGMENT * lengths.min(), lengths.max()))

    @property
    def class_names(self) -> list[str]:
        return [str(self.model.config.id2label[index]) for index in range(self.model.config.num_labels)]

    def plan(
        self,
        recordings: Sequence[Recording],
        events: Sequence[Annotation] | None = None,
        names: Sequence[str] | None = None,
    ) -> tuple[int, Iterator[Scored]]:
        """Return how many segments there are, and yield them. A labeller's are its stretches, or else `events`.

        Args:
            names: What a warning about a channel calls each recording.
        """
        recordings = screen(self.extractor, recordings, names)
        if not self.is_labeller:
            return sum(count_segments(one, self.segment_seconds) for one in recordings), self._segments(recordings)
        planned = [self._boundaries(one, events) for one in recordings]
        return sum(count_stretches(self.extractor, times) for times in planned), self._stretches(recordings, planned)

    def _segments(self, recordings: Sequence[Recording]) -> Iterator[Scored]:
        """Yield every segment of every recording, in order. Only one batch of them is in memory at a time."""
        skipped: list[Scored] = []
        extractor = self.extractor.for_parts()

        def examples() -> Iterator[tuple[list[Scored], Example]]:
            for index, recording in enumerate(recordings):
                for segment in split(recording, self.segment_seconds):
                    skipped.append(Scored(index, segment.start, segment.end, None))
                    if not segment.is_empty:
                        # The empty segments before this one travel with it, and so keep their place.
                        yield skipped.copy(), extractor(segment.recording)
                        skipped.clear()

        model = self.model.base_model if self.embeddings else self.model
        fields = ["last_hidden_state", "hidden_dims"] if self.embeddings else ["logits"]
        for (*empty, scored), outputs in run(model, examples(), fields, _CLASSIFIER):
            values = outputs[0][outputs[1] > 0].mean(0) if self.embeddings else self._probabilities(outputs[0])
            if not np.isfinite(values).all():
                raise ValueError(f"The model's output from {scored.start:g} s on is not finite. Check the unit.")
            yield from empty
            yield scored._replace(values=values)
        yield from skipped

    def _boundaries(self, recording: Recording, events: Sequence[Annotation] | None) -> np.ndarray:
        if events is None and self.extractor.segment_seconds:
            count_segments(recording, self.segment_seconds)
            return even_boundaries(recording.duration, self.segment_seconds)
        if events is None:
            return find_boundaries(self.extractor, self.model, recording)
        if self.extractor.around_events:
            times = events_within(events, recording)
            times = times if len(times) else events_within([one._replace(duration=0) for one in events], recording)
        else:
            edges = np.array(
                [(one.start, one.start + one.duration) for one in onsets_as_epochs(events, recording.duration)]
            )
            times = np.unique(edges.clip(0, recording.duration).round(6))
        if not count_stretches(self.extractor, times):
            raise ValueError(
                f"The events mark nothing within the recording's {recording.duration:g} s. Are they seconds?"
            )
        return times

    def _stretches(self, recordings: Sequence[Recording], planned: Sequence[np.ndarray]) -> Iterator[Scored]:
        step = int(not self.extractor.around_events)
        for index, (recording, times) in enumerate(zip(recordings, planned, strict=True)):
            for at, values in enumerate(stretch_states(self.extractor, self.model, recording, times, self.embeddings)):
                yield Scored(index, float(times[at]), float(times[at + step]), values)

    def _probabilities(self, logits: np.ndarray) -> np.ndarray:
        kind, scores = self.model.config.problem_type, torch.from_numpy(logits)
        if kind == "multi_label_classification":
            return scores.sigmoid().numpy()
        return logits.copy() if kind == "regression" or len(logits) == 1 else scores.softmax(0).numpy()


def mean_over_time(segments: Iterable[Scored]) -> Iterator[Scored]:
    """Join each recording's segments into one."""
    return (_joined(run) for _, run in groupby(segments, key=lambda one: one.recording))


def merge_equal(segments: Iterable[Scored]) -> Iterator[Scored]:
    """Join the neighbours that have one best class."""
    runs = groupby(segments, key=lambda one: (one.recording, None if one.values is None else one.values.argmax()))
    return (_joined(run) for _, run in runs)


def _joined(run: Iterator[Scored]) -> Scored:
    """Take the mean over time, or over events, which have no length."""
    total: Any = 0.0
    first, weights = next(run), 0.0
    for last in chain([first], run):
        if last.values is not None:
            weight = last.end - last.start or 1.0
            total, weights = total + weight * last.values, weights + weight
    return first._replace(end=last.end, values=total / weights if weights else None)


def states_no_rate(path: Path) -> bool:
    """Whether a file is one of the UCR and UEA archives', whose series have no time axis."""
    return bool(re.fullmatch(r".*(\.ts|_(train|test)\.tsv)(\.gz)?", path.name, re.IGNORECASE))


def read_as_in_training(file: str, extractor: DFTFeatureExtractor, options: Mapping[str, Any]) -> list[Recording]:
    """Read a file with the keywords `options`. One that has no clock gets the rate that training was given."""
    trained = {"rate": getattr(extractor, "ts_rate", None), **options}
    try:
        return read_all(file, **(trained if states_no_rate(Path(file)) else options)).recordings
    except ReadError as error:
        if not (trained["rate"] and lacks_clock(error)):
            raise
    return read_all(file, **trained).recordings


def load_checkpoint(name: str, **hub: Any) -> tuple[DFTFeatureExtractor, Any]:
    """Load a signal model with the head that it was saved with, from a folder or the Hub. None of its code runs.

    Args:
        hub: Options such as `revision` and `token`.
    """
    source, config = find_model(name, "model of signals", **hub)
    heads = {head.__name__: head for head in AUTO_CLASSES.values()}
    head = heads.get((config.architectures or ["DFTModel"])[0])
    if config.vocab_size is not None or head is None:
        raise ValueError(f"{name} is not a dimension-free model of signals.")
    if Path(source).is_dir() and not Path(source, "preprocessor_config.json").is_file():
        raise ValueError(f"{name} has no preprocessor_config.json, so it holds no finished model of signals.")
    return DFTFeatureExtractor.from_pretrained(source, **hub), head.from_pretrained(source, **hub)
