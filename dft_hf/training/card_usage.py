"""What a model card says about each head: its task, and an example that runs without this package."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..model.auto_classes import AUTO_CLASSES


class Task(NamedTuple):
    """A head's task on the Hub, what it does, and the lines that use `model` and `batch`."""

    for_signals: str
    for_text: str
    summary: str
    use: str


_LABELS = "print([model.config.id2label[index] for index in logits.argmax(-1).flatten().tolist()])"
_CLASSIFY = f"logits = model(**batch).logits\n{_LABELS}"
_GENERATE = "ids = model.generate(**batch, max_new_tokens=12)\nprint({show})"
_SCORES = "print(model(**batch).logits.shape)"

TASKS = {
    "DFTModel": Task(
        "feature-extraction",
        "feature-extraction",
        "Turns each token into a vector.",
        "print(model(**batch).last_hidden_state.shape)",
    ),
    "DFTForSequenceClassification": Task("other", "text-classification", "Labels a whole sample.", _CLASSIFY),
    "DFTForTokenClassification": Task("other", "token-classification", "Labels each token.", _CLASSIFY),
    "DFTForMaskedLM": Task("other", "fill-mask", "Fills in masked words.", _SCORES),
    "DFTForCausalLM": Task("other", "text-generation", "Continues a text.", _GENERATE),
    "DFTForConditionalGeneration": Task("other", "text-generation", "Writes a text for an input.", _GENERATE),
    "DFTForReconstruction": Task("other", "other", "Fills in windows of a recording.", _SCORES),
    "DFTForPrediction": Task("time-series-forecasting", "other", "Forecasts a recording.", _SCORES),
}


def usage_example(
    name: str, architecture: str, config: Mapping[str, Any], extractor: Mapping[str, Any], has_tokenizer: bool
) -> str:
    """Return Python code that loads the checkpoint and runs it. Names enter it as literals only."""
    auto_class = next(name for name, model in AUTO_CLASSES.items() if model.__name__ == architecture)
    modules, classes = [], {auto_class}
    lines = [
        f"checkpoint = {name!r}  # its folder or Hub id",
        f"model = {auto_class}.from_pretrained(checkpoint, trust_remote_code=True)",
    ]
    if has_tokenizer:
        classes.add("AutoTokenizer")
        lines.append("tokenizer = AutoTokenizer.from_pretrained(checkpoint, trust_remote_code=True)")
    if extractor:
        modules.append("import numpy as np")
        classes.add("AutoFeatureExtractor")
        seconds = float(np.max(extractor["window_seconds"]))
        lines += [
            "extractor = AutoFeatureExtractor.from_pretrained(checkpoint, trust_remote_code=True)",
            "",
            "# Put your own arrays here. sampling_rate also takes a dict with a rate for each channel.",
            "recording = {channel: np.sin(np.arange(192) / 4) for channel in extractor.channels}",
            f'batch = extractor(recording, sampling_rate={24 / seconds:.6g}, return_tensors="pt")',
        ]
    elif has_tokenizer:
        lines += ["", 'batch = tokenizer("Where is my card?", return_tensors="pt")']
    else:
        modules.append("import torch")
        signal = '{"input_values": torch.randn(1, 12), "token_dims": torch.tensor([[8, 4]])}'
        text = '{"input_ids": torch.tensor([[0, 1]])}'
        lines += ["", f"batch = {signal if config.get('vocab_size') is None else text}"]

    use = TASKS[architecture].use.replace("{show}", "tokenizer.decode(ids[0])" if has_tokenizer else "ids")
    if use == _CLASSIFY and config.get("problem_type") not in (None, "single_label_classification"):
        use = "print(model(**batch).logits)"
    return "\n".join([*modules, f"from transformers import {', '.join(sorted(classes))}", "", *lines, use])
