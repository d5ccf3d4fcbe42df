"""What the text recipes share: their data, their flags and a small tokenizer."""

import argparse
import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import torch
from datasets import Dataset, load_dataset
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers
from transformers import PreTrainedTokenizerFast

from ..hub.cards.model_card import write_model_card

__all__ = ["load_text_splits", "text_recipe_parser", "train_tokenizer", "training_settings", "write_text_card"]

_BUILDERS = {".csv": "csv", ".json": "json", ".jsonl": "json", ".parquet": "parquet", ".txt": "text"}
_HELD_OUT = 0.1


def text_recipe_parser(description: str | None, epochs: float, learning_rate: float) -> argparse.ArgumentParser:
    """Return a parser with the flags that every text recipe takes."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", help=f"a data set's Hub id or folder, or one file ({', '.join(_BUILDERS)})")
    parser.add_argument("output", help="the folder for the checkpoint")
    parser.add_argument("--budget", type=float, default=1.0, help="share of the full-width work to spend (default: 1)")
    parser.add_argument("--epochs", type=float, default=epochs)
    parser.add_argument("--learning-rate", type=float, default=learning_rate)
    parser.add_argument("--batch-size", type=int, default=32)
    parser.add_argument("--bf16", action="store_true", help="train in mixed precision")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--credit", help="the data's name and authors, for the model card")
    parser.add_argument("--data-license", help="the data's licence, for the model card")
    return parser


def training_settings(args: argparse.Namespace) -> dict[str, Any]:
    """Return the `TrainingArguments` that those flags stand for."""
    return {
        "output_dir": args.output,
        "num_train_epochs": args.epochs,
        "learning_rate": args.learning_rate,
        "per_device_train_batch_size": args.batch_size,
        "per_device_eval_batch_size": args.batch_size,
        "bf16": args.bf16,
        "use_cpu": not torch.accelerator.is_available(),
        "seed": args.seed,
        "warmup_steps": 0.06,
        "logging_steps": 0.1,
        "save_total_limit": 1,
    }


def write_text_card(
    script: str, args: argparse.Namespace, results: Mapping[str, float], limits: Sequence[str] = ()
) -> None:
    """Write the card of a recipe's run into its output folder."""
    data, command = args.credit or Path(args.data).name, _command(script, args)
    write_model_card(
        args.output, data=data, data_license=args.data_license, results=results, limits=limits, command=command
    )


def _command(script: str, args: argparse.Namespace) -> str:
    """Return the command that repeats a run, for its card. Paths are cut to their last part, since cards are shared."""
    settings = {name: value for name, value in vars(args).items() if name not in ("credit", "data_license")}
    words = ["python", f"recipes/{Path(script).name}"]
    for name, value in settings.items():
        if value is not None and value is not False:
            words += [] if name in ("data", "output") else [f"--{name.replace('_', '-')}"]
            values = [] if value is True else value if isinstance(value, list) else [value]
            words += [Path(one).name if isinstance(one, str) and Path(one).exists() else str(one) for one in values]
    return shlex.join(words)


def load_text_splits(source: str, columns: Sequence[str], shuffle: bool = True) -> tuple[Dataset, Dataset]:
    """Return the training and validation rows of a Hub id, a folder or a file, with only these columns.

    Without a validation split, a tenth of the training split is held out: at random, or without `shuffle` its end.
    A test split is never read.
    """
    path = Path(source)
    if path.is_file() and path.suffix not in _BUILDERS:
        raise ValueError(f"{source} must end in one of {', '.join(_BUILDERS)}.")
    splits = load_dataset(_BUILDERS[path.suffix], data_files=source) if path.is_file() else load_dataset(source)
    if "train" not in splits:
        raise ValueError(f"{source} has no train split, only {', '.join(splits)}.")
    used = {name: splits[name] for name in ("train", "validation") if name in splits}
    for name, rows in used.items():
        for column in columns:
            if column not in rows.column_names:
                raise ValueError(f"{source} has no column {column!r}. Its columns are {', '.join(rows.column_names)}.")
            if None in (values := rows[column][:]):
                raise ValueError(f"Row {values.index(None)} of the {name} split of {source} has no {column}.")
    if "validation" not in used:
        used = used["train"].train_test_split(_HELD_OUT, shuffle=shuffle, seed=0)
    train, validation = (rows.select_columns(list(dict.fromkeys(columns))) for rows in used.values())
    return train, validation


def train_tokenizer(texts: Iterable[str], vocab_size: int) -> PreTrainedTokenizerFast:
    """Return a byte-level BPE tokenizer, which can write any text, with start, end and padding tokens."""
    special = {"pad_token": "<pad>", "bos_token": "<s>", "eos_token": "</s>"}
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = decoders.ByteLevel()
    trainer = trainers.BpeTrainer(
        vocab_size=vocab_size,
        special_tokens=list(special.values()),
        initial_alphabet=pre_tokenizers.ByteLevel.alphabet(),
        show_progress=False,
    )
    tokenizer.train_from_iterator(texts, trainer)
    return PreTrainedTokenizerFast(tokenizer_object=tokenizer, **special)
