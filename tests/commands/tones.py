"""Low and high tones as WAV files, which a small model learns to tell apart in a few steps."""

import numpy as np
import soundfile

HERTZ = {"low": 3, "high": 20}


def tone(label, rate=100, seconds=1, seed=0):
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * rate)) / rate
    return 0.5 * np.sin(2 * np.pi * (HERTZ[label] * times + rng.random())) + 0.01 * rng.normal(size=len(times))


def write_wav(path, values, rate=100):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, values, rate, subtype="FLOAT")
    return path


def write_classes(folder, count, rate=100, seed=0):
    for label in HERTZ:
        for index in range(count):
            write_wav(folder / label / f"{index}.wav", tone(label, rate, seed=seed + index), rate)
    return folder
