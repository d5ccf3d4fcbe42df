"""How time and memory grow with the input, for the default signal model: `python -m benchmarks.speed.scaling`."""

import argparse

import torch
from torch import Tensor

from benchmarks.measure import median_seconds, peak_megabytes, print_header, print_row
from benchmarks.speed.throughput import inference
from dft_hf import DFTConfig, DFTModel


def batch_of(dims: Tensor) -> dict[str, Tensor]:
    return {"input_values": torch.randn(len(dims), int(dims.sum(1).max())), "token_dims": dims}


def comparisons() -> dict[str, tuple[Tensor, Tensor]]:
    """The token dims of a base batch and of a larger or more varied one."""
    varied = (1 + torch.randperm(4096) % 1000).view(16, 256)
    ragged = torch.tensor([1, 4, 50, 50]).repeat(2, 2560)
    ragged[1, 1::3] = 0
    return {
        "4,096 tokens: 1,000 dims over one dim": (torch.full_like(varied, round(int(varied.sum()) / 4096)), varied),
        "ten times the batch (16 to 160)": (torch.full((16, 64), 50), torch.full((160, 64), 50)),
        "ten times the samples a token (250 to 2,500)": (torch.full((16, 64), 250), torch.full((16, 64), 2500)),
        "ten times the tokens (1,024 to 10,240), ragged": (ragged[:, :1024], ragged),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = parser.parse_args().rounds
    torch.manual_seed(0)
    model = DFTModel(DFTConfig())
    print_header("change", "time", "peak memory")
    for name, pair in comparisons().items():
        jobs = [inference(model, batch_of(dims)) for dims in pair]
        seconds, megabytes = median_seconds(jobs, rounds), [peak_megabytes(job) for job in jobs]
        print_row(name, seconds[1] / seconds[0], megabytes[1] / megabytes[0])


if __name__ == "__main__":
    main()
