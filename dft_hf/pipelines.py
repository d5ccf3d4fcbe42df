"""The tasks "signal-classification" and "signal-embedding" of `transformers.pipeline`."""

import os
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import torch
from torch import Tensor
from transformers import AutoModel, AutoModelForSequenceClassification, Pipeline
from transformers.pipelines import PIPELINE_REGISTRY

from .model.sequence_classification import DFTForSequenceClassification
from .processing.feature_extraction_dft import DFTFeatureExtractor
from .readers.recording import Recording

__all__ = ["SignalClassificationPipeline", "SignalEmbeddingPipeline"]


class _SignalPipeline(Pipeline):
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
            inputs: A recording is a dict of arrays by channel, the bare array of a model's only channel, a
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
        rates = sampling_rate if item.get("sampling_rate") is None else item["sampling_rate"]
        if isinstance(item["recording"], str | os.PathLike):
            raise ValueError("This pipeline takes arrays. Read a file with dft_hf.readers.read.")
        return dict(self.feature_extractor([item["recording"]], [rates], return_tensors="pt"))


class SignalClassificationPipeline(_SignalPipeline):
    """Gives each recording a list of {"label": ..., "score": ...}, best first. `top_k` keeps only that many.

    Scores are probabilities: they add up to 1 unless the model is multi-label. A regression's are its raw outputs.
    """

    _options = ("top_k",)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(model := _without_peft(self.model), DFTForSequenceClassification):
            raise ValueError(f"This needs a DFTForSequenceClassification, but the model is a {type(model).__name__}.")

    def _forward(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        return {"logits": self.model(**batch, return_dict=True).logits}

    def postprocess(self, output: dict[str, Tensor], top_k: int | None = None) -> list[dict[str, Any]]:
        if top_k is not None and (not isinstance(top_k, int) or top_k < 1):
            raise ValueError(f"top_k must be a whole number of at least 1, or None for all, but is {top_k!r}.")
        config, scores = self.model.config, output["logits"][0].double()
        if config.problem_type == "multi_label_classification":
            scores = scores.sigmoid()
        elif config.problem_type != "regression" and config.num_labels > 1:
            scores = scores.softmax(0)
        best = scores.argsort(descending=True, stable=True)[:top_k].tolist()
        return [{"label": config.id2label[index], "score": scores[index].item()} for index in best]


class SignalEmbeddingPipeline(_SignalPipeline):
    """Gives each recording the mean of its tokens, [hidden_size], or with `per_token` all, [tokens, hidden_size]."""

    _options = ("per_token",)

    def _forward(self, batch: dict[str, Tensor]) -> dict[str, Tensor]:
        output = _without_peft(self.model).base_model(**batch, output_hidden_values=False, return_dict=True)
        return {"states": output.last_hidden_state, "widths": output.hidden_dims}

    def postprocess(self, output: dict[str, Tensor], per_token: bool = False) -> np.ndarray:
        tokens = output["states"][output["widths"] > 0].float()
        return (tokens if per_token else tokens.mean(0)).numpy()


def _without_peft(model: Any) -> Any:
    """The model inside PEFT's wrapper, whose layers hold the adapters."""
    return model.get_base_model() if hasattr(model, "get_base_model") else model


def _item(inputs: Any) -> Mapping[str, Any]:
    if isinstance(inputs, Recording):
        return {"recording": inputs.channels, "sampling_rate": inputs.rates}
    return inputs if isinstance(inputs, Mapping) and "recording" in inputs else {"recording": inputs}


def _register(task: str, pipeline: type, auto_class: type) -> None:
    PIPELINE_REGISTRY.register_pipeline(task, pipeline, pt_model=auto_class)
    # With this mark a saved pipeline would point to a copy of this file, which cannot run outside the package.
    delattr(pipeline, "_registered_impl")


_register("signal-classification", SignalClassificationPipeline, AutoModelForSequenceClassification)
_register("signal-embedding", SignalEmbeddingPipeline, AutoModel)
