"""What the pipelines that read recordings share."""

import os
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import torch
from torch import Tensor
from transformers import Pipeline

from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...readers.recording import Recording


class SignalPipeline(Pipeline):
    _load_feature_extractor = True
    _load_tokenizer = _load_processor = _load_image_processor = _load_video_processor = False
    # The keywords that `postprocess` takes.
    _options: tuple[str, ...] = ()

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        config, extractor = self.model.config, self.feature_extractor
        if config.model_type != "dft" or config.vocab_size is not None:
            raise ValueError(f"{type(self).__name__} needs a dimension-free model of signals, without a vocab_size.")
        if not isinstance(extractor, DFTFeatureExtractor):
            raise ValueError(f"{type(self).__name__} needs the model's DFTFeatureExtractor as feature_extractor.")
        if len(extractor.channels) > config.num_channels:
            raise ValueError(
                f"The extractor names {len(extractor.channels)} channels, but the model knows {config.num_channels}."
            )

    def __call__(self, inputs: Any, **kwargs: Any) -> Any:
        """Run one recording, or a list of them. An iterator or a data set gives an iterator of results.

        Args:
            inputs: A recording is a dict of arrays by channel, the bare array of a model's only channel, a frame, a
                `readers.Recording`, or {"recording": ..., "sampling_rate": ...}. The last two bring their own rates.
            sampling_rate: In hertz: one rate, or a rate for each channel by name.
            batch_size: How many recordings run together, whatever their rates, lengths and channels.
        """
        if isinstance(inputs, list | tuple):
            if not inputs:
                return []
            inputs = _item(inputs) if isinstance(inputs[0], Real | None) else list(map(_item, inputs))
        elif isinstance(inputs, Iterator | torch.utils.data.Dataset) or hasattr(inputs, "column_names"):
            inputs = (_item(one) for one in inputs)
        return super().__call__(inputs, **kwargs)

    def _sanitize_parameters(self, sampling_rate: Any = None, **kwargs: Any) -> tuple[dict, dict, dict]:
        # `pipeline` hands on this keyword of its own.
        kwargs.pop("local_files_only", None)
        if unknown := sorted(kwargs.keys() - set(self._options)):
            raise TypeError(f"Unknown option {unknown[0]!r}. Known: sampling_rate, {', '.join(self._options)}.")
        return {} if sampling_rate is None else {"sampling_rate": sampling_rate}, {}, kwargs

    def preprocess(self, inputs: Any, sampling_rate: Any = None) -> dict[str, Tensor]:
        item = _item(inputs)
        rates = item.get("sampling_rate")
        if rates is None and not isinstance(item["recording"], Recording):
            rates = sampling_rate
        if isinstance(item["recording"], str | os.PathLike):
            raise ValueError("This pipeline takes arrays. Read a file with dft_hf.readers.read.")
        return dict(self.feature_extractor([item["recording"]], [rates], return_tensors="pt"))


def without_peft(model: Any) -> Any:
    """The model inside PEFT's wrapper, whose layers hold the adapters."""
    return model.get_base_model() if hasattr(model, "get_base_model") else model


def _item(inputs: Any) -> Mapping[str, Any]:
    return inputs if isinstance(inputs, Mapping) and "recording" in inputs else {"recording": inputs}
