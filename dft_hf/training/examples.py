"""Recordings as the examples that Trainer reads."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from transformers import PreTrainedModel

from ..model.embeddings.signal_embedding import SignalEmbedding
from ..processing.collator import DFTDataCollator
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..readers import Recording
from .augmentation import Augmentation


class Examples(torch.utils.data.Dataset):
    """Each labelled recording's tokens, cut when they are asked for."""

    def __init__(self, extractor: DFTFeatureExtractor, recordings: Sequence[Recording], labels: Sequence[int]) -> None:
        self.extractor, self.recordings, self.labels = extractor, recordings, labels

    def __len__(self) -> int:
        return len(self.recordings)

    def __getitem__(self, index: int) -> dict[str, Any]:
        return self.example(self.recordings[index], index)

    def example(self, recording: Recording, index: int) -> dict[str, Any]:
        return self.extractor(recording.channels, sampling_rate=recording.rates) | {"label": self.labels[index]}


class AugmentedExamples(torch.utils.data.Dataset):
    """`count` augmented examples, in shuffled passes over the data.

    Each depends only on `seed` and its index, so a resumed run sees what an unbroken one would.
    """

    def __init__(self, examples: Examples, augmentation: Augmentation | None, count: int, seed: int) -> None:
        self.examples, self.augmentation, self.count, self.seed = examples, augmentation, count, seed

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> dict[str, Any]:
        if not 0 <= index < self.count:
            raise IndexError(f"There are {self.count} examples, so none has the index {index}.")
        return self.draw(index)

    def draw(self, index: int) -> dict[str, Any]:
        """Return an example of the endless series whose first `count` make up this data set."""
        lap, place = divmod(index, len(self.examples))
        source = int(_shuffled(len(self.examples), self.seed, lap)[place])
        if self.augmentation is None:
            return self.examples[source]
        rng = np.random.default_rng([self.seed, 1, index])
        recording = self.augmentation(self.examples.recordings[source], rng)
        return self.augmentation.thin(self.examples.example(recording, source), rng)


@lru_cache(maxsize=2)
def _shuffled(count: int, seed: int, lap: int) -> np.ndarray:
    return np.random.default_rng([seed, 0, lap]).permutation(count)


def fit_embedding(model: PreTrainedModel, examples: Sequence[Mapping[str, Any]]) -> None:
    """Fit the thresholds and scales of a new model's window features to a few hundred training examples.

    Call it once, before training. The result is saved with the model's weights.
    """
    embeddings = [module for module in model.modules() if isinstance(module, SignalEmbedding)]
    if len(embeddings) != 1:
        raise ValueError(f"fit_embedding needs a model with one signal embedding, but this has {len(embeddings)}.")
    inputs = [*DFTFeatureExtractor.model_input_names, "value_times"]
    batch = {name: x.to(model.device) for name, x in DFTDataCollator()(examples).items() if name in inputs}
    with embeddings[0].register_forward_pre_hook(lambda module, args: module.fit(*args)), torch.no_grad():
        model.base_model(**batch)
