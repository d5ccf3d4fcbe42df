"""Long daily and hourly series in one call on one thread, beside Chronos-2, and then ten times as many series."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import psutil

from dft_hf import forecast

from ..measure import print_header, print_row
from .chronos_peer import chronos
from .real_tasks import CONTEXT, RealTask

_LONG = ("chicago_ridership", "us_births", "bike_hourly", "pjm_load")


def _timed(job: Callable[[], object]) -> tuple[float, float]:
    """Return the CPU seconds, and the megabytes by which the process grew at most."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    (watcher := threading.Thread(target=watch)).start()
    start = time.thread_time()
    job()
    seconds = time.thread_time() - start
    done.set()
    watcher.join()
    return seconds, (max(sizes) - sizes[0]) / 2**20


def report_speed(model: Any, first: Any, real: list[RealTask]) -> None:
    """All get the same last 2,048 steps, and ours get them as one dated table."""
    print_header(
        "",
        "ms a series",
        "times the first forecaster's speed",
        "times Chronos-2's",
        "ten times the series, time over once",
        "MB of growth, once and ten times",
    )
    for task, found in (one for one in real if one[0]["name"] in _LONG):
        pasts, horizon = [case.target.iloc[-CONTEXT:].to_numpy(copy=True) for case in found], task["horizon"]
        times = found[0].target.index[-CONTEXT:]
        few, many = (
            pd.DataFrame({f"y{n}": past for n, past in enumerate(pasts * copies)}, times) for copies in (2, 20)
        )
        chronos(pasts[:1], horizon)
        peer = _timed(partial(chronos, pasts[:8], horizon))[0] / 8
        for one in filter(None, [model, first]):
            forecast(few.iloc[:, :2], horizon, model=one)
        once, tenfold = (_timed(partial(forecast, table, horizon, model=model)) for table in (few, many))
        older = _timed(partial(forecast, few, horizon, model=first))[0] / once[0] if first else ""
        each = once[0] / few.shape[1]
        print_row(
            task["name"], 1000 * each, older, peer / each, tenfold[0] / once[0], f"{once[1]:.0f}, {tenfold[1]:.0f}"
        )
