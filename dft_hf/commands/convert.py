"""`dft-hf convert`: a pretrained text model to a dimension-free checkpoint."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

from .hub_flags import add_hub_flags, hub_options

# The keys of the conversion's own `HEADS`, which `--help` must list without importing torch.
HEADS = ("none", "sequence-classification", "token-classification", "masked-lm", "causal-lm")

_EXAMPLES = """examples:
  dft-hf convert sentence-transformers/all-MiniLM-L6-v2 minilm-dft
  dft-hf convert openai-community/gpt2 gpt2-dft --set attention_scale=lcm
  dft-hf convert my-bert/ small --head sequence-classification --set num_labels=3 --keep-layers 0 2 4"""


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    parser = subparsers.add_parser(
        "convert",
        help="turn a BERT, RoBERTa, DistilBERT or GPT-2 checkpoint into a dimension-free one",
        description="Save a dimension-free copy of a pretrained text model, with its head and its tokenizer.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("source", metavar="SOURCE", help="a checkpoint's folder, or its Hub id")
    parser.add_argument("output", metavar="OUTPUT", type=Path, help="the folder to write")
    parser.add_argument("--head", choices=HEADS, help="another head; what the source lacks of it starts untrained")
    parser.add_argument("--keep-layers", nargs="+", type=int, metavar="N", help="keep only these layers, from 0")
    parser.add_argument(
        "--set", action="append", default=[], type=_setting, metavar="FIELD=VALUE", help="set a field of DFTConfig"
    )
    parser.add_argument("--overwrite", action="store_true", help="write into a folder that is not empty")
    add_hub_flags(parser)


def run(args: argparse.Namespace) -> None:
    from ..convert import convert

    if args.output.exists() and not args.output.is_dir():
        raise ValueError(f"{args.output} is a file, and the output must be a folder.")
    if args.output.exists() and any(args.output.iterdir()) and not args.overwrite:
        raise ValueError(f"{args.output} is not empty. Choose another folder, or pass --overwrite.")
    options = dict(args.set) | hub_options(args)
    model = convert(args.source, head=args.head, keep_layers=args.keep_layers, output_dir=args.output, **options)
    print(f"Saved a {type(model).__name__} of {model.num_parameters():,} parameters to {args.output}")


def _setting(text: str) -> tuple[str, Any]:
    from ..model.configuration_dft import DFTConfig

    name, equals, value = text.partition("=")
    if not equals or name not in [field.name for field in dataclasses.fields(DFTConfig)] + ["num_labels"]:
        raise argparse.ArgumentTypeError(f"expected FIELD=VALUE with a field of DFTConfig, but got {text!r}")
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except json.JSONDecodeError:
        return name, value
