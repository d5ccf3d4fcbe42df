"""Random changes to a recording that should leave its label alone."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..readers import Recording

# A lower rate leaves the fastest channel at least this many samples.
_FEWEST_SAMPLES = 6
_FEWEST_TOKENS = 8


@dataclass(frozen=True)
class Augmentation:
    """How strongly to change each training recording. Zero turns a change off.

    Attributes:
        crop: Up to this share of the duration is cut from the two ends together.
        stretch: The deviation of the logarithm of a change of speed.
        gain: The deviation of the logarithm of each channel's gain about its mean.
        offset: The deviation of each channel's shift, as a multiple of its own deviation.
        rotation: The deviation in radians of a turn about each axis. It applies to every three channels whose names
            differ only in a final x, y and z.
        lower_rate: The chance that the rate is divided by a whole number from 2 to 32.
        drop_channels: The chance that a random subset of the channels is left out.
        drop_tokens: The share of the shortest windows that `thin` leaves out, which also makes a step cheaper.
    """

    crop: float = 0.1
    stretch: float = 0.1
    gain: float = 0.1
    offset: float = 0.1
    rotation: float = 0.25
    lower_rate: float = 0.3
    drop_channels: float = 0.1
    drop_tokens: float = 0.5

    def __post_init__(self) -> None:
        for field in fields(self):
            value, most = getattr(self, field.name), 0.9 if field.name == "crop" else 1
            if not 0 <= value <= most:
                raise ValueError(f"{field.name} must be from 0 to {most}, but is {value!r}.")

    def __call__(self, recording: Recording, rng: np.random.Generator) -> Recording:
        """Return a changed copy. The result depends on `rng` alone, and NaN stays missing."""
        channels = {name: np.asarray(values, dtype=np.float64) for name, values in recording.channels.items()}
        rates = {name: recording.rates[name] for name in channels}
        # Half of the recordings keep their ends, and half their speed, as all will at prediction.
        if rng.random() < 0.5:
            channels = self._cropped(channels, rates, recording.duration, rng)
        if rng.random() < 0.5:
            speed = math.exp(self.stretch * rng.normal())
            rates = {name: rate * speed for name, rate in rates.items()}
        if self.rotation:
            channels |= _rotated(channels, rng.normal(size=3) * self.rotation)
        if self.gain or self.offset:
            channels = {name: self._scaled(values, rng) for name, values in channels.items()}
        if rng.random() < self.lower_rate:
            channels, rates = _slower(channels, rates, rng)
        if rng.random() < self.drop_channels:
            channels = {name: values for name, values in channels.items() if rng.random() < 0.6}
        if all(np.isnan(values).all() for values in channels.values()):
            return recording
        return replace(recording, channels=channels, rates={name: rates[name] for name in channels})

    def thin(self, example: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
        """Return an extractor's example without a random share of its shortest windows. At least eight stay."""
        durations = example["token_durations"]
        shortest = np.flatnonzero(durations <= 1.01 * durations.min())
        count = min(int(self.drop_tokens * len(shortest)), len(shortest) - _FEWEST_TOKENS)
        if count <= 0:
            return example
        keep = np.ones(len(durations), dtype=bool)
        keep[rng.permutation(shortest)[:count]] = False
        thinned = {name: field[keep] for name, field in example.items() if name.startswith("token_")}
        return example | thinned | {"input_values": example["input_values"][keep.repeat(example["token_dims"])]}

    def _cropped(
        self, channels: dict[str, np.ndarray], rates: dict[str, float], duration: float, rng: np.random.Generator
    ) -> dict[str, np.ndarray]:
        head, tail = rng.random(2) * (self.crop * duration / 2)
        return {
            name: values[round(head * rates[name]) : round((duration - tail) * rates[name])]
            for name, values in channels.items()
        }

    def _scaled(self, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        known, total = values, float(values.sum())
        if math.isnan(total):
            known = values[~np.isnan(values)]
            total = float(known.sum())
        if not len(known):
            return values
        mean = total / len(known)
        centred = known - mean
        deviation = math.sqrt(centred.dot(centred) / len(known))
        gain = math.exp(self.gain * rng.normal())
        return values * gain + (mean * (1 - gain) + self.offset * deviation * rng.normal())


def sensors(names: Sequence[str]) -> list[list[str]]:
    """Group the three axes of each sensor. Any other channel is a sensor by itself.

    >>> sensors(["ax", "ay", "az", "pulse"])
    [['ax', 'ay', 'az'], ['pulse']]
    """
    triples = _axes(names)
    return triples + [[name] for name in names if not any(name in triple for triple in triples)]


def lower_rate(values: np.ndarray, factor: int, reach: int = 4) -> np.ndarray:
    """Keep every `factor`-th sample, after a low-pass filter that spans `reach` of the new samples on either side.

    >>> lower_rate(np.full(10, 3.0), 4).round(6).tolist()
    [3.0, 3.0, 3.0]
    """
    taps = _low_pass(factor, reach)
    cells = np.arange(0, len(values), factor)[:, None] + np.arange(-reach * factor, reach * factor + 1)
    return values.take(cells, mode="clip") @ taps


@lru_cache(maxsize=256)
def _low_pass(factor: int, reach: int) -> np.ndarray:
    taps = np.sinc(np.arange(-reach * factor, reach * factor + 1) / factor) * np.hamming(2 * reach * factor + 1)
    return taps / taps.sum()


def _slower(
    channels: dict[str, np.ndarray], rates: dict[str, float], rng: np.random.Generator
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Divide the highest rate by a random factor. A slower channel follows only as far as that new rate."""
    fastest = max(rates, key=rates.__getitem__)
    most = min(32, len(channels[fastest]) // _FEWEST_SAMPLES)
    if most < 2:
        return channels, rates
    factor = round(2 * (most / 2) ** rng.random())
    # Devices filter more or less sharply before they sample.
    reach = int(rng.choice([1, 4]))
    factors = {name: max(int(factor * (rate / rates[fastest])), 1) for name, rate in rates.items()}
    return (
        {name: lower_rate(x, factors[name], reach) if factors[name] > 1 else x for name, x in channels.items()},
        {name: rate / factors[name] for name, rate in rates.items()},
    )


def _rotated(channels: dict[str, np.ndarray], angles: np.ndarray) -> dict[str, np.ndarray]:
    """Turn every sensor of three axes by the one rotation vector `angles`, as when the device sits askew."""
    turned: dict[str, np.ndarray] = {}
    x, y, z = angles / 2
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    # The Cayley transform of a skew-symmetric matrix is a rotation.
    rotation = np.eye(3) + 2 * (skew + skew @ skew) / (1 + x * x + y * y + z * z)
    for names in _axes(channels):
        if len({len(channels[name]) for name in names}) == 1:
            turned.update(zip(names, rotation @ np.array([channels[name] for name in names]), strict=True))
    return turned


def _axes(names: Iterable[str]) -> list[list[str]]:
    names = list(names)
    triples = [[name[:-1] + axis for axis in axes] for axes in ("xyz", "XYZ") for name in names if name[-1:] == axes[0]]
    return [triple for triple in triples if all(name in names for name in triple)]
