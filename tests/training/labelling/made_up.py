"""Recordings with labels along them, which a labeller learns in a few steps."""

import numpy as np

from dft_hf.readers import Annotation, Recording


def stages(seed, epochs=100, rate=10.0):
    """Runs of stages, each epoch 4 s long. X and Y look alike, but X always follows A, and Y follows B."""
    rng = np.random.default_rng(seed)
    labels = []
    while len(labels) < epochs:
        labels += [label for label in rng.choice(["AX", "BY"]) for _ in range(rng.integers(2, 7))]
    times = np.arange(round(4 * rate)) / rate
    waves = [np.sin(2 * np.pi * ({"A": 0.5, "B": 3}.get(one, 1.5) * times + rng.random())) for one in labels[:epochs]]
    values = np.concatenate(waves) + rng.normal(0, 0.2, epochs * len(times))
    annotations = [Annotation(4.0 * index, 4.0, label) for index, label in enumerate(labels[:epochs])]
    return Recording({"eeg": values}, {"eeg": rate}, {"eeg": "uV"}, annotations=annotations)


def beats(seed, count=120, rate=100.0):
    """An ECG in which S looks like N but comes early, and V is wide and upside down."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(["N", "S", "V"], count, p=[0.84, 0.08, 0.08]).tolist()
    labels[0] = "N"
    at = (0.5 + np.cumsum(rng.uniform(0.7, 0.9) * np.where(np.array(labels) == "S", 0.6, 1))).round(2)
    times = np.arange(round((at[-1] + 1) * rate)) / rate
    values = rng.normal(0, 0.02, len(times))
    for time, label in zip(at, labels, strict=True):
        height, width = (-1.2, 0.03) if label == "V" else (1, 0.015)
        values += height * np.exp(-np.minimum(((times - time) / width) ** 2 / 2, 50))
    annotations = [Annotation(time, 0.0, label) for time, label in zip(at.tolist(), labels, strict=True)]
    return Recording({"ECG": values}, {"ECG": rate}, {"ECG": "mV"}, annotations=annotations)
