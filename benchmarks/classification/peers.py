"""MiniRocket, MultiRocket-Hydra and PatchTST, each given one rate and one length, as they need."""

from collections.abc import Callable

import numpy as np
import torch
from transformers import PatchTSTConfig, PatchTSTForClassification, set_seed

from benchmarks.classification.tasks import Split
from dft_hf.training.smartwatch import resample

Predictor = Callable[[Split], list[str]]
PATCHTST_STEPS = 1000


def fit_minirocket(train: Split, seed: int) -> Predictor:
    """aeon's defaults."""
    from aeon.classification.convolution_based import MiniRocketClassifier

    model = MiniRocketClassifier(random_state=seed).fit(_aligned(train, train), np.array(train.labels))
    return lambda test: model.predict(_aligned(test, train)).tolist()


def fit_multirocket_hydra(train: Split, seed: int) -> Predictor:
    """aeon's defaults."""
    from aeon.classification.convolution_based import MultiRocketHydraClassifier

    model = MultiRocketHydraClassifier(random_state=seed).fit(_aligned(train, train), np.array(train.labels))
    return lambda test: model.predict(_aligned(test, train)).tolist()


def fit_patchtst(train: Split, seed: int) -> Predictor:
    """Width 64, two layers and batches of 32, on standardised channels."""
    set_seed(seed)
    values = _aligned(train, train)
    mean, deviation = values.mean((0, 2), keepdims=True), values.std((0, 2), keepdims=True)
    names, targets = np.unique(train.labels, return_inverse=True)
    _, channels, length = values.shape
    patch = max(4, min(length // 10, 32))
    config = PatchTSTConfig(
        num_input_channels=channels,
        context_length=length,
        patch_length=patch,
        patch_stride=patch if channels > 1 or length > 512 else patch // 2,
        d_model=64,
        num_hidden_layers=2,
        num_attention_heads=4,
        ffn_dim=128,
        num_targets=len(names),
        head_dropout=0.1,
        # The default scales each series by itself, which hides the level and amplitude that classes differ in.
        scaling=None,
    )
    model = PatchTSTForClassification(config).train()

    def inputs(values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy((values - mean) / deviation).transpose(1, 2)

    x, y = inputs(values), torch.from_numpy(targets)
    optimizer = torch.optim.AdamW(model.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 2e-3, total_steps=PATCHTST_STEPS, pct_start=0.1)
    for _ in range(PATCHTST_STEPS):
        rows = torch.randperm(len(x))[:32]
        model(past_values=x[rows], target_values=y[rows]).loss.backward()
        optimizer.step()
        schedule.step()
        optimizer.zero_grad()
    model.eval()

    @torch.inference_mode()
    def predict(test: Split) -> list[str]:
        logits = [model(past_values=rows).prediction_logits for rows in inputs(_aligned(test, train)).split(64)]
        return names[torch.cat(logits).argmax(1).numpy()].tolist()

    return predict


def _aligned(split: Split, train: Split) -> np.ndarray:
    """Resample to the training rate, then stretch to the longest training series."""
    length = max(x.shape[1] for x in train.series)
    series = split.series
    if split.rate != train.rate:
        series = [resample(x, split.rate, train.rate) for x in series]
    return np.array([x if x.shape[1] == length else _stretched(x, length) for x in series], dtype=np.float32)


def _stretched(series: np.ndarray, length: int) -> list[np.ndarray]:
    return [np.interp(np.linspace(0, len(row) - 1, length), np.arange(len(row)), row) for row in series]
