"""The rows that `dft-hf predict` writes for one file."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...readers import Annotation, Recording
from ...readers.annotations import read_annotations
from ...readers.annotations.checks import check_annotations
from ...training.channels import keep_known, renaming_advice
from ...training.file_runs.manifests import Entry
from ...training.scoring import Scored, Scorer, mean_over_time, merge_equal, read_as_in_training
from .console import say
from .label_exports import LabelExport


@dataclass
class FileRows:
    """Reads files with the keywords `options`, renames their channels, and scores them.

    Attributes:
        whole, merge: Give one row for each recording, or one for each run of a label, in place of each segment.
        events: A file of annotations, which take the place of the recording's own as what is to be labelled.
        exports: Each gets the labels of each recording.
        truth: A manifest's entry for each resolved path. Its labels take the place of a recording's own in a plot.
    """

    scorer: Scorer
    options: Mapping[str, Any]
    new_names: Mapping[str, str]
    whole: bool
    merge: bool = False
    events: Path | None = None
    exports: Sequence[LabelExport] = ()
    truth: Mapping[Path, Entry] | None = None

    def header(self) -> list[str]:
        place = ["file", "recording", "start", "end"]
        if self.scorer.embeddings:
            return [*place, *(f"embedding_{index}" for index in range(self.scorer.model.config.hidden_size))]
        if len(set(self._names)) < len(self._names):
            raise ValueError(f"The model's id2label gives two classes one name: {', '.join(self._names)}.")
        return [*place, "label", "score", *(f"score_{name}" for name in self._names)]

    def of(self, file: str, bar: bool) -> Iterator[dict[str, Any]]:
        recordings = self._read(file)
        events = None if self.events is None else self._read_events(self.events, file, recordings)
        keys = [index if one.name is None else one.name for index, one in enumerate(recordings)]
        names = [file] if len(keys) == 1 else [f"{file} (recording {key})" for key in keys]
        count, scored = self.scorer.plan(recordings, events, names)
        # A name in another encoding than the system's cannot be written as it is.
        name = file.encode(errors="backslashreplace").decode()
        with tqdm(scored, total=count, unit="segment", leave=False, disable=not bar, delay=1) as segments:
            results: Iterable[Scored] = merge_equal(segments) if self.merge else segments
            for index, group in groupby(mean_over_time(results) if self.whole else results, lambda one: one.recording):
                recording, key, labels = self._with_truth(recordings[index], file), keys[index], []
                for result in group:
                    times = {"start": round(result.start, 9), "end": round(result.end, 9)}
                    yield (row := {"file": name, "recording": key, **times, **self._values(result)})
                    if self.exports and row["label"] is not None:
                        labels.append(Annotation(result.start, result.end - result.start, row["label"]))
                for export in self.exports:
                    export.write(file, recording, str(key) if len(recordings) > 1 else None, labels)

    @cached_property
    def _names(self) -> list[str]:
        return self.scorer.class_names

    def _read(self, file: str) -> list[Recording]:
        extractor = self.scorer.extractor
        recordings, unknown, errors = [], set(), []
        for recording in read_as_in_training(file, extractor, self.options):
            try:
                known, others = keep_known(recording, extractor.channels, self.new_names)
            except ValueError as error:
                # Among many, a recording without a known channel gets a row without a label.
                known, others = replace(recording, channels={}, rates={}, times={}), list(recording.channels)
                errors.append(error)
            recordings.append(known)
            unknown.update(others)
        if len(errors) == len(recordings):
            raise errors[0]
        if unknown:
            lacking = [name for name in extractor.channels if not any(name in one.channels for one in recordings)]
            advice = f" It lacks {', '.join(lacking)}. {renaming_advice(sorted(unknown), lacking)}" if lacking else ""
            say("predict", f"{file}: Left out {', '.join(sorted(unknown))}, which the model does not know.{advice}")
        return recordings

    def _with_truth(self, recording: Recording, file: str) -> Recording:
        if self.truth is None:
            return recording
        path = Path(file).resolve()
        if (entry := self.truth.get(path) or self.truth.get(path.with_suffix(""))) is None:
            say("predict", f"{file}: --truth has no row for it, so the plot shows its own annotations.")
            return recording
        given = [Annotation(0.0, recording.duration, entry.label)] if entry.label else list(entry.spans)
        return replace(recording, annotations=given or recording.annotations)

    @staticmethod
    def _read_events(path: Path, file: str, recordings: Sequence[Recording]) -> list[Annotation]:
        if len(recordings) > 1:
            raise ValueError("--events belong to one recording, but the file holds several. Pick one with --key.")
        events = read_annotations(path, recordings[0], Path(file))
        for note in check_annotations(events, recordings[0].duration):
            say("predict", f"{path}: {note}")
        return events

    def _values(self, result: Scored) -> dict[str, Any]:
        if result.values is None:
            return dict.fromkeys(["embedding"] if self.scorer.embeddings else ["label", "score", "scores"])
        values = [float(f"{value:.6g}") for value in result.values]
        if self.scorer.embeddings:
            return {"embedding": values}
        best, names = int(result.values.argmax()), self._names
        return {"label": names[best], "score": values[best], "scores": dict(zip(names, values, strict=True))}
