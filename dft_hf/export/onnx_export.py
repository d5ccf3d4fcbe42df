"""A classifier with its extractor as one ONNX graph, from raw channels to probabilities."""

import json
import logging
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..model.heads.sequence_classification import DFTForSequenceClassification
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..readers import Recording
from ..readers.extras import require
from .freezing import one_sample_function
from .recorder import record

OUTPUT = "probabilities"
TOLERANCE = 1e-4


def export_classifier(extractor: DFTFeatureExtractor, model: Any, like: Recording) -> tuple[bytes, float]:
    """Return an ONNX model for recordings with the channels, rates, lengths and units of `like`, and its error.

    Each channel is an input of float32 [batch, samples]. The error is the largest difference between ONNX Runtime and
    the model, on `like` and on recordings made from it. Past `TOLERANCE` this raises `ValueError`.
    """
    runtime, _ = require("onnxruntime", "onnx"), require("onnxscript", "onnx")
    if not isinstance(model, DFTForSequenceClassification):
        raise ValueError(f"Only a classifier of whole recordings is exported, and this is a {type(model).__name__}.")
    if like.times:
        raise ValueError(f"Channel {next(iter(like.times))!r} is irregular, and an exported model needs fixed rates.")
    if extractor.own_baselines:
        raise ValueError("The extractor scales channels by each recording's own baseline, which a graph does not.")
    if OUTPUT in like.channels:
        raise ValueError(f"A channel cannot be named {OUTPUT!r}, which is the name of the output.")
    trials = _trials(like)
    graph = record(_classify(extractor, model, like), *(torch.from_numpy(rows[0]) for rows in trials.values()))
    proto = _to_onnx(graph, trials)
    facts = {
        "labels": [model.config.id2label[index] for index in range(model.config.num_labels)],
        "rates": dict(like.rates),
        "units": dict(like.units),
    }
    for key, value in facts.items():
        proto.metadata_props.add(key=key, value=json.dumps(value))
    content = proto.SerializeToString()

    session = runtime.InferenceSession(content, providers=["CPUExecutionProvider"])
    error = 0.0
    for chosen in (slice(0, 1), slice(None)):
        inputs = {name: rows[chosen] for name, rows in trials.items()}
        samples = [
            _with_channels(like, dict(zip(inputs, rows, strict=True))) for rows in zip(*inputs.values(), strict=True)
        ]
        with torch.no_grad():
            logits = model(**extractor.for_parts()(samples, return_tensors="pt").to(model.device)).logits
        expected = _scores(model.config, logits.cpu().float()).numpy()
        # A regression's outputs may be of any size.
        errors = np.abs(session.run([OUTPUT], inputs)[0] - expected) / np.maximum(np.abs(expected), 1)
        error = float(np.max([error, errors.max()]))
    if not error <= TOLERANCE:
        raise ValueError(f"ONNX Runtime differs from the model by {error:.1e}, and the limit is {TOLERANCE:.0e}.")
    return content, error


def _with_channels(like: Recording, channels: dict[str, np.ndarray]) -> Recording:
    return Recording(channels, like.rates, like.units)


def _trials(like: Recording) -> dict[str, np.ndarray]:
    """Return [4, samples] for each channel: itself, without gaps, then reversed, shifted, and with noise."""
    rng, trials = np.random.default_rng(0), {}
    for name, given in like.channels.items():
        known = np.flatnonzero(~np.isnan(given))
        if not len(known):
            raise ValueError(f"Channel {name!r} holds no value. Leave it out with --channels, or give another file.")
        values = np.interp(np.arange(len(given)), known, given[known])
        noisy = values + 0.5 * values.std() * rng.normal(size=len(values))
        trials[name] = np.array([values, values[::-1], np.roll(values, len(values) // 3), noisy], dtype=np.float32)
    return trials


def _classify(extractor: DFTFeatureExtractor, model: Any, like: Recording) -> Callable[..., Tensor]:
    """Return the function from one recording's channels to its probabilities."""
    # An extractor that does not normalise, given each sample's number as its value, shows where each value comes from.
    bare = extractor.for_parts()
    bare.mean = bare.std = bare.channel_quantiles = bare.channel_units = None
    sizes = [len(values) for values in like.channels.values()]
    numbers = np.split(np.arange(sum(sizes), dtype=np.float64), np.cumsum(sizes)[:-1])
    batch = bare(_with_channels(like, dict(zip(like.channels, numbers, strict=True))), return_tensors="pt")
    sources = batch["input_values"][0].long()
    run, _ = one_sample_function(model, batch)

    ids, factors = [extractor.channels.index(name) for name in like.channels], extractor._unit_factors(like)
    knots = [extractor._knots(channel) for channel in ids]
    mean, std = (
        torch.tensor(np.repeat([given[channel] if given else default for channel in ids], sizes))
        for given, default in ((extractor.mean, 0.0), (extractor.std, 1.0))
    )

    def classify(*channels: Tensor) -> Tensor:
        parts = [
            x.double() * factors[id_] if id_ in factors else x.double() for x, id_ in zip(channels, ids, strict=True)
        ]
        parts = [x if line is None else _interpolate(x, *line) for x, line in zip(parts, knots, strict=True)]
        values = ((torch.cat(parts) - mean) / std).float()
        return _scores(model.config, run(values.index_select(0, sources)).float())

    return classify


def _interpolate(x: Tensor, places: np.ndarray, heights: np.ndarray) -> Tensor:
    """`np.interp` as a sum of ramps. NaN stays NaN."""
    shares = ((x[:, None] - torch.tensor(places[:-1])) / torch.tensor(np.diff(places))).clamp(0, 1)
    return (x - x) + float(heights[0]) + ((shares * torch.tensor(np.diff(heights))).sum(1) if len(places) > 1 else 0)


def _scores(config: Any, logits: Tensor) -> Tensor:
    if config.problem_type == "multi_label_classification":
        return logits.sigmoid()
    return logits if config.problem_type == "regression" or config.num_labels == 1 else logits.softmax(-1)


def _to_onnx(graph: nn.Module, inputs: dict[str, np.ndarray]) -> Any:
    batch = torch.export.Dim("batch")
    logger = logging.getLogger("torch.onnx")
    level = logger.level
    # The exporter reports on libraries that it lacks and on PyTorch's own deprecations. The result is checked anyway.
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            program: Any = torch.onnx.export(
                graph.eval(),
                tuple(map(torch.from_numpy, inputs.values())),
                input_names=list(inputs),
                output_names=[OUTPUT],
                dynamic_shapes=[{0: batch}] * len(inputs),
                # A runtime optimises the graph as it loads it, in far less time.
                optimize=False,
                verbose=False,
            )
    finally:
        logger.setLevel(level)
    proto = program.model_proto
    # Each node comes with the stack that made it, which names folders of this machine.
    for entry in (*proto.graph.node, *proto.graph.value_info, *proto.graph.initializer, proto.graph):
        del entry.metadata_props[:]
    return proto
