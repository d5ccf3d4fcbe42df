"""The known cells on either side of what is to be written, so that a forecast starts where the past ends."""

import numpy as np
import torch
from torch import Tensor, nn

from .season_grid import SeasonGrid, ratio_or_zero

# Residuals are averaged over these shares of a season.
EDGE_SPANS = (1 / 48, 1 / 12, 1 / 4, 1 / 2, 1)


class GapEdges:
    """For each season to write: itself, and the nearest season before and after it of which something is known.

    Attributes:
        values: [queries, 3, cells].
        offsets: [queries, 3, 1], in seasons.
        distances: [queries, 2, cells], from each cell to the nearest known one before and after it, in seasons.
        pulls: [queries, 2, cells], the weights of those two in a straight line between them; 0 where there is none.
    """

    def __init__(self, grid: SeasonGrid, samples: np.ndarray, columns: np.ndarray) -> None:
        size, span = grid.shape.shape[2], grid.dims.shape[1]
        held, every, own = grid.dims[samples] > 0, np.arange(span), columns[:, None]
        before, after = np.where(held & (every < own), every, -1), np.where(held & (every > own), every, span)
        three = np.stack([before.max(1), columns, after.min(1)], axis=1)
        at = grid.on_device(samples[:, None]), grid.on_device(three.clip(0, span - 1))
        self.values = grid.shape[at] + grid.level[at][..., None]
        self.offsets = grid.on_device(three - own)[..., None].to(self.values)
        # A cell that is partly missing mixes two phases of the season, and would bias its residual.
        known = ((grid.known[at] > 0.905) & grid.on_device((three >= 0) & (three < span))[..., None]).flatten(1)
        self._order = (~known).to(torch.uint8).argsort(dim=1, stable=True)
        counts = known.cumsum(1)
        self._total, self._before = counts[:, -1:, None], counts[:, None, size : 2 * size]
        self._spans = torch.tensor([max(round(size * share), 1) for share in EDGE_SPANS], device=grid.device)[:, None]

        phases = torch.arange(size, device=grid.device).to(self.values) / size
        times = (self.offsets + phases).flatten(1).gather(1, self._order)
        nearest = torch.cat([self._before - 1, self._before], dim=1)
        exists = (nearest >= 0) & (nearest < self._total)
        found = times.gather(1, nearest.clamp(0, 3 * size - 1).flatten(1)).view_as(nearest)
        self.distances = (found - phases).abs().clamp(min=0.5 / size).where(exists, 1e3)
        closeness = exists / self.distances
        self.pulls = ratio_or_zero(closeness, closeness.sum(1, keepdim=True))

    def residuals(self, curve: Tensor, drift: Tensor) -> Tensor:
        """Return [queries, 2, spans, cells]: how far the known cells before and after each cell lie above `curve`.

        Args:
            curve: [queries, cells], which is taken to repeat with a rise of `drift`, [queries, 1], each season.
        """
        above = (self.values - curve[:, None] - drift[:, None] * self.offsets).flatten(1)
        sums = nn.functional.pad(above.gather(1, self._order).cumsum(1), (1, 0))
        here = self._before[:, None]
        ends = torch.stack([self._before - self._spans, self._before + self._spans], dim=1)
        ends = ends.clamp(min=0).minimum(self._total[:, None])
        far, near = (sums.gather(1, index.flatten(1)).view_as(index) for index in (ends, here))
        return (far - near) / (ends - here).where(ends != here, 1)
