"""Recordings to tokens, and tokens to batches. Saving joins these files, as it does those of `dft_hf.model`."""

# This registers our classes, which imports this folder's files. So it must come before any of them is half run.
import transformers  # noqa: F401
