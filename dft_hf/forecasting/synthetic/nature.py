"""Synthetic series of weather, rivers, epidemics and machines."""

import numpy as np

from .sampler import Sampler, fading, standard


def weather(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Wind, humidity and smog: they return to their mean, keep their slope for a while, and may have bounds."""
    rng = sampler.rng
    memory = season * sampler.between(0.3, 2.5) if 24 <= season != 52 else sampler.between(0.8, 20)
    series = sampler.wander(memory, sampler.shocks() * sampler.loudness(3 * memory))
    series = standard(fading(series, memory * sampler.between(0.01, 0.4)))
    series += sampler.between(0.1, 1.2) * sampler.smooth(memory * sampler.between(3, 30))
    if season > 7 and sampler.chance(0.8):
        series += sampler.between(0.05, 1.5) * sampler.cycle(season) * np.exp(0.3 * sampler.smooth(3 * season))
    series = standard(series) + sampler.between(0.005, 0.25) * sampler.shocks()
    link = sampler.pick({"none": 3, "skew": 4, "turbine": 3, "rain": 0.7})
    if link == "turbine":
        return (1.1 / (1 + np.exp(-rng.uniform(1, 2.5) * series + rng.uniform(-0.5, 1.5))) - 0.07).clip(0, 1)
    if link == "rain":
        return (series - rng.uniform(-0.3, 1.2)).clip(0) ** rng.uniform(1, 2)
    return np.logaddexp(0, 1.5 * series + rng.uniform(-1, 2)) ** rng.uniform(1, 1.8) if link == "skew" else series


def river(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Rain that runs off fast and drains slowly."""
    scale = max(season / 7, 1) if season != 52 else 0.4
    wet = np.exp(sampler.between(0.3, 1.2) * (sampler.cycle(52) if season == 52 else sampler.smooth(30 * scale)))
    rain = sampler.bursts(sampler.length * sampler.between(0.04, 0.4) / scale, 0.5 * scale) * wet
    rain[0] = rain.mean()
    fast = fading(fading(rain, scale * sampler.between(0.7, 6)), scale * sampler.between(0.2, 2.5))
    flow = (fast + sampler.between(0.1, 1.5) * fading(rain, scale * sampler.between(10, 80))) ** sampler.rng.uniform(
        1, 2
    )
    return flow * np.exp(sampler.between(0.003, 0.06) * sampler.shocks())


def epidemic(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Waves that grow and fade at a steady rate: one a season, or at any time and reported by the day of the week."""
    rng = sampler.rng
    if season > 7:
        seasons = np.arange(-1, sampler.length // season + 2)[:, None]
        peaks = season * (seasons + rng.random() + rng.normal(0, sampler.between(0.02, 0.1), seasons.shape))
        widths, heights = np.exp(rng.normal(0, [[[0.2]], [[sampler.between(0.15, 0.6)]]], (2, *seasons.shape)))
        distances = np.abs(sampler.steps - peaks) / (season * sampler.between(0.04, 0.15) * widths)
        logs = np.log((heights / np.cosh(distances.clip(max=30))).sum(0) + sampler.between(0.005, 0.3))
        logs += sampler.between(0.05, 0.3) * sampler.wander(season / 12)
    else:
        memory = sampler.between(8, 60)
        waves = (
            sampler.swing(memory * sampler.between(3, 8), memory * 2) if sampler.chance(0.5) else sampler.wander(memory)
        )
        waves = fading(fading(waves, memory * sampler.between(0.15, 0.7)), memory * sampler.between(0.05, 0.3))
        logs = standard(waves).clip(-3.5, 3.5) * sampler.between(0.3, 1.6)
    noise = sampler.between(0.003, 0.2)
    if season == 7 and sampler.chance(0.75):
        pattern = sampler.season(7) + sampler.between(0.1, 0.5) * sampler.season_drift(7, sampler.between(4, 30))
        logs += min(noise * sampler.between(1, 6), 0.4) * pattern
    series = np.exp(logs + noise * sampler.shocks().clip(-5, 5))
    return sampler.counted(series, 20, 1e5) if sampler.chance(0.6) else series


def machine(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """A server's load: a level that seldom moves, skewed noise, jobs that come back, and bursts."""
    rng, length = sampler.rng, sampler.length
    series = sampler.shocks() if sampler.chance(0.5) else np.exp(sampler.between(0.3, 1.5) * rng.normal(size=length))
    series = standard(fading(series, sampler.between(0.1, 2)))
    if sampler.chance(0.5):
        series += sampler.between(1, 30) * sampler.events(sampler.between(0.5, 5)).cumsum()
    if sampler.chance(0.4):
        series += sampler.between(0.2, 3) * sampler.wander(sampler.between(5, 500))
    if sampler.chance(0.4):
        period = sampler.pick({2: 1, 3: 1, 6: 1, 12: 3, max(season, 4): 4})
        series += sampler.between(1, 20) * ((sampler.steps + rng.integers(period)) % period < 1 + period // 30)
    if sampler.chance(0.5):
        series += sampler.between(3, 60) * sampler.bursts(
            length * sampler.between(0.001, 0.03), sampler.between(0.2, 5)
        )
    if sampler.chance(0.2):
        series += sampler.between(5, 60) * (sampler.wander(sampler.between(5, 100)) > rng.uniform(0, 1.5))
    return series + (sampler.between(0.3, 4) * sampler.season(season) if season > 1 and sampler.chance(0.4) else 0)
