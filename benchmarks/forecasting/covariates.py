"""The real tasks with their covariates, beside Chronos-2 with the same; then with noise, and with holidays."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dft_hf import forecast

from ..measure import print_header, print_row
from .chronos_peer import chronos, timed, with_covariates
from .own_past import own_scores
from .real_tasks import Case, RealTask, deciles, geometric_mean, is_validation, score

_WITH_HOLIDAYS = ("us_births", "chicago_ridership")
_NOISES = 5


def _forecast(model: Any, horizon: int, case: Case) -> np.ndarray:
    future = case.future if case.future.shape[1] > 1 else None
    return deciles(
        forecast(case.past, horizon, model=model, target="target", future=future, covariates=case.others or None)
    )


def _with_noise(case: Case, rng: np.random.Generator) -> Case:
    """Add covariates of pure noise, three of which are known ahead."""
    names = [f"noise_{letter}" for letter in "abcde"[:_NOISES]]
    past = case.past.assign(**{name: rng.normal(size=len(case.past)) for name in names})
    return case._replace(
        past=past, future=case.future.assign(**{name: rng.normal(size=len(case.future)) for name in names[:3]})
    )


def report_covariates(model: Any, real: list[RealTask], keep: Path | None) -> None:
    print_header(
        "with covariates",
        "half",
        "over Chronos-2's loss",
        "over ours without",
        "in the 80% interval",
        "CPU seconds, ours and Chronos-2's",
    )
    rows = {}
    for task, found in (one for one in real if one[0]["kind"] != "plain"):
        inputs = [with_covariates(task, case) for case in found]
        theirs, their_seconds = timed(
            partial(chronos, inputs, task["horizon"]), f"{task['name']} with covariates", keep
        )
        start = time.process_time()
        ours = score([_forecast(model, task["horizon"], case) for case in found], found)
        seconds, half = time.process_time() - start, "validation" if is_validation(task) else "test"
        ratios = ours[0] / score(theirs, found)[0], ours[0] / own_scores(model, (task, found))[0]
        rows[task["name"]] = task["kind"], half, *ratios, ours[2], seconds, their_seconds
        print_row(
            task["name"],
            half,
            *(f"{one:.3f}" for one in ratios),
            f"{ours[2]:.0%}",
            f"{seconds:.1f}, {their_seconds:.1f}",
        )
    table = pd.DataFrame(rows.values(), rows, ["kind", "half", "peer", "alone", "inside", "seconds", "theirs"])
    same = table[table["kind"] == "covariates"]
    groups = {
        "covariates": same,
        "without bj_sales": same.drop("bj_sales", errors="ignore"),
        "mixed frequencies": table.drop(same.index),
        "all": table,
    }
    for name, group in groups.items():
        for half, part in [("both", group), *group.groupby("half")]:
            ratios = (f"{geometric_mean(part[one]):.3f}" for one in ("peer", "alone"))
            print_row(
                f"{name}, {len(part)} tasks",
                half,
                *ratios,
                f"{part['inside'].mean():.0%}",
                f"{part['seconds'].sum():.0f}, {part['theirs'].sum():.0f}",
            )

    print_header("plain tasks", f"with {_NOISES} covariates of noise, over none")
    ratios, rng = [], np.random.default_rng(0)
    for task, found in (one for one in real if one[0]["kind"] == "plain"):
        noisy = score([_forecast(model, task["horizon"], _with_noise(case, rng)) for case in found], found)
        ratios.append(noisy[0] / own_scores(model, (task, found))[0])
        print_row(task["name"], f"{ratios[-1]:.3f}")
    print_row("all", f"{geometric_mean(ratios):.3f}")

    print_header("", 'with holidays="US", over none', "its quantile loss")
    for one in (one for one in real if one[0]["name"] in _WITH_HOLIDAYS):
        loss = own_scores(model, one, holidays="US")[0]
        print_row(one[0]["name"], f"{loss / own_scores(model, one)[0]:.3f}", f"{loss:.3f}")
