"""The files that `dft-hf predict` writes for each recording: annotations for a viewer, and plots."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ...readers import Annotation, Recording
from ...readers.annotations.writers import audacity_text, write_edf_annotations, write_wfdb_annotations
from ...readers.plot import plot_recording
from .console import say
from .files import check_image, check_output

# None of these names is read back as a recording's true labels.
ENDINGS = {"edf": ".predicted.edf", "wfdb": ".pred", "audacity": ".predicted.txt", "plot": ".predicted.png"}


@dataclass
class LabelExport:
    """Writes one `kind` of ENDINGS to `target`: a file, a folder for a file each, or None for standard output."""

    kind: str
    target: Path | None
    inputs: Sequence[str]
    overwrite: bool
    written: set[Path] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.target is None and (self.kind != "audacity" or len(self.inputs) > 1):
            raise ValueError(
                f"--format {self.kind} writes a file for each recording. Name it or its folder in --output."
            )
        if self.target is not None and self._is_file(several=False):
            if self.kind == "plot":
                check_image(self.target)
            self._check_free(self.target)

    def write(self, file: str, recording: Recording, key: str | None, labels: Sequence[Annotation]) -> None:
        """Write the labels of a recording, which has a `key` if its file holds several."""
        if not labels:
            raise ValueError("The recording holds only missing values, so there is no label to write.")
        if self.target is None:
            if key is not None:
                raise ValueError("The file holds several recordings. Name a folder for their labels in --output.")
            sys.stdout.write(audacity_text(labels))
            return
        path, source = self.target, Path(file).resolve()
        if not self._is_file(several=key is not None):
            path /= source.stem + ("" if key is None else "_" + re.sub(r"[^-\w]", "_", key)) + ENDINGS[self.kind]
        self._check_free(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.kind == "plot":
            plot_recording(recording, source.name + ("" if key is None else f", {key}"), labels).savefig(path)
        elif self.kind == "edf":
            write_edf_annotations(path, labels, source)
        elif self.kind == "wfdb":
            write_wfdb_annotations(path, labels, max(recording.rates.values(), default=1.0))
        else:
            path.write_text(audacity_text(labels), encoding="utf-8")
        self.written.add(path)
        say("predict", f"Wrote {path}")

    def _is_file(self, several: bool) -> bool:
        named = self.target is not None and bool(self.target.suffix) and not self.target.is_dir()
        if named and (several or len(self.inputs) > 1):
            raise ValueError(f"Each recording gets a file of its own, so name a folder in place of {self.target}.")
        return named

    def _check_free(self, path: Path) -> None:
        if path in self.written:
            raise ValueError(f"{path} was just written for another recording of the same name. Label them separately.")
        check_output(path, self.inputs, self.overwrite)
