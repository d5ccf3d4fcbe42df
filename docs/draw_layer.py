"""Draw the README's picture of tokens in a semi-tensor layer: python docs/draw_layer.py"""

from pathlib import Path

import matplotlib
import torch
from matplotlib.figure import Figure

from dft_hf import DFTConfig, DFTDataCollator, DFTModel

TOKENS = {"4 quarters": 4, "7 days": 7, "12 months": 12}
CHANNELS, MIDDLE, RIGHT = 4, 19, 37


@torch.no_grad()
def draw() -> Figure:
    torch.manual_seed(0)
    sizes = {"hidden_size": CHANNELS, "num_attention_heads": 1, "num_hidden_layers": 1, "initializer_range": 0.6}
    model = DFTModel(DFTConfig(width_policy="semi_tensor", attn_implementation="eager", **sizes)).eval()
    values = [torch.sin(torch.arange(dim) * 6.3 / dim).tolist() for dim in TOKENS.values()]
    output = model(**DFTDataCollator()([{"input_values": values}]), output_attentions=True)

    figure = Figure(figsize=(9, 2.3), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlim=(-6, 51), ylim=(-3.2, 11.5))
    axes.set_axis_off()

    def grid(cells: torch.Tensor, left: float, bottom: float, size: tuple[float, float], colours: str) -> None:
        xs, ys = (
            start + step * torch.arange(n + 1)
            for start, step, n in zip((left, bottom), size, cells.shape[::-1], strict=True)
        )
        axes.pcolormesh(xs, ys, cells, cmap=colours, vmin=cells.min() - cells.std(), edgecolors="white", linewidth=0.6)

    for row, (name, own, token) in enumerate(zip(TOKENS, values, output.hypervectors()[0].tokens, strict=True)):
        axes.text(-0.6, 9.5 - 4 * row, name, ha="right", va="center")
        grid(torch.tensor([own]), 0, 9 - 4 * row, (1, 1), "Blues")
        grid(token.view(CHANNELS, -1), RIGHT, 8 - 4 * row, (1, 0.75), "Blues")
    grid(output.attentions[0][0, 0].flip(0), MIDDLE, 1, (3, 3), "Oranges")
    for left in (13.5, 30.5):
        axes.annotate("", (left + 4, 5.5), (left, 5.5), arrowprops={"arrowstyle": "->"})
    for centre, words in [
        (4, "tokens of any dims"),
        (23.5, "one score for each pair, Q ⊙ K"),
        (43, "each keeps its own cells"),
    ]:
        axes.text(centre, -2.4, words, ha="center")
    return figure


if __name__ == "__main__":
    # A fixed salt and no date make the file the same on every run.
    with matplotlib.rc_context({"svg.hashsalt": "layer", "svg.fonttype": "none"}):
        draw().savefig(Path(__file__).with_name("layer.svg"), metadata={"Date": None, "Creator": None})
