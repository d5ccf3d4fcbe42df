"""The public name of `dft_hf.hub.pipelines`."""

from .hub.pipelines import *  # noqa: F403
from .hub.pipelines import __all__ as __all__
