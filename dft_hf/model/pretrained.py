"""What every dimension-free model shares with Transformers: loading, saving and initialisation."""

from typing import Any

import torch
from torch import nn
from transformers import PreTrainedModel
from transformers import initialization as init

from .configuration_dft import DFTConfig
from .feed_forward import TokenMixer
from .head_merges import WeightedSumHeads


class DFTPreTrainedModel(PreTrainedModel):
    config_class = DFTConfig
    base_model_prefix = "dft"
    main_input_name = "input_values"
    supports_gradient_checkpointing = True
    _supports_sdpa = True
    _no_split_modules = ["DFTLayer", "SignalEmbedding", "TextEmbedding"]
    _skip_keys_device_placement = ["cache", "step"]

    def __init__(self, config: DFTConfig, *args: Any, **kwargs: Any) -> None:
        # `from_pretrained(..., field=value)` changes a config after its own check.
        config.check()
        super().__init__(config, *args, **kwargs)
        if config.vocab_size is not None:
            self.main_input_name = "input_ids"

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if isinstance(module, TokenMixer):
            init.normal_(module.weight, std=self.config.initializer_range)
            init.zeros_(module.bias)
        elif isinstance(module, WeightedSumHeads):
            init.zeros_(module.logits)
