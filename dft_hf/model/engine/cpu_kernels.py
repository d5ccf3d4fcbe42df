"""Large matrix products on a CPU, for which oneDNN is faster than PyTorch's default."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.utils._python_dispatch import is_in_torch_dispatch_mode

# oneDNN compiles a kernel for each new shape, and a batch's shapes are new. It pays from this many multiplications.
_LARGE_PRODUCT = 2**25
_HAS_ONEDNN = torch.backends.mkldnn.is_available() and hasattr(torch.ops.mkldnn, "_linear_pointwise")


def linear_product(x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
    """`nn.functional.linear` for [tokens, inputs]."""
    if (
        len(x) * weight.numel() >= _LARGE_PRODUCT
        and _HAS_ONEDNN
        and runs_plainly(x)
        and x.dtype == weight.dtype == torch.float32
        and torch.backends.mkldnn.enabled
        and not torch.is_autocast_enabled("cpu")
    ):
        return _OneDnnProduct.apply(x, weight, bias)
    return nn.functional.linear(x, weight, bias)


def runs_plainly(x: Tensor) -> bool:
    """Whatever compiles, records or counts operators must see the usual ones."""
    return x.is_cpu and type(x) is Tensor and not (torch.compiler.is_compiling() or is_in_torch_dispatch_mode())


class _OneDnnProduct(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor | None) -> Tensor:
        ctx.save_for_backward(x, weight)
        bias = None if bias is None else bias.contiguous()
        return torch.ops.mkldnn._linear_pointwise(x.contiguous(), weight.contiguous(), bias, "none", [], "")

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        (x, weight), (for_x, for_weight, for_bias) = ctx.saved_tensors, ctx.needs_input_grad
        return (
            gradient @ weight if for_x else None,
            gradient.T @ x if for_weight else None,
            gradient.sum(0) if for_bias else None,
        )
