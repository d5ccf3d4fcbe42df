"""The settings for recordings with irregular channels, as far as they differ from those for sampled ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...processing.feature_extraction_dft import DFTFeatureExtractor
from ...readers import Recording

_BATCH_SIZE = 64
_PASSES = 13
# A channel with fewer values than these is too short for filters and for windows of its own.
_WAVE_SAMPLES, _WAVE_OBSERVATIONS = 64, 256

# Labels such as an outcome are often rare, and smoothing would swamp their probabilities.
IRREGULAR_ARGUMENTS = {"per_device_train_batch_size": _BATCH_SIZE, "label_smoothing_factor": 0.0}


def has_observations(recordings: Sequence[Recording]) -> bool:
    return any(recording.times for recording in recordings)


def waveforms(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the channels that are long enough to need the usual windows and filters, if most recordings have any.

    These serve only to pick settings, so an irregular one gets its mean rate.
    """
    parts = []
    for one in recordings:
        rates = {name: rate for name, rate in one.rates.items() if len(one.channels.get(name, ())) >= _WAVE_SAMPLES}
        dense = {name: times for name, times in one.times.items() if len(times) >= _WAVE_OBSERVATIONS and max(times)}
        if rates := rates | {name: len(times) / max(times) for name, times in dense.items()}:
            parts.append(Recording({name: one.channels[name] for name in rates}, rates))
    return parts if 2 * len(parts) >= len(recordings) else []


def irregular_windows(recordings: Sequence[Recording], for_waveforms: Sequence[float]) -> list[float]:
    """Return a window that holds all but the longest recordings whole, after any shorter ones for waveforms."""
    durations = [duration for recording in recordings if (duration := recording.duration)]
    # The margin keeps an observation at the very end in the window.
    whole = 1.01 * float(np.quantile(durations or [1.0], 0.95, method="higher"))
    return [*for_waveforms] if max(for_waveforms, default=0) >= whole else [*for_waveforms, whole]


def irregular_config(extractor: DFTFeatureExtractor, with_waveforms: bool) -> dict[str, Any]:
    """Return a small model's settings. A few thousand noisy labels support no more."""
    lengths = sorted(set(np.atleast_1d(extractor.window_seconds).tolist()))
    settings = {"num_channels": len(extractor.channels), "window_seconds": lengths, "observation_features": True}
    if with_waveforms:
        return settings
    return settings | {
        "time_scale": lengths[0],
        "nominal_input_dim": 4,
        "num_filters": 0,
        "width_policy": "nominal",
        "num_hidden_layers": 1,
        "num_attention_heads": 2,
        "intermediate_size": 64,
        "residual_multiplier": 0.2,
        "pooling": "by_window",
    }


def irregular_steps(recordings: int) -> int:
    """Few passes over the data, after which the model would memorise it, within limits that suit a CPU."""
    return int(np.clip(_PASSES * recordings // _BATCH_SIZE, 300, 4000))
