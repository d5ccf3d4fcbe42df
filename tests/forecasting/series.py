"""Series whose futures are known."""

from pathlib import Path

import numpy as np
import pandas as pd

CASES = Path(__file__).parent / "cases"


def wave(length, season, noise=0.0, seed=0):
    return np.sin(2 * np.pi * np.arange(length) / season + 0.4) + np.random.default_rng(seed).normal(0, noise, length)


def sales(length=72, seed=0, freq="MS", start="2018-01-01"):
    values = 100 + np.arange(length) + 20 * wave(length, 12, 0.1, seed)
    return pd.Series(values, pd.date_range(start, periods=length, freq=freq), name="sales")


def stores(keys=(7, 12), length=48):
    parts = [sales(length, key).rename_axis("month").reset_index().assign(store=key) for key in keys]
    return pd.concat(parts, ignore_index=True)[["store", "month", "sales"]]
