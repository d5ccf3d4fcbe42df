"""One module for each command of `dft-hf`, named after it and listed in `dft_hf.cli.COMMANDS`.

A module has `add_parser(subparsers)`, which adds a parser of that name, and `run(args)`, which returns an exit status
or None. It imports torch and transformers inside `run`. A ValueError, OSError or ImportError that leaves `run` is
shown as one line.
"""
