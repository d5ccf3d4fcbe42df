"""The flags of every command that takes a model from the Hub."""

import argparse
from typing import Any


def add_hub_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a model on the Hub").add_argument
    add("--revision", help="a branch, tag or commit")
    add("--token", help="an access token (default: HF_TOKEN, or that of `hf auth login`)")


def hub_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags, as keywords for `from_pretrained`."""
    return {"revision": args.revision, "token": args.token}
