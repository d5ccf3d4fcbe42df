"""One short sample beside BERT, generation beside GPT-2, and start-up: `python -m benchmarks.speed.latency`."""

import argparse
import subprocess
import sys
from functools import partial

import torch
from transformers import GPT2Config, GPT2LMHeadModel

from benchmarks.measure import median_seconds, print_header, print_row
from benchmarks.speed.throughput import build_models, inference
from dft_hf import convert

PROMPT, NEW_TOKENS, SHORT_SAMPLE = 32, 32, 16


def generation(rounds: int) -> None:
    """GPT-2 small, with random weights: they do not change the time."""
    gpt2 = GPT2LMHeadModel(GPT2Config(eos_token_id=None, pad_token_id=0)).eval()
    ours = convert(gpt2).eval()
    vocabulary = gpt2.config.vocab_size
    prompt = torch.randint(1, vocabulary, (1, PROMPT))
    jobs = [partial(model.generate, prompt, max_new_tokens=NEW_TOKENS, do_sample=False) for model in (ours, gpt2)]
    print_header("widths", "speed over GPT2LMHeadModel")
    for name, widths in {"all 768": 768, "all 384": 384, "all 192": 192}.items():
        ours.dft.token_widths.fill_(widths)
        our_seconds, gpt2_seconds = median_seconds(jobs, rounds)
        print_row(name, gpt2_seconds / our_seconds)


def short_sample(rounds: int) -> None:
    ours, bert = build_models()
    ids = torch.randint(1000, (1, SHORT_SAMPLE))
    print_header("widths", "latency over BertModel")
    ladder = (48 * 2 ** (torch.arange(SHORT_SAMPLE) % 4))[None]
    for name, widths in {"all 384": torch.full_like(ids, 384), "ladder": ladder}.items():
        jobs = [inference(ours, {"input_ids": ids, "token_dims": widths}), inference(bert, {"input_ids": ids})]
        our_seconds, bert_seconds = median_seconds(jobs, 40 * rounds)
        print_row(name, our_seconds / bert_seconds)


def start_up(rounds: int) -> None:
    commands = (["-m", "dft_hf.cli", "--help"], ["-c", "import torch"])
    jobs = [partial(subprocess.run, [sys.executable, *one], check=True, capture_output=True) for one in commands]
    our_seconds, torch_seconds = median_seconds(jobs, rounds)
    print_header("command", "time over `import torch`")
    print_row("dft-hf --help", our_seconds / torch_seconds)


def main() -> None:
    jobs = {job.__name__: job for job in (short_sample, generation, start_up)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--jobs", nargs="+", choices=list(jobs), default=list(jobs))
    args = parser.parse_args()
    torch.manual_seed(0)
    for name in args.jobs:
        jobs[name](args.rounds)


if __name__ == "__main__":
    main()
