"""Keeps a training run from changing the process that it runs in."""

import os
import random
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import torch
from accelerate.state import AcceleratorState, GradientState, PartialState
from transformers.utils import logging

# The generators and accelerate's state belong to the whole process, so runs in several threads take turns.
_TRAINING = threading.RLock()


@contextmanager
def own_process_state() -> Iterator[None]:
    """Train in float32 with a fresh accelerate, and then put back all that `Trainer` and its arguments set.

    That is the random generators, the state of any live `Accelerator`, Transformers' log level and the environment.
    It also serves as a decorator.
    """
    with _TRAINING, ExitStack() as undo:
        undo.enter_context(torch.random.fork_rng(devices=range(torch.cuda.device_count()), device_type="cuda"))
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())
        undo.callback(logging.set_verbosity, logging.get_logger("transformers").level)
        undo.callback(torch.set_default_dtype, torch.get_default_dtype())
        undo.callback(_restore, os.environ, dict(os.environ))
        for state in (PartialState, AcceleratorState, GradientState):
            undo.callback(_restore, state._shared_state, dict(state._shared_state))
            state._shared_state.clear()
        torch.set_default_dtype(torch.float32)
        yield


def _restore(mapping: Any, saved: dict[str, Any]) -> None:
    for name in mapping.keys() - saved.keys():
        del mapping[name]
    mapping.update(saved)
