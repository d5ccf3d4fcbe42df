import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf import DFTFeatureExtractor

RAMP = np.arange(40.0)


def tokens(example):
    return [part.tolist() for part in np.split(example["input_values"], example["token_dims"].cumsum()[:-1])]


def test_token_runs_from_each_boundary_to_the_next_at_its_own_dim():
    extractor = DFTFeatureExtractor(["fast", "slow"])
    example = extractor({"fast": RAMP, "slow": [7, 8, 9, 10]}, {"fast": 10, "slow": 1}, boundaries=[0.2, 0.5, 1.3, 3])
    assert example["token_dims"].tolist() == [3, 8, 17, 1, 1, 1]
    assert tokens(example)[0] == [2, 3, 4]
    assert tokens(example)[3:] == [[7], [8], [9]]
    assert_allclose(example["token_starts"], [0.2, 0.5, 1.3] * 2)
    assert_allclose(example["token_durations"], [0.3, 0.8, 1.7] * 2)
    assert list(example) == extractor.model_input_names


def test_each_of_several_recordings_has_its_own_boundaries():
    batch = DFTFeatureExtractor()([RAMP, RAMP], 10, "pt", boundaries=[[0, 1, 3], [1, 9]])
    assert batch["token_dims"].tolist() == [[10, 20], [30, 0]]


def test_event_has_the_interval_before_the_one_after_and_a_window_around_it():
    extractor = DFTFeatureExtractor(window_seconds=0.4, stretch_seconds=0.5, around_events=True)
    example = extractor(RAMP, 10, boundaries=[0.1, 0.6, 3.5])
    found = dict(
        zip(zip(example["token_stretches"], example["token_channels"], strict=True), tokens(example), strict=True)
    )
    assert found[1, 0] == found[0, 1] == [1, 2, 3, 4, 5]
    assert (found[0, 2], found[1, 2]) == ([0, 0, 1, 2], [4, 5, 6, 7])
    # After a long pause, only the part near each event is taken.
    assert (found[1, 1], found[2, 0]) == (list(range(6, 26)), list(range(15, 35)))
    assert (len(found), extractor.num_channel_ids) == (7, 3)


def test_stretch_has_itself_and_its_pieces_and_is_by_default_as_long_as_in_training():
    example = DFTFeatureExtractor(window_seconds=1.0, stretch_seconds=2.0)(RAMP, 10)
    assert example["token_dims"].tolist() == [20, 20, 10, 10, 10, 10]
    assert example["token_stretches"].tolist() == [0, 1, 0, 0, 1, 1]
    assert example["token_channels"].tolist() == [0, 0, 1, 1, 1, 1]


def test_nan_becomes_its_tokens_mean_and_a_token_of_only_nan_is_dropped():
    values = [1, np.nan, 3, np.nan, np.nan, 5]
    example = DFTFeatureExtractor(stretch_seconds=3, window_seconds=9)(values, 1, boundaries=[0, 3, 5, 6])
    assert tokens(example)[:2] == [[1, 2, 3], [5]]
    assert_array_equal(example["token_stretches"], [0, 2, 0, 2])
    assert_array_equal(example["token_starts"], [0, 5, 0, 5])


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [([1], "at least 2 times"), ([0, 2, 2], "number 2 is 2"), ([0, np.nan], "finite"), ([400, 500], "in seconds")],
)
def test_bad_boundaries_are_refused(boundaries, message):
    with pytest.raises(ValueError, match=message):
        DFTFeatureExtractor()(RAMP, 10, boundaries=boundaries)
