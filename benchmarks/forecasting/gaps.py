"""Gaps of 6 to 48 hours in ETTh1, one at a time."""

from typing import Any

import numpy as np

from dft_hf import fill_gaps

from ..measure import print_header, print_row
from .tasks import months

_GAPS, _WEEK = 700, 168


def straight_line(values: np.ndarray) -> np.ndarray:
    steps, known = np.arange(len(values)), ~np.isnan(values)
    return np.interp(steps, steps[known], values[known])


def daily_profile(values: np.ndarray) -> np.ndarray:
    """The mean day, plus a straight line through what it leaves."""
    hours, known = np.arange(len(values)) % 24, ~np.isnan(values)
    profile = (np.bincount(hours[known], values[known]) / np.bincount(hours[known]))[hours]
    return profile + straight_line(values - profile)


def report_gaps(model: Any, channels: np.ndarray, validation: bool) -> None:
    rng, (start, stop) = np.random.default_rng(0), months(validation)
    errors: dict[str, list[np.ndarray]] = {"ours": [], "daily profile": [], "straight line": []}
    gapped, places = [], []
    for index in range(_GAPS):
        truth, length = channels[index % len(channels), :stop], rng.integers(6, 49)
        first = rng.integers(start, stop - length - _WEEK)
        gap, values = slice(first, first + length), truth.copy()
        values[gap] = np.nan
        gapped.append(values)
        places.append((gap, truth[gap]))
        around = values[first - _WEEK : first + length + _WEEK]
        for name, fill in (("daily profile", daily_profile), ("straight line", straight_line)):
            errors[name].append(fill(around)[_WEEK:-_WEEK] - truth[gap])
    filled = fill_gaps(gapped, model=model)
    errors["ours"] = [values[gap] - truth for values, (gap, truth) in zip(filled, places, strict=True)]
    means = {name: np.abs(np.concatenate(parts)).mean() for name, parts in errors.items()}
    print_header("gaps in ETTh1", "mean absolute error", "over the daily profile's")
    for name, mean in means.items():
        print_row(name, f"{mean:.3f}", f"{mean / means['daily profile']:.3f}")
