"""Tables whose covariates have known effects."""

import numpy as np
import pandas as pd

from ..series import wave


def shop(days=400, seed=0, promotions=0.1):
    """A promotion adds 30, rain takes 12, and each unit of price takes 8."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "date": pd.date_range("2023-01-02", periods=days),
            "price": rng.uniform(4, 6, days).round(2),
            "promotion": rng.random(days) < promotions,
            "sky": rng.choice(["sun", "cloud", "rain"], days),
        }
    )
    effect = 30 * table["promotion"] - 12 * (table["sky"] == "rain") - 8 * table["price"]
    return table.assign(sales=140 + 10 * wave(days, 7, 0.1, seed + 100) + effect)


def split(table, horizon, target="sales"):
    """Return the past, the covariates ahead, and the truth."""
    return table[:-horizon], table[-horizon:].drop(columns=target), table[target][-horizon:].to_numpy()


def economy(quarters=120, seed=0):
    """Quarterly growth, and the monthly indicator of which it is the mean."""
    rng = np.random.default_rng(seed)
    months = pd.date_range("1990-01-01", periods=3 * quarters, freq="MS")
    monthly = pd.Series(rng.normal(size=len(months)), months, name="orders")
    return (2 + monthly.resample("QS").mean() + rng.normal(0, 0.05, quarters)).rename("growth"), monthly


def error(ahead, truth):
    return np.abs(ahead["forecast"].to_numpy() - np.asarray(truth)).mean()


def numbers(ahead):
    return ahead.loc[:, "forecast":"q90"].to_numpy()
