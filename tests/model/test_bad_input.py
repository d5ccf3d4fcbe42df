import pytest
import torch

from dft_hf import DFTConfig, DFTModel
from tests.builders import tiny_model


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"token_dims": [[2, 1], [2, 2]]}, "sample 1 add up to 4, but input_values holds 3"),
        ({"token_dims": [[2, 1], [2, -1]]}, "sample 1 holds the negative dim -1"),
        ({"token_dims": [[2, 1], [0, 0]]}, "Sample 1 is empty"),
        ({"token_dims": [[2, 1], [2**62, 2**62]]}, "sample 1 holds .* the limit is"),
        ({"token_dims": [[2, 1], [2**24, 1]]}, "Sample 1 has 16,777,217 values"),
        ({"token_dims": [[2.0, 1], [2, 1]]}, "token_dims must hold integers"),
        ({"token_dims": [2, 1]}, r"shape \[batch, tokens\]"),
        ({"token_dims": torch.ones(1, dtype=torch.int64).expand(2, 10**10)}, "10,000,000,000 tokens a sample"),
        ({"token_dims": None}, "needs token_dims"),
        ({"input_values": [[1, 2, 3], [1, torch.inf, 3]]}, "sample 1 holds an infinite value"),
        ({"input_values": [[1, 2, 3], [torch.nan] * 3]}, "Sample 1 is empty"),
        ({"token_channels": [[0, 0], [0, 1]]}, "sample 1 holds 1, but num_channels is 1"),
        ({"token_starts": [[0, 1], [0, torch.nan]]}, "token_starts of sample 1 holds nan"),
        ({"token_durations": [[1, 1], [1, 0]]}, "token_durations of sample 1 holds 0"),
        ({"hidden_dims": [[4, 4], [4, 0]]}, "hidden_dims of sample 1 gives a token no width"),
        ({"hidden_dims": [[4, 4], [4, 10**9]]}, "hidden_dims of sample 1 holds 1,000,000,000"),
        ({"attention_mask": [[1, 1, 1], [1, 1, 1]]}, r"attention_mask must have the shape \[2, 2\]"),
        ({"input_ids": [[1], [1]]}, "has no vocab_size"),
    ],
)
def test_a_bad_batch_is_named_with_its_cause(fields, message):
    fields = {"input_values": torch.ones(2, 3), "token_dims": [[2, 1], [2, 1]]} | fields
    with pytest.raises(ValueError, match=message):
        tiny_model()(**{name: torch.as_tensor(value) for name, value in fields.items() if value is not None})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hidden_size": 30}, "multiple of num_attention_heads"),
        ({"hidden_size": 0}, "hidden_size must be a whole number"),
        ({"num_channels": 1.5}, "num_channels must be a whole number"),
        ({"attention_scale": "max"}, "one of 'nominal', 'lcm', 'mean'"),
        ({"hidden_dropout_prob": 1}, "below 1"),
        ({"ladder_widths": [2, 64]}, "at least 3"),
        ({"layer_width_ratios": [1.0]}, "each of the 2 layers"),
        ({"is_decoder": True, "feed_forward": "token_mixing"}, "mixes future tokens"),
        ({"is_decoder": True, "norm_scope": "sequence"}, "include future tokens"),
        ({"width_polcy": "native"}, "Did you mean 'width_policy'"),
    ],
)
def test_an_impossible_config_is_refused_with_the_reason(settings, message):
    with pytest.raises(ValueError, match=message):
        DFTConfig(**settings)


def test_an_impossible_override_at_loading_is_refused(tmp_path):
    tiny_model().save_pretrained(tmp_path)
    with pytest.raises(ValueError, match="width_policy must be one of"):
        DFTModel.from_pretrained(tmp_path, width_policy="wide")
