"""A classifier's scores on held-out recordings, and their confusion plot."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...readers.extras import require
from ..metrics import ClassificationScores
from ..scoring import Scorer, mean_over_time
from .labeled_files import Labeled

# With more classes than this, counts and names no longer fit in the plot.
_MOST_COUNTED, _MOST_NAMED = 20, 60


def evaluate_files(scorer: Scorer, items: Sequence[Labeled]) -> dict[str, Any]:
    """Label each recording as `dft-hf predict --whole` does. The confusion matrix has a row for each true class."""
    names = scorer.class_names
    results = mean_over_time(scorer.segments([item.recording for item in items]))
    guessed = [int(np.argmax(np.asarray(result.values))) for result in results]
    true = [names.index(item.label) for item in items]
    confusion = np.zeros((len(names), len(names)), dtype=int)
    np.add.at(confusion, (true, guessed), 1)
    scores = ClassificationScores(keep_in_memory=True).compute(predictions=guessed, references=true)
    return scores | {"recordings": len(items), "classes": names, "confusion": confusion.tolist()}


def plot_confusion(confusion: Sequence[Sequence[int]], names: Sequence[str], title: str, path: Path) -> None:
    """Draw the counts, each shaded by its share of the true class."""
    counts = np.array(confusion)
    shares = counts / np.maximum(counts.sum(1, keepdims=True), 1)
    side = min(4 + 0.25 * len(names), 16)
    figure = require("matplotlib.figure", "plot").Figure(figsize=(side + 1, side), layout="constrained")
    axes = figure.subplots()
    figure.colorbar(axes.imshow(shares, cmap="Blues", vmin=0, vmax=1), label="share of the true class", shrink=0.8)
    axes.set(xlabel="predicted", ylabel="true", title=title)
    if len(names) <= _MOST_NAMED:
        short = [name if len(name) <= 24 else f"{name[:11]}…{name[-12:]}" for name in names]
        turned = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if max(map(len, short)) > 3 else {}
        axes.set_xticks(range(len(names)), short, parse_math=False, **turned)
        axes.set_yticks(range(len(names)), short, parse_math=False)
    if len(names) <= _MOST_COUNTED:
        for row, column in np.argwhere(counts):
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, counts[row, column], ha="center", va="center", color=colour)
    with warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box. The results file has every name.
        warnings.filterwarnings("ignore", message="Glyph|Matplotlib currently does not support")
        figure.savefig(path, dpi=150)
