"""Recordings as the examples that Trainer reads."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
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

# The embedding is fitted to at most this many examples.
FITTING_EXAMPLES = 1024
_BATCH_VALUES = 2**22


class Examples(torch.utils.data.Dataset):
    """Each screened and labelled recording's tokens, cut when they are asked for."""

    def __init__(self, extractor: DFTFeatureExtractor, recordings: Sequence[Recording], labels: Sequence[int]) -> None:
        self.extractor, self.recordings, self.labels = extractor.for_parts(), recordings, labels

    def __len__(self) -> int:
        return len(self.recordings)

    def __getitem__(self, index: int) -> dict[str, Any]:
        return self.example(self.recordings[index], index)

    def example(self, recording: Recording, index: int) -> dict[str, Any]:
        return self.extractor(recording) | {"label": self.labels[index]}

    def subset(self, rows: np.ndarray) -> "Examples":
        return Examples(self.extractor, [self.recordings[row] for row in rows], [self.labels[row] for row in rows])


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
    """Fit the thresholds and scales of a new model's fixed features to a few hundred training examples.

    Call it once, before training. The result is saved with the model's weights.
    """
    embeddings = [module for module in model.modules() if isinstance(module, SignalEmbedding)]
    if len(embeddings) != 1:
        raise ValueError(f"fit_embedding needs a model with one signal embedding, but this has {len(embeddings)}.")
    with fitting(embeddings[0]):
        output = run_body(model, examples)
    if model.config.series_dim:
        embeddings[0].series.fit_scaling(output.series_features)


def fitting(embedding: SignalEmbedding) -> AbstractContextManager[Any]:
    """Within this context, each batch sets the embedding's thresholds before it is embedded."""
    return embedding.register_forward_pre_hook(lambda module, args: module.fit(*args))


@torch.no_grad()
def run_body(model: PreTrainedModel, examples: Sequence[Mapping[str, Any]]) -> Any:
    inputs = [*DFTFeatureExtractor.model_input_names, "value_times"]
    batch = {name: x.to(model.device) for name, x in DFTDataCollator()(examples).items() if name in inputs}
    return model.base_model(**batch, output_hidden_values=False)


def in_batches(examples: Iterable[dict[str, Any]], most: int) -> Iterator[list[dict[str, Any]]]:
    """Yield lists of `most` examples, or of fewer where these hold millions of values."""
    batch, values = [], 0
    for example in examples:
        batch.append(example)
        values += len(example["input_values"])
        if len(batch) == most or values >= _BATCH_VALUES:
            yield batch
            batch, values = [], 0
    if batch:
        yield batch
