"""The real tasks from each series' own past, beside Chronos-2."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dft_hf import forecast

from ..measure import print_header, print_row
from .chronos_peer import chronos, timed
from .real_tasks import RealTask, deciles, geometric_mean, is_validation, score

# Chronos models train on the source of this task.
SEEN_BY_PEER = "kdd_air"


def peer_scores(one: RealTask, keep: Path | None) -> np.ndarray:
    task, found = one
    pasts = [case.target.to_numpy(copy=True) for case in found]
    return score(timed(partial(chronos, pasts, task["horizon"]), task["name"], keep)[0], found)


def own_scores(model: Any, one: RealTask, **keywords: Any) -> np.ndarray:
    task, found = one
    return score([deciles(forecast(case.target, task["horizon"], model=model, **keywords)) for case in found], found)


def report_own_past(model: Any, real: list[RealTask], keep: Path | None) -> None:
    print_header("own past", "half", "quantile loss over Chronos-2's", "in our 80% interval", "in Chronos-2's")
    rows = {}
    for task, found in real:
        ours, theirs = own_scores(model, (task, found)), peer_scores((task, found), keep)
        rows[task["name"]] = row = (
            "validation" if is_validation(task) else "test",
            ours[0] / theirs[0],
            ours[2],
            theirs[2],
        )
        print_row(task["name"], row[0], f"{row[1]:.3f}", f"{row[2]:.0%}", f"{row[3]:.0%}")
    table = pd.DataFrame(rows.values(), rows, ["half", "ratio", "ours", "theirs"]).drop(SEEN_BY_PEER, errors="ignore")
    for name, part in [("both", table), *table.groupby("half")]:
        title = f"{len(part)} tasks but {SEEN_BY_PEER}, {(part['ratio'] < 1).sum()} won"
        print_row(
            title,
            name,
            f"{geometric_mean(part['ratio']):.3f}",
            *(f"{part[one].mean():.0%}" for one in ("ours", "theirs")),
        )
