"""The dimension-free transformer for Hugging Face Transformers. Importing it registers the Auto classes.

The import itself is instant: a name is loaded on first use, and registering waits for `transformers`.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from .lazy_imports import LazyPackage, when_imported

if TYPE_CHECKING:
    from . import ops as ops
    from . import pipelines as pipelines
    from .convert.conversion import convert as convert
    from .convert.width_table import build_width_table as build_width_table
    from .export.freezing import freeze as freeze
    from .forecasting.checkpoint import pretrained_path as pretrained_path
    from .forecasting.forecasts import forecast as forecast
    from .forecasting.gap_filling import fill_gaps as fill_gaps
    from .forecasting.planning.backtests import backtest as backtest
    from .forecasting.planning.plot import plot_forecast as plot_forecast
    from .forecasting.planning.sampling import sample_paths as sample_paths
    from .model.configuration_dft import DFTConfig as DFTConfig
    from .model.heads.causal_lm import DFTForCausalLM as DFTForCausalLM
    from .model.heads.conditional_generation import DFTForConditionalGeneration as DFTForConditionalGeneration
    from .model.heads.masked_lm import DFTForMaskedLM as DFTForMaskedLM
    from .model.heads.prediction import DFTForPrediction as DFTForPrediction
    from .model.heads.reconstruction import DFTForReconstruction as DFTForReconstruction
    from .model.heads.sequence_classification import DFTForSequenceClassification as DFTForSequenceClassification
    from .model.heads.token_classification import DFTForTokenClassification as DFTForTokenClassification
    from .model.modeling_dft import DFTModel as DFTModel
    from .ops.hypervector import HyperVector as HyperVector
    from .processing.collator import DFTDataCollator as DFTDataCollator
    from .processing.feature_extraction_dft import DFTFeatureExtractor as DFTFeatureExtractor

_HOMES = {
    "DFTConfig": ".model.configuration_dft",
    "DFTDataCollator": ".processing.collator",
    "DFTFeatureExtractor": ".processing.feature_extraction_dft",
    "DFTForCausalLM": ".model.heads.causal_lm",
    "DFTForConditionalGeneration": ".model.heads.conditional_generation",
    "DFTForMaskedLM": ".model.heads.masked_lm",
    "DFTForPrediction": ".model.heads.prediction",
    "DFTForReconstruction": ".model.heads.reconstruction",
    "DFTForSequenceClassification": ".model.heads.sequence_classification",
    "DFTForTokenClassification": ".model.heads.token_classification",
    "DFTModel": ".model.modeling_dft",
    "HyperVector": ".ops.hypervector",
    "backtest": ".forecasting.planning.backtests",
    "build_width_table": ".convert.width_table",
    "convert": ".convert.conversion",
    "fill_gaps": ".forecasting.gap_filling",
    "forecast": ".forecasting.forecasts",
    "freeze": ".export.freezing",
    "plot_forecast": ".forecasting.planning.plot",
    "pretrained_path": ".forecasting.checkpoint",
    "sample_paths": ".forecasting.planning.sampling",
}
_REGISTRARS = (".hub.registration", ".forecasting.pipeline")
__all__ = ["ops", "pipelines"]
__all__ += _HOMES

sys.modules[__name__].__class__ = LazyPackage
when_imported("transformers", lambda: [import_module(name, __name__) for name in _REGISTRARS])
