"""Folded weights, kept between forward passes that need no gradients."""

from typing import Any

import torch
from torch import Tensor, nn

Fold = tuple[Tensor, Tensor | None]

_PROBES = 61
_LEAST_BUDGET = 512 * 2**20


class FoldCache:
    """Holds folds up to a budget of 512 MB, or half the size of the weights that they come from if that is more.

    Fused optimisers and adapter merges change a weight without raising its version counter. So, besides each
    parameter's address and version, `refresh` compares a few of its values with those that were folded.
    """

    def __init__(self) -> None:
        self.clear()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # A copied or pickled model starts with an empty cache.
        return FoldCache, ()

    def clear(self) -> None:
        self._folds: dict[tuple[Any, ...], Fold] = {}
        self._sources: dict[nn.Module, tuple[Any, list[Tensor], Tensor]] = {}
        self._bytes = self._source_bytes = 0

    def refresh(self) -> None:
        """Forget everything if any weight has changed."""
        sources = list(self._sources.items())
        if any(_identity(module) != identity for module, (identity, _, _) in sources):
            self.clear()
            return
        by_device: dict[torch.device, tuple[list[Tensor], list[Tensor]]] = {}
        for _, (_, probes, seen) in sources:
            now, then = by_device.setdefault(seen.device, ([], []))
            now += probes
            then.append(seen)
        if not all(torch.equal(torch.cat(now), torch.cat(then)) for now, then in by_device.values()):
            self.clear()

    def get(self, modules: tuple[Any, ...], *shape: int) -> Fold | None:
        return self._folds.get((modules, *shape))

    def has_room(self) -> bool:
        return self._bytes < max(_LEAST_BUDGET, self._source_bytes // 2)

    @torch.compiler.disable
    def put(self, modules: tuple[Any, ...], fold: Fold) -> None:
        """Keep the `weight` and `bias` of a module, or of several on top of each other, as resized."""
        for module in (module for module in modules if module not in self._sources):
            # These views also keep the storage alive, so no other tensor can take its address.
            flat = [
                parameter.detach().reshape(-1) for parameter in (module.weight, module.bias) if parameter is not None
            ]
            probes = [values[:: len(values) // _PROBES | 1] for values in flat]
            self._sources[module] = (_identity(module), probes, torch.cat(probes))
            self._source_bytes += module.weight.nbytes
        self._folds[(modules, *fold[0].shape)] = fold
        self._bytes += fold[0].nbytes


def is_plain(module: nn.Module) -> bool:
    """Whether a module's weight is all there is to it. Offloading, sharding and hooks make it more."""
    return (
        "forward" not in module.__dict__
        and not (module._forward_hooks or module._forward_pre_hooks or module._backward_hooks)
        and type(module.weight) in (nn.Parameter, Tensor)
    )


def _identity(module: Any) -> Any:
    return [
        (parameter.data_ptr(), 0 if parameter.is_inference() else parameter._version)
        if type(parameter) in (nn.Parameter, Tensor)
        else None
        for parameter in (module.weight, module.bias)
    ]
