"""Synthetic series that follow people's days and weeks: power, prices, traffic and sales."""

import math
from typing import NamedTuple

import numpy as np

from .sampler import Sampler, fading, standard


class Week(NamedTuple):
    """For each step: its day's number, its time of day, how far that is a day of rest, and how active people are."""

    days: np.ndarray
    hours: np.ndarray
    rest: np.ndarray
    activity: np.ndarray


def _week(sampler: Sampler, day: int, sharpness: float) -> Week:
    """Mornings, noons and evenings, which differ on days of rest."""
    rng = sampler.rng
    days, steps = np.divmod(sampler.steps + rng.integers(7 * day), day)
    rest = np.array([0, 0, 0, 0, rng.uniform(0, 0.2), rng.uniform(0.55, 1), 1])[np.arange(days[-1] + 1) % 7]
    rest[rng.random(len(rest)) < 0.018] = 1
    rest = fading(rest[days] * sampler.pick({1.0: 6, 0.3: 1, 0.0: 1}), day / 20)
    hours = (np.arange(day) + 0.5) / day

    def shape(centres: np.ndarray, widths: np.ndarray, heights: np.ndarray) -> np.ndarray:
        return (heights * np.exp(widths * (np.cos(2 * math.pi * (hours - centres / 24)) - 1))).sum(0)

    centres = np.array([[8], [13], [18], [21]]) + rng.normal(0, 0.9, (4, 1))
    widths = np.array([[sharpness], [3], [0.7 * sharpness], [5]]) * np.exp(rng.normal(0, 0.4, (4, 1)))
    heights = rng.random((4, 1)) * np.array([[1], [1], [1.2], [0.5]]) + 0.05
    calmer = np.array([[rng.uniform(0, 0.7)], [rng.uniform(0.5, 1.6)], [rng.uniform(0.3, 1)], [rng.uniform(0.6, 1.2)]])
    working, resting = (
        shape(centres, widths, heights),
        shape(centres + np.array([[1.5], [0.5], [0], [0]]), widths, heights * calmer),
    )
    activity = (working[steps] * (1 - rest) + resting[steps] * rest) / working.max()
    return Week(days, hours[steps], rest, activity)


def _temperature(sampler: Sampler, day: int, hours: np.ndarray) -> np.ndarray:
    fronts = sampler.smooth(day * sampler.between(0.4, 2)) + sampler.between(0.3, 1.5) * sampler.smooth(day * 12)
    sun = np.cos(2 * math.pi * (hours - 0.63)) * sampler.between(0.3, 1.5) * np.exp(0.3 * sampler.smooth(day * 0.7))
    return standard(fronts + sun + 0.1 * sampler.wander(day / 10))


