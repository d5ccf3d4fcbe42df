"""The paper's two worked examples. They are symbolic, so random values stand in for the symbols."""

import pytest
import torch
from torch.testing import assert_close

from dft_hf import ops
from tests.ops.helpers import random, random_tokens

# A term "c:ij" is c times the weight in row i and column j, counted from 1.
MU = [
    ["1:11 1:12 1:21 1:22", "1:13 1:14 1:23 1:24", "1:15 1:16 1:25 1:26"],
    ["1:31 1:32 1:41 1:42", "1:33 1:34 1:43 1:44", "1:35 1:36 1:45 1:46"],
    ["1:51 1:52 1:61 1:62", "1:53 1:54 1:63 1:64", "1:55 1:56 1:65 1:66"],
]
LAMBDA = [
    ["2:11 1:12 1:21 .5:22", "1:12 2:13 .5:22 1:23", "2:14 1:15 1:24 .5:25", "1:15 2:16 .5:25 1:26"],
    ["1:21 .5:22 2:31 1:32", ".5:22 1:23 1:32 2:33", "1:24 .5:25 2:34 1:35", ".5:25 1:26 1:35 2:36"],
    ["2:41 1:42 1:51 .5:52", "1:42 2:43 .5:52 1:53", "2:44 1:45 1:54 .5:55", "1:45 2:46 .5:55 1:56"],
    ["1:51 .5:52 2:61 1:62", ".5:52 1:53 1:62 2:63", "1:54 .5:55 2:64 1:65", ".5:55 1:56 1:65 2:66"],
]
ETA = [
    ["25:11 5:12 5:21 1:22", "20:12 10:13 4:22 2:23", "15:13 15:14 3:23 3:24", "10:14 20:15 2:24 4:25",
     "5:15 25:16 1:25 5:26"],
    ["20:21 4:22 10:31 2:32", "16:22 8:23 8:32 4:33", "12:23 12:24 6:33 6:34", "8:24 16:25 4:34 8:35",
     "4:25 20:26 2:35 10:36"],
    ["15:31 3:32 15:41 3:42", "12:32 6:33 12:42 6:43", "9:33 9:34 9:43 9:44", "6:34 12:35 6:44 12:45",
     "3:35 15:36 3:45 15:46"],
    ["10:41 2:42 20:51 4:52", "8:42 4:43 16:52 8:53", "6:43 6:44 12:53 12:54", "4:44 8:45 8:54 16:55",
     "2:45 10:46 4:55 20:56"],
    ["5:51 1:52 25:61 5:62", "4:52 2:53 20:62 10:63", "3:53 3:54 15:63 15:64", "2:54 4:55 10:64 20:65",
     "1:55 5:56 5:65 25:66"],
]  # fmt: skip
# The entries of η that the paper misprints, as printed. ETA holds them corrected.
MISPRINTS = {(1, 5): "5:15 25:16 1:25 5:23", (3, 4): "6:34 12:35 4:44 12:45", (3, 5): "3:15 15:56 3:65 3:66"}


def evaluate(entry, w):
    return sum(float(term[:-3]) * w[int(term[-2]) - 1, int(term[-1]) - 1] for term in entry.split())


def table(entries, w):
    return torch.stack([torch.stack([evaluate(entry, w) for entry in row]) for row in entries])


def test_diamond_on_dims_2_and_3_gives_the_first_example():
    w, x = random(2, 2), random_tokens([2, 3])
    (w11, w12), (w21, w22) = w
    (a1, a2), (b1, b2, b3) = x
    middle = (w11 * (a1 + a2) + 2 * w12 * b2) / 6
    first = [2 / 3 * (w11 * a1 + w12 * b1) + middle, middle + 2 / 3 * (w11 * a2 + w12 * b3)]
    second = [w21 * a1 + w22 * b1, w21 * (a1 + a2) / 2 + w22 * b2, w21 * a2 + w22 * b3]
    assert_close(ops.diamond(w, x).tokens, (torch.stack(first), torch.stack(second)))
    assert_close(ops.diamond_matrix(w, x.dims) @ x.values, torch.stack(first + second))


def test_projection_padding_gives_the_second_example():
    w, x = random(6, 6), random_tokens([3, 4, 5, 3])
    matrices = [table(MU, w) / 2, table(LAMBDA, w) / 3, table(ETA, w) / 30, table(MU, w) / 2]
    assert_close(ops.linear(w, x).tokens, [matrix @ token for matrix, token in zip(matrices, x, strict=True)])


def test_zero_padding_gives_the_second_example():
    w, x = random(6, 6), random_tokens([3, 4, 5, 3])
    assert_close(ops.linear(w, x, padding="zero").tokens, [w[: len(token), : len(token)] @ token for token in x])


@pytest.mark.parametrize(("row", "column"), MISPRINTS)
def test_a_misprinted_entry_of_the_second_example_disagrees_with_the_definition(row, column):
    w = random(6, 6)
    actual = 30 * ops.linear(w, [torch.eye(5)[column - 1]])[0][row - 1]
    assert not torch.isclose(actual, evaluate(MISPRINTS[row, column], w))
