"""Training examples that are cut once, and lose some of their tokens each time they are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...readers import Recording
from ..augmentation import Augmentation
from ..examples import Examples


@dataclass(frozen=True)
class TokenDropping(Augmentation):
    """Leaves out each token with the chance `drop_tokens`, and changes nothing else.

    In a chart the level and the timing are the meaning, so the changes that suit a waveform would spoil the label.
    """

    drop_tokens: float = 0.4

    def __call__(self, recording: Recording, rng: np.random.Generator) -> Recording:
        return recording

    def thin(self, example: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        """Return an extractor's example without a random share of its tokens. At least one stays."""
        draws = rng.random(len(example["token_dims"]))
        keep = draws >= min(self.drop_tokens, draws.max())
        values = keep.repeat(example["token_dims"])
        thinned = {name: field[keep] for name, field in example.items() if name.startswith("token_")}
        return (
            example
            | thinned
            | {name: example[name][values] for name in example.keys() & {"input_values", "value_times"}}
        )


class CachedExamples(Examples):
    """Examples of recordings that never change, whose dozens of channels would take longer to cut than to learn."""

    def __init__(self, extractor: DFTFeatureExtractor, recordings: Sequence[Recording], labels: Sequence[int]) -> None:
        super().__init__(extractor, recordings, labels)
        self._cache: dict[int, dict[str, Any]] = {}

    def example(self, recording: Recording, index: int) -> dict[str, Any]:
        if index not in self._cache:
            self._cache[index] = super().example(recording, index)
        return self._cache[index]
