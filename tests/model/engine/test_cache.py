"""The key-value cache, at the level of one forward pass."""

import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch.testing import assert_close

from tests.builders import tiny_model


@pytest.mark.parametrize(
    "variant",
    [{}, {"attention_scale": "lcm"}, {"layer_width_ratios": [0.5, 0.75]}, {"resize_mode": "zero"}],
    ids=str,
)
@settings(max_examples=10)
@given(data=st.data(), sizes=st.sampled_from([st.sampled_from([6, 12, 24]), st.integers(1, 24), st.just(12)]))
def test_chunks_through_a_cache_equal_one_pass(variant, data, sizes):
    model = tiny_model(vocab_size=11, is_decoder=True, **variant)
    widths = torch.tensor(data.draw(st.lists(sizes, min_size=12, max_size=12))).view(2, 6)
    widths[1, [0, 3]] = 0
    ids, cache, states = torch.randint(11, (2, 6)), None, []
    for chunk in (slice(0, 2), slice(2, 3), slice(3, 4), slice(4, 6)):
        output = model(input_ids=ids[:, chunk], token_dims=widths[:, chunk], cache=cache)
        cache = output.cache
        states.append(output.last_hidden_state)
    assert_close(torch.cat(states, 1), model(input_ids=ids, token_dims=widths, use_cache=False).last_hidden_state)


def test_a_token_wider_than_the_cache_is_refused():
    with pytest.raises(ValueError, match="wider than hidden_size"):
        tiny_model(vocab_size=11, is_decoder=True)(input_ids=torch.tensor([[1]]), token_dims=torch.tensor([[30]]))
