"""Writes annotations as files that viewers open."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..extras import require
from ..recording import Annotation
from .events import WFDB_BEATS
from .label_files import edf_start


def audacity_text(annotations: Sequence[Annotation]) -> str:
    """Return a label track, as File > Import > Labels takes it."""
    return "".join(f"{at:.6f}\t{at + seconds:.6f}\t{_one_line(label)}\n" for at, seconds, label in annotations)


def write_edf_annotations(path: Path, annotations: Sequence[Annotation], source: Path | None = None) -> None:
    """Write an EDF+ file of annotations only. It starts when `source` does, if that is EDF too."""
    edfio, start = require("edfio", "edf"), edf_start(source)
    listed = [
        edfio.EdfAnnotation(round(at, 6), round(seconds, 6) or None, _one_line(label))
        for at, seconds, label in annotations
    ]
    recording = edfio.Recording(startdate=start and start.date())
    edfio.Edf([], annotations=listed, recording=recording, starttime=start and start.time()).write(path)


def write_wfdb_annotations(path: Path, annotations: Sequence[Annotation], rate: float) -> None:
    """Write points as beats or, unless all labels are beat symbols, as comments, and intervals as rhythms.

    A rhythm lasts until the next, so the rhythm "(?" marks where an interval ends and none follows.
    """
    beats = all(label in WFDB_BEATS for _, seconds, label in annotations if not seconds)
    rows = []
    for (at, seconds, label), following in zip(annotations, [*annotations[1:], None], strict=True):
        text = _one_line(label).encode("ascii", "backslashreplace").decode()[:250]
        if not seconds:
            rows.append((at, label, "") if beats else (at, '"', text))
            continue
        rows.append((at, "+", text if text.startswith("(") else f"({text}"))
        if following is not None and following.start > at + seconds + 0.5 / rate:
            rows.append((at + seconds, "+", "(?"))
    times, symbols, notes = zip(*rows, strict=True)
    samples = np.rint(np.array(times) * rate).astype(np.int64)
    # wfdb accepts only some names.
    with tempfile.TemporaryDirectory() as folder:
        wfdb = require("wfdb", "wfdb")
        wfdb.wrann("labels", "atr", samples, list(symbols), aux_note=list(notes), fs=rate, write_dir=folder)
        shutil.copyfile(Path(folder, "labels.atr"), path)


def _one_line(label: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in label)
