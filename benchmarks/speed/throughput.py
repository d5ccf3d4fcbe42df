"""Speed and peak memory beside `BertModel` with SDPA: `python -m benchmarks.speed.throughput`."""

import argparse
from contextlib import nullcontext

import torch
from torch import Tensor, nn
from transformers import BertConfig, BertModel

from benchmarks.measure import Job, median_speedup, operator_shares, peak_megabytes, print_header, print_row
from dft_hf import DFTConfig, DFTModel

SIZES = {
    "vocab_size": 1000,
    "hidden_size": 384,
    "num_attention_heads": 6,
    "num_hidden_layers": 4,
    "intermediate_size": 1536,
    "hidden_dropout_prob": 0.0,
    "attention_probs_dropout_prob": 0.0,
    "type_vocab_size": 2,
}
SHAPE = (16, 128)


def build_models() -> tuple[DFTModel, BertModel]:
    ours = DFTModel(DFTConfig(norm_position="after", embedding_norm=True, **SIZES))
    return ours, BertModel(BertConfig(attn_implementation="sdpa", **SIZES), add_pooling_layer=False)


def width_batches() -> dict[str, Tensor]:
    torch.manual_seed(0)
    ladder = 48 * 2 ** torch.randint(4, SHAPE)
    present = torch.arange(SHAPE[1]) < torch.randint(16, SHAPE[1] + 1, (SHAPE[0], 1))
    return {
        "all full width": torch.full(SHAPE, 384),
        "ladder": ladder,
        "ladder, ragged": ladder * present,
        "all at a quarter": torch.full(SHAPE, 96),
        "32 different widths": 12 * torch.randint(1, 33, SHAPE),
    }


def flop_ratio(widths: Tensor) -> float:
    """BERT's multiplications over ours. Attention counts at the nominal width, between tokens that are present."""

    def count(widths: Tensor) -> float:
        return float(12 * widths.square().sum() + 2 * 384 * (widths > 0).sum(1).square().sum())

    return count(torch.full_like(widths, 384)) / count(widths)


def inference(model: nn.Module, batch: dict[str, Tensor], bf16: bool = False) -> Job:
    def job() -> None:
        with torch.no_grad(), torch.autocast("cpu") if bf16 else nullcontext():
            model(**batch)

    model.eval()
    return job


def training_step(model: nn.Module, batch: dict[str, Tensor], bf16: bool = False) -> Job:
    optimizer = torch.optim.AdamW(model.parameters(), lr=1e-5, fused=True)

    def job() -> None:
        with torch.autocast("cpu") if bf16 else nullcontext():
            loss = model(**batch).last_hidden_state[:, 0].square().mean()
        loss.backward()
        optimizer.step()
        optimizer.zero_grad()

    model.train()
    return job


def main() -> None:
    batches = width_batches()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--batches", nargs="+", choices=list(batches), default=list(batches))
    parser.add_argument("--bf16", action="store_true", help="run both models under autocast")
    parser.add_argument("--no-mkldnn", action="store_true", help="keep both models' products out of oneDNN")
    parser.add_argument("--compile", action="store_true", help="compile the layers of both models")
    parser.add_argument("--profile", action="store_true", help="also list the operators that take the most time")
    args = parser.parse_args()
    torch.backends.mkldnn.enabled = not args.no_mkldnn
    instructions, onednn = torch.backends.cpu.get_cpu_capability(), "off" if args.no_mkldnn else "on"
    print(f"Instruction set {instructions}, oneDNN {onednn}, {torch.get_num_threads()} threads.")
    ours, bert = build_models()
    if args.compile:
        for layer in (*ours.layers, *bert.encoder.layer):
            layer.compile()
    ids = torch.randint(SIZES["vocab_size"], SHAPE)

    print_header("batch", "ratio of FLOPs", "inference", "training step", "peak MB of a step: ours", "BERT")
    profiles = []
    for name in args.batches:
        widths = batches[name]
        inputs = {"input_ids": ids, "token_dims": widths}, {"input_ids": ids, "attention_mask": (widths > 0).long()}
        ratios = []
        for make_job in (inference, training_step):
            jobs = [make_job(model, batch, args.bf16) for model, batch in zip((ours, bert), inputs, strict=True)]
            ratios.append(median_speedup(*jobs, args.rounds))
            if args.profile:
                profiles.append((name, make_job.__name__, *operator_shares(jobs)))
        print_row(name, flop_ratio(widths), *ratios, *(round(peak_megabytes(job)) for job in jobs))
    if profiles:
        print_header("batch", "job", "ours, in % of BERT's operator time", "BERT")
        for row in profiles:
            print_row(*row)


if __name__ == "__main__":
    main()
