"""The model. Saving joins these files, so they import only each other, `ops`, torch, numpy and transformers."""

# This registers our classes, which imports this folder's files. So it must come before any of them is half run.
import transformers  # noqa: F401
