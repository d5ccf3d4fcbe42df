import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf import DFTDataCollator, DFTFeatureExtractor
from dft_hf.readers import Recording

from .test_feature_extractor import tokens_of

observe = Recording.from_observations


def test_sampled_irregular_and_single_values_mix_and_a_lacking_variable_has_no_token():
    recording = observe({"hr": ([25, 1, 4], [9, 7, 8]), "age": 63, "ecg": [1, 2]}, rates={"ecg": 0.2})
    example = DFTFeatureExtractor(["ecg", "hr", "lactate", "age"], 10)(recording)
    assert tokens_of(example) == [[1, 2], [7, 8], [9], [63]]
    assert example["token_channels"].tolist() == [0, 1, 1, 3]
    assert example["token_starts"].tolist() == [0, 0, 20, 0]
    assert example["token_durations"].tolist() == [10] * 4
    assert_array_equal(example["value_times"], [np.nan, np.nan, 1, 4, 5, 0])


def test_a_recording_built_by_hand_is_sorted_keeps_equal_times_and_drops_nan():
    recording = Recording({"x": np.array([1, 2, np.nan, 4])}, {}, times={"x": np.array([5, 5, 1, 0])})
    example = DFTFeatureExtractor(["x"], 10)(recording)
    assert (tokens_of(example), example["value_times"].tolist()) == ([[4, 1, 2]], [0, 5, 5])


@given(
    ticks=st.lists(st.integers(0, 200), min_size=1, max_size=20).map(sorted),
    lengths=st.lists(st.sampled_from([4, 8, 20, 400]), min_size=1, max_size=2, unique=True),
    overlap=st.sampled_from([0, 0.25, 0.5]),
)
def test_each_window_holds_exactly_the_observations_in_it(ticks, lengths, overlap):
    extractor = DFTFeatureExtractor(["x"], [length / 10 for length in lengths], overlap)
    example = extractor(observe({"x": (np.array(ticks) / 10, range(len(ticks)))}))
    windows = [
        [index for index, tick in enumerate(ticks) if start <= tick < start + length]
        for length in lengths
        for start in range(0, 201, int(length * (1 - overlap)))
    ]
    assert tokens_of(example) == [window for window in windows if window]


def test_years_of_silence_cost_nothing():
    example = DFTFeatureExtractor(["x"], 1)(observe({"x": ([0, 1e9 + 0.25], [1, 2])}))
    assert example["value_times"].tolist() == [0, 0.25]


def test_an_unseen_variable_is_left_out_with_a_warning_unless_nothing_else_is_there():
    extractor = DFTFeatureExtractor(["x"])
    with pytest.warns(UserWarning, match="'new' is left out"):
        assert tokens_of(extractor(observe({"x": 1, "new": 2}))) == [[1]]
    with pytest.raises(ValueError, match="Unknown channel 'new'"):
        extractor(observe({"new": 2}))


def test_normalisation_makes_skewed_values_normal_bounds_outliers_and_is_saved(tmp_path):
    normal = np.random.default_rng(0).normal(size=4000)
    values = np.append(np.exp(normal), 1e30)
    recording = observe({"x": (np.arange(4001), values), "flat": 5, "ecg": [0, 4]}, rates={"ecg": 1})
    DFTFeatureExtractor(["x", "flat", "ecg"], 1e4, carry_code=False).fit(recording).save_pretrained(tmp_path)
    ecg, x, flat = tokens_of(DFTFeatureExtractor.from_pretrained(tmp_path)(recording))
    assert np.abs(x[:-1] - normal).mean() < 0.03
    assert_allclose([x[-1], *flat, *ecg], [3, 0, -1, 1], atol=1e-6)


def test_a_change_of_unit_in_all_data_changes_no_token():
    values = np.random.default_rng(0).exponential(size=50).round(1)
    first, second = (observe({"x": (np.arange(50), x)}) for x in (values, 1.8 * values + 32))
    examples = [DFTFeatureExtractor(["x"], 10).fit(one)(one) for one in (first, second)]
    assert_allclose(*(example["input_values"] for example in examples), atol=1e-6)


def test_a_channel_that_was_fitted_as_irregular_is_read_so_when_it_comes_with_a_rate():
    extractor = DFTFeatureExtractor(["x"], 10).fit(observe({"x": ([0, 7], [1, 2])}))
    steady, timed = extractor([1, np.nan, 2], 0.5), extractor(observe({"x": ([0, 4], [1, 2])}))
    np.testing.assert_equal(steady, timed)


def test_a_channel_that_is_irregular_in_only_some_recordings_is_normalised_one_way():
    sampled, timed = Recording({"x": np.array([100.0, 102])}, {"x": 1}), observe({"x": ([0, 0.5], [100, 102])})
    for recordings, ranked in (([sampled, sampled, timed], False), ([sampled, timed, timed], True)):
        extractor = DFTFeatureExtractor(["x"], 10).fit(recordings)
        assert (extractor.channel_quantiles is not None) == ranked
        for one in (sampled, timed):
            assert_allclose(extractor(one)["input_values"], [-1, 1], atol=0.3)


def test_nan_stays_missing_under_the_quantiles_of_a_constant():
    example = DFTFeatureExtractor(["x"], channel_quantiles=[[5, 5]])([np.nan, 5], 1, boundaries=[0, 1, 2])
    assert example["token_starts"].tolist() == [1]


def test_the_collator_mixes_examples_with_and_without_times_and_masks_times_with_their_values():
    timed = {"input_values": [[1, 2], [3]], "value_times": [[0.0, 0.5], [0.25]], "attention_mask": [0, 1]}
    batch = DFTDataCollator()([timed, {"input_values": [[4, 5]]}])
    assert_array_equal(batch["value_times"], [[0.25, 0], [np.nan, np.nan]])
    with pytest.raises(ValueError, match="a time for each of its 3 values, not 1"):
        DFTDataCollator()([timed | {"value_times": [0]}])


@pytest.mark.parametrize(
    ("values", "times", "message"),
    [
        ([1, 2], [0], "has 2 values, but its times have the shape"),
        *(([1, 2], [0, bad], "negative or not finite") for bad in (-1, np.nan, np.inf)),
        ([np.inf], [0], "infinite value"),
        ([np.nan], [0], "is empty"),
    ],
)
def test_bad_observations_are_named(values, times, message):
    with pytest.raises(ValueError, match=message):
        DFTFeatureExtractor(["x"])(Recording({"x": values}, {}, times={"x": times}))


def test_a_task_that_needs_a_rate_refuses_an_irregular_channel():
    with pytest.raises(ValueError, match="'x' of the recording is irregular"):
        DFTFeatureExtractor(["x"]).prepare_masked(observe({"x": 1}), None)


@pytest.mark.parametrize("given", [{"channel_quantiles": [[2, 1]]}, {"channel_units": "V"}, {"channel_units": [1]}])
def test_an_impossible_setting_is_named(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        DFTFeatureExtractor(**given)
