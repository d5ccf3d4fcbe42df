"""Puts a window's own values into its cells, for semi-tensor layers."""

import numpy as np
import torch
from torch import Tensor, nn

from ...ops.projection import project_ragged
from ..configuration_dft import DFTConfig
from ..engine.layout import Layout
from ..engine.placement import Groups
from .signal_tokens import SignalTokens


class CellEmbedding(nn.Module):
    """Embeds each cell's value and its place in its token. The token's embedding is added to all its cells."""

    def __init__(self, config: DFTConfig) -> None:
        super().__init__()
        self.size = config.hidden_size
        self.linear = nn.Linear(2, config.hidden_size, bias=False)

    def forward(self, groups: Groups, tokens: SignalTokens, layout: Layout) -> Groups:
        """Add to groups of [tokens · cells, C]. A slot that has none of the `tokens` gets zeros for its values."""
        grid = np.zeros(layout.shape, dtype=np.int64)
        grid[layout.samples, layout.slots] = np.repeat(layout.widths, layout.counts) // self.size
        held, cells = grid * tokens.present, grid[layout.samples, layout.slots]
        values = project_ragged(tokens.values, tokens.dims, torch.from_numpy(grid[tokens.present]))

        firsts = (held.cumsum().reshape(held.shape) - held)[layout.samples, layout.slots]
        steps = np.arange(cells.sum()) - (cells.cumsum() - cells).repeat(cells)
        rows = np.where(tokens.present[layout.samples, layout.slots].repeat(cells), firsts.repeat(cells) + steps, -1)
        values = nn.functional.pad(values, (0, 1))[torch.from_numpy(rows).to(values.device)]
        phases = torch.from_numpy((steps + 0.5) / cells.repeat(cells) * 2 - 1).to(values)
        embedded: Tensor = self.linear(torch.stack([values, phases], dim=1).to(self.linear.weight))
        return [x + y.to(x) for x, y in zip(groups, embedded.split([len(x) for x in groups]), strict=True)]
