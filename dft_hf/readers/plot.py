"""A picture of a recording."""

from typing import Any

import numpy as np

from .extras import require
from .recording import Recording

_MAX_CHANNELS = 32
_MAX_POINTS = 4000


def plot_recording(recording: Recording, title: str) -> Any:
    """A matplotlib figure with a panel for each channel, on one time axis."""
    names = list(recording.channels)[:_MAX_CHANNELS]
    if len(names) < len(recording.channels):
        title += f" (the first {len(names)} of {len(recording.channels)} channels; choose with --channels)"
    sizes = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, size = next((pair for pair in sizes if recording.duration > 5 * pair[1]), ("seconds", 1))
    figure = require("matplotlib.figure", "plot").Figure(figsize=(11, 1 + 1.2 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for panel, name in zip(panels, names, strict=True):
        values, rate = recording.channels[name], recording.rates[name]
        starts = np.arange(0, len(values), len(values) // _MAX_POINTS + 1)
        if len(starts) == len(values):
            panel.plot(starts / rate / size, values, linewidth=0.8, marker="." if len(values) < 200 else "")
        else:
            # The range of each stretch keeps the peaks, which drawing every nth sample would lose.
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            panel.plot(np.repeat(starts / rate / size, 2), np.column_stack([low, high]).ravel(), linewidth=0.6)
        panel.set_title(f"{name}, {rate:.6g} Hz", loc="left", fontsize="medium", parse_math=False)
        panel.set_ylabel(recording.units.get(name, ""), parse_math=False)
        panel.margins(x=0)
    panels[-1].set_xlabel(unit)
    figure.suptitle(title, parse_math=False)
    return figure
