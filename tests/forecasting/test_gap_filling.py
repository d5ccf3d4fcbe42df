"""`fill_gaps` with the packaged weights."""

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf import fill_gaps
from dft_hf.readers import Recording

from .series import sales, stores, wave


def without(values, *places):
    gapped = values.copy()
    gapped[np.r_[places]] = np.nan
    return gapped


@pytest.mark.parametrize(
    "gap", [np.s_[300:301], np.s_[300:340], np.s_[200:420], np.s_[:30], np.s_[570:600], np.s_[5:600:7]], ids=str
)
def test_a_gap_anywhere_gets_the_season_back_and_nothing_else_changes(gap):
    truth = wave(600, 24) + np.arange(600) / 300
    gapped = without(truth, gap)
    filled = fill_gaps(gapped)
    assert_array_equal(filled[~np.isnan(gapped)], truth[~np.isnan(gapped)])
    assert_allclose(filled, truth, atol=0.15)
    assert np.isnan(gapped[gap]).all()


def test_a_gap_in_a_walk_meets_both_its_ends():
    walks = np.random.default_rng(0).normal(size=(40, 200)).cumsum(1)
    filled = fill_gaps(np.where((np.arange(200) // 10 == 12), np.nan, walks))
    assert np.abs(filled - walks)[:, [120, 129]].mean(0).max() < 1.1


def test_a_short_line_and_a_constant_are_joined():
    assert_allclose(fill_gaps([1, 2, 3, np.nan, 5, 6, 7, 8]), np.arange(1, 9), atol=0.25)
    assert fill_gaps([np.nan, 0.1, np.nan]).tolist() == [0.1] * 3


def test_a_change_of_unit_changes_nothing():
    gapped = without(wave(200, 12, 0.2), np.s_[90:100])
    assert_allclose((fill_gaps(1e-3 * gapped + 1e4) - 1e4) * 1e3, fill_gaps(gapped), atol=1e-4)


def test_each_kind_of_array_comes_back_as_it_came():
    gapped = without(wave(60, 12), 30)
    assert fill_gaps(gapped.astype(np.float32)).dtype == np.float32
    assert fill_gaps(torch.tensor(gapped)).isfinite().all()
    assert fill_gaps(np.stack([gapped, gapped])).shape == (2, 60)
    assert [len(one) for one in fill_gaps([gapped, gapped[:40]])] == [60, 40]
    recording = fill_gaps(Recording({"x": gapped}, {"x": 5.0}, {"x": "V"}))
    assert (recording.units, np.isfinite(recording.channels["x"]).all()) == ({"x": "V"}, True)


def test_a_long_frame_in_any_order_changes_only_in_its_missing_cells():
    truth = stores().assign(manager="Kim").sample(frac=1, random_state=0)
    gapped = truth.assign(sales=truth["sales"].mask(truth.index.isin([20, 21, 70])))
    filled = fill_gaps(gapped)
    pd.testing.assert_frame_equal(filled.mask(gapped.isna()), gapped)
    assert_allclose(filled["sales"], truth["sales"], atol=8)


@pytest.mark.parametrize("dtype", ["float32", "Float64", "Int64"])
def test_a_series_keeps_its_name_index_and_type_also_across_a_hole_in_time(dtype):
    truth = sales().round().astype(dtype).drop(sales().index[30:35])
    gapped = truth.mask(truth.index == truth.index[30])
    pd.testing.assert_series_equal(fill_gaps(gapped), truth, check_exact=False, atol=8)


def test_an_empty_column_is_named_and_stays_empty():
    frame = sales().mask(np.arange(72) == 10).to_frame().assign(closed=np.nan)
    with pytest.warns(UserWarning, match="Series 'closed' has no value"):
        assert fill_gaps(frame).isna().sum().tolist() == [0, 72]


def test_counts_are_filled_with_whole_numbers_and_nothing_falls_below_zero():
    truth = np.tile([0.0, 0, 95, 103, 99, 91, 108], 20) + np.tile([0, 0, 1, 1, 1, 1, 1], 20) * (np.arange(140) % 3)
    filled = fill_gaps(without(truth, 70, 73))
    assert (filled[70], filled[73] % 1) == (0, 0)
    falling = without(9.5 - np.arange(14.0), np.s_[10:14])
    assert fill_gaps(falling).min() == 0 > fill_gaps(falling, nonnegative=False).min()


@pytest.mark.parametrize(("dtype", "most"), [("UInt8", 255), ("Int8", 127)])
def test_whole_numbers_stay_within_the_range_of_their_type(dtype, most):
    rising = pd.Series([*range(most - 95, most + 1, 5), None, None, None], dtype=dtype)
    assert fill_gaps(rising)[-3:].tolist() == [most] * 3


def test_one_stray_time_decades_away_is_named_and_not_filled():
    minutes = pd.date_range("2024-01-01", periods=3000, freq="min").insert(0, pd.Timestamp("1970-01-01"))
    with pytest.raises(ValueError, match="between 1970-01-01 and 2024-01-01"):
        fill_gaps(pd.Series(without(wave(3001, 60), 500), minutes))
