"""The smartwatch exercise data that seglearn ships (Burns et al., arXiv:1802.01489), cut into windows."""

from collections.abc import Collection
from importlib import metadata
from typing import NamedTuple

import numpy as np

from ..readers import Recording
from ..readers.extras import require

CREDIT = "seglearn's smartwatch exercises, subjects 1-7 (Burns et al., arXiv:1802.01489)"
RATE = 50
TEST_RATES = (100, 50, 25, 10, 5, 2)
TRAIN_SUBJECTS = range(1, 8)
TEST_SUBJECTS = range(8, 11)
_WINDOW = 4 * RATE


class Windows(NamedTuple):
    """Four-second windows: `values` is [windows, channels, samples] at `RATE`."""

    values: np.ndarray
    labels: list[str]
    channels: list[str]

    def recordings(self, rate: int = RATE) -> list[Recording]:
        """Return each window as named channels, as a watch running at `rate` would have recorded it."""
        rates = dict.fromkeys(self.channels, float(rate))
        return [Recording(dict(zip(self.channels, x, strict=True)), rates) for x in resample(self.values, RATE, rate)]


def load_windows(subjects: Collection[int], hop_seconds: int) -> Windows:
    """Cut the exercises of `subjects` (1 to 10) into windows that start `hop_seconds` apart."""
    # Only the data file is needed, not the slow import of seglearn and scikit-learn.
    try:
        path = metadata.distribution("seglearn").locate_file("seglearn/data/watch_dataset.npy")
    except metadata.PackageNotFoundError:
        raise ImportError('The smartwatch data is in seglearn. Install it with: pip install "dft-hf[demo]"') from None
    data = np.load(str(path), allow_pickle=True).item()
    values, labels = [], []
    for series, label, subject in zip(data["X"], data["y"], data["subject"], strict=True):
        if subject in subjects:
            for start in range(0, len(series) - _WINDOW + 1, hop_seconds * RATE):
                values.append(series[start : start + _WINDOW].T)
                labels.append(data["y_labels"][label])
    return Windows(np.array(values, dtype=np.float32), labels, list(data["X_labels"]))


def resample(values: np.ndarray, rate: int, new_rate: int) -> np.ndarray:
    """Resample along the last axis with a polyphase anti-aliasing filter."""
    signal = require("scipy.signal", "demo")
    return signal.resample_poly(values, new_rate, rate, axis=-1, padtype="line").astype(np.float32)
