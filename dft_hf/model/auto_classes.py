"""The one entry to the code that a checkpoint carries: it imports every model, and names each one's Auto class."""

import os
from pathlib import Path

from transformers.dynamic_module_utils import get_relative_import_files

from .configuration_dft import DFTConfig
from .heads.causal_lm import DFTForCausalLM
from .heads.conditional_generation import DFTForConditionalGeneration
from .heads.masked_lm import DFTForMaskedLM
from .heads.prediction import DFTForPrediction
from .heads.reconstruction import DFTForReconstruction
from .heads.sequence_classification import DFTForSequenceClassification
from .heads.token_classification import DFTForTokenClassification
from .modeling_dft import DFTModel

AUTO_CLASSES = {
    "AutoModel": DFTModel,
    "AutoModelForSequenceClassification": DFTForSequenceClassification,
    "AutoModelForTokenClassification": DFTForTokenClassification,
    "AutoModelForMaskedLM": DFTForMaskedLM,
    "AutoModelForCausalLM": DFTForCausalLM,
    "AutoModelForSeq2SeqLM": DFTForConditionalGeneration,
    "AutoModelForPreTraining": DFTForReconstruction,
    "AutoModelForTimeSeriesPrediction": DFTForPrediction,
}
_AUTO_MAP = {name: f"auto_classes.{model.__name__}" for name, model in AUTO_CLASSES.items()} | {
    "AutoConfig": f"configuration_dft.{DFTConfig.__name__}"
}


def set_auto_map(config: DFTConfig, carried: bool) -> None:
    """List every model in the config if their code is carried, and else none. A user's own classes stay listed."""
    theirs = {name: path for name, path in getattr(config, "auto_map", {}).items() if path != _AUTO_MAP.get(name)}
    config.auto_map = _AUTO_MAP | theirs if carried else theirs
    if not config.auto_map:
        del config.auto_map


def refuse_to_overwrite(folder: str | os.PathLike) -> None:
    """Raise if the carried code would replace files that no earlier checkpoint left in `folder`."""
    config = Path(folder, "config.json")
    if config.is_file() and _AUTO_MAP["AutoConfig"].encode() in config.read_bytes():
        return
    for source in map(Path, get_relative_import_files(__file__)):
        target = Path(folder, source.name)
        if target.is_file() and target.read_bytes() != source.read_bytes():
            raise FileExistsError(
                f"The checkpoint's code would replace {target}. Save elsewhere, or set config.carry_code = False."
            )
