"""Chooses what to hide from a model, and puts what it wrote back into a recording."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..frames import read_time_axis
from ..recordings import ONE, Example, ExtractorSteps, Rates, check_has_values, has_channels, is_whole, read_seconds
from ..windows import first_samples, positions
from .batched_runs import run


class GapMethods(ExtractorSteps):
    """The methods of `DFTFeatureExtractor` that serve `DFTForReconstruction`."""

    def prepare_masked(
        self,
        recording: Any,
        sampling_rate: Rates | None = None,
        share: float = 0.25,
        span_seconds: float | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> Example:
        """Hide random spans of each channel, and return an example that trains `DFTForReconstruction` to write them.

        Args:
            share: How much of each channel to hide.
            span_seconds: The length of a span. By default it is drawn for each channel, from a quarter of the shortest
                window to three times it, since a model fills best the gaps that it has met.
            seed: By default one is drawn from numpy's global generator, which Trainer seeds.
        """
        if not 0 < share < 1:
            raise ValueError(f"share must be above 0 and below 1, but is {share!r}.")
        fixed = None if span_seconds is None else read_seconds(span_seconds, "span_seconds")
        rng = np.random.default_rng(np.random.randint(2**31) if seed is None else seed)
        channels, rates = self._read_with_rates(recording, sampling_rate, ONE)
        check_has_values(channels.values(), ONE)
        shown, hidden = {}, {}
        for channel, values in channels.items():
            span = fixed or min(self._lengths()) / 4 * 12 ** rng.random()
            mask = choose_hidden(values, rates[channel], share, span, rng)
            shown[channel], hidden[channel] = np.where(mask, np.nan, values), np.where(mask, values, np.nan)
        targets = self._tokenize(hidden, rates, ONE, keep_gaps=True)["input_values"]
        return self._tokenize(shown, rates, ONE, keep_gaps=True) | {"label_values": targets}

    def fill_gaps(
        self, model: Any, recording: Any, sampling_rate: Rates | None = None, segment_seconds: float | None = None
    ) -> Any:
        """Return a copy of the recording in which a `DFTForReconstruction` has replaced NaN, in physical units.

        Args:
            segment_seconds: Show the model this much at a time; by default the extractor's `segment_seconds`, or
                else all. Where a segment holds no value in any channel, NaN stays.
        """
        seconds = self.segment_seconds if segment_seconds is None else read_seconds(segment_seconds, "segment_seconds")
        channels, rates = self._read_with_rates(recording, sampling_rate, ONE)
        check_has_values(channels.values(), ONE)
        votes = {channel: Votes(values) for channel, values in channels.items()}

        def examples() -> Iterator[tuple[dict[int, slice], Example]]:
            for cuts in segment_slices({channel: len(x) for channel, x in channels.items()}, rates, seconds):
                parts = {channel: channels[channel][part] for channel, part in cuts.items() if part.stop > part.start}
                if 0 < sum(np.isnan(x).sum() for x in parts.values()) < sum(map(len, parts.values())):
                    yield {key: cuts[key] for key in parts}, self._tokenize(parts, rates, ONE, keep_gaps=True)

        for cuts, (written,) in run(model, examples(), ["output_values"], "DFTForReconstruction"):
            for channel, part in cuts.items():
                at = part.start + positions(self._plan(part.stop - part.start, rates[channel]))
                votes[channel].add(at, self._to_physical(written[: len(at)], channel))
                written = written[len(at) :]
        factors = self._unit_factors(recording)
        filled = {self.channels[key]: each.filled() / factors.get(key, 1) for key, each in votes.items()}
        if is_whole(recording):
            given = recording.channels
            kept = {name: np.where(np.isnan(x), filled.get(name, x), x) for name, x in given.items()}
            return replace(recording, channels=kept)
        if (axis := read_time_axis(recording, ONE)) is not None:
            # Each row gets its own value back, whatever the order of the rows and the holes between them.
            rows = np.argsort(axis.order)
            filled = {name: x[rows if axis.places is None else axis.places[rows]] for name, x in filled.items()}
        if not has_channels(recording):
            return filled[self.channels[0]]
        return {name: filled.get(name, values) for name, values in recording.items()}


def choose_hidden(values: np.ndarray, rate: float, share: float, span: float, rng: np.random.Generator) -> np.ndarray:
    """Mark the known values in random spans of time. At least one span is marked and one is not, if there are two."""
    known = ~np.isnan(values)
    length = max(min(span * rate, len(values) / 2), 1)
    cells = (np.arange(len(values)) / length + rng.random()).astype(np.int64)
    held = np.unique(cells[known])
    if len(held) < 2:
        return np.zeros_like(known)
    # Rounding at random keeps the expected share right for a channel of few spans.
    count = min(max(math.floor(share * len(held) + rng.random()), 1), len(held) - 1)
    return known & np.isin(cells, rng.choice(held, count, replace=False))


def segment_slices(
    sizes: Mapping[int, int], rates: Mapping[int, float], seconds: float | None
) -> Iterator[dict[int, slice]]:
    """Yield each channel's part of segments that overlap by half, so that every gap has context on both sides."""
    duration = max(size / rates[channel] for channel, size in sizes.items())
    seconds = min(seconds or duration, duration)
    for index in range(math.ceil(2 * (duration / seconds - 1)) + 1):
        start = min(index * seconds / 2, duration - seconds)
        edges = np.array([start, start + seconds])
        yield {channel: slice(*first_samples(edges, rates[channel], size)) for channel, size in sizes.items()}


class Votes:
    """Averages what overlapping windows wrote for the missing values of one channel."""

    def __init__(self, values: np.ndarray) -> None:
        self.values = values
        self.gaps = np.flatnonzero(np.isnan(values))
        self.sums, self.counts = np.zeros((2, len(self.gaps)))

    def add(self, positions: np.ndarray, written: np.ndarray) -> None:
        missing = np.isnan(self.values[positions])
        gaps = np.searchsorted(self.gaps, positions[missing])
        np.add.at(self.sums, gaps, written[missing])
        np.add.at(self.counts, gaps, 1)

    def filled(self) -> np.ndarray:
        """Return a copy of the channel. A gap for which nothing was written stays NaN."""
        values = self.values.astype(np.promote_types(self.values.dtype, np.float32))
        voted = self.counts > 0
        values[self.gaps[voted]] = self.sums[voted] / self.counts[voted]
        return values
