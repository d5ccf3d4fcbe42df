"""The random parts from which series are drawn. Each has a size of about 1."""

import math
from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from scipy.signal import lfilter

Option = TypeVar("Option")


def standard(series: np.ndarray) -> np.ndarray:
    return (series - series.mean()) / (series.std() + 1e-9)


def fading(series: np.ndarray, memory: float) -> np.ndarray:
    """The mean of the past, which forgets in `memory` steps."""
    kept = math.exp(-1 / memory)
    return lfilter([1 - kept], [1, -kept], series, zi=kept * series[:1])[0]


class Sampler:
    """Draws numbers, and series of `length` steps."""

    def __init__(self, rng: np.random.Generator, length: int = 0) -> None:
        self.rng, self.length, self.steps = rng, length, np.arange(length)

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def between(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform."""
        return low * (high / low) ** self.rng.random()

    def pick(self, weights: Mapping[Option, float]) -> Option:
        left = self.rng.random() * sum(weights.values())
        for option, weight in weights.items():
            if (left := left - weight) < 0:
                return option
        return option

    def shocks(self) -> np.ndarray:
        """Independent noise, which often has heavy tails."""
        noise = self.rng.standard_normal(self.length)
        if self.chance(0.55):
            tails = self.rng.uniform(0.2, 0.7)
            noise *= np.exp(tails * self.rng.standard_normal(self.length) - 0.7 * tails**2)
        return noise

    def wander(self, memory: float, shocks: np.ndarray | None = None) -> np.ndarray:
        """Noise that forgets in `memory` steps."""
        shocks = self.rng.standard_normal(self.length) if shocks is None else shocks
        kept = math.exp(-1 / memory)
        return lfilter([math.sqrt(1 - kept**2)], [1, -kept], shocks, zi=[kept * self.rng.standard_normal()])[0]

    def swing(self, period: float, memory: float) -> np.ndarray:
        """A cycle that loses its phase in `memory` steps. With a long period it is smooth noise."""
        turn = np.exp(-1 / memory + 2j * math.pi / period)
        shocks = self.rng.standard_normal(2 * self.length + 2).view(complex)
        return lfilter([math.sqrt(1 - abs(turn) ** 2)], [1, -turn], shocks[1:], zi=shocks[:1])[0].real

    def smooth(self, memory: float) -> np.ndarray:
        """Noise with a continuous slope."""
        return 1.3 * fading(self.wander(memory), memory)

    def loudness(self, memory: float) -> np.ndarray:
        """A factor for noise that has calm and wild times."""
        return np.exp(self.wander(memory) * self.rng.uniform(0, 0.55))

    def bursts(self, count: float, memory: float) -> np.ndarray:
        """About `count` rises of very different sizes, which die away in `memory` steps."""
        events = self.events(count)
        return lfilter([1], [1, -math.exp(-1 / memory)], np.where(events != 0, np.exp(0.8 * events), 0))

    def counted(self, rate: np.ndarray, low: float, high: float) -> np.ndarray:
        """Counts that follow a rate, with a mean between `low` and `high`."""
        return self.rng.poisson(rate / (rate.mean() + 1e-12) * self.between(low, high)).astype(np.float64)

    def events(self, count: float) -> np.ndarray:
        """Zeros, and about `count` random values."""
        series = np.zeros(self.length)
        at = self.rng.integers(self.length, size=self.rng.poisson(count))
        series[at] = self.rng.standard_normal(len(at))
        return series

    def profile(self, period: int) -> np.ndarray:
        """One season: a few waves, or peaks, or opening hours, or no pattern at all."""
        phases = (np.arange(period) + 0.5) / period
        kind = self.pick({"waves": 4, "peaks": 3, "hours": 1, "rough": 3 if period <= 14 else 0.4})
        if kind == "waves":
            orders = np.arange(1, min(period // 2, 10) + 1)[:, None]
            sizes = self.rng.standard_normal(orders.shape) * orders ** -self.rng.uniform(0.5, 3)
            shape = (sizes * np.cos(2 * math.pi * (orders * phases + self.rng.random(orders.shape)))).sum(0)
        elif kind == "peaks":
            centres, sharpness, heights = self.rng.random((3, self.rng.integers(1, 4), 1))
            shape = ((heights + 0.2) * np.exp(40**sharpness * (np.cos(2 * math.pi * (phases - centres)) - 1))).sum(0)
            shape *= 1 if self.chance(0.75) else -1
        elif kind == "hours":
            wave = np.cos(2 * math.pi * (phases - self.rng.random())) + self.rng.uniform(-0.6, 0.6)
            shape = np.tanh(wave * self.between(2, 30)) + 0.2 * np.cos(4 * math.pi * (phases - self.rng.random()))
        else:
            shape = self.rng.standard_normal(period)
        shape = shape + shape.std() * self.between(0.01, 0.5 if period <= 14 else 0.15) * self.rng.normal(size=period)
        return (shape - shape.mean()) / (shape.std() + 1e-9)

    def season(self, period: int) -> np.ndarray:
        return self.profile(period)[self.steps % period]

    def season_drift(self, period: int, memory: float) -> np.ndarray:
        """A season that forgets its shape in `memory` seasons."""
        count, knots, kept = self.length // period + 1, min(period, int(self.between(4, 25))), math.exp(-1 / memory)
        shocks = self.rng.standard_normal((count + 1, knots))
        shapes = lfilter([math.sqrt(1 - kept**2)], [1, -kept], shocks[1:], axis=0, zi=kept * shocks[:1])[0].ravel()
        return np.interp(self.steps * (knots / period), np.arange(len(shapes)), shapes)

    def cycle(self, period: float) -> np.ndarray:
        """A cycle that need not last a whole number of steps."""
        phases = self.steps / period + self.rng.random()
        if self.chance(0.5):
            return math.sqrt(2) * np.sin(2 * math.pi * phases)
        return np.interp(phases % 1 * 32, np.arange(33), np.resize(self.profile(32), 33))
