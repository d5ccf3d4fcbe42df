"""The `dft-hf` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module, metadata
from typing import Any, NoReturn

# Modules of dft_hf.commands, in the order that --help lists them.
COMMANDS = ["forecast", "fill", "inspect", "train", "predict", "export", "convert", "demo"]


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(*args, **kwargs)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command."""
    parser = _Parser(
        prog="dft-hf",
        description="The dimension-free transformer: forecasts and labels for time series at any rate.",
        epilog="examples:\n  dft-hf forecast sales.csv --horizon 12\n  dft-hf COMMAND --help",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {metadata.version('dft-hf')}")
    parser.add_argument("--traceback", action="store_true", help="show where in the code an error arose")
    subparsers = parser.add_subparsers(title="commands", dest="command", metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"{__package__}.commands.{name}")
        module.add_parser(subparsers)
        subparsers.choices[name].set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0 for success, 1 for bad input, 2 for bad usage."""
    parser = build_parser()
    args = parser.parse_args(argv)
    if args.command is None:
        parser.print_help(sys.stderr)
        return 2
    try:
        status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        print(f"dft-hf {args.command}: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The output went to a program such as `head`, which has seen enough. Python would flush again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if args.traceback:
            raise
        message = " ".join(str(error).splitlines()) or type(error).__name__
        print(f"dft-hf {args.command}: error: {message}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
