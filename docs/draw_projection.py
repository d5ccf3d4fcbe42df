"""Draw the picture of docs/math.md: python docs/draw_projection.py"""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from dft_hf import ops

X = [1.0, 4.0, 2.0, 5.0, 3.0]
BLUE, ORANGE = "#1f6fb2", "#c9540a"


def draw() -> Figure:
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    titles = ["x: 5 values, 5 cells", "project(x, 3): the mean over each cell", "project(x, 8): the same rule upwards"]
    for axes, n, title in zip(panels, (5, 3, 8), titles, strict=True):
        values, edges = ops.project(X, n).numpy(), np.linspace(0, 1, n + 1)
        colour = BLUE if n == len(X) else ORANGE
        axes.stairs(X, np.linspace(0, 1, len(X) + 1), fill=True, color=BLUE, alpha=0.18, linewidth=0)
        axes.hlines(values, edges[:-1], edges[1:], color=colour, linewidth=2.5)
        axes.vlines(edges[1:-1], 0, 5.8, color=colour, linewidth=0.6, linestyles="dotted")
        for centre, value in zip(edges[:-1] + 0.5 / n, values, strict=True):
            axes.text(centre, value + 0.12, f"{value:.3g}", ha="center", va="bottom", color=colour)
        axes.set(xlim=(0, 1), ylim=(0, 5.8), xticks=[0, 1], yticks=[])
        axes.set_title(title, fontsize=11)
        axes.spines[["top", "left", "right"]].set_visible(False)
    return figure


if __name__ == "__main__":
    # A fixed salt and no date make the file the same on every run.
    with matplotlib.rc_context({"svg.hashsalt": "projection"}):
        draw().savefig(Path(__file__).with_name("projection.svg"), metadata={"Date": None, "Creator": None})
