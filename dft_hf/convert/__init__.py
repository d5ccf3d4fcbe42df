"""From BERT and GPT-2 to dimension-free models, and their tables of widths."""

from .conversion import convert
from .width_table import build_width_table

__all__ = ["build_width_table", "convert"]
