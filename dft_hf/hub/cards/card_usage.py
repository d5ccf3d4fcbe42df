"""What a model card says about each head: its task, and an example that runs without this package."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...model.auto_classes import AUTO_CLASSES


class Task(NamedTuple):
    """A head's task on the Hub when it reads signals and when it reads text, and what it does."""

    for_signals: str
    for_text: str
    summary: str


TASKS = {
    "DFTModel": Task("feature-extraction", "feature-extraction", "Turns each token into a vector."),
    "DFTForSequenceClassification": Task("other", "text-classification", "Labels a whole sample."),
    "DFTForTokenClassification": Task("other", "token-classification", "Labels each token."),
    "DFTForMaskedLM": Task("other", "fill-mask", "Fills in masked words."),
    "DFTForCausalLM": Task("other", "text-generation", "Continues a text."),
    "DFTForConditionalGeneration": Task("other", "text-generation", "Writes a text for an input."),
    "DFTForReconstruction": Task("other", "other", "Fills the gaps in a recording."),
    "DFTForPrediction": Task("time-series-forecasting", "other", "Forecasts a recording at any rate."),
}


def usage_example(
    name: str, architecture: str, config: Mapping[str, Any], extractor: Mapping[str, Any], has_tokenizer: bool
) -> str:
    """Return Python code that loads the checkpoint and prints a result. Its name enters it only as a literal."""
    loaders = {"model": next(auto for auto, model in AUTO_CLASSES.items() if model.__name__ == architecture)}
    loaders |= {"extractor": "AutoFeatureExtractor"} if extractor else {}
    loaders |= {"tokenizer": "AutoTokenizer"} if has_tokenizer else {}
    if any(extractor.get("channel_quantiles") or ()):
        modules, lines = ["import pandas as pd"], [*_observations(extractor), *_use(architecture, config, False)]
    elif extractor:
        modules, lines = ["import numpy as np"], _with_a_recording(architecture, config, extractor, has_tokenizer)
    elif has_tokenizer:
        text = 'f"Where is my {tokenizer.mask_token}?"' if architecture == "DFTForMaskedLM" else '"Where is my card?"'
        modules, lines = [], [f'batch = tokenizer({text}, return_tensors="pt")', *_use(architecture, config, True)]
    else:
        modules, lines = ["import torch"], [_by_hand(architecture, config), *_use(architecture, config, False)]
    return "\n".join(
        [
            *modules,
            f"from transformers import {', '.join(sorted(loaders.values()))}",
            "",
            f"checkpoint = {name!r}  # its folder or Hub id",
            *(f"{key} = {auto}.from_pretrained(checkpoint, trust_remote_code=True)" for key, auto in loaders.items()),
            "",
            *lines,
        ]
    )


def _with_a_recording(
    architecture: str, config: Mapping[str, Any], extractor: Mapping[str, Any], has_tokenizer: bool
) -> list[str]:
    window = float(np.min(extractor["window_seconds"]))
    stretch = extractor.get("stretch_seconds")
    seconds = float(extractor.get("segment_seconds") or 8 * (stretch or window))
    lines = [
        "# Put your own arrays here. The rate, in hertz, may also be a dict with one for each channel.",
        "recording = {channel: np.sin(np.arange(200) / 4) for channel in extractor.channels}",
        f"rate = {200 / seconds:.6g}",
    ]
    if config.get("season_tokens"):
        lines[0] = "# Put your own series here. Time counts in seasons, so the rate is the steps in one."
    if architecture == "DFTForPrediction":
        return [
            *lines,
            f"forecasts = extractor.forecast(model, recording, rate, horizon_seconds={window:.10g})",
            "print(forecasts[extractor.channels[0]].mean)",
        ]
    if architecture == "DFTForReconstruction":
        return [
            *lines,
            "recording[extractor.channels[0]][90:100] = np.nan",
            "print(extractor.fill_gaps(model, recording, rate)[extractor.channels[0]][90:100])",
        ]
    cuts = ""
    if extractor.get("around_events"):
        lines.append(f"events = {seconds / 8:.6g} * np.arange(1, 8)  # in seconds; each gets a label")
        cuts = ", boundaries=events"
    batch = f'batch = extractor(recording, rate, return_tensors="pt"{cuts})'
    return [*lines, batch, *_use(architecture, config, has_tokenizer)]


def _observations(extractor: Mapping[str, Any]) -> list[str]:
    return [
        "# Put your own observations here: a column for each variable, with NaN where it was not measured.",
        f'times = pd.to_timedelta([0, {np.min(extractor["window_seconds"]) / 3:.6g}], unit="s")',
        "recording = pd.DataFrame({channel: [1.0, 2.0] for channel in extractor.channels}, index=times)",
        'batch = extractor(recording, return_tensors="pt")',
    ]


def _by_hand(architecture: str, config: Mapping[str, Any]) -> str:
    if config.get("vocab_size") is not None:
        return 'batch = {"input_ids": torch.tensor([[0, 1]])}'
    asked = ', "output_dims": torch.tensor([[0, 0, 4]])' if architecture == "DFTForPrediction" else ""
    return f'batch = {{"input_values": torch.randn(1, 12), "token_dims": torch.tensor([[8, 4, 0]]){asked}}}'


def _use(architecture: str, config: Mapping[str, Any], has_tokenizer: bool) -> list[str]:
    """The lines that turn `batch` into a printed result."""
    show = "print(tokenizer.decode(ids[0]))" if has_tokenizer else "print(ids)"
    if architecture in ("DFTForCausalLM", "DFTForConditionalGeneration"):
        return ["ids = model.generate(**batch, max_new_tokens=12)", show]
    if architecture == "DFTForMaskedLM":
        return ["ids = model(**batch).logits.argmax(-1)", show]
    if architecture.endswith("Classification") and config.get("problem_type") in (None, "single_label_classification"):
        return [
            "ids = model(**batch).logits.argmax(-1)",
            "print([model.config.id2label[int(i)] for i in ids.flatten()])",
        ]
    return ["print(model(**batch)[0])"]
