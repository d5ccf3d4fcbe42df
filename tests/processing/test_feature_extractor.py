import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf import DFTFeatureExtractor
from dft_hf.model.engine import inputs
from dft_hf.processing import arrays, collator


def tokens_of(example):
    return [token.tolist() for token in np.split(example["input_values"], example["token_dims"].cumsum()[:-1])]


def test_each_channel_is_cut_at_its_own_rate_and_length():
    example = DFTFeatureExtractor(["a", "b", "c"])({"c": [7, 8], "a": [1, 2, 3, 4, 5]}, {"a": 2, "c": 1})
    assert tokens_of(example) == [[1, 2], [3, 4], [5], [7], [8]]
    assert example["token_channels"].tolist() == [0, 0, 0, 2, 2]
    assert example["token_starts"].tolist() == [0, 1, 2, 0, 1]
    assert example["token_durations"].tolist() == [1, 1, 0.5, 1, 1]


@pytest.mark.parametrize(
    "data",
    [
        (1, 0, 1),
        [True, False, True],
        np.array([1, 0, 1], dtype=np.uint8),
        np.array([1, 0, 1], dtype=">i2"),
        np.array([1, 0, 1], dtype=np.float16),
        torch.tensor([1, 0, 1]),
        torch.tensor([1, 0, 1], dtype=torch.bfloat16),
        torch.tensor([1.0, 0, 1], requires_grad=True),
        pd.Series([1, 0, 1], index=[5, 6, 7]),
        pd.DataFrame({"signal": [1, 0, 1]}),
    ],
    ids=lambda data: type(data).__name__,
)
def test_any_numeric_container_gives_the_same_tokens(data):
    assert tokens_of(DFTFeatureExtractor()(data, np.int32(2))) == [[1, 0], [1]]


def test_a_fractional_rate_does_not_drift_over_an_hour():
    example = DFTFeatureExtractor()(np.arange(45_000), 12.5)
    firsts = example["input_values"][example["token_dims"].cumsum() - example["token_dims"]]
    assert_array_equal(firsts, np.ceil(12.5 * np.arange(3600)))


def test_windows_that_floating_point_cannot_hold_are_still_equal():
    assert set(DFTFeatureExtractor(window_seconds=0.1)(np.zeros(30_000), 30)["token_dims"]) == {3}


@given(
    length=st.integers(1, 300),
    rate=st.floats(0.1, 500),
    seconds=st.floats(0.05, 20),
    overlap=st.sampled_from([0, 0, 0.3, 0.5]),
)
def test_no_sample_is_lost_and_without_overlap_none_is_repeated(length, rate, seconds, overlap):
    example = DFTFeatureExtractor(window_seconds=seconds, overlap=overlap)(np.arange(length), rate)
    values = example["input_values"]
    assert_array_equal(np.unique(values) if overlap else values, np.arange(length))
    assert (example["token_dims"] > 0).all()
    assert (example["token_durations"] > 0).all()


def test_overlap_and_several_lengths_cover_the_series_once_each():
    example = DFTFeatureExtractor(window_seconds=[2, 8], overlap=0.5)([0, 1, 2, 3], 1)
    assert tokens_of(example) == [[0, 1], [1, 2], [2, 3], [0, 1, 2, 3]]


@pytest.mark.parametrize("data", [[1, None, 3, None, None, None, 7], np.ma.masked_equal([1, 0, 3, 0, 0, 0, 7], 0)])
def test_a_missing_value_takes_its_windows_mean_and_a_missing_window_is_dropped(data):
    example = DFTFeatureExtractor()(data, 3)
    assert tokens_of(example) == [[1, 2, 3], [7]]
    assert example["token_starts"].tolist() == [0, 2]


