"""The dimension-free transformer for Hugging Face Transformers. Importing it registers the Auto classes."""

from transformers import (
    AutoConfig,
    AutoFeatureExtractor,
    AutoModel,
    AutoModelForCausalLM,
    AutoModelForMaskedLM,
    AutoModelForPreTraining,
    AutoModelForSeq2SeqLM,
    AutoModelForSequenceClassification,
    AutoModelForTimeSeriesPrediction,
    AutoModelForTokenClassification,
)

from . import ops, pipelines
from .convert import convert
from .model.causal_lm import DFTForCausalLM
from .model.conditional_generation import DFTForConditionalGeneration
from .model.configuration_dft import DFTConfig
from .model.hypervector import HyperVector
from .model.masked_lm import DFTForMaskedLM
from .model.modeling_dft import DFTModel
from .model.prediction import DFTForPrediction
from .model.reconstruction import DFTForReconstruction
from .model.sequence_classification import DFTForSequenceClassification
from .model.token_classification import DFTForTokenClassification
from .processing.collator import DFTDataCollator
from .processing.feature_extraction_dft import DFTFeatureExtractor
from .width_table import build_width_table

__all__ = [
    "DFTConfig",
    "DFTDataCollator",
    "DFTFeatureExtractor",
    "DFTForCausalLM",
    "DFTForConditionalGeneration",
    "DFTForMaskedLM",
    "DFTForPrediction",
    "DFTForReconstruction",
    "DFTForSequenceClassification",
    "DFTForTokenClassification",
    "DFTModel",
    "HyperVector",
    "build_width_table",
    "convert",
    "ops",
    "pipelines",
]

AutoConfig.register(DFTConfig.model_type, DFTConfig)
AutoFeatureExtractor.register(DFTConfig, DFTFeatureExtractor)
AutoModel.register(DFTConfig, DFTModel)
AutoModelForCausalLM.register(DFTConfig, DFTForCausalLM)
AutoModelForMaskedLM.register(DFTConfig, DFTForMaskedLM)
AutoModelForPreTraining.register(DFTConfig, DFTForReconstruction)
AutoModelForSeq2SeqLM.register(DFTConfig, DFTForConditionalGeneration)
AutoModelForTokenClassification.register(DFTConfig, DFTForTokenClassification)
AutoModelForTimeSeriesPrediction.register(DFTConfig, DFTForPrediction)
AutoModelForSequenceClassification.register(DFTConfig, DFTForSequenceClassification)
