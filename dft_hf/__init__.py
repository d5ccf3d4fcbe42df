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
from .convert.conversion import convert
from .convert.width_table import build_width_table
from .model.configuration_dft import DFTConfig
from .model.heads.causal_lm import DFTForCausalLM
from .model.heads.conditional_generation import DFTForConditionalGeneration
from .model.heads.masked_lm import DFTForMaskedLM
from .model.heads.prediction import DFTForPrediction
from .model.heads.reconstruction import DFTForReconstruction
from .model.heads.sequence_classification import DFTForSequenceClassification
from .model.heads.token_classification import DFTForTokenClassification
from .model.modeling_dft import DFTModel
from .ops.hypervector import HyperVector
from .processing.collator import DFTDataCollator
from .processing.feature_extraction_dft import DFTFeatureExtractor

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
