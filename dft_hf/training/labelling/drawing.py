"""The passes that a labeller trains on."""

from collections.abc import Sequence

import numpy as np
import torch

from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...processing.recordings import Example
from ..augmentation import sensors
from .passes import cut_pass, keep_tokens, stretches_within
from .targets import Targets

# A pass spans at most this many samples, and keeps this many pieces of a stretch for each channel.
_MOST_SAMPLES = 2**21
_PIECES = 2
# The share of the passes in which a sensor fails.
_FAILURES = 0.25
_ATTEMPTS, _TYPICAL_PASSES = 200, 2000


class DrawnPasses(torch.utils.data.Dataset):
    """`count` passes of up to `length` stretches. Each class in turn is sure to be in one, however rare it is.

    Each depends only on `seed` and its index, so a resumed run sees what an unbroken one would.
    """

    def __init__(
        self,
        extractor: DFTFeatureExtractor,
        targets: Sequence[Targets],
        length: int,
        count: int,
        seed: int,
        augment: bool,
    ) -> None:
        self.extractor, self.targets, self.length, self.count = extractor, targets, length, count
        self.seed, self.augment = seed, augment
        classes = np.unique(np.concatenate([one.ids[one.ids >= 0] for one in targets]))
        self.places = [[np.flatnonzero(one.ids == index) for one in targets] for index in classes]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Example:
        if not 0 <= index < self.count:
            raise IndexError(f"There are {self.count} passes, so none has the index {index}.")
        return self.draw(index)

    def draw(self, index: int) -> Example:
        """Return a pass of the endless series whose first `count` make up this data set."""
        rng = np.random.default_rng([self.seed, index])
        for attempt in range(_ATTEMPTS):
            if (example := self._cut(*self._place(index + attempt, rng), rng)) is not None:
                return example
        raise ValueError("The labelled epochs hold only missing values.")

    def typical_labels(self) -> np.ndarray:
        """Return the labels of many passes, which show how often training meets each class."""
        rng = np.random.default_rng(self.seed)
        placed = (self._place(turn, rng) for turn in range(_TYPICAL_PASSES))
        return np.concatenate([targets.ids[first:last] for targets, first, last in placed])

    def _place(self, turn: int, rng: np.random.Generator) -> tuple[Targets, int, int]:
        """Pick a recording, and the first stretch and the end of a pass that holds the class whose turn it is."""
        places = self.places[turn % len(self.places)]
        # The root keeps one recording from speaking for a whole class.
        weights = np.sqrt([len(each) for each in places])
        source = rng.choice(len(places), p=weights / weights.sum())
        targets, stretch, length = self.targets[source], int(rng.choice(places[source])), self.length
        while True:
            first = int(np.clip(stretch - rng.integers(length), 0, max(len(targets.ids) - length, 0)))
            last = min(first + length, len(targets.ids))
            room = stretches_within(targets.recording, targets.times, first, _MOST_SAMPLES)
            if room + self.extractor.around_events >= last - first:
                return targets, first, last
            length //= 2

    def _cut(self, targets: Targets, first: int, last: int, rng: np.random.Generator) -> Example | None:
        times, events = targets.times, self.extractor.around_events
        labels, usual = targets.ids[first:last], self.extractor.stretch_seconds or 0.0
        if events and self.augment:
            # Another annotator, detector or rate may put an event a little to one side.
            before = int(first > 0)
            times, first, last = times[first - before : last + 1], before, before + last - first
            room = min(np.diff(times).min(initial=usual) / 3, 0.01 * usual) * max(rng.uniform(-0.7, 1), 0)
            times = times + rng.uniform(-room, room, len(times))
        elif self.augment and not targets.on_epochs:
            times, first, last = times[first : last + 1] + rng.uniform(-0.4, 0.4) * usual, 0, last - first
            labels = targets.between(times)
        example = cut_pass(self.extractor, targets.recording, times, first, last)
        if example is not None and not events:
            example = self._thin(example, rng)
        if example is None:
            return None
        if self.augment and len(self.extractor.channels) > 1 and rng.random() < _FAILURES:
            example = self._with_failure(example, rng) or example
        labels = labels[: example["token_stretches"].max() + 1]
        return (self._change(example, rng) if self.augment else example) | {"labels": labels}

    def _thin(self, example: Example, rng: np.random.Generator) -> Example | None:
        """Keep a few pieces of each stretch. The model takes their mean, so this is quicker, and varies the stretch."""
        cells = example["token_stretches"] * self.extractor.num_channel_ids + example["token_channels"]
        counts = np.bincount(cells)
        order = np.argsort(cells + rng.random(len(cells)))
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order)) - (counts.cumsum() - counts)[cells[order]]
        return keep_tokens(example, ranks < _PIECES)

    def _with_failure(self, example: Example, rng: np.random.Generator) -> Example | None:
        """Leave out some channels, from the whole pass or from a part of it."""
        names, stretches = self.extractor.channels, example["token_stretches"]
        lost = np.isin(example["token_channels"] % len(names), [names.index(one) for one in _lost_channels(names, rng)])
        first, last = np.sort(rng.uniform(-1, 2, 2)) * self.length if rng.random() < 0.5 else (0, self.length)
        return keep_tokens(example, ~(lost & (first <= stretches) & (stretches < last)))

    def _change(self, example: Example, rng: np.random.Generator) -> Example:
        count, stretches = len(self.extractor.channels), example["token_stretches"]
        if self.extractor.around_events:
            gains = np.exp(rng.normal(0, 0.3, count)) * np.where(rng.random(count) < 0.3, -1, 1)
            # The windows around an event keep their length at any tempo.
            tempo = np.where(example["token_channels"] < 2 * count, np.exp(rng.normal(0, 0.1)), 1)
        else:
            gains = np.exp(rng.normal(0, 0.1, count))
            # A recording's first and last stretch may be of another length, which must not tell their class.
            odd = np.where(rng.random(self.length) < 0.1, rng.uniform(0.5, 1.5, self.length), 1)
            tempo = odd[stretches]
        channels = example["token_channels"] % count
        values = example["input_values"] * np.repeat(gains.astype(np.float32)[channels], example["token_dims"])
        return example | {
            "input_values": values,
            "token_durations": (example["token_durations"] * tempo).astype(np.float32),
        }


def _lost_channels(names: Sequence[str], rng: np.random.Generator) -> list[str]:
    """Draw the channels that fail: mostly one sensor, and else any subset. Never all of them."""
    groups = sensors(names)
    if len(groups) > 1 and rng.random() < 2 / 3:
        return groups[rng.integers(len(groups))]
    lost = [name for name in names if rng.random() < 0.4]
    return lost if len(lost) < len(names) else []
