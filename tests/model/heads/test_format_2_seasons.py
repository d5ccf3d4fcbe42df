"""The fast paths of the first forecaster's head, which checkpoints of format 2 still need, against plain loops."""

import numpy as np
import pytest
import torch
from torch.testing import assert_close

from dft_hf import DFTConfig, DFTForPrediction, ops
from dft_hf.model.format_2_seasons import season_head
from dft_hf.model.format_2_seasons.gap_edges import EDGE_SPANS, GapEdges
from dft_hf.model.format_2_seasons.season_grid import SeasonGrid
from dft_hf.model.heads.signal_writing.writing_request import read_writing_request
from dft_hf.processing.seasons import season_example

from .test_seasons import FORMAT_2 as SETTINGS
from .test_seasons import batch_of, example, quantiles


def test_zero_padding_that_cuts_off_every_known_value_stays_finite():
    model = DFTForPrediction(DFTConfig(**SETTINGS, resize_mode="zero")).double()
    values = np.r_[np.full(97, np.nan), 1, 3, 2, np.full(100, np.nan)]
    assert quantiles(model, season_example(values, np.array([100, 100]), np.array([0, 100]))).isfinite().all()


def grid_of(one):
    config, batch = DFTConfig(**SETTINGS), batch_of(one)
    places = None, batch["token_starts"], None
    fields = batch["input_values"], batch["token_dims"], places, None, batch["output_dims"], (None, None)
    request = read_writing_request(config, *fields)
    grid = SeasonGrid(config, request.tokens, request.starts, request.outputs.dims > 0)
    return grid, season_head.SeasonQueries(grid, request.outputs.dims)


def test_the_copy_is_a_weighted_sum_of_seasons_projected_to_each_output_dim():
    grid, queries = grid_of(example([4, 31, 28, 100], (30, 7), missing=0))
    weights = torch.rand(2, 4, 6, dtype=torch.float64) * torch.tensor([1, 1, 1, 1, 0, 0])
    weights = weights / weights.sum(2, keepdim=True)
    seasons = [
        values - level for values, level in zip(grid.values.split([4, 31, 28, 100]), grid.level[0], strict=False)
    ]
    expected = torch.cat(
        [
            own[:2, :4] @ torch.stack([ops.project(x, dim) for x in seasons])
            for own, dim in zip(weights, (7, 30), strict=True)
        ],
        dim=1,
    ).T
    copied = season_head._copy_seasons(weights, grid, queries).values[:, :2]
    assert_close(copied, expected, rtol=1e-5, atol=1e-5)


def test_the_edges_of_a_gap_average_the_nearest_known_cells():
    values = np.random.default_rng(0).normal(size=48)
    values[20:31] = np.nan
    grid, queries = grid_of(season_example(values, np.full(4, 12), np.array([0, 12, 0, 0])))
    edges = GapEdges(grid, queries.samples, queries.columns)
    residuals = edges.residuals(torch.zeros(1, 12).double(), torch.zeros(1, 1).double())[0, :, :, 10]
    standard = ((values - grid.floor.item()) / grid.spread.item())[:36]
    for index, share in enumerate(EDGE_SPANS):
        span = max(round(12 * share), 1)
        expected = [standard[20 - span : 20].mean(), standard[31 : 31 + span].mean()]
        assert residuals[:, index].tolist() == pytest.approx(expected, abs=1e-6)
    assert edges.pulls[0, :, 10].tolist() == pytest.approx([9 / 12, 3 / 12])
