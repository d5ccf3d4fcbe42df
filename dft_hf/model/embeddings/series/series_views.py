"""A sample's longest windows, with all their channels side by side."""

import warnings
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...configuration_dft import DFTConfig
from ..signal_tokens import SignalTokens
from ..window_resizing import resize_windows

# A series may be shorter or longer than all those of training by this factor before the model warns.
_DURATION_MARGIN = 4 / 3


class SeriesViews(NamedTuple):
    """With the default windows a sample has one view, which is all of it.

    Attributes:
        series: [views, channels, series_dim]; zero for a channel that a view lacks.
        samples, seconds: [views], each view's sample and duration.
    """

    series: Tensor
    samples: np.ndarray
    seconds: np.ndarray


def read_views(config: DFTConfig, tokens: SignalTokens, dim: int) -> SeriesViews:
    """Resize each channel's longest windows to `dim` values, and put those that start together in one view."""
    host, channels = tokens.host, config.num_channels
    longest = np.zeros((len(tokens.present), channels))
    np.maximum.at(longest, (host.samples, host.channels), host.durations)
    rows = np.flatnonzero(host.durations >= 0.99 * longest[host.samples, host.channels])
    samples, seconds = host.samples[rows], longest.max(1)
    origins = np.full(len(seconds), np.inf)
    np.minimum.at(origins, samples, host.starts[rows])
    # Starts count in half windows, so channels that end a little apart still share their last view.
    halves = np.ceil(2 * (host.starts[rows] - origins[samples]) / seconds[samples] - 0.01).astype(np.int64)
    keys, views = np.unique(samples * (halves.max() + 1) + halves, return_inverse=True)
    places, chosen = np.unique(views * channels + host.channels[rows], return_index=True)
    windows = resize_windows(config, tokens, rows[chosen], dim)
    if len(places) < len(keys) * channels:
        sources = np.full(len(keys) * channels, len(places))
        sources[places] = np.arange(len(places))
        windows = torch.nn.functional.pad(windows, (0, 0, 0, 1))
        windows = windows.index_select(0, torch.from_numpy(sources).to(windows.device))
    owners = keys // (halves.max() + 1)
    return SeriesViews(windows.view(len(keys), channels, dim), owners, seconds[owners])


def warn_of_unseen_durations(config: DFTConfig, seconds: np.ndarray) -> None:
    """A series is resized to one dim, so one of an unusual duration looks faster or slower than it is."""
    if config.series_seconds is None:
        return
    least, most = config.series_seconds
    for word, unseen in (
        ("shorter", seconds < least / _DURATION_MARGIN),
        ("longer", seconds > most * _DURATION_MARGIN),
    ):
        if unseen.any():
            warnings.warn(
                f"A series is much {word} than those that this classifier was trained on, which last {least:g} to "
                f"{most:g} seconds (or values, if they have no rate). Its label and scores may be wrong. If it covers "
                "the same span at another rate, give that rate. Otherwise train on series of its length.",
                stacklevel=1,
            )
