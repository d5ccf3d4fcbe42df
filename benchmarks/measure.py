"""Timing and memory measurement, shared by the speed benchmarks."""

import re
import statistics
import time
from collections import Counter
from collections.abc import Callable, Sequence

from torch.profiler import ProfilerActivity, profile

Job = Callable[[], object]
_KINDS = {
    "products": r"^aten::(add|b)?mm$|^mkldnn::_linear",
    "attention": r"scaled_dot_product",
    "moves": r"^aten::(index_|cat$)",
}


def median_seconds(jobs: Sequence[Job], rounds: int) -> list[float]:
    return [statistics.median(record) for record in _seconds(jobs, rounds)]


def median_speedup(ours: Job, peer: Job, rounds: int) -> float:
    """The peer's time over ours. A ratio for each round cancels a drift in the machine's speed."""
    return statistics.median(theirs / own for own, theirs in zip(*_seconds([ours, peer], rounds), strict=True))


def _seconds(jobs: Sequence[Job], rounds: int) -> list[list[float]]:
    """Time the jobs in turn, after a warm-up, so that a busy machine slows them alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds + 1):
        for job, record in zip(jobs, times, strict=True):
            start = time.perf_counter()
            job()
            record.append(time.perf_counter() - start)
    return [record[1:] for record in times]


def peak_megabytes(job: Job) -> float:
    """The most tensor memory that a job holds at once, beyond what was allocated before it."""
    with profile(activities=[ProfilerActivity.CPU], profile_memory=True) as profiler:
        job()
    events = [event for event in profiler.profiler.kineto_results.events() if event.name() == "[memory]"]
    held = peak = 0
    for event in sorted(events, key=lambda event: event.start_ns()):
        held += event.nbytes()
        peak = max(peak, held)
    return peak / 2**20


def operator_shares(jobs: Sequence[Job], rounds: int = 3) -> list[str]:
    """List each job's time by kind of operator, in percent of the last job's total."""
    totals: list[Counter[str]] = [Counter() for _ in jobs]
    for _ in range(rounds):
        for job, total in zip(jobs, totals, strict=True):
            with profile(activities=[ProfilerActivity.CPU]) as profiler:
                job()
            for event in profiler.key_averages():
                kind = next((kind for kind, pattern in _KINDS.items() if re.search(pattern, event.key)), "other")
                total[kind] += event.self_cpu_time_total
    whole = totals[-1].total()
    return [", ".join(f"{kind} {100 * total[kind] / whole:.0f}" for kind in (*_KINDS, "other")) for total in totals]


def mean_and_spread(values: Sequence[float]) -> str:
    """The mean over seeds and, given several, their standard deviation."""
    if len(values) < 2:
        return "".join(f"{value:.3f}" for value in values)
    return f"{statistics.mean(values):.3f} ± {statistics.stdev(values):.3f}"


def print_row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print("|" + "---|" * len(names))
