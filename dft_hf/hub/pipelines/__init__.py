"""Tasks of `transformers.pipeline`, one in each file. Importing this registers them."""

from transformers import AutoModel, AutoModelForSequenceClassification
from transformers.pipelines import PIPELINE_REGISTRY

from .classification import SignalClassificationPipeline
from .embedding import SignalEmbeddingPipeline

__all__ = ["SignalClassificationPipeline", "SignalEmbeddingPipeline"]


def _register(task: str, pipeline: type, auto_class: type) -> None:
    PIPELINE_REGISTRY.register_pipeline(task, pipeline, pt_model=auto_class)
    # With this mark a saved pipeline would point to a copy of this file, which cannot run outside the package.
    delattr(pipeline, "_registered_impl")


_register("signal-classification", SignalClassificationPipeline, AutoModelForSequenceClassification)
_register("signal-embedding", SignalEmbeddingPipeline, AutoModel)
