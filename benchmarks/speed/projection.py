"""Time, memory and float32 error of `ops.project`, beside PyTorch's area interpolation.

python -m benchmarks.speed.projection
"""

import argparse
import sys
from functools import partial

import torch
from torch import Tensor

from benchmarks.measure import median_seconds, peak_megabytes, print_header, print_row
from dft_hf import ops

# Vectors, dim, new dim. The first row is the one with targets.
CASES = [(1, 1_000_003, 999_983), (1, 1_000_003, 64), (1, 1_000_000, 250_000), (4096, 250, 64)]
TARGET_SECONDS, TARGET_MEGABYTES, TARGET_ERROR = 1.0, 400.0, 1e-3
OFFSET = 1000


def area(x: Tensor, n: int) -> Tensor:
    """PyTorch's nearest relative of the projection. It gives a partly covered cell its full weight."""
    return torch.nn.functional.interpolate(x[None], size=n, mode="area")[0]


def cell_means(x: Tensor, n: int) -> Tensor:
    """The projection by another route: differences of the running integral, in float64."""
    m = x.shape[-1]
    centred = torch.nn.functional.pad(x.double() - OFFSET, (0, 1))
    edges = torch.arange(n + 1) * m
    integral = (centred.cumsum(-1) - centred)[:, edges // n] + centred[:, edges // n] * (edges % n) / n
    return integral.diff() * n / m + OFFSET


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(args.threads)
    print_header("vectors × dim → new dim", "ms", "peak MB", "error", "area: ms", "area: error", "time over area's")
    figures = []
    for count, m, n in CASES:
        x = torch.randn(count, m) + OFFSET
        jobs = [partial(ops.project, x, n), partial(area, x, n)]
        ours, peer = median_seconds(jobs, args.rounds)
        error, peer_error = ((job() - cell_means(x, n)).abs().max().item() for job in jobs)
        megabytes = peak_megabytes(jobs[0])
        name = f"{count:,} × {m:,} → {n:,}"
        print_row(name, ours * 1e3, megabytes, f"{error:.1e}", peer * 1e3, f"{peer_error:.1e}", ours / peer)
        figures.append((ours, megabytes, error))
    seconds, megabytes, error = figures[0]
    met = seconds < TARGET_SECONDS and megabytes < TARGET_MEGABYTES and error < TARGET_ERROR
    targets = f"{TARGET_SECONDS:g} s, {TARGET_MEGABYTES:g} MB and an error of {TARGET_ERROR:g}"
    print(f"\nThe first row {'is' if met else 'is not'} within {targets}.")
    sys.exit(not met)


if __name__ == "__main__":
    main()
