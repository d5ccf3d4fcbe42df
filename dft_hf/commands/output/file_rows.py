"""The rows that `dft-hf predict` writes for one file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ...readers import Recording, read_all
from ...training.scoring import Scored, Scorer, keep_known, mean_over_time
from ...training.segments import count_segments
from .console import say


@dataclass
class FileRows:
    """Reads files with the keywords `options`, renames their channels, and scores them, `whole` or by segment."""

    scorer: Scorer
    options: Mapping[str, Any]
    new_names: Mapping[str, str]
    whole: bool

    def header(self) -> list[str]:
        place = ["file", "recording", "start", "end"]
        if self.scorer.embeddings:
            return [*place, *(f"embedding_{index}" for index in range(self.scorer.model.config.hidden_size))]
        if len(set(self._names)) < len(self._names):
            raise ValueError(f"The model's id2label gives two classes one name: {', '.join(self._names)}.")
        return [*place, "label", "score", *(f"score_{name}" for name in self._names)]

    def of(self, file: str, bar: bool) -> Iterator[dict[str, Any]]:
        recordings = self._read(file)
        count = sum(count_segments(recording, self.scorer.segment_seconds) for recording in recordings)
        # A name in another encoding than the system's cannot be written as it is.
        name = file.encode(errors="backslashreplace").decode()
        scored = self.scorer.segments(recordings)
        with tqdm(scored, total=count, unit="segment", leave=False, disable=not bar, delay=1) as segments:
            for result in mean_over_time(segments) if self.whole else segments:
                times = {"start": round(result.start, 9), "end": round(result.end, 9)}
                yield {"file": name, "recording": result.recording, **times, **self._values(result)}

    @cached_property
    def _names(self) -> list[str]:
        return self.scorer.class_names

    def _read(self, file: str) -> list[Recording]:
        options, extractor = self.options, self.scorer.extractor
        if Path(file).suffix.lower() == ".ts":
            # Such a file states no rate, and the model must see the one that it was trained with.
            options = {"rate": getattr(extractor, "ts_rate", None), **options}
        read = read_all(file, **options).recordings
        try:
            kept = [keep_known(recording, extractor.channels, self.new_names) for recording in read]
        except ValueError as error:
            raise ValueError(f"{error} Match them with --rename OLD=NEW.") from None
        if others := kept[0][1]:
            say("predict", f"{file}: Left out {', '.join(others)}, which the model does not know.")
        return [recording for recording, _ in kept]

    def _values(self, result: Scored) -> dict[str, Any]:
        if result.values is None:
            return dict.fromkeys(["embedding"] if self.scorer.embeddings else ["label", "score", "scores"])
        values = [float(f"{value:.6g}") for value in result.values]
        if self.scorer.embeddings:
            return {"embedding": values}
        best, names = int(result.values.argmax()), self._names
        return {"label": names[best], "score": values[best], "scores": dict(zip(names, values, strict=True))}
