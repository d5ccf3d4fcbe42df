"""The code that a checkpoint carries, pipelines and model cards."""
