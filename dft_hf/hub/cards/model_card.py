"""A checkpoint's README.md, filled in from its files and its run."""

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from itertools import zip_longest
from pathlib import Path
from typing import Any

from huggingface_hub import EvalResult, ModelCard, ModelCardData
from safetensors import safe_open

from .card_usage import TASKS, usage_example

__all__ = ["write_model_card"]

# Trainer reports these beside its metrics. They describe the machine or the schedule, not the model.
_BOOKKEEPING = re.compile(r"epoch|total_flos|(.*_)?(runtime|per_second|model_preparation_time)")
_GENERAL_LIMIT = "The results hold for data like the data above. Measure it on your own before you rely on it."
_SIGNAL_LIMIT = "Values must be in the units of the training data, and channels must have the names above."


def write_model_card(
    folder: str | os.PathLike[str],
    *,
    data: str,
    results: Mapping[str, float],
    data_license: str | None = None,
    license: str | None = None,
    summary: str | None = None,
    limits: Sequence[str] = (),
    command: str | None = None,
    name: str | None = None,
) -> Path:
    """Write README.md into a saved checkpoint, and return its path. No argument is read as Markdown or HTML.

    The head, size, channels, labels and usage example come from the files in `folder`, so save the model and its
    extractor or tokenizer first.

    Args:
        data: What the model was trained on, with its credit.
        results: What the run measured, by name, such as the output of `Trainer.evaluate`. Timings are left out.
        data_license: The licence of the data.
        license: The licence of the weights, as the Hub names it, such as "mit".
        summary: A sentence on what the model does.
        limits: Sentences on where it should not be trusted.
        command: The command that repeats the run.
        name: The title, by default the folder's name.
    """
    folder = Path(folder)
    config, extractor = _read_json(folder / "config.json"), _read_json(folder / "preprocessor_config.json")
    architecture = (config.get("architectures") or [None])[0]
    if architecture not in TASKS:
        raise ValueError(f"{folder} holds no saved dimension-free model. Call save_pretrained or save_model first.")
    name, data = _one_line(name or folder.resolve().name), _one_line(data)
    measured = {_one_line(key): float(value) for key, value in results.items() if not _BOOKKEEPING.fullmatch(key)}
    task = TASKS[architecture].for_signals if config.get("vocab_size") is None else TASKS[architecture].for_text
    labels = config.get("id2label", {}) if architecture.endswith("Classification") else {}
    units = zip_longest(extractor.get("channels", []), extractor.get("channel_units") or [])

    metadata = ModelCardData(
        library_name="transformers",
        license=license,
        pipeline_tag=task,
        tags=["dft", "dimension-free-transformer"],
        model_name=name,
        eval_results=[
            EvalResult(task, dataset_type=_slug(data), dataset_name=data, metric_type=key, metric_value=value)
            for key, value in measured.items()
            if math.isfinite(value)
        ]
        or None,
    )
    card = ModelCard.from_template(
        metadata,
        template_str=resources.files(__package__).joinpath("model_card_template.md").read_text(encoding="utf-8"),
        name=_as_text(name),
        summary=_as_text(summary or TASKS[architecture].summary),
        architecture=architecture,
        parameters=f"{_count_parameters(folder):,}",
        layers=int(config["num_hidden_layers"]),
        hidden_size=int(config["hidden_size"]),
        usage=usage_example(name, architecture, config, extractor, (folder / "tokenizer_config.json").is_file()),
        channels=_listed(f"{channel} ({unit})" if unit else channel for channel, unit in units),
        labels=_listed(labels[key] for key in sorted(labels, key=int)),
        data=_as_text(data),
        data_license=_as_text(data_license or "not stated"),
        license=_as_text(license or "not stated"),
        results=[(_as_text(key), _figure(value)) for key, value in measured.items()],
        command=_one_line(command or ""),
        limits=[
            *map(_as_text, [limits] if isinstance(limits, str) else limits),
            *([_SIGNAL_LIMIT] if extractor and not config.get("season_tokens") else []),
            _GENERAL_LIMIT,
        ],
    )
    card.save(folder / "README.md")
    return folder / "README.md"


def _read_json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}


def _count_parameters(folder: Path) -> int:
    total = 0
    for path in folder.glob("model*.safetensors"):
        with safe_open(path, "pt") as file:
            slices = map(file.get_slice, file.keys())
            total += sum(math.prod(one.get_shape()) for one in slices if not one.get_dtype().startswith("I"))
    return total


def _one_line(text: object) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in str(text)).split())


def _as_text(text: object) -> str:
    r"""Escape what Markdown, HTML or the Hub's formulas would act on.

    >>> print(_as_text("<b>walk</b> | heart_rate *"))
    &lt;b&gt;walk&lt;/b&gt; \| heart_rate \*
    """
    line = _one_line(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word is no emphasis, and a list or a rule starts only at the start of a line.
    return re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\d)[.)](?= )|:(?=//)", r"\\\g<0>", line)


def _listed(names: Iterable[object]) -> str:
    return ", ".join(map(_as_text, names))


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _slug(text: str) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", text.split("(")[0].lower())[:4]) or "custom"
