"""The two ways to change a vector's size: projection, and the zero padding that it replaces."""

import torch
from torch import Tensor

from ...ops.projection import project, project_ragged, project_rows


class Projection:
    """Resize by P(m→n). A vector of several `heads` is resized head by head, which P does by itself."""

    def resize(self, x: Tensor, n: int, heads: int = 1) -> Tensor:
        """[..., m] to [..., n]."""
        return project(x, n)

    def resize_ragged(self, values: Tensor, dims: Tensor, n: int) -> Tensor:
        """Tokens end to end, to [tokens, n]."""
        return project_ragged(values, dims, n).view(-1, n)

    def fold(self, weight: Tensor, rows: int, columns: int, row_heads: int, column_heads: int) -> Tensor:
        """Return the [rows, columns] matrix that resizes its input, applies `weight`, and resizes the result."""
        folded = project(project_rows(weight, rows), columns)
        return folded if columns == weight.shape[1] else folded * (weight.shape[1] / columns)


class ZeroPadding(Projection):
    """Resize by appending zeros or cutting the end off."""

    def resize(self, x: Tensor, n: int, heads: int = 1) -> Tensor:
        missing = (n - x.shape[-1]) // heads
        return torch.nn.functional.pad(x.unflatten(-1, (heads, -1)), (0, missing)).flatten(-2) if missing else x

    def resize_ragged(self, values: Tensor, dims: Tensor, n: int) -> Tensor:
        dims = dims.to(values.device)[:, None]
        cells = torch.arange(n, device=values.device)
        return values[dims.cumsum(0) - dims + cells.minimum(dims - 1)] * (cells < dims)

    def fold(self, weight: Tensor, rows: int, columns: int, row_heads: int, column_heads: int) -> Tensor:
        return self.resize(self.resize(weight.T, rows, row_heads).T, columns, column_heads)


RESIZERS = {"projection": Projection(), "zero": ZeroPadding()}