def test_fitted_normalisation_is_precise_at_a_large_offset_and_is_saved(tmp_path):
    parts = [1e9 + np.random.default_rng(seed).normal(seed, 2, size=50) for seed in range(3)]
    recordings = [{"a": np.append(part, np.nan), "flat": np.full(7, 0.1)} for part in parts]
    DFTFeatureExtractor(["a", "flat", "absent"]).fit(iter(recordings)).save_pretrained(tmp_path)
    extractor, whole = DFTFeatureExtractor.from_pretrained(tmp_path), np.concatenate(parts)
    assert_allclose(extractor.std, [whole.std(), 1, 1], rtol=1e-6)
    assert_allclose(extractor({"a": whole}, 10)["input_values"], (whole - whole.mean()) / whole.std(), atol=1e-5)


def test_a_list_of_recordings_gives_columns_or_a_batch():
    extractor, recordings = DFTFeatureExtractor(["a", "b"]), [{"a": [1, 2, 3], "b": None}, {"b": [4]}]
    assert [dims.tolist() for dims in extractor(recordings, [2, {"b": 1}])["token_dims"]] == [[2, 1], [1]]
    assert extractor(recordings, 2, return_tensors="pt")["token_dims"].tolist() == [[2, 1], [1, 0]]


@pytest.mark.parametrize(
    ("recording", "rate", "message"),
    [
        ({"x": [1]}, 1, r"Unknown channel 'x' in sample 1. Known channels: \['a', 'b'\]"),
        *(({"a": [1]}, bad, "rate of channel 'a' of sample 1") for bad in (0, -1, np.nan, np.inf, "50", True)),
        ({"b": [1]}, {"a": 1}, "no rate for channel 'b' of sample 1"),
        ({"a": [1, np.inf]}, 1, "'a' of sample 1 holds an infinite value at index 1"),
        ({"a": [1e300]}, 1, "'a' of sample 1 holds values too large"),
        ({"a": [1j]}, 1, "'a' of sample 1 must hold real numbers"),
        ({"a": ["1"]}, 1, "'a' of sample 1 must hold real numbers"),
        ({"a": [[1, 2]]}, 1, "'a' of sample 1 must be 1-D"),
        ([1, 2], 1, "Give sample 1 as a dict"),
        *((empty, 1, "Sample 1 is empty") for empty in ({}, {"a": []}, {"a": [np.nan]})),
        ({"a": [1, 2]}, 1e-5, "Sample 1 would have 200,000 tokens"),
        ({"a": np.broadcast_to(0.0, 10**11)}, 1e10, "sample 1 would have 100,000,000,000 values"),
    ],
)
def test_a_bad_recording_is_named_with_its_cause(recording, rate, message):
    with pytest.raises(ValueError, match=message):
        DFTFeatureExtractor(["a", "b"])([{"a": [1]}, recording], [1, rate])


@pytest.mark.parametrize(
    "settings",
    [
        {"channels": "ab"},
        {"channels": ["a", "a"]},
        {"window_seconds": 0},
        {"overlap": 1},
        {"std": [0]},
        {"mean": [1, 2]},
    ],
    ids=str,
)
def test_an_impossible_setting_is_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        DFTFeatureExtractor(**settings)


def test_each_recording_of_a_list_has_its_own_boundaries():
    extractor, recordings = DFTFeatureExtractor(), [np.arange(5), np.arange(4)]
    columns = extractor(recordings, 1, boundaries=[[0, 2, 5], [1, 4]])
    assert [dims.tolist() for dims in columns["token_dims"]] == [[2, 3], [3]]
    with pytest.raises(ValueError, match="There are 2 recordings, so boundaries"):
        extractor(recordings, 1, boundaries=[0, 2, 4])


def test_processing_and_the_model_agree_on_their_limits():
    assert (arrays.MAX_TOKENS, arrays.MAX_VALUES) == (inputs.MAX_TOKENS, inputs.MAX_VALUES)
    assert collator.NO_TOKEN == inputs.NO_TOKEN


def test_values_whose_squares_would_overflow_are_refused_until_the_extractor_is_fitted():
    extractor, recording = DFTFeatureExtractor(["small", "huge"]), {"small": [1, 2], "huge": [1e25, 3e25]}
    with pytest.raises(ValueError, match="'huge' of the recording holds values too large for float32"):
        extractor(recording, 2)
    assert extractor.fit([recording])(recording, 2)["input_values"].tolist() == pytest.approx([-1, 1, -1, 1])
