"""Pre-train the packaged forecaster on synthetic series. A run that was stopped goes on where it was.

python recipes/pretrain_forecaster.py --output runs/forecaster
"""

import argparse
import json
import math
import shlex
import shutil
import sys
from functools import partial
from pathlib import Path

import torch
from transformers import Trainer, TrainingArguments, set_seed
from transformers.trainer_utils import get_last_checkpoint

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForPrediction, pretrained_path
from dft_hf.forecasting.limits import LEVELS, OUTER_LEVELS
from dft_hf.forecasting.synthetic.examples import SyntheticBatches
from dft_hf.model.embeddings.seasons.season_finding import context_seasons
from dft_hf.training.model_card import write_model_card

SHAPES_A_STEP = 4


class MuonAndAdamW(torch.optim.AdamW):
    """Muon for the inner matrices and AdamW for the rest, as the one optimizer that Trainer takes.

    torch.optim.Muon works in bfloat16, which on a CPU without such instructions takes a seventh of a step.
    """

    def __init__(self, model: torch.nn.Module, lr: float) -> None:
        inner, rest = [], []
        for name, weight in model.named_parameters():
            last = name.startswith(("season_head.output", "season_head.trust", "season_head.series"))
            (inner if weight.ndim == 2 and not last and "lag_bias" not in name else rest).append(weight)
        groups = [{"params": inner, "weight_decay": 0.02}, {"params": rest, "lr": lr / 2, "weight_decay": 0.0}]
        super().__init__(groups, lr, betas=(0.9, 0.98), fused=True)

    @torch.no_grad()
    def step(self, closure: None = None) -> None:
        group = self.param_groups[0]
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight)).lerp_(weight.grad, 0.05)
            update = orthogonalised(weight.grad.lerp(momentum, 0.95)) * 0.2 * max(weight.shape) ** 0.5
            weight.sub_(update + group["weight_decay"] * weight, alpha=group["lr"])
            # AdamW passes over a weight without a gradient, and expects a step in every state that it loads.
            weight.grad, self.state[weight]["step"] = None, torch.zeros(())
        super().step()


def orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Bring all singular values near 1, by five Newton-Schulz steps with Muon's coefficients."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def package(run: Path) -> None:
    """Make a run the packaged checkpoint, which needs no copy of the code."""
    shutil.copy(run / "model.safetensors", pretrained_path())
    for name in ("config.json", "preprocessor_config.json"):
        settings = json.loads((run / name).read_text())
        del settings["auto_map"]
        (pretrained_path() / name).write_text(json.dumps(settings, indent=2) + "\n")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=Path("runs/forecaster"))
    parser.add_argument("--steps", type=int, default=12000)
    parser.add_argument("--batch-size", type=int, default=128, help="the most series in a step")
    parser.add_argument("--channels", type=int, default=48)
    parser.add_argument("--layers", type=int, default=4)
    parser.add_argument("--learning-rate", type=float, default=2.5e-3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--ablation", choices=["no-layers", "no-guide", "one-width", "fixed-patches"])
    parser.add_argument("--package", action="store_true", help="replace the packaged weights with this run's")
    # Training is always in float32. The flag stays for commands that give it.
    parser.add_argument("--float32", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args(argv)

    set_seed(args.seed)
    # Weights that attention has all but ruled out would otherwise slow a CPU down.
    torch.set_flush_denormal(True)
    config = DFTConfig(
        season_tokens=True,
        width_policy="semi_tensor",
        hidden_size=args.channels,
        intermediate_size=2 * args.channels,
        num_hidden_layers=0 if args.ablation == "no-layers" else args.layers,
        max_cells=1 if args.ablation == "one-width" else 64,
        hidden_act="relu",
        residual_multiplier=0.5,
        quantiles=list(LEVELS),
        outer_quantiles=list(OUTER_LEVELS),
        initializer_range=0.1,
    )
    model, collator = DFTForPrediction(config), DFTDataCollator()
    arguments = TrainingArguments(
        str(args.output),
        max_steps=args.steps,
        # An item of the data set is a list of examples of one shape, and a step takes several shapes.
        per_device_train_batch_size=1,
        per_device_eval_batch_size=1,
        gradient_accumulation_steps=SHAPES_A_STEP,
        train_sampling_strategy="sequential",
        lr_scheduler_type="warmup_stable_decay",
        lr_scheduler_kwargs={"num_decay_steps": int(0.7 * args.steps), "decay_type": "linear"},
        warmup_steps=min(40, args.steps // 10),
        max_grad_norm=0.3,
        use_cpu=not torch.accelerator.is_available(),
        remove_unused_columns=False,
        logging_steps=100,
        save_steps=min(math.ceil(args.steps / 10), 500),
        prediction_loss_only=True,
        save_total_limit=2,
        seed=args.seed,
        report_to="none",
    )
    batches = partial(
        SyntheticBatches,
        most=math.ceil(args.batch_size / SHAPES_A_STEP),
        patch=16 if args.ablation == "fixed-patches" else None,
        guides=args.ablation != "no-guide",
    )
    trainer = Trainer(
        model,
        arguments,
        data_collator=lambda lists: collator([example for examples in lists for example in examples]),
        train_dataset=batches(args.steps * SHAPES_A_STEP, args.seed),
        processing_class=DFTFeatureExtractor(past_seasons=context_seasons(1)),
        optimizers=(MuonAndAdamW(model, args.learning_rate), None),
    )
    # Each shape counts the same, however many tokens it has.
    trainer.model_accepts_loss_kwargs = False
    trainer.train(resume_from_checkpoint=get_last_checkpoint(args.output))
    trainer.save_model()
    write_model_card(
        args.output,
        summary="Forecasts a series, or fills its gaps, with no training. One token is one season.",
        data="Synthetic series, from dft_hf.forecasting.synthetic",
        data_license="MIT",
        license="mit",
        results=trainer.evaluate(batches(min(args.steps, 400), args.seed + 1)),
        command=shlex.join(["python", "recipes/pretrain_forecaster.py", *(sys.argv[1:] if argv is None else argv)]),
    )
    if args.package:
        package(args.output)


if __name__ == "__main__":
    main()
