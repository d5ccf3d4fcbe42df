"""Kinds of made-up series. Each takes its dice, its season (1 for none), and the step at which the future starts."""

import math

import numpy as np

from .parts import Dice


def business(dice: Dice, season: int, now: int) -> np.ndarray:
    """Sales, prices and populations: growth that changes, booms and slumps, and a season that grows with the level."""
    length = dice.length
    unseasonal = max(length / dice.between(15, 60), 1) if length > 70 else 1
    year = {1: unseasonal, 7: 365 if length > 500 else dice.between(14, 365)}.get(season, season)
    unrest = dice.between(0.012, 0.2)
    loudness = np.exp(dice.wander(year * dice.between(1, 10)) * dice.rng.uniform(0, 0.55))
    if dice.chance(0.2):
        loudness[now:] *= dice.between(1, 2.2)
    link = dice.pick({"product": 4, "line times ripple": 3, "sum": 3})
    level = _business_level(dice, year, now, unrest, loudness, compounds=link == "product")

    noisy = dice.chance(0.25 if year < 2 else 0.33 if year < 6 else 0.6)
    noise = unrest * (dice.between(0.25, 2.5 if year < 6 else 3.5) if noisy else dice.between(0.02, 0.4))
    ripple = noise * dice.shocks() * loudness
    if dice.chance(0.22):
        ripple += (noise + 0.3 * unrest) * dice.between(2, 6) * dice.events(1 + length / 80)
    if season > 1 and dice.chance(0.7):
        size = min((noise + 0.15 * unrest) * dice.between(0.3, 8), 0.7)
        pattern = dice.season(season) + dice.between(0.1, 0.8) * dice.season_drift(season, dice.between(3, 40))
        ripple += size * pattern * np.exp(dice.smooth(season * dice.between(2, 12)) * dice.rng.uniform(0, 0.35))
    if season == 7 and dice.chance(0.5):
        ripple += min(noise + 0.3 * unrest, 0.2) * dice.between(0.5, 5) * dice.cycle(year)
    if length > 70 and dice.chance(0.35 if season == 1 else 0.12):
        ripple += (noise + 0.3 * unrest) * dice.between(0.5, 4) * dice.cycle(dice.between(2.5, length / 3))

    level -= level.mean()
    level /= max(np.abs(level).max() / 2.5, 1)
    if link == "sum":
        return level + ripple
    return np.exp(ripple.clip(-4, 4)) * (np.exp(level) if link == "product" else np.logaddexp(0, 4 + 4 * level))


