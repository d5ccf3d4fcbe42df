"""Labels along a recording: the files that hold them, and the checks that they pass."""

from .beside import attach_annotations, is_annotation_file
from .label_files import read_annotations

__all__ = ["attach_annotations", "is_annotation_file", "read_annotations"]
