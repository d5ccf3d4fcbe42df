"""Every model, by its Auto class. What this file imports is what a checkpoint carries."""

from .configuration_dft import MODEL_NAMES
from .heads.causal_lm import DFTForCausalLM
from .heads.conditional_generation import DFTForConditionalGeneration
from .heads.masked_lm import DFTForMaskedLM
from .heads.prediction import DFTForPrediction
from .heads.reconstruction import DFTForReconstruction
from .heads.sequence_classification import DFTForSequenceClassification
from .heads.token_classification import DFTForTokenClassification
from .modeling_dft import DFTModel

_MODELS = (
    DFTModel,
    DFTForCausalLM,
    DFTForConditionalGeneration,
    DFTForMaskedLM,
    DFTForPrediction,
    DFTForReconstruction,
    DFTForSequenceClassification,
    DFTForTokenClassification,
)
AUTO_CLASSES = {auto: model for auto, name in MODEL_NAMES.items() for model in _MODELS if model.__name__ == name}
