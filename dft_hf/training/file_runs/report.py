"""Scores on held-out recordings, and the files that show them."""

import json
import logging
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...hub.cards.model_card import write_model_card
from ...readers.annotations.stages import in_customary_order
from ...readers.extras import require
from ..metrics import ClassificationScores, ranking_scores
from ..scoring import Scorer, mean_over_time
from .labeled_files import Labeled, names_of

logger = logging.getLogger(__name__)
# With more classes than this, counts and names no longer fit in the plot.
_MOST_COUNTED, _MOST_NAMED = 20, 60


def evaluate_files(scorer: Scorer, items: Sequence[Labeled]) -> dict[str, Any]:
    """Label each recording as `dft-hf predict --whole` does. The confusion matrix has a row for each true class."""
    names = scorer.class_names
    results = mean_over_time(scorer.plan([item.recording for item in items], names=names_of(items))[1])
    # A recording whose channels are all stuck has no label, and counts as a guess.
    values = np.array([np.full(len(names), 1 / len(names)) if one.values is None else one.values for one in results])
    guessed = values.argmax(1).tolist()
    true = [names.index(item.label) for item in items]
    confusion = np.zeros((len(names), len(names)), dtype=int)
    np.add.at(confusion, (true, guessed), 1)
    scores = ClassificationScores(keep_in_memory=True).compute(predictions=guessed, references=true)
    scores |= ranking_scores(values[:, 1], true) if len(names) == 2 else {}
    return scores | {"recordings": len(items), "classes": names, "confusion": confusion.tolist()}


def write_results(output: Path, results: Mapping[str, dict[str, Any]], card: Mapping[str, Any]) -> None:
    """Write each split's results, the model's card, and the confusion plot of the last split."""
    figures: dict[str, Any] = {}
    for name, result in results.items():
        named = {f"{name}_{key}": value for key, value in result.items()}
        (output / f"{name}_results.json").write_text(json.dumps(named, indent=2) + "\n")
        figures |= named | {f"{name}_f1_{label}": value for label, value in result.get("f1", {}).items()}
    write_model_card(output, results={k: v for k, v in figures.items() if isinstance(v, int | float)}, **card)
    if results:
        name, result = list(results.items())[-1]
        unit = "stretches" if "stretches" in result else "recordings"
        title = f"Accuracy {result['accuracy']:.3f} on {result[unit]:,} {name} {unit.replace('stretches', 'labels')}"
        try:
            plot_confusion(result["confusion"], result["classes"], title, output / "confusion.png")
        except ImportError as error:
            logger.warning("There is no confusion plot, but %s_results.json has its counts. %s", name, error)


def summarise(name: str, result: Mapping[str, Any]) -> list[str]:
    """Return the lines that tell a split's results."""
    line = (
        f"{name.capitalize()}: accuracy {result['accuracy']:.3f}, balanced accuracy {result['balanced_accuracy']:.3f}"
    )
    if "auroc" in result:
        line += f", AUROC {result['auroc']:.3f}, AUPRC {result['auprc']:.3f}"
    if "stretches" not in result:
        return [f"{line}, on {result['recordings']:,} recordings."]
    width = max(map(len, ["class", *result["classes"]]))
    line += f", macro F1 {result['macro_f1']:.3f}, kappa {_figure(result['kappa'])}"
    lines = [
        f"{line}, on {result['stretches']:,} labels.",
        f"  {'class':{width}}  precision     recall         F1      count",
    ]
    for label, row in zip(result["classes"], result["confusion"], strict=True):
        figures = "".join(f"{_figure(result[key][label]):>11}" for key in ("precision", "recall", "f1"))
        lines.append(f"  {label:{width}}{figures}{sum(row):>11,}")
    return lines


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def plot_confusion(confusion: Sequence[Sequence[int]], names: Sequence[str], title: str, path: Path) -> None:
    """Draw the counts, each shaded by its share of the true class."""
    order = [names.index(name) for name in in_customary_order(names)]
    counts, names = np.array(confusion)[np.ix_(order, order)], [names[index] for index in order]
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
