"""General kinds of synthetic series.

Each takes a sampler, a season (1 for none), and the step at which the future starts.
"""

import math

import numpy as np
from scipy.signal import lfilter

from .sampler import Sampler, standard


def business(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Sales, prices and populations: growth that changes, booms and slumps, and a season that grows with the level."""
    length = sampler.length
    unseasonal = max(length / sampler.between(15, 60), 1) if length > 70 else 1
    year = {1: unseasonal, 7: 365 if length > 500 else sampler.between(14, 365)}.get(season, season)
    unrest = sampler.between(0.012, 0.2)
    loudness = np.exp(sampler.wander(year * sampler.between(1, 10)) * sampler.rng.uniform(0, 0.55))
    if sampler.chance(0.2):
        loudness[now:] *= sampler.between(1, 2.2)
    link = sampler.pick({"product": 4, "line times ripple": 3, "sum": 3})
    level = _business_level(sampler, year, now, unrest, loudness, compounds=link == "product")

    noisy = sampler.chance(0.25 if year < 2 else 0.33 if year < 6 else 0.6)
    noise = unrest * (sampler.between(0.25, 2.5 if year < 6 else 3.5) if noisy else sampler.between(0.02, 0.4))
    ripple = noise * sampler.shocks() * loudness
    if sampler.chance(0.22):
        ripple += (noise + 0.3 * unrest) * sampler.between(2, 6) * sampler.events(1 + length / 80)
    if season > 1 and sampler.chance(0.7):
        size = min((noise + 0.15 * unrest) * sampler.between(0.3, 8), 0.7)
        pattern = sampler.season(season) + sampler.between(0.1, 0.8) * sampler.season_drift(
            season, sampler.between(3, 40)
        )
        ripple += (
            size * pattern * np.exp(sampler.smooth(season * sampler.between(2, 12)) * sampler.rng.uniform(0, 0.35))
        )
    if season == 7 and sampler.chance(0.5):
        ripple += min(noise + 0.3 * unrest, 0.2) * sampler.between(0.5, 5) * sampler.cycle(year)
    if length > 70 and sampler.chance(0.35 if season == 1 else 0.12):
        ripple += (noise + 0.3 * unrest) * sampler.between(0.5, 4) * sampler.cycle(sampler.between(2.5, length / 3))

    level -= level.mean()
    level /= max(np.abs(level).max() / 2.5, 1)
    if link == "sum":
        return level + ripple
    return np.exp(ripple.clip(-4, 4)) * (np.exp(level) if link == "product" else np.logaddexp(0, 4 + 4 * level))


def _business_level(
    sampler: Sampler, year: float, now: int, unrest: float, loudness: np.ndarray, compounds: bool
) -> np.ndarray:
    rng, length = sampler.rng, sampler.length

    def growth() -> float:
        return rng.normal(0.04, 0.03 + 0.3 * unrest) if sampler.chance(0.75) else rng.normal(0.05, 0.06 + 0.5 * unrest)

    slope = np.full(length, growth() if sampler.chance(0.85 if year < 6 else 0.7) else 0.0)
    if sampler.chance(0.4 if compounds else 0.15):
        slope *= 1.8 * np.exp(-sampler.steps / length * rng.uniform(0.5, 2.5))
    for turn in np.sort(rng.integers(length, size=rng.poisson(min(length / year / 24, 2)))):
        slope[turn:] += rng.uniform(0.3, 1) * (growth() - slope[turn:])
    # Series are often kept because their past was orderly, so the future turns more often than the past did.
    # The steeper a boom, the likelier its end.
    if sampler.chance(0.14 + compounds * min(max(slope[now // 2 : now].sum() / year, 0), 0.7)):
        turn = max(now + int(year * rng.uniform(-1, 1.5)), 0)
        slope[turn:] = slope[turn:] * rng.uniform(-0.5, 0.6) + rng.normal(0, 0.02 + 0.3 * unrest)
    if sampler.chance(0.35):
        # A recession interrupts growth, which then goes on.
        for first in rng.integers(length, size=rng.poisson(length / year / 9)):
            slope[first : first + math.ceil(year * sampler.between(0.5, 2.5))] -= (unrest + 0.02) * sampler.between(
                0.5, 3
            )
        slope += 0.25 * (unrest + 0.02)
    if sampler.chance(0.7):
        slope += (
            unrest
            * sampler.between(0.15, 1.4)
            * sampler.wander(year * sampler.between(0.2, 2), sampler.shocks() * loudness)
        )
    rises = slope / year
    if sampler.chance(0.8):
        rises += unrest * sampler.between(0.15, 1.3) / math.sqrt(year) * sampler.shocks() * loudness
    if sampler.chance(0.3):
        rises += unrest * sampler.between(1, 4) * sampler.events(1.2)
    level = rises.cumsum()
    if sampler.chance(0.5):
        level += (
            unrest
            * sampler.between(0.3, 2)
            * sampler.swing(year * sampler.between(2.5, 10), year * sampler.between(2, 10))
        )
    if sampler.chance(0.5):
        memory = year * sampler.between(0.05, 1.5)
        level += unrest * sampler.between(0.2, 1.5) * sampler.wander(memory, sampler.shocks() * loudness)
    # A total over a period is smoother than a reading at its end.
    if sampler.chance(0.5):
        level[1:] += rng.uniform(0.1, 0.35) * (level[:-1] - level[1:])
    return level


def load(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Power, traffic and weather: a day that repeats, weekends and holidays, and a level that strays and returns."""
    rng, day = sampler.rng, max(season, 2)
    unrest = sampler.between(0.03, 1.5)
    loudness = np.exp(sampler.wander(day * sampler.between(0.5, 10)) * rng.uniform(0, 0.5))
    usual = sampler.season(day)
    pattern = usual + min(unrest, 0.6) * sampler.between(0.2, 1.2) * sampler.season_drift(day, sampler.between(0.7, 30))
    if sampler.chance(0.55 if day >= 12 else 0.1):
        days = (sampler.steps + rng.integers(7 * day)) // day
        weekday = days % 7
        rest = np.array([0, 0, 0, 0, 0, sampler.pick({1.0: 4, 0.6: 2, 0.0: 1}), 1])[weekday]
        rest[(rng.random(days[-1] + 1) < sampler.pick({0.0: 1, 0.02: 1}))[days]] = 1
        quiet = (usual - usual.min()) * -rng.uniform(-0.2, 1) + sampler.between(0.1, 0.8) * sampler.season(day)
        pattern += sampler.between(0.25, 1) * (rest * quiet + sampler.between(0.02, 0.3) * rng.normal(size=7)[weekday])
    base = usual.min() * rng.random()
    strength = np.exp(sampler.smooth(day * sampler.between(0.5, 10)) * min(unrest, 0.5) * sampler.between(0.2, 1.3))
    series = (pattern - base) * strength * (sampler.between(0.05, 1) if sampler.chance(0.15) else 1)

    noise = unrest * sampler.between(0.03, 0.7) * sampler.shocks()
    noise += unrest * sampler.between(0.1, 1) * sampler.wander(day * sampler.between(0.04, 0.6), sampler.shocks())
    if sampler.chance(0.2):
        noise += (
            unrest * sampler.between(1, 6) * np.abs(sampler.events(sampler.length / day * sampler.between(0.05, 2)))
        )
    series += noise * loudness * np.exp(usual.clip(-2, 2) * rng.uniform(-0.1, 0.6))
    if sampler.chance(0.6):
        series += (
            unrest
            * sampler.between(0.2, 1.5)
            * sampler.wander(day * sampler.between(0.5, 20), sampler.shocks() * loudness)
        )
    if sampler.chance(0.55):
        series += unrest * sampler.between(0.3, 5) * sampler.smooth(day * sampler.between(0.7, 15))
    if sampler.chance(0.2):
        series += unrest * sampler.between(0.01, 0.5) * rng.normal(0.3) * sampler.steps / day
    if sampler.chance(0.2):
        series += unrest * sampler.between(1, 4) * sampler.events(1.5).cumsum()
    if sampler.chance(0.12):
        series += sampler.between(0.1, 1.5) * sampler.cycle(day * sampler.between(0.2, 30))

    link = sampler.pick({"none": 6, "skew": 2, "night": 1.5})
    if link == "night":
        series = (series - np.sort(series)[int(sampler.length * rng.uniform(0.1, 0.6))]).clip(min=0)
    elif link == "skew":
        series = np.exp(((series - series.mean()) / series.std() * sampler.between(0.2, 1)).clip(-5, 5))
    if sampler.chance(0.1):
        first = rng.integers(sampler.length)
        series[first : first + int(day * sampler.between(0.2, 3))] = (
            series[first] if sampler.chance(0.5) else series.min()
        )
    return -series if link != "night" and sampler.chance(0.2) else series


def counts(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Arrivals and demand, which is often zero most of the time."""
    source = (load if season > 4 and sampler.chance(0.6) else business)(sampler, season, now)
    rate = np.exp(((source - source.mean()) / (source.std() + 1e-9)).clip(-3, 3) * sampler.between(0.1, 1.2))
    rate *= sampler.between(0.04, 15)
    if sampler.chance(0.5):
        shape = sampler.between(0.5, 10)
        rate *= sampler.rng.gamma(shape, 1 / shape, sampler.length)
    drawn = sampler.rng.poisson(rate).astype(np.float64)
    if sampler.chance(0.3):
        drawn *= np.ceil(
            sampler.between(2, 30) * np.exp(sampler.between(0.2, 1) * sampler.rng.standard_normal(sampler.length))
        )
    return drawn


def arima(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Seasonal ARIMA with sampled poles, often seen through noise. It has no liking for growth."""
    rng = sampler.rng
    series = sampler.shocks() * sampler.loudness(sampler.between(5, 100))
    poles = [
        sampler.pick({rng.uniform(-0.5, 0.8): 1, 1 - sampler.between(0.01, 0.5): 1}) for _ in range(rng.integers(3))
    ]
    if sampler.chance(0.25):
        turn = (1 - sampler.between(0.02, 0.5)) * np.exp(2j * math.pi / sampler.between(3, max(now / 3, 4)))
        poles += [turn, turn.conjugate()]
    series = lfilter([1, sampler.chance(0.4) * rng.uniform(-0.8, 0.8)], np.real(np.poly(poles)), series)
    if season > 1 and sampler.chance(0.5):
        seasons = np.resize(series, (sampler.length // season + 1, season))
        kept, echo = sampler.pick({1.0: 1, rng.uniform(0.3, 1): 1}), rng.uniform(0.2, 0.9)
        series = lfilter([1, -echo * kept], [1, -kept], seasons, axis=0).ravel()[: sampler.length]
    size = series.std() + 1e-9
    if sampler.chance(0.35):
        series = series.cumsum() * sampler.between(0.05, 1) + series * sampler.chance(0.5)
    if sampler.chance(0.4):
        series += size * sampler.between(0.05, 2) * sampler.shocks()
    if sampler.chance(0.15):
        series += size * sampler.between(1, 8) * sampler.events(1.5).cumsum()
    return series + (
        size * sampler.between(0.3, 5) * sampler.season(season) if season > 1 and sampler.chance(0.7) else 0
    )


def market(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Prices and indices: a walk with calm and wild times, whose steps may follow one another."""
    rng = sampler.rng
    steps = sampler.shocks() * sampler.loudness(sampler.between(10, 150))
    if sampler.chance(0.55):
        steps = lfilter([1], [1, -rng.uniform(-0.15, 0.75)], steps)
    if sampler.chance(0.45):
        steps += sampler.between(0.15, 1.5) * sampler.wander(sampler.between(4, 80))
    if sampler.chance(0.4):
        steps += rng.normal(0.6, 0.6) * sampler.between(0.05, 2)
    if sampler.chance(0.25):
        steps += sampler.between(3, 12) * sampler.events(1 + sampler.length / 200)
    level = lfilter([1], [1, -sampler.pick({1.0: 3, 1 - sampler.between(0.003, 0.05): 1})], steps)
    if sampler.chance(0.25):
        level += sampler.between(0.2, 2) * sampler.shocks()
    return np.exp(standard(level) * sampler.between(0.03, 0.8))


def clockwork(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Lines, curves and cycles, with little noise or none."""
    time = sampler.steps / sampler.length
    series = np.zeros(sampler.length)
    if season == 1 or sampler.chance(0.5):
        bend = sampler.pick({0.0: 3, sampler.rng.normal(0, 1.5): 1, sampler.between(0.7, 4): 1.2})
        series += sampler.rng.normal() * sampler.between(1, 20) * (np.expm1(bend * time) / bend if bend else time)
    if season > 1 and sampler.chance(0.75):
        series += sampler.cycle(season) * (1 + time * sampler.pick({0.0: 3, sampler.between(0.3, 3): 1}))
    if sampler.chance(0.4 if season == 1 else 0.2) or not series.any():
        series = series * sampler.chance(0.5) + sampler.between(0.3, 2) * sampler.cycle(
            sampler.between(3, max(now / 2.5, 4))
        )
    return series + sampler.chance(0.6) * sampler.between(0.003, 0.5) * sampler.rng.standard_normal(sampler.length)


def textbook(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """A steady level or growth, a season that never changes, and plain noise or counts."""
    rng, time = sampler.rng, sampler.steps / sampler.length
    kind = sampler.pick({"line": 3, "compound": 2.5 if season <= 12 else 0.3, "flat": 2, "counts": 2.5})
    pattern = sampler.cycle(season) if season > 1 and sampler.chance(0.7 if season < 24 else 0.95) else 0 * time
    if season < 7 and sampler.chance(0.2):
        pattern = sampler.cycle(sampler.between(3, max(now / 3, 4)))
    if kind == "counts":
        return rng.poisson(sampler.between(0.03, 4) * np.exp(pattern * 0.4 * sampler.chance(0.3))).astype(np.float64)
    noise = sampler.chance(0.8) * sampler.between(0.01, 1) * rng.standard_normal(sampler.length)
    if kind == "compound":
        return np.exp(sampler.between(0.4, 3) * time + sampler.between(0.01, 0.1) * (pattern + noise))
    if 24 <= season != 52 and sampler.chance(0.5):
        resting = (sampler.steps + rng.integers(7 * season)) // season % 7 < 2
        pattern = (pattern + rng.uniform(1.5, 4)) * np.where(resting, rng.uniform(0.1, 0.8), 1)
    if kind == "line":
        return pattern + noise + sampler.pick({1: 2, -1: 1}) * sampler.between(2, 40) * time
    return pattern + noise if pattern.any() else rng.standard_normal(sampler.length)
