"""The dimension-free transformer for Hugging Face Transformers. Importing it registers the Auto classes."""

from transformers import AutoConfig, AutoFeatureExtractor, AutoModel, AutoModelForSequenceClassification

from .model.configuration_dft import DFTConfig
from .model.hypervector import HyperVector
from .model.modeling_dft import DFTModel
from .model.sequence_classification import DFTForSequenceClassification
from .processing.collator import DFTDataCollator
from .processing.feature_extraction_dft import DFTFeatureExtractor

__all__ = [
    "DFTConfig",
    "DFTDataCollator",
    "DFTFeatureExtractor",
    "DFTForSequenceClassification",
    "DFTModel",
    "HyperVector",
]

AutoConfig.register(DFTConfig.model_type, DFTConfig)
AutoFeatureExtractor.register(DFTConfig, DFTFeatureExtractor)
AutoModel.register(DFTConfig, DFTModel)
AutoModelForSequenceClassification.register(DFTConfig, DFTForSequenceClassification)
