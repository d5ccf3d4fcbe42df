"""Importing this makes our classes and tasks known to Transformers, and lets them save their code."""

import transformers

from ..model.auto_classes import AUTO_CLASSES
from ..model.code_saving import CarriesCode
from ..model.configuration_dft import DFTConfig
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from . import pipelines  # noqa: F401
from .joining import carried_source

CarriesCode._carried_source = staticmethod(carried_source)
transformers.AutoConfig.register(DFTConfig.model_type, DFTConfig)
transformers.AutoFeatureExtractor.register(DFTConfig, DFTFeatureExtractor)
for auto_class, model in AUTO_CLASSES.items():
    getattr(transformers, auto_class).register(DFTConfig, model)
