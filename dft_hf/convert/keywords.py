"""Sorts the keywords of `convert`, which are those of `from_pretrained` and the fields of `DFTConfig`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch

_HUB = ("revision", "token", "cache_dir", "subfolder", "local_files_only", "force_download")
_FILES = ("use_safetensors", "weights_only", "variant", "disable_mmap", "key_mapping", "proxies")
_PLACEMENT = ("device_map", "max_memory", "offload_folder", "offload_buffers")
# Transformers ignores the first too, and none of a source's own code is ever run.
_WITHOUT_EFFECT = ("low_cpu_mem_usage", "trust_remote_code")
_REFUSED = (
    *("quantization_config", "load_in_8bit", "load_in_4bit", "gguf_file", "tp_plan", "distributed_config"),
    *("config", "state_dict", "output_loading_info", "ignore_mismatched_sizes"),
)


class Keywords(NamedTuple):
    """Where the source is, which of its files to read, where the result goes, its dtype, and its settings."""

    hub: dict[str, Any]
    files: dict[str, Any]
    placement: dict[str, Any]
    dtype: torch.dtype | None
    settings: dict[str, Any]


def sort_keywords(given: Mapping[str, Any]) -> Keywords:
    """A dtype of None is the source's own.

    >>> sort_keywords({"torch_dtype": "bfloat16", "device_map": "cpu", "pooling": "mean"})[2:]
    ({'device_map': 'cpu'}, torch.bfloat16, {'pooling': 'mean'})
    """
    rest = dict(given)

    def take(names: tuple[str, ...]) -> dict[str, Any]:
        return {name: value for name in names if (value := rest.pop(name, None)) is not None}

    if refused := [name for name, value in take(_REFUSED).items() if value is not False]:
        raise ValueError(f"convert takes no {refused[0]}. Save the converted model, and pass it to from_pretrained.")
    take(_WITHOUT_EFFECT)
    named = next(iter(take(("dtype", "torch_dtype")).values()), "auto")
    dtype = getattr(torch, named, None) if isinstance(named, str) else named
    if named != "auto" and not (isinstance(dtype, torch.dtype) and dtype.is_floating_point):
        raise ValueError(f'dtype must be "auto" or a floating-point type such as "bfloat16", but is {named!r}.')
    return Keywords(take(_HUB), take(_FILES), take(_PLACEMENT), dtype, rest)
