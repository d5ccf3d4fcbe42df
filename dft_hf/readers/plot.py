"""A picture of a recording, with its labels under the signals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .annotations.stages import in_customary_order, onsets_as_epochs
from .extras import require
from .recording import Annotation, Recording

_MAX_CHANNELS = 32
_MAX_POINTS = 4000
_MAX_LABELS = 24


def plot_recording(recording: Recording, title: str, predicted: Sequence[Annotation] = ()) -> Any:
    """A matplotlib figure with a panel for each channel, and for annotations and predictions, on one time axis."""
    names = list(recording.channels)[:_MAX_CHANNELS]
    if len(names) < len(recording.channels):
        title += f" (the first {len(names)} of {len(recording.channels)} channels; choose with --channels)"
    sizes = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, size = next((pair for pair in sizes if recording.duration > 5 * pair[1]), ("seconds", 1))
    annotations = onsets_as_epochs(recording.annotations, recording.duration)
    tracks = {"annotations": _by_label(annotations), "predicted": _by_label(predicted)}
    tracks = {name: track for name, track in tracks.items() if track}
    labels = dict.fromkeys(label for track in reversed(tracks.values()) for label in track)
    colours = {label: f"C{index % 10}" for index, label in enumerate(labels)}
    heights = [1.2] * len(names) + [0.4 + 0.2 * min(len(track), _MAX_LABELS) for track in tracks.values()]
    figure = require("matplotlib.figure", "plot").Figure(figsize=(11, 1 + sum(heights)), layout="constrained")
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for panel, name in zip(panels, names, strict=False):
        _draw_channel(panel, recording, name, size)
    for panel, (name, track) in zip(panels[len(names) :], tracks.items(), strict=True):
        _draw_track(panel, name, track, colours, size)
    panels[-1].set_xlabel(unit)
    figure.suptitle(title, parse_math=False)
    return figure


def _draw_channel(panel: Any, recording: Recording, name: str, size: float) -> None:
    values = recording.channels[name]
    if name in recording.times:
        # A line would claim values between the observations.
        panel.plot(recording.times[name] / size, values, linestyle="", marker=".", clip_on=False)
        kind = f"{len(values):,} observation{'' if len(values) == 1 else 's'}"
    else:
        rate = recording.rates[name]
        starts, kind = np.arange(0, len(values), len(values) // _MAX_POINTS + 1), f"{rate:.6g} Hz"
        if len(starts) == len(values):
            panel.plot(starts / rate / size, values, linewidth=0.8, marker="." if len(values) < 200 else "")
        else:
            # The range of each stretch keeps the peaks, which drawing every nth sample would lose.
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            panel.plot(np.repeat(starts / rate / size, 2), np.column_stack([low, high]).ravel(), linewidth=0.6)
    panel.set_title(f"{name}, {kind}", loc="left", fontsize="medium", parse_math=False)
    panel.set_ylabel(recording.units.get(name, ""), parse_math=False)
    panel.margins(x=0)


def _by_label(annotations: Sequence[Annotation]) -> dict[str, list[tuple[float, float]]]:
    track: dict[str, list[tuple[float, float]]] = {}
    for start, duration, label in annotations:
        track.setdefault(label, []).append((start, duration))
    return dict(sorted(track.items()))


def _draw_track(
    panel: Any, name: str, track: Mapping[str, list[tuple[float, float]]], colours: Mapping[str, str], size: float
) -> None:
    """Give each label a row, with a bar for each interval and a tick for each point."""
    shown = in_customary_order(sorted(sorted(track, key=lambda label: -len(track[label]))[:_MAX_LABELS]))
    if len(shown) < len(track):
        name += f" (the {len(shown)} commonest of {len(track)} labels)"
    for row, label in enumerate(shown):
        spans = np.array(track[label]) / size
        points = spans[:, 1] == 0
        if points.any():
            panel.plot(spans[points, 0], np.full(points.sum(), row), "|", color=colours[label], markersize=9)
        if not points.all():
            panel.broken_barh(spans[~points], (row - 0.4, 0.8), color=colours[label], linewidth=0.3)
    short = [label if len(label) <= 24 else f"{label[:23]}…" for label in shown]
    panel.set_yticks(range(len(shown)), short, parse_math=False, fontsize="small")
    panel.set_ylim(len(shown) - 0.4, -0.6)
    panel.set_title(name, loc="left", fontsize="medium")
    panel.margins(x=0)
