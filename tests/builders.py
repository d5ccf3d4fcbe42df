"""Small models and batches for the tests."""

import numpy as np
import torch
from hypothesis import strategies as st

from dft_hf import DFTConfig, DFTModel

TINY = {"hidden_size": 24, "num_attention_heads": 2, "intermediate_size": 48, "num_hidden_layers": 2}


def tiny_model(model_class=DFTModel, config=None, **settings):
    """A float64 model in eval mode, with every parameter disturbed so that none can be skipped unnoticed."""
    torch.manual_seed(0)
    model = model_class(config or DFTConfig(**(TINY | settings))).double().eval()
    with torch.no_grad():
        for parameter in model.parameters():
            parameter.add_(0.2 * torch.randn_like(parameter))
    return model


def ragged(sizes, most_tokens=5, most_samples=3):
    """A strategy for each sample's list of dims or widths."""
    return st.lists(st.lists(sizes, min_size=1, max_size=most_tokens), min_size=1, max_size=most_samples)


def padded(rows):
    return torch.nn.utils.rnn.pad_sequence([torch.as_tensor(row) for row in rows], batch_first=True)


def signal_example(dims, seed=0):
    return {"input_values": np.random.default_rng(seed).normal(size=sum(dims)), "token_dims": list(dims)}
