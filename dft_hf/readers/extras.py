"""Libraries that only some formats need."""

import sys
import warnings
from importlib import import_module
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say which extra installs it."""
    if loaded := sys.modules.get(module):
        return loaded
    try:
        with warnings.catch_warnings():
            # Importing wfdb calls a deprecated part of pandas, which our users can do nothing about.
            warnings.filterwarnings("ignore", message="The inplace keyword")
            return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f'This needs {package} ({error}). Install it with: pip install "dft-hf[{extra}]"') from error
