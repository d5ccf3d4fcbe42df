"""Real forecasting tasks from shops, grids, roads and rivers, each cut into cases of one series at one origin."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dft_hf.forecasting.limits import LEVELS, MEDIAN

# These families may choose settings, and the others may not. Each half has hourly, daily, weekly and slower series.
VALIDATION_FAMILIES = {
    *("ansett", "ausgrid", "avocado", "camels_runoff", "chicago_ridership", "covid_italy", "dc_bikes"),
    *("epf", "gefcom_wind", "hospital", "nab", "pjm_load", "us_macro", "wiki_daily"),
}
# The steps from which a case's scale comes, and which Chronos-2 reads.
CONTEXT = 2048


class Case(NamedTuple):
    """One series at one origin.

    Attributes:
        past, future: Time, target and covariates; then time and the covariates that are known ahead.
        others: Tables at other frequencies. Those not known ahead run two thirds into the first step.
        scale: The past's seasonal-naive error.
    """

    past: pd.DataFrame
    future: pd.DataFrame
    others: list[pd.DataFrame]
    truth: np.ndarray
    scale: float

    @property
    def target(self) -> pd.Series:
        return self.past.set_index("time")["target"].astype(float)


# A task as tasks.json describes it, with its cases.
RealTask = tuple[dict[str, Any], list[Case]]


def geometric_mean(ratios: Any) -> float:
    return float(np.exp(np.log(ratios).mean()))


def deciles(frame: pd.DataFrame) -> np.ndarray:
    return frame.loc[:, "q10":"q90"].to_numpy()


def tasks(folder: Path) -> list[dict[str, Any]]:
    return json.loads((folder / "tasks.json").read_text())


def is_validation(task: dict[str, Any]) -> bool:
    return task["family"] in VALIDATION_FAMILIES


def cases(task: dict[str, Any], folder: Path) -> list[Case]:
    """Draw 20 cases of a long task, or 48 of a short one, from the last 35% of its series."""
    table, *others = (
        pd.read_csv(folder / name, parse_dates=["time"]) for name in (f"{task['name']}.csv.gz", *task["others"])
    )
    every = [rows.drop(columns="series").reset_index(drop=True) for _, rows in table.groupby("series")]
    origins = []
    for number, rows in enumerate(every):
        ends = np.arange(len(rows) - task["horizon"], int(0.65 * len(rows)), -task["horizon"])
        origins += [(number, end) for end in ends]
    drawn = (_case(task, every[number], others, end) for number, end in np.random.default_rng(0).permutation(origins))
    return [case for _, case in zip(range(20 if task["length"] > 1000 else 48), filter(None, drawn), strict=False)]


def step_edges(task: dict[str, Any], times: pd.Series) -> pd.DatetimeIndex:
    """Where each step starts, and where the last ends. A week is named by its last day."""
    stamps = pd.DatetimeIndex(times)
    edges = stamps.append(stamps[-1:] + pd.tseries.frequencies.to_offset(task["freq"]))
    return edges - pd.Timedelta(days=6 * task["freq"].startswith("W"))


def _case(task: dict[str, Any], rows: pd.DataFrame, others: list[pd.DataFrame], end: int) -> Case | None:
    horizon, values = task["horizon"], rows["target"].to_numpy(float)
    truth, changes = values[end : end + horizon], pd.Series(values[:end]).diff(task["season"]).abs()
    scale = changes.iloc[task["season"] :].iloc[-CONTEXT:].mean()
    if np.isnan(truth).mean() > 0.3 or np.isnan(values[:end][-horizon:]).all() or not scale > 0:
        return None
    ahead, step = rows[end : end + horizon], rows["time"][end] - rows["time"][end - 1]
    start = step_edges(task, ahead["time"])[0]
    seen = [one[one["time"] < start + step * (horizon if one.columns[1] in task["known"] else 2 / 3)] for one in others]
    return Case(rows[:end], ahead[ahead.columns.intersection(["time", *task["known"]])], seen, truth, scale)


def score(forecasts: Any, found: list[Case]) -> np.ndarray:
    """From [cases, horizon, 9], the means of the scaled quantile loss, of MASE and of the 80% interval's coverage."""
    errors = np.array([case.truth for case in found])[..., None] - np.asarray(forecasts)
    scales, known = np.array([[case.scale] for case in found]), ~np.isnan(errors[..., 0])
    losses = 2 * np.maximum(errors * LEVELS, errors * np.subtract(LEVELS, 1)).mean(2) / scales
    inside = (errors[..., 0] >= 0) & (errors[..., -1] <= 0)
    figures = losses, np.abs(errors[..., MEDIAN]) / scales, inside
    return np.array([np.mean(figure, axis=1, where=known).mean() for figure in figures])