def _business_level(
    dice: Dice, year: float, now: int, unrest: float, loudness: np.ndarray, compounds: bool
) -> np.ndarray:
    rng, length = dice.rng, dice.length

    def growth() -> float:
        return rng.normal(0.04, 0.03 + 0.3 * unrest) if dice.chance(0.75) else rng.normal(0.05, 0.06 + 0.5 * unrest)

    slope = np.full(length, growth() if dice.chance(0.85 if year < 6 else 0.7) else 0.0)
    if dice.chance(0.4 if compounds else 0.15):
        slope *= 1.8 * np.exp(-dice.steps / length * rng.uniform(0.5, 2.5))
    for turn in np.sort(rng.integers(length, size=rng.poisson(min(length / year / 24, 2)))):
        slope[turn:] += rng.uniform(0.3, 1) * (growth() - slope[turn:])
    # Series are often kept because their past was orderly, so the future turns more often than the past did.
    # The steeper a boom, the likelier its end.
    if dice.chance(0.14 + compounds * min(max(slope[now // 2 : now].sum() / year, 0), 0.7)):
        turn = max(now + int(year * rng.uniform(-1, 1.5)), 0)
        slope[turn:] = slope[turn:] * rng.uniform(-0.5, 0.6) + rng.normal(0, 0.02 + 0.3 * unrest)
    if dice.chance(0.35):
        # A recession interrupts growth, which then goes on.
        for first in rng.integers(length, size=rng.poisson(length / year / 9)):
            slope[first : first + math.ceil(year * dice.between(0.5, 2.5))] -= (unrest + 0.02) * dice.between(0.5, 3)
        slope += 0.25 * (unrest + 0.02)
    if dice.chance(0.7):
        slope += unrest * dice.between(0.15, 1.4) * dice.wander(year * dice.between(0.2, 2), dice.shocks() * loudness)
    rises = slope / year
    if dice.chance(0.8):
        rises += unrest * dice.between(0.15, 1.3) / math.sqrt(year) * dice.shocks() * loudness
    if dice.chance(0.3):
        rises += unrest * dice.between(1, 4) * dice.events(1.2)
    level = rises.cumsum()
    if dice.chance(0.5):
        level += unrest * dice.between(0.3, 2) * dice.swing(year * dice.between(2.5, 10), year * dice.between(2, 10))
    if dice.chance(0.5):
        memory = year * dice.between(0.05, 1.5)
        level += unrest * dice.between(0.2, 1.5) * dice.wander(memory, dice.shocks() * loudness)
    # A total over a period is smoother than a reading at its end.
    if dice.chance(0.5):
        level[1:] += rng.uniform(0.1, 0.35) * (level[:-1] - level[1:])
    return level


def load(dice: Dice, season: int, now: int) -> np.ndarray:
    """Power, traffic and weather: a day that repeats, weekends and holidays, and a level that strays and returns."""
    rng, day = dice.rng, max(season, 2)
    unrest = dice.between(0.03, 1.5)
    loudness = np.exp(dice.wander(day * dice.between(0.5, 10)) * rng.uniform(0, 0.5))
    usual = dice.season(day)
    pattern = usual + min(unrest, 0.6) * dice.between(0.2, 1.2) * dice.season_drift(day, dice.between(0.7, 30))
    if dice.chance(0.55 if day >= 12 else 0.1):
        days = (dice.steps + rng.integers(7 * day)) // day
        weekday = days % 7
        rest = np.array([0, 0, 0, 0, 0, dice.pick({1.0: 4, 0.6: 2, 0.0: 1}), 1])[weekday]
        rest[(rng.random(days[-1] + 1) < dice.pick({0.0: 1, 0.02: 1}))[days]] = 1
        quiet = (usual - usual.min()) * -rng.uniform(-0.2, 1) + dice.between(0.1, 0.8) * dice.season(day)
        pattern += dice.between(0.25, 1) * (rest * quiet + dice.between(0.02, 0.3) * rng.normal(size=7)[weekday])
    base = usual.min() * rng.random()
    strength = np.exp(dice.smooth(day * dice.between(0.5, 10)) * min(unrest, 0.5) * dice.between(0.2, 1.3))
    series = (pattern - base) * strength * (dice.between(0.05, 1) if dice.chance(0.15) else 1)

    noise = unrest * dice.between(0.03, 0.7) * dice.shocks()
    noise += unrest * dice.between(0.1, 1) * dice.wander(day * dice.between(0.04, 0.6), dice.shocks())
    if dice.chance(0.2):
        noise += unrest * dice.between(1, 6) * np.abs(dice.events(dice.length / day * dice.between(0.05, 2)))
    series += noise * loudness * np.exp(usual.clip(-2, 2) * rng.uniform(-0.1, 0.6))
    if dice.chance(0.6):
        series += unrest * dice.between(0.2, 1.5) * dice.wander(day * dice.between(0.5, 20), dice.shocks() * loudness)
    if dice.chance(0.55):
        series += unrest * dice.between(0.3, 5) * dice.smooth(day * dice.between(0.7, 15))
    if dice.chance(0.2):
        series += unrest * dice.between(0.01, 0.5) * rng.normal(0.3) * dice.steps / day
    if dice.chance(0.2):
        series += unrest * dice.between(1, 4) * dice.events(1.5).cumsum()
    if dice.chance(0.12):
        series += dice.between(0.1, 1.5) * dice.cycle(day * dice.between(0.2, 30))

    link = dice.pick({"none": 6, "skew": 2, "night": 1.5})
    if link == "night":
        series = (series - np.sort(series)[int(dice.length * rng.uniform(0.1, 0.6))]).clip(min=0)
    elif link == "skew":
        series = np.exp(((series - series.mean()) / series.std() * dice.between(0.2, 1)).clip(-5, 5))
    if dice.chance(0.1):
        first = rng.integers(dice.length)
        series[first : first + int(day * dice.between(0.2, 3))] = series[first] if dice.chance(0.5) else series.min()
    return -series if link != "night" and dice.chance(0.2) else series


def counts(dice: Dice, season: int, now: int) -> np.ndarray:
    """Arrivals and demand, which is often zero most of the time."""
    source = (load if season > 4 and dice.chance(0.6) else business)(dice, season, now)
    rate = np.exp(((source - source.mean()) / (source.std() + 1e-9)).clip(-3, 3) * dice.between(0.1, 1.2))
    rate *= dice.between(0.04, 15)
    if dice.chance(0.5):
        shape = dice.between(0.5, 10)
        rate *= dice.rng.gamma(shape, 1 / shape, dice.length)
    drawn = dice.rng.poisson(rate).astype(np.float64)
    if dice.chance(0.3):
        drawn *= np.ceil(dice.between(2, 30) * np.exp(dice.between(0.2, 1) * dice.rng.standard_normal(dice.length)))
    return drawn


def textbook(dice: Dice, season: int, now: int) -> np.ndarray:
    """Noise, walks and autoregressions, with no liking for growth."""
    series = dice.between(0.02, 1) * dice.shocks()
    if dice.chance(0.5):
        series += dice.between(0.02, 1) * dice.shocks().cumsum() / math.sqrt(season)
    if dice.chance(0.4):
        series += dice.between(0.2, 2) * dice.wander(dice.between(0.5, 10 * season), dice.shocks())
    if dice.chance(0.25):
        period = dice.between(3, max(now / 3, 4))
        series += dice.between(0.3, 2) * dice.swing(period, period * dice.between(0.5, 10))
    if dice.chance(0.2):
        series += dice.between(1, 8) * dice.events(1.5).cumsum()
    return series + (dice.between(0.2, 3) * dice.season(season) if season > 1 and dice.chance(0.6) else 0)


def clockwork(dice: Dice, season: int, now: int) -> np.ndarray:
    """Lines, curves and cycles, with little noise or none."""
    time = dice.steps / dice.length
    series = np.zeros(dice.length)
    if season == 1 or dice.chance(0.5):
        bend = dice.pick({0.0: 3, dice.rng.normal(0, 1.5): 1})
        series += dice.rng.normal() * dice.between(1, 20) * (np.expm1(bend * time) / bend if bend else time)
    if season > 1 and dice.chance(0.75):
        series += dice.cycle(season) * (1 + time * dice.pick({0.0: 3, dice.between(0.3, 3): 1}))
    if dice.chance(0.4 if season == 1 else 0.2) or not series.any():
        series = series * dice.chance(0.5) + dice.between(0.3, 2) * dice.cycle(dice.between(3, max(now / 2.5, 4)))
    return series + dice.chance(0.6) * dice.between(0.003, 0.5) * dice.rng.standard_normal(dice.length)
