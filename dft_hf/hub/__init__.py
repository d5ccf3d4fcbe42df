"""The code that a checkpoint carries, pipelines and model cards."""

# This registers our classes, which imports this folder's files. So it must come before any of them is half run.
import transformers  # noqa: F401
