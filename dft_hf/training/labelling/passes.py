"""The tokens of some stretches of a long recording, cut exactly as if it were taken whole."""

import math
from dataclasses import replace

import numpy as np

from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...processing.recordings import Example
from ...processing.stretches import LONGEST_INTERVAL, NoValuesError
from ...readers import Recording


def count_stretches(extractor: DFTFeatureExtractor, times: np.ndarray) -> int:
    return len(times) if extractor.around_events else max(len(times) - 1, 0)


def stretches_within(recording: Recording, times: np.ndarray, first: int, samples: float) -> int:
    """Return how many stretches from `first` on span at most that many samples of all channels, but at least one."""
    end = times[first] + samples / sum(recording.rates.values())
    return max(int(np.searchsorted(times, end, side="right")) - 1 - first, 1)


def cut_pass(
    extractor: DFTFeatureExtractor, recording: Recording, times: np.ndarray, first: int, last: int
) -> Example | None:
    """Return the stretches from `first` to before `last`, numbered from 0, or None if they hold no value.

    Args:
        recording: One that `screen` returned.
        times: All events, or all boundaries.
    """
    before, margin = int(extractor.around_events and first > 0), 0.0
    some = times[first - before : last + 1]
    if extractor.around_events:
        # The events on either side only end the intervals next to them.
        longest = LONGEST_INTERVAL * (extractor.stretch_seconds or math.inf)
        some, margin = (
            some.clip(times[first] - longest, times[last - 1] + longest),
            np.max(extractor.window_seconds) / 2,
        )
    channels, boundaries = {}, {}
    for name, values in recording.channels.items():
        rate = recording.rates[name]
        skipped = min(max(math.floor((some[0] - margin) * rate) - 1, 0), max(len(values) - 1, 0))
        channels[name] = values[skipped : max(math.ceil((some[-1] + margin) * rate) + 1, 0)]
        boundaries[name] = some - skipped / rate
    try:
        example = extractor.for_parts()(replace(recording, channels=channels, annotations=[]), boundaries=boundaries)
    except NoValuesError:
        return None
    example["token_stretches"] -= before
    return keep_tokens(example, (example["token_stretches"] >= 0) & (example["token_stretches"] < last - first))


def keep_tokens(example: Example, keep: np.ndarray) -> Example | None:
    if keep.all() or not keep.any():
        return example if keep.any() else None
    values = example["input_values"][np.repeat(keep, example["token_dims"])]
    return {name: values if name == "input_values" else field[keep] for name, field in example.items()}
