"""Limits on widths, on the cache of folds and on what a token sees."""

import pytest
import torch
from torch.testing import assert_close

from dft_hf.model.engine import fold_cache
from dft_hf.ops.projection import project, project_rows
from tests.builders import tiny_model

IDS = torch.tensor([[1, 2, 3, 4, 5, 6, 7]])
WIDTHS = torch.tensor([[24, 12, 10, 0, 24, 7, 12]])


@pytest.mark.parametrize("ratios", [[1, 700], [1e7, 1], [1e308, 1]])
def test_a_ratio_cannot_take_a_token_past_the_limit_on_widths(ratios):
    with pytest.raises(ValueError, match=r"layer_width_ratios holds .* width 24 past the limit of 16,384"):
        tiny_model(vocab_size=9, layer_width_ratios=ratios)(IDS)


@torch.no_grad()
def test_the_cache_of_folds_stops_at_its_budget_and_the_outputs_stay_right(monkeypatch):
    roomy, tight = tiny_model(vocab_size=9), tiny_model(vocab_size=9)
    batches = [torch.tensor([[width, width + 1] * 3 + [23]]) for width in range(4, 22, 2)]
    expected = [roomy(IDS, token_dims=widths).last_hidden_state for widths in batches]
    monkeypatch.setattr(fold_cache, "_LEAST_BUDGET", 1000)
    assert_close([tight(IDS, token_dims=widths).last_hidden_state for widths in batches], expected)
    weights = sum(parameter.nbytes for parameter in tight.layers.parameters())
    assert 0 < tight._folds._bytes < weights < roomy._folds._bytes / 3


def test_a_projection_keeps_its_precision_under_autocast():
    matrix = torch.randn(24, 24)
    expected = project(matrix, 10), project_rows(matrix, 10)
    with torch.autocast("cpu"):
        assert_close((project(matrix, 10), project_rows(matrix, 10)), expected, rtol=0, atol=0)


@pytest.mark.parametrize("reach", [0, 2, 10**30])
def test_with_a_sliding_window_a_token_sees_exactly_the_slots_within_reach(reach):
    windowed, plain = (tiny_model(vocab_size=9, num_hidden_layers=1, sliding_window=size) for size in (reach, None))
    found = windowed(IDS.repeat(2, 1), token_dims=torch.cat([WIDTHS, WIDTHS * (IDS < 3)])).last_hidden_state
    assert found.isfinite().all()
    for slot in WIDTHS[0].nonzero()[:, 0]:
        near = (torch.arange(7) - slot).abs() <= min(reach, 7)
        positions = (WIDTHS > 0).cumsum(1) - 1
        expected = plain(IDS, attention_mask=near[None], token_dims=WIDTHS, position_ids=positions).last_hidden_state
        assert_close(found[0, slot], expected[0, slot])
