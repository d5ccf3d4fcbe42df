"""A batch of seasons in the order of time, each split into a level and a shape. Nothing here has weights."""

import numpy as np
import torch
from torch import Tensor

from ..configuration_dft import DFTConfig
from ..embeddings.seasons.season_batch import season_columns
from ..embeddings.signal_tokens import SignalTokens
from ..engine.resizing import RESIZERS


def ratio_or_zero(above: Tensor, below: Tensor) -> Tensor:
    """A weighted sum over the sum of its weights, which may be 0."""
    return above / below.clamp(min=1e-12)


class SeasonGrid:
    """One row for each sample, and one column for each season from its first to its last, known or not.

    Values count from the sample's least value, in its deviations, so that no change of unit reaches the model.
    All of it depends on a token as a step function only, never on its dim.

    Args:
        starts: [batch, slots], in seconds.
        asked: [batch, slots], the slots that are to be written. Time 0 is the first, or else follows the last season.

    Attributes:
        columns: [batch, slots], on the host: each slot's column.
        dims: [batch, columns], on the host; 0 where nothing is known.
        floor, spread: [batch], the least value and the deviation. A constant sample has the spread 0.
        times, share, level: [batch, columns]: seasons since time 0, the known share, and the mean with gaps filled.
        known, shape: [batch, columns, cells]: each cell's known share, and its value less the level.
        profile: [batch, 1, cells], the usual shape, which stands in for what is missing.
        change, paired: [batch, columns, cells]: the change since the season before, and its known share.
        unit: [batch, 1], the usual size of such a change.
    """

    def __init__(self, config: DFTConfig, tokens: SignalTokens, starts: np.ndarray, asked: np.ndarray) -> None:
        self.resizer, self.device = RESIZERS[config.resize_mode], tokens.values.device
        self.columns = season_columns(config, starts, tokens.present | asked)
        self._place(tokens, asked)
        self.observed = torch.ones_like(tokens.values) if tokens.known is None else tokens.known.to(tokens.values)
        self._standardise(tokens.values)

        everyone = np.arange(len(self.dims))
        sums, self.known = self.at_dim(self.values, everyone, config.nominal_input_dim).unbind(2)
        self.share = self.known.mean(2)
        self.weights = self.share.square() / (1 + self.times.abs() / 8)
        # A season of which only the nights are known has too low a mean, so the level is taken about the profile.
        rough = ratio_or_zero(sums.mean(2), self.share)[..., None]
        weights = self.weights[:, None]
        self.profile = ratio_or_zero(weights @ (sums - self.known * rough), weights @ self.known)
        self.level = ratio_or_zero((sums - self.known * self.profile).mean(2), self.share)
        self.shape = self.profile + sums - self.known * (self.level[..., None] + self.profile)

        filled = self.shape + self.level[..., None]
        self.paired = self.known * torch.nn.functional.pad(self.known[:, :-1], (0, 0, 1, 0))
        self.change = (filled - filled.roll(1, 1)) * self.paired
        sizes, pairs = ((weights @ x).mean(2) for x in (self.change.abs(), self.paired))
        # With no two seasons to compare, the unit is the deviation.
        self.unit = (sizes + 0.01) / (pairs + 0.01) + 0.01

    def on_device(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.device)

    def token_means(self, terms: Tensor) -> Tensor:
        """[values] to [batch, columns]: each season's mean over its known values."""
        return ratio_or_zero(self.token_sums(terms * self.observed), self._counts)

    def token_sums(self, terms: Tensor) -> Tensor:
        return terms.new_zeros(self.dims.size).index_add(0, self.owners, terms).view(self.dims.shape)

    def at_dim(self, values: Tensor, samples: np.ndarray, dim: int) -> Tensor:
        """Resize these samples' seasons to `dim`.

        Args:
            values: One for each of the batch's values.

        Returns:
            [samples, columns, 2, dim]: the values with 0 for a missing one, and the known share.
        """
        dims, firsts = self.dims[samples].ravel(), self._firsts[samples].ravel()
        pairs = torch.stack([values * self.observed, self.observed])
        resized = pairs.new_zeros(len(dims), 2, dim)
        for own in np.unique(dims[dims > 0]).tolist():
            rows = np.flatnonzero(dims == own)
            seasons = pairs.unfold(1, own, 1).transpose(0, 1)[self.on_device(firsts[rows])]
            resized[self.on_device(rows)] = self.resizer.resize(seasons, dim)
        return resized.unflatten(0, (len(samples), -1))

    def _place(self, tokens: SignalTokens, asked: np.ndarray) -> None:
        batch, span = len(asked), int(self.columns.max()) + 1
        places = np.arange(batch)[:, None] * span + self.columns
        dims, held = tokens.dims.numpy(), places[tokens.present]
        self.dims, self._firsts = np.zeros((2, batch, span), dtype=np.int64)
        self.dims.flat[held], self._firsts.flat[held] = dims, dims.cumsum() - dims
        self.owners = self.on_device(held.repeat(dims))
        origins = np.where(asked, self.columns, self.columns.max(1, keepdims=True) + 1).min(1, keepdims=True)
        self.times = self.on_device(np.arange(span) - origins).to(tokens.values.dtype)

    def _standardise(self, values: Tensor) -> None:
        self._counts = self.token_sums(self.observed)
        shares = self._counts / self.on_device(self.dims.clip(min=1))
        shares = shares / shares.sum(1, keepdim=True)
        sample = self.owners // self.dims.shape[1]

        def least(terms: Tensor) -> Tensor:
            known = terms.masked_fill(self.observed == 0, torch.inf)
            return terms.new_full((len(shares),), torch.inf).scatter_reduce(0, sample, known, "amin")

        self.floor = least(values)
        # Within [0, 1] no square overflows or vanishes, and a constant is exactly 0.
        extent = -least(-values) - self.floor
        above = (values - self.floor[sample]) / extent.where(extent > 0, 1)[sample]
        centre = (self.token_means(above) * shares).sum(1)
        variance = (self.token_means((above - centre[sample]).square()) * shares).sum(1)
        deviation = variance.where(extent > 0, 1).sqrt()
        self.values, self.centre, self.spread = above / deviation[sample], centre / deviation, extent * deviation
