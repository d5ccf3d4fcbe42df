"""No public call changes the state of the process that makes it."""

import logging
import os
import random
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pytest
import torch
import transformers
from accelerate import Accelerator
from accelerate.state import AcceleratorState, GradientState, PartialState
from huggingface_hub.utils import are_progress_bars_disabled, disable_progress_bars

import dft_hf
from dft_hf.cli import main
from dft_hf.estimators import DFTClassifier
from dft_hf.forecasting import checkpoint
from dft_hf.readers import read
from dft_hf.training import predict_logits, train_classifier
from dft_hf.training.labelling import label_recording, score_labeller, train_labeller
from dft_hf.training.process_state import own_process_state
from tests.convert.originals import original
from tests.training.labelling.made_up import stages

from .processes import ROOT

AIRLINE = str(ROOT / "dft_hf/data/airline.csv")
SERIES = np.sin(np.arange(48.0)) + 3
X, Y = np.sin(np.arange(40) * np.repeat([[0.3], [0.9]], 4, axis=0) + np.arange(8)[:, None]), [0] * 4 + [1] * 4


def patched_by_loading():
    return transformers.PreTrainedModel.tie_weights, torch.nn.init.normal_, torch.linspace, torch.get_default_dtype()


def process_state():
    hook = transformers.logging.set_tqdm_hook(None)
    transformers.logging.set_tqdm_hook(hook)
    loggers = [logging.getLogger(name) for name in ("", "transformers", "huggingface_hub", "accelerate", "dft_hf")]
    return {
        "seeds": (random.getstate(), repr(np.random.get_state()), torch.get_rng_state().numpy().tobytes()),
        "torch": (torch.get_num_threads(), torch.is_grad_enabled(), torch.backends.mkldnn.enabled),
        "patches": patched_by_loading(),
        "logging": [(logger.level, list(logger.handlers), logger.propagate) for logger in loggers],
        "warnings": (list(warnings.filters), warnings.showwarning),
        "bars": (transformers.logging.is_progress_bar_enabled(), are_progress_bars_disabled(), hook),
        "accelerate": [dict(state._shared_state) for state in (PartialState, AcceleratorState, GradientState)],
        "environment": (dict(os.environ), os.getcwd(), sys.stdout),
    }


@pytest.fixture
def accelerator(monkeypatch):
    """A process whose owner has made choices of their own."""
    monkeypatch.setattr(import_module("huggingface_hub.utils.tqdm"), "progress_bar_states", {})
    with own_process_state():
        disable_progress_bars()
        torch.set_default_dtype(torch.float64)
        transformers.logging.set_verbosity_error()
        checkpoint._packaged.cache_clear()
        yield Accelerator(cpu=True, mixed_precision="bf16", gradient_accumulation_steps=4)


def forecasting(folder):
    yield dft_hf.forecast(SERIES, 3)
    yield dft_hf.fill_gaps(np.where(np.arange(48) == 20, np.nan, SERIES))
    yield transformers.pipeline("signal-forecasting")(SERIES, horizon=3)
    yield dft_hf.sample_paths(SERIES, 3, count=5)
    yield dft_hf.backtest(AIRLINE, 3, windows=1)
    yield dft_hf.plot_forecast(AIRLINE, dft_hf.forecast(AIRLINE, 3, holidays="US", effects=True))
    yield read(AIRLINE)
    yield main(["forecast", AIRLINE, "--horizon", "3"])


def classifying(folder):
    estimator = DFTClassifier(steps=2).fit(X, Y)
    yield estimator.predict(X)
    yield estimator.save_pretrained(folder)
    yield DFTClassifier.from_pretrained(folder).predict_proba(X)
    yield transformers.pipeline("signal-classification", model=str(folder))(X[0], sampling_rate=1)
    extractor, model, _ = train_classifier(X, Y, validation=(X, Y))
    yield predict_logits(extractor, model, X)
    yield dft_hf.freeze(model, extractor(X[0], 1, return_tensors="pt"))


def labelling(folder):
    night = stages(0, epochs=30)
    extractor, model, _ = train_labeller([night], folder, steps=2)
    yield list(label_recording(extractor, model, night))
    yield score_labeller(extractor, model, [night])


def converting(folder):
    with torch.random.fork_rng():
        original(transformers.BertForMaskedLM).save_pretrained(folder / "in")
    yield dft_hf.convert(folder / "in", head="sequence-classification", output_dir=folder / "out")
    yield transformers.AutoModel.from_pretrained(folder / "out")


@pytest.mark.parametrize("calls", [forecasting, classifying, labelling, converting])
def test_public_calls_leave_the_process_as_they_found_it(calls, accelerator, tmp_path):
    before = process_state()
    for index, _ in enumerate(calls(tmp_path)):
        assert [name for name, value in process_state().items() if value != before[name]] == [], f"call {index}"
    assert (accelerator.mixed_precision, accelerator.gradient_accumulation_steps) == ("bf16", 4)


def test_threads_that_load_together_leave_transformers_unpatched(monkeypatch):
    before, building, overlaps = patched_by_loading(), threading.Condition(), []
    build, inside = dft_hf.DFTForPrediction.__init__, []

    def slow_build(self, config):
        with building:
            inside.append(self)
            building.notify_all()
            # Another thread is given every chance to get this far too.
            overlaps.append(building.wait_for(lambda: len(inside) > 1, timeout=0.2))
        build(self, config)
        inside.remove(self)

    monkeypatch.setattr(dft_hf.DFTForPrediction, "__init__", slow_build)
    checkpoint._packaged.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: dft_hf.forecast(SERIES, 3), range(4)))
    assert overlaps
    assert not any(overlaps)
    assert patched_by_loading() == before
    assert all(np.array_equal(one, results[0]) for one in results)
