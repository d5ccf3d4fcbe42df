"""Settings that follow from the training data's size and shape, by one rule for all data."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.configuration_dft import DFTConfig
from ..processing.feature_extraction_dft import DFTFeatureExtractor
from ..readers import Recording
from .augmentation import Augmentation
from .irregular.defaults import has_observations, irregular_config, irregular_windows, waveforms
from .irregular.token_dropping import TokenDropping

BATCH_SIZE = 32
# Windows overlap by half if that leaves a typical recording at most this many tokens.
_TOKENS_WITH_OVERLAP = 64
# The rows of the closed form. Its time and memory rise with them.
_USUAL_ROWS, _MOST_ROWS = 4000, 16000
_GENTLE = Augmentation(stretch=0, gain=0, offset=0, lower_rate=0)


def pick_extractor(
    recordings: Sequence[Recording], window_seconds: float | Sequence[float] | None = None
) -> DFTFeatureExtractor:
    """Return an extractor for the recordings' channels, fitted to them.

    Unless `window_seconds` is given, the shortest window holds up to 64 samples of the fastest channel (up to 256 in
    long recordings), each next one is four times as long, and the last holds a whole recording. Sparse irregular
    channels need only that last one.
    """
    names = list(dict.fromkeys(name for recording in recordings for name in recording.channels))
    if has_observations(recordings):
        if window_seconds is None:
            waves = waveforms(recordings)
            window_seconds = irregular_windows(recordings, _windows(waves) if waves else [])
        return DFTFeatureExtractor(names, window_seconds, full_windows=True).fit(recordings)
    duration, longest = _typical(recordings)[1], max(recording.duration for recording in recordings)
    window_seconds = _windows(recordings) if window_seconds is None else window_seconds
    extractor = DFTFeatureExtractor(names, window_seconds, full_windows=True, segment_seconds=longest).fit(recordings)
    tokens = len(names) * np.maximum(2 * duration / np.array(extractor.window_seconds) - 1, 1).sum()
    extractor.overlap = 0.5 if tokens <= _TOKENS_WITH_OVERLAP and len(names) < 4 else 0.0
    return extractor


def pick_config(extractor: DFTFeatureExtractor, recordings: Sequence[Recording], **overrides: Any) -> DFTConfig:
    """Return a config whose nominal input dim loses nothing of the shortest window. Keywords override it."""
    if has_observations(recordings):
        waves = waveforms(recordings)
        overrides = irregular_config(extractor, bool(waves)) | overrides
        return pick_config(extractor, waves, **overrides) if waves else DFTConfig(**overrides)
    lengths = sorted(set(np.atleast_1d(extractor.window_seconds).tolist()))
    rate, duration = _typical(recordings)
    dim = max(round(min(lengths[0], duration) * rate), 1)
    settings = {
        "num_channels": len(extractor.channels),
        # A short window is repeated up to a size that the filters fit in, which loses nothing.
        "nominal_input_dim": min(dim * math.ceil(24 / dim), 256),
        "window_seconds": lengths,
        "time_scale": lengths[0],
        "feature_dropout": 0.2,
        "residual_multiplier": 0.1,
        "pooling": "by_window",
    }
    if _timed(recordings) and not overrides.keys() & {"num_channels", "resize_mode"}:
        rates = ([one.rates[name] for one in recordings if name in one.rates] for name in extractor.channels)
        settings["smooth_below"] = [float(min(own, default=rate)) for own in rates]
    return DFTConfig(**(settings | overrides))


def pick_series(extractor: DFTFeatureExtractor, recordings: Sequence[Recording], rows: int) -> dict[str, Any]:
    """Return the config's settings for the series features, given how many rows the closed form will have."""
    longest = np.max(extractor.window_seconds)
    seconds = np.minimum([recording.duration for recording in recordings], longest)
    samples = np.quantile(seconds, 0.75, method="higher") * _typical(recordings)[0]
    return {
        "series_dim": int(np.clip(round(samples), 1, np.clip(2**22 // rows, 512, 2048))),
        "series_filters": 1024 if rows <= 1000 else 512 if rows <= 2000 else 256,
        "series_seconds": [float(seconds.min()), float(seconds.max())],
    }


def pick_rows(recordings: int, augmentation: Augmentation | None) -> tuple[int, int]:
    """Return how many recordings the closed form is fitted to, and in how many copies each."""
    copies = 1 if augmentation in (None, _GENTLE) else int(np.clip(_USUAL_ROWS // recordings, 2, 6))
    return min(recordings, _MOST_ROWS // copies), copies


def training_helps(recordings: Sequence[Recording], leave_one_out_accuracy: float) -> bool:
    """Whether the layers have enough to learn from, and the closed form leaves them something to gain."""
    values = sum(len(x) for recording in recordings for x in recording.channels.values())
    enough = len(recordings) >= 1000 or (len(recordings) >= 100 and values >= 10**6)
    # Series with a rate are often cut from a few long ones, and a neighbour then gives away the one that is left out.
    return enough and (leave_one_out_accuracy < 0.99 or _timed(recordings))


def pick_augmentation(recordings: Sequence[Recording]) -> Augmentation:
    """Return the default changes, or only the gentle ones for series without a time axis, which have the rate 1.

    Those are usually aligned and normalised already, and their classes may differ in nothing but level or fine detail.
    """
    if has_observations(recordings):
        return TokenDropping()
    return Augmentation() if _timed(recordings) else _GENTLE


def pick_steps(recordings: int) -> int:
    """Sixty passes over the data, within limits that suit a CPU."""
    return int(np.clip(60 * recordings // BATCH_SIZE, 400, 2000))


def _windows(recordings: Sequence[Recording]) -> list[float]:
    rate, duration = _typical(recordings)
    samples = max(round(rate * duration), 1)
    pieces = max(math.ceil(samples / np.clip(samples / 24, 64, 256)), 2)
    lengths = [max(math.ceil(samples / pieces), 4) / rate]
    while 4 * lengths[-1] < 0.7 * duration:
        lengths.append(4 * lengths[-1])
    # The margin keeps a stretched recording in one window.
    return [*(length for length in lengths if length < duration), 1.5 * max(one.duration for one in recordings)]


def _timed(recordings: Sequence[Recording]) -> bool:
    return any(rate != 1 for recording in recordings for rate in recording.rates.values())


def _typical(recordings: Sequence[Recording]) -> tuple[float, float]:
    """Return the median rate of the fastest channel, and the median duration."""
    rates = [max(recording.rates[name] for name in recording.channels) for recording in recordings]
    durations = [recording.duration for recording in recordings]
    return float(np.quantile(rates, 0.5, method="higher")), float(np.quantile(durations, 0.5, method="higher"))