def power(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """A grid's load, which is smooth and follows the weather, or its price, or the temperature itself."""
    rng, day = sampler.rng, season
    week = _week(sampler, day, sampler.between(3, 14))
    temperature = _temperature(sampler, day, week.hours)
    if sampler.chance(0.15):
        return temperature + sampler.between(0.005, 0.1) * sampler.shocks()
    felt = fading(temperature, day * sampler.between(0.02, 0.25)) * sampler.pick({1: 3, -1: 2})
    comfort = (
        np.logaddexp(0, 2 * felt + rng.normal(0, 2)) / 2 + sampler.chance(0.3) * np.logaddexp(0, -2 * felt - 2) / 2
    )
    load = week.activity * np.exp(sampler.between(0.02, 0.15) * sampler.smooth(day * sampler.between(0.5, 6)))
    load += sampler.between(0.04, 0.9) * comfort * (1 + sampler.between(0.2, 3) * week.activity) / 2
    load += sampler.between(0.01, 0.15) * sampler.smooth(day * sampler.between(1, 15)) - rng.uniform(0, 0.3) * week.rest
    load += sampler.between(0.01, 0.06) * sampler.season_drift(day, sampler.between(2, 30))
    load += sampler.between(0.005, 0.05) * (
        sampler.season(day) + fading(sampler.wander(day / 8, sampler.shocks()), day / 24)
    )
    if sampler.chance(0.6):
        return load + sampler.between(0.001, 0.04) * sampler.shocks()

    wind = fading(sampler.wander(day * sampler.between(0.4, 2), sampler.shocks()), day * sampler.between(0.04, 0.3))
    demand = standard(standard(load) + sampler.between(0.15, 1.3) * wind)
    steepness = sampler.between(0.2, 1.3)
    price = np.sinh(steepness * (demand * sampler.loudness(day * 3) - rng.normal(0, 0.5)).clip(-4, 4)) / steepness
    price += sampler.between(0.1, 1.5) * sampler.wander(day * sampler.between(4, 60))
    price += sampler.between(0.03, 0.3) * (
        rng.normal(size=week.days[-1] + 1)[week.days] + sampler.wander(day / 10, sampler.shocks())
    )
    return (
        price
        + sampler.chance(0.4)
        * sampler.between(0.5, 5)
        * sampler.bursts(sampler.length / day / 4, day / 16)
        * week.activity**2
    )


def traffic(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Rides, calls, a home's power and sunshine: a profile above zero, times a factor that changes with the weather."""
    rng, day = sampler.rng, season
    week = _week(sampler, day, sampler.between(5, 40))
    kind = sampler.pick({"crowd": 6, "home": 3, "sun": 1.5})
    if kind == "sun":
        height = (
            np.cos(2 * math.pi * (week.hours - 0.5)) + rng.uniform(-0.4, 0.5) + 0.1 * sampler.smooth(day * 30)
        ).clip(0)
        clouds = sampler.wander(day * sampler.between(0.2, 1.5)) + sampler.between(0.1, 0.6) * sampler.wander(day / 24)
        return height ** rng.uniform(1, 1.6) * (
            0.1 + 1 / (1 + np.exp(rng.uniform(1, 2.5) * clouds - rng.uniform(0, 3)))
        )
    rate = week.activity * np.exp(sampler.between(0.02, 0.3) * sampler.season(day)) + sampler.between(0.003, 0.6)
    factor = sampler.between(0.02, 0.35) * sampler.smooth(day * sampler.between(0.5, 15))
    factor += sampler.between(0.02, 0.2) * sampler.wander(day * sampler.between(0.05, 0.7), sampler.shocks())
    factor += sampler.between(0.01, 0.1) * (
        rng.normal(size=7)[week.days % 7] + sampler.season_drift(day, sampler.between(3, 30))
    )
    if kind == "home":
        use = standard(sampler.wander(day * sampler.between(0.005, 0.08)) + sampler.between(0.1, 1) * sampler.shocks())
        spikes = np.logaddexp(0, sampler.between(1.5, 6) * (use + rate - rng.uniform(0.5, 2)))
        idle = 1 + sampler.between(0.05, 0.4) * sampler.shocks().clip(-2)
        return (rate * (spikes + sampler.between(0.1, 2)) + sampler.between(0.05, 1) * idle) * np.exp(factor)
    if sampler.chance(0.6):
        rain = (sampler.wander(day * sampler.between(0.15, 0.8)) - rng.uniform(0.6, 1.6)).clip(0)
        factor -= sampler.between(0.2, 2) * rain * sampler.pick({1: 5, -0.5: 1})
    rate = rate * np.exp(factor + sampler.between(0.01, 0.2) * sampler.shocks().clip(-4, 4))
    return sampler.counted(rate, 2, 3000) if sampler.chance(0.7) else rate


def sales(sampler: Sampler, season: int, now: int) -> np.ndarray:
    """Sales and visits: a steady season, and a level that strays and returns, with holidays, promotions and news."""
    rng, length = sampler.rng, sampler.length
    noise = sampler.between(0.015, 0.5)
    year = {1: sampler.between(30, 365), 5: 261, 7: 365.25}.get(season, season)
    logs = noise * sampler.shocks().clip(-5, 5) * sampler.loudness(year / 6) * rng.uniform(0.3, 1)
    logs += noise * sampler.between(0.2, 1.2) * sampler.wander(sampler.between(0.7, 8), sampler.shocks())
    logs += noise * sampler.between(0.2, 2) * sampler.wander(sampler.between(10, 300))
    if sampler.chance(0.5):
        logs += min(noise * sampler.between(0.5, 5), 0.7) * sampler.cycle(year * (1.0034 if season == 52 else 1))
    if sampler.chance(0.35):
        logs += noise * sampler.between(0.3, 3) * rng.normal(0.5) * sampler.steps / max(length, year)
    if sampler.chance(0.25):
        logs += noise * sampler.between(1, 5) * sampler.events(1.5).cumsum()
    if season > 1 and sampler.chance(0.9):
        pattern = sampler.season(season)
        if season == 7 and sampler.chance(0.5):
            weekend = np.array([0, 0, 0, 0, rng.uniform(-0.1, 0.4), rng.uniform(0.6, 1), 1])
            pattern = 0.15 * pattern + sampler.pick({-2: 3, 2: 1}) * weekend[(sampler.steps + rng.integers(7)) % 7]
        elif season > 7 and sampler.chance(0.5):
            pattern = (
                0.5 * pattern + (rng.normal(1, 2, season) * (rng.random(season) < 3 / season))[sampler.steps % season]
            )
        pattern = pattern * np.exp(sampler.between(0.03, 0.3) * sampler.smooth(season * sampler.between(3, 20)))
        pattern += sampler.between(0.02, 0.3) * sampler.season_drift(season, sampler.between(5, 50))
        logs += min(noise * sampler.between(0.3, 12), 0.8) * pattern
        if season <= 7 and sampler.chance(0.55):
            holidays = rng.random(length) < sampler.between(0.01, 0.04)
            logs[holidays] += (np.quantile(logs, 0.1) - logs[holidays] - 2 * noise) * rng.uniform(0.5, 1.3)
    if season <= 7 and sampler.chance(0.12):
        logs += noise * sampler.between(0.4, 1.5) * sampler.cycle(30.44)
    series = np.exp((logs - logs.mean()).clip(-5, 5))
    if sampler.chance(0.4):
        series *= 1 + noise * sampler.between(2, 15) * sampler.bursts(
            length * sampler.between(0.004, 0.2), sampler.between(0.2, 3)
        )
    if season == 7 and sampler.chance(0.12):
        series[(sampler.steps % 7 == rng.integers(7)) | (rng.random(length) < 0.02)] = 0
    return sampler.counted(series, 0.5 / noise**2, 50 / noise**2) if sampler.chance(0.45) else series
