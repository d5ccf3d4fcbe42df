import torch

from dft_hf.ops.projection import project
from dft_hf.ops.smooth_lift import smooth_lift


def test_each_old_cell_keeps_its_mean_whatever_the_tokens_beside_it():
    dims = [1, 2, 5, 12, 5, 60]
    values = torch.randn(sum(dims), dtype=torch.float64)
    for token, lifted in zip(values.split(dims), smooth_lift(values, torch.tensor(dims), 60), strict=True):
        torch.testing.assert_close(project(lifted, len(token)), token)


def test_away_from_its_ends_a_parabola_is_restored_at_any_size():
    def cell_means(count):
        return torch.linspace(0, 1, count + 1, dtype=torch.float64).pow(3).diff() * count

    torch.testing.assert_close(smooth_lift(cell_means(10), torch.tensor([10]), 37)[0, 8:-8], cell_means(37)[8:-8])
