"""Files to recordings: named channels at their own rates, in physical units."""

from .files import read, read_all, read_ts
from .options import ReadOptions
from .recording import LabeledRecordings, ReadError, Recording

__all__ = ["LabeledRecordings", "ReadError", "ReadOptions", "Recording", "read", "read_all", "read_ts"]
