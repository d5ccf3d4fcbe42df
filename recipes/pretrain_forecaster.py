"""Pre-train the packaged forecaster on made-up series. A run that was stopped goes on where it was.

python recipes/pretrain_forecaster.py --output runs/forecaster
"""

import argparse
import json
import shlex
import shutil
import sys
from pathlib import Path

import torch
from transformers import Trainer, TrainingArguments, set_seed
from transformers.trainer_utils import get_last_checkpoint

from dft_hf import DFTConfig, DFTDataCollator, DFTFeatureExtractor, DFTForPrediction, pretrained_path
from dft_hf.forecasting.limits import LEVELS, PAST_SEASONS
from dft_hf.forecasting.made_up.examples import MadeUpExamples
from dft_hf.training.model_card import write_model_card


class MuonAndAdamW(torch.optim.Optimizer):
    """Muon for the inner matrices and AdamW for the rest, as the one optimizer that Trainer takes."""

    def __init__(self, model: torch.nn.Module, lr: float) -> None:
        inner, rest = [], []
        for name, weight in model.named_parameters():
            last = name.startswith(("season_head.output", "season_head.smooth"))
            (inner if weight.ndim == 2 and not last else rest).append(weight)
        self.parts = [
            torch.optim.Muon(inner, lr, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(rest, lr / 2, betas=(0.9, 0.98), weight_decay=0.0, fused=True),
        ]
        super().__init__([part.param_groups[0] for part in self.parts], {})

    def step(self, closure: None = None) -> None:
        # Resuming replaces the groups and the state, so they are handed on anew.
        for part, group in zip(self.parts, self.param_groups, strict=True):
            part.param_groups, part.state = [group], self.state
            part.step()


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
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--batch-size", type=int, default=128)
    parser.add_argument("--learning-rate", type=float, default=3e-3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--float32", action="store_true", help="for a CPU without bfloat16 instructions")
    parser.add_argument("--ablation", choices=["fixed-patches", "zero-padding", "no-layers"])
    parser.add_argument("--package", action="store_true", help="replace the packaged weights with this run's")
    args = parser.parse_args(argv)

    set_seed(args.seed)
    config = DFTConfig(
        season_tokens=True,
        hidden_size=128,
        intermediate_size=256,
        num_hidden_layers=0 if args.ablation == "no-layers" else 3,
        width_policy="nominal",
        nominal_input_dim=48,
        quantiles=list(LEVELS),
        initializer_range=0.04,
        # The fused kernel is slow to differentiate in bfloat16 on a CPU.
        attn_implementation="eager",
        resize_mode="zero" if args.ablation == "zero-padding" else "projection",
    )
    model = DFTForPrediction(config)
    arguments = TrainingArguments(
        str(args.output),
        max_steps=args.steps,
        per_device_train_batch_size=args.batch_size,
        train_sampling_strategy="sequential",
        lr_scheduler_type="warmup_stable_decay",
        lr_scheduler_kwargs={"num_decay_steps": int(0.7 * args.steps), "decay_type": "linear"},
        warmup_steps=min(100, args.steps // 10),
        bf16=not args.float32,
        use_cpu=not torch.accelerator.is_available(),
        remove_unused_columns=False,
        logging_steps=100,
        save_steps=0.1,
        prediction_loss_only=True,
        save_total_limit=2,
        seed=args.seed,
        report_to="none",
    )
    patch = 16 if args.ablation == "fixed-patches" else None
    trainer = Trainer(
        model,
        arguments,
        data_collator=DFTDataCollator(),
        train_dataset=MadeUpExamples(args.steps * args.batch_size, args.seed, patch),
        processing_class=DFTFeatureExtractor(past_seasons=PAST_SEASONS),
        optimizers=(MuonAndAdamW(model, args.learning_rate), None),
    )
    trainer.train(resume_from_checkpoint=get_last_checkpoint(args.output))
    trainer.save_model()
    write_model_card(
        args.output,
        summary="Forecasts a series, or fills its gaps, with no training. One token is one season.",
        data="Made-up series, from dft_hf.forecasting.made_up",
        data_license="MIT",
        license="mit",
        results=trainer.evaluate(MadeUpExamples(min(args.steps, 2048), args.seed + 1, patch)),
        command=shlex.join(["python", "recipes/pretrain_forecaster.py", *(sys.argv[1:] if argv is None else argv)]),
    )
    if args.package:
        package(args.output)


if __name__ == "__main__":
    main()
