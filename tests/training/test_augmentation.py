from dataclasses import fields

import numpy as np
import pytest

from dft_hf import DFTFeatureExtractor
from dft_hf.readers import Recording
from dft_hf.training import Augmentation
from dft_hf.training.augmentation import lower_rate

OFF = {field.name: 0 for field in fields(Augmentation)}


def wrist():
    rng = np.random.default_rng(0)
    rates = {"acc_x": 32, "acc_y": 32, "acc_z": 32, "eda": 4}
    return Recording({name: rng.normal(size=8 * rate) for name, rate in rates.items()}, rates)


def draws(recording, count=30, **settings):
    return [Augmentation(**OFF | settings)(recording, np.random.default_rng(seed)) for seed in range(count)]


def test_with_every_change_off_a_recording_stays_as_it_is():
    for changed in draws(wrist(), 5):
        np.testing.assert_equal((changed.channels, changed.rates), (wrist().channels, wrist().rates))


def test_the_result_depends_on_the_generator_alone_and_the_original_is_untouched():
    recording = wrist()
    first, second = (Augmentation()(recording, np.random.default_rng(3)) for _ in range(2))
    np.testing.assert_equal((first.channels, first.rates), (second.channels, second.rates))
    np.testing.assert_equal(recording.channels, wrist().channels)


def test_a_rotation_keeps_each_vectors_length_and_leaves_other_channels_alone():
    before, (after,) = wrist().channels, (one.channels for one in draws(wrist(), 1, rotation=0.5))
    lengths = [np.linalg.norm([one[f"acc_{axis}"] for axis in "xyz"], axis=0) for one in (before, after)]
    np.testing.assert_allclose(*lengths)
    assert not np.allclose(before["acc_x"], after["acc_x"])
    np.testing.assert_equal(before["eda"], after["eda"])


def test_a_crop_takes_the_same_time_from_channels_of_different_rates():
    clocks = Recording({"fast": np.arange(800) / 100, "slow": np.arange(80) / 10}, {"fast": 100, "slow": 10})
    starts = np.array([[values[0] for values in one.channels.values()] for one in draws(clocks, crop=0.5)])
    assert starts.max() > 1
    np.testing.assert_allclose(*starts.T, atol=0.06)


def test_a_lower_rate_keeps_the_duration_and_spares_a_slow_channel_until_the_fast_one_meets_it():
    for changed in draws(wrist(), lower_rate=1):
        assert changed.rates["acc_x"] <= 16
        assert changed.rates["eda"] >= min(changed.rates["acc_x"], 4)
        assert changed.duration == pytest.approx(8, abs=1 / min(changed.rates.values()))


def test_a_lower_rate_removes_what_would_alias():
    slow, fast = (lower_rate(np.sin(2 * np.pi * hertz * np.arange(1000) / 100), 4)[10:-10] for hertz in (2, 23))
    assert slow.std() == pytest.approx(0.5**0.5, abs=0.02)
    assert fast.std() < 0.01


def test_gain_and_offset_leave_missing_values_missing():
    (changed,) = draws(Recording({"x": np.array([1, np.nan, 3])}, {"x": 2}), 1, gain=0.5, offset=0.5)
    assert np.isnan(changed.channels["x"]).tolist() == [False, True, False]


def test_dropping_channels_never_leaves_a_recording_without_values():
    recording = Recording({"gone": np.full(9, np.nan), "x": np.ones(9)}, {"gone": 3, "x": 3})
    assert {tuple(one.channels) for one in draws(recording, drop_channels=1)} == {("gone", "x"), ("x",)}


def test_thinning_drops_only_short_windows_and_keeps_each_tokens_own_values():
    example = DFTFeatureExtractor(window_seconds=[1, 20])(np.arange(40.0), 2)
    thinned = Augmentation(drop_tokens=0.5).thin(example, np.random.default_rng(0))
    assert thinned["token_dims"].tolist() == [2] * 10 + [40]
    assert thinned["input_values"][:20:2].tolist() == (2 * thinned["token_starts"][:10]).tolist()


@pytest.mark.parametrize("settings", [{"crop": 1}, {"gain": -0.1}, {"lower_rate": 2}, {"stretch": np.nan}])
def test_an_impossible_strength_is_named(settings):
    with pytest.raises(ValueError, match=f"{next(iter(settings))} must be from 0"):
        Augmentation(**settings)
