"""The table and the plot of `text_widths`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from string import ascii_uppercase

import numpy as np
from matplotlib.figure import Figure

from benchmarks.measure import print_header, print_row

TARGET_SPEED = 1.6


@dataclass
class Row:
    name: str
    narrow: bool
    validation: float
    correct: np.ndarray
    speed: float
    single_speed: float
    training_seconds: float

    @property
    def test(self) -> float:
        return 100 * self.correct.mean()


def report(variants: Sequence, work: Path, image: Path) -> None:
    """Print each variant against the first, which is the unchanged model, and draw them."""
    seconds = json.loads((work / "seconds.json").read_text())

    def speed(name: str, size: str) -> float:
        return seconds[size][variants[0].name]["bert"] / min(seconds[size][name].values())

    rows = []
    for variant in variants:
        result, name = json.loads((work / variant.file).read_text()), variant.name
        accuracies = 100 * np.mean(result["validation"]), np.array(result["test"], dtype=float)
        rows.append(
            Row(name, variant.narrow, *accuracies, speed(name, "64"), speed(name, "1"), result["training_seconds"])
        )

    print_header("variant", "validation", "test", "change", "speed", "one text", "training", "beaten by")
    for row in rows:
        changes = 100 * (row.correct - rows[0].correct)
        margin = 1.96 * changes.std() / np.sqrt(len(changes))
        better = [
            other.name for other in rows if not other.narrow and other.speed > row.speed and other.test > row.test
        ]
        print_row(
            row.name,
            f"{row.validation:.1f}",
            f"{row.test:.1f}",
            f"{changes.mean():+.1f} ± {margin:.1f}",
            f"{row.speed:.2f}×",
            f"{row.single_speed:.2f}×",
            f"{row.training_seconds:.0f} s",
            "; ".join(better),
        )

    original = json.loads((work / "original.json").read_text())
    print(
        f"\nThe teacher: {np.mean(original['validation']):.1%} on validation, {np.mean(original['test']):.1%} on test."
    )
    print("Largest difference of the converted MiniLM from its original:", original["errors"])
    if fast := [row for row in rows if row.narrow and row.speed >= TARGET_SPEED]:
        print(f"Chosen on validation, at {TARGET_SPEED}× or more:", max(fast, key=lambda row: row.validation).name)
    plot(rows).savefig(image, metadata={"Date": None})


def plot(rows: Sequence[Row]) -> Figure:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes = figure.subplots()
    for letter, row in zip(ascii_uppercase, rows, strict=False):
        color = "tab:orange" if row.narrow else "tab:blue"
        axes.scatter(row.speed, row.test, marker=f"${letter}$", s=60, color=color, label=row.name)
    axes.axhline(rows[0].test - 1, color="gray", linestyle=":", label=f"one point less, and {TARGET_SPEED}×")
    axes.axvline(TARGET_SPEED, color="gray", linestyle=":")
    axes.set(xlabel="speed, as a multiple of stock BERT's", ylabel="test accuracy (%)", title="MiniLM on Banking77")
    figure.legend(loc="outside right center", title="orange: narrow tokens")
    return figure
