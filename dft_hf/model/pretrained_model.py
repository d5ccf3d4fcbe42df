"""What every dimension-free model shares with Transformers: loading, saving and initialisation."""

import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import torch
from safetensors import SafetensorError
from torch import nn
from transformers import PreTrainedModel
from transformers import initialization as init

from .blocks.feed_forward import TokenMixer
from .blocks.head_merges import WeightedSumHeads
from .blocks.semi_tensor import LagBias
from .configuration_dft import DFTConfig
from .embeddings.observation_features import ObservationFeatures
from .embeddings.series.filter_bank import FilterBank
from .embeddings.series.interval_quantiles import IntervalQuantiles
from .embeddings.series.ramps import Ramps
from .embeddings.series.series_features import SeriesFeatures
from .embeddings.signal_embedding import GroupedLinear
from .embeddings.window_features import WindowFeatures
from .engine.inputs import MAX_WIDTH
from .load_checks import check_names, check_shapes

# While it builds a model, Transformers swaps `tie_weights`, torch's initialisers and the default dtype for the whole
# process. Two threads that overlap would each restore the other's stand-ins, and leave them in place for good.
LOADING = threading.RLock()
_LOAD_CHECK: ContextVar[Callable[[Any, Any], None] | None] = ContextVar("load_check", default=None)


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

    @classmethod
    def from_pretrained(
        cls,
        pretrained_model_name_or_path: Any,
        *model_args: Any,
        strict: bool = True,
        ignore_mismatched_sizes: bool = False,
        output_loading_info: bool = False,
        **kwargs: Any,
    ) -> Any:
        """Load as `PreTrainedModel.from_pretrained` does, but raise where that would leave part of the model random.

        A new head on a pretrained body is no fault, and Transformers reports its weights as missing.

        Args:
            strict: False accepts any missing or unused weights, such as after a change of `num_hidden_layers`.
        """
        source = pretrained_model_name_or_path or "The state dict"

        def check(model: PreTrainedModel, report: Any) -> None:
            if not ignore_mismatched_sizes:
                check_shapes(model, report, source)
            if strict:
                check_names(model, report, source)

        before = _LOAD_CHECK.set(check)
        try:
            with LOADING:
                model, report = super().from_pretrained(
                    pretrained_model_name_or_path,
                    *model_args,
                    ignore_mismatched_sizes=True,
                    output_loading_info=True,
                    **kwargs,
                )
        except SafetensorError as error:
            raise OSError(f"The weights in {source} are truncated or damaged ({error}). Fetch them again.") from error
        finally:
            _LOAD_CHECK.reset(before)
        check(model, report)
        return (model, report) if output_loading_info else model

    @staticmethod
    def _finalize_model_loading(model: PreTrainedModel, load_config: Any, loading_info: Any) -> Any:
        """Check the load before Transformers allocates what the files lack, whose size the config alone decides."""
        if check := _LOAD_CHECK.get():
            # Of two tied weights a file holds one.
            tied = {name for pair in model.all_tied_weights_keys.items() for name in pair}
            found = {"missing_keys": loading_info.missing_keys - tied, "mismatched_keys": loading_info.mismatched_keys}
            check(model, found | {"unexpected_keys": ()})
        return PreTrainedModel._finalize_model_loading(model, load_config, loading_info)

    @classmethod
    def _from_config(cls, config: DFTConfig, **kwargs: Any) -> Any:
        with LOADING:
            return super()._from_config(config, **kwargs)

    def post_init(self) -> None:
        with LOADING:
            super().post_init()

    @classmethod
    def register_for_auto_class(cls, auto_class: Any = "AutoModel") -> None:
        """Have a user's subclass save its own file. The config saves the code of this package's models."""
        if cls.__module__ != __name__ and not cls.__module__.startswith("dft_hf."):
            super().register_for_auto_class(auto_class)

    def set_token_widths(self, table: Any) -> None:
        """Give each token id a width, in a table of the shape [vocab_size] that is saved with the weights.

        An encoder-decoder sets both of its tables. For one alone, call this on `get_encoder()` or `get_decoder()`.
        """
        table = torch.as_tensor(table)
        targets = [buffer for name, buffer in self.named_buffers() if name.rpartition(".")[2] == "token_widths"]
        if not targets:
            raise ValueError("A table of widths is for text, and this model reads signals. See width_policy.")
        for target in targets:
            if table.shape != target.shape or table.is_floating_point():
                raise ValueError(
                    f"The table must hold one whole number for each of the {len(target)} token ids, "
                    f"but is {table.dtype} of the shape {list(table.shape)}."
                )
        if table.min() < 1 or int(table.max()) > MAX_WIDTH:
            raise ValueError(
                f"Widths must be from 1 to {MAX_WIDTH:,}, but the table holds {int(table.min())} to {int(table.max())}."
            )
        for target in targets:
            target.copy_(table)

    @torch.no_grad()
    def _init_weights(self, module: nn.Module) -> None:
        super()._init_weights(module)
        if isinstance(module, TokenMixer):
            init.normal_(module.weight, std=self.config.initializer_range)
            init.zeros_(module.bias)
        elif isinstance(module, WeightedSumHeads):
            init.zeros_(module.logits)
        elif isinstance(module, LagBias):
            init.zeros_(module.weight)
        elif isinstance(module, GroupedLinear):
            init.normal_(module.weight, std=self.config.initializer_range)
        elif isinstance(module, ObservationFeatures):
            module.reset(self.config.initializer_range)
        elif isinstance(module, WindowFeatures | SeriesFeatures | FilterBank | IntervalQuantiles | Ramps):
            module.reset_buffers()
