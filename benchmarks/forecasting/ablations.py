"""Runs of the recipe, each through one token length, with no blending and no linear forecast."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dft_hf.forecasting.checkpoint import load_forecaster
from dft_hf.forecasting.inference.blending import Plan
from dft_hf.forecasting.inference.model_inputs import run_model
from dft_hf.forecasting.inference.views import View
from dft_hf.forecasting.series import Series, read_series

from ..measure import print_header, print_row
from . import peers, real_tasks, tasks
from .own_past import SEEN_BY_PEER, peer_scores


def _one_view(model: Any, name: str, every: Sequence[Series], horizon: int, season: int | None) -> np.ndarray:
    """A folder named fixed-patches gets tokens of 16 steps, and one named no-guide no guide."""
    plans, inputs = [Plan.of(series, horizon, season) for series in every], []
    for plan in plans:
        steps = plan.steps
        view = (
            View(16)
            if name == "fixed-patches"
            else next(one for one in plan.views + plan.farther if one.reach >= steps)
        )
        inputs.append(
            plan.model_input(view._replace(cycle=None) if name == "no-guide" else view, len(plan.past.values), steps)
        )
    outputs = dict(run_model(model, enumerate(inputs)))
    return np.array([outputs[index][plan.wanted, 3:12] for index, plan in enumerate(plans)])


def report_ablations(
    folders: list[Path], real: list[real_tasks.RealTask], short: list[tasks.Task], keep: Path | None
) -> None:
    real = [one for one in real if one[0]["name"] != SEEN_BY_PEER]
    series = [[read_series(case.target)[0] for case in found] for _, found in real]
    theirs = [peer_scores(one, keep)[0] for one in real]
    naive = np.array([tasks.score(task, peers.seasonal_naive(task))[:2] for task in short])
    print_header("", "real tasks, over Chronos-2", "competitions, MASE", "competitions, WQL")
    for folder in folders:
        model, losses, scores = load_forecaster(folder), [], []
        for (task, found), every in zip(real, series, strict=True):
            losses.append(real_tasks.score(_one_view(model, folder.name, every, task["horizon"], None), found)[0])
        for one in short:
            every = [Series(index, past) for index, past in enumerate(one.pasts)]
            scores.append(tasks.score(one, _one_view(model, folder.name, every, one.horizon, one.season))[:2])
        ratios = [np.divide(losses, theirs), *(scores / naive).T]
        print_row(folder.name, *(f"{real_tasks.geometric_mean(one):.3f}" for one in ratios))
