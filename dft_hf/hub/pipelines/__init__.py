"""Tasks of `transformers.pipeline`, one in each file. Importing this registers them."""

from transformers import AutoModel, AutoModelForSequenceClassification
from transformers.pipelines import PIPELINE_REGISTRY

from .classification import SignalClassificationPipeline
from .embedding import SignalEmbeddingPipeline

__all__ = ["SignalClassificationPipeline", "SignalEmbeddingPipeline"]


def register_task(task: str, pipeline: type, auto_class: type, default: dict | None = None) -> None:
    PIPELINE_REGISTRY.register_pipeline(task, pipeline, pt_model=auto_class, default=default)
    # With this mark a saved pipeline would point to a copy of this file, which cannot run outside the package.
    delattr(pipeline, "_registered_impl")


register_task("signal-classification", SignalClassificationPipeline, AutoModelForSequenceClassification)
register_task("signal-embedding", SignalEmbeddingPipeline, AutoModel)
