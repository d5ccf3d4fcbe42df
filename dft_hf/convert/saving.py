"""Saves a converted model with its source's tokenizer, and with nothing left of an earlier model in that folder."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from transformers import AutoTokenizer

from ..model.pretrained_model import DFTPreTrainedModel
from .sentence_modules import remove_modules

logger = logging.getLogger(__name__)

_TOKENIZER_FILES = (
    *("tokenizer.json", "tokenizer_config.json", "special_tokens_map.json", "added_tokens.json", "chat_template.jinja"),
    *("vocab.txt", "vocab.json", "merges.txt", "sentencepiece.bpe.model"),
)


def save(model: DFTPreTrainedModel, source: str, folder: str | os.PathLike[str], hub: Mapping[str, Any]) -> None:
    os.makedirs(folder, exist_ok=True)
    remove_modules(folder)
    Path(folder, "generation_config.json").unlink(missing_ok=True)
    model.save_pretrained(folder)
    model.name_or_path = model.config.name_or_path = os.fspath(folder)
    earlier = [path for name in _TOKENIZER_FILES if (path := Path(folder, name)).is_file()]
    if (tokenizer := _tokenizer(source, hub)) is not None:
        for path in earlier:
            path.unlink()
        tokenizer.save_pretrained(folder)
    elif earlier:
        logger.warning("The source has no tokenizer, so the one in %s stays. Check that it is this model's.", folder)
    else:
        logger.warning("The source has no tokenizer, so %s holds the model alone.", folder)


def _tokenizer(source: str, hub: Mapping[str, Any]) -> Any:
    try:
        tokenizer = AutoTokenizer.from_pretrained(source, trust_remote_code=False, **hub) if source else None
    except (OSError, ValueError) as error:
        logger.warning("The tokenizer of %s did not load: %s", source, error)
        return None
    # A folder without a vocabulary gives a tokenizer that knows only its special tokens.
    return None if tokenizer is None or len(tokenizer) <= len(tokenizer.all_special_ids) else tokenizer
