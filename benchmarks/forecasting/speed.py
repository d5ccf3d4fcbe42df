"""M3 monthly in one call on one thread, beside AutoETS, and then ten times as many series."""

import threading
import time
from typing import Any

import psutil

from dft_hf import forecast

from ..measure import print_header, print_row
from .peers import auto_ets
from .tasks import Task


def _timed(model: Any, task: Task, copies: int) -> tuple[float, float]:
    """Return the CPU seconds, and the megabytes by which the process grew at most."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    (watcher := threading.Thread(target=watch)).start()
    start = time.thread_time()
    forecast(task.pasts * copies, task.horizon, task.season, model)
    seconds = time.thread_time() - start
    done.set()
    watcher.join()
    return seconds, (max(sizes) - sizes[0]) / 2**20


def report_speed(model: Any, task: Task) -> None:
    auto_ets(task._replace(pasts=task.pasts[:2]))
    forecast(task.pasts[:2], task.horizon, task.season, model)
    once, tenfold = _timed(model, task, 1), _timed(model, task, 10)
    start = time.thread_time()
    auto_ets(task)
    peer, count = time.thread_time() - start, len(task.pasts)
    print_header(task.name, "series", "ms a series", "times AutoETS' speed", "MB of growth")
    print_row("AutoETS", count, 1000 * peer / count, 1.0, "")
    for copies, (seconds, megabytes) in ((1, once), (10, tenfold)):
        print_row("ours", copies * count, 1000 * seconds / copies / count, copies * peer / seconds, f"{megabytes:.0f}")
