"""Files to recordings: named channels at their own rates, in physical units."""

from .annotations import read_annotations
from .files import read, read_all, read_ts
from .options import ReadOptions
from .recording import Annotation, LabeledRecordings, ReadError, Recording

__all__ = [
    "Annotation",
    "LabeledRecordings",
    "ReadError",
    "ReadOptions",
    "Recording",
    "read",
    "read_all",
    "read_annotations",
    "read_ts",
]
