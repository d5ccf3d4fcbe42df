import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from dft_hf.readers import read
from dft_hf.readers.tables.grid.rates import fit_grid

rates = st.sampled_from([4, 25, 32, 50, 64, 100, 128, 250, 256, 700])
seeds = st.integers(0, 2**32 - 1)


def as_csv(times, **columns):
    rows = (
        ",".join("" if np.isnan(v) else repr(float(v)) for v in row)
        for row in zip(times, *columns.values(), strict=True)
    )
    return "\n".join([",".join(["time_s", *columns]), *rows])


@given(rate=rates, seed=seeds, jitter=st.sampled_from([0, 0.1, 0.2]), lost=st.sampled_from([0, 0.01, 0.05]))
def test_jitter_lost_samples_and_a_gap_leave_each_row_in_its_slot(rate, seed, jitter, lost):
    rng = np.random.default_rng(seed)
    slots = np.flatnonzero(rng.random(1000) >= lost)
    slots[rng.integers(10, 900) :] += rng.integers(300)
    grid = fit_grid(1.7e9 + (slots + rng.uniform(-jitter, jitter, len(slots))) / rate)
    assert grid.rate == rate
    assert_array_equal(grid.slots(np.arange(len(slots))), slots - slots[0])


@given(rate=rates, tick=st.sampled_from([0.001, 0.01, 1 / 64, 1.0]), phase=st.floats(0, 1))
def test_stamps_rounded_to_a_coarse_tick_give_the_true_rate_and_no_gap(rate, tick, phase):
    rows = 30 * rate
    grid = fit_grid(np.floor((phase + np.arange(rows) / rate) / tick + 1e-6) * tick)
    assert (grid.rate, grid.length) == (rate, rows)


def test_late_rows_that_catch_up_are_no_gap():
    times = np.arange(500) / 100
    times[200:204] = times[204]
    grid = fit_grid(times)
    assert (grid.rate, grid.length) == (100, 500)


def test_rate_that_is_not_round_stays_as_measured():
    assert fit_grid(np.arange(1000) * 0.00854790319355).rate == pytest.approx(1 / 0.00854790319355, rel=1e-11)


@pytest.mark.parametrize(
    "times",
    [
        np.cumsum(np.random.default_rng(0).exponential(size=500)),
        np.concatenate([np.arange(300), 300 + np.arange(200) / 4]),
    ],
    ids=["random", "rate changes"],
)
def test_unsteady_clock_keeps_the_time_of_each_value(write, times):
    recording = read(write(as_csv(times, x=np.arange(500.0))))
    assert recording.rates == {}
    assert_array_equal(recording.times["x"], times)
    assert_array_equal(recording.channels["x"], np.arange(500))
    assert "no steady rate" in recording.notes[0]


def test_unsteady_clock_with_a_rate_is_averaged_onto_it(write):
    times = np.cumsum(np.random.default_rng(0).exponential(size=500))
    x = np.arange(500.0)
    recording = read(write(as_csv(times, x=x)), rate=0.5)
    slots = np.rint((times - times[0]) / 2)
    assert_allclose(
        recording.channels["x"], [x[slots == n].mean() if n in slots else np.nan for n in range(int(slots[-1]) + 1)]
    )
    assert "averaged" in recording.notes[0]


def test_row_written_twice_is_dropped_and_a_gap_is_filled(write):
    slots = np.array([0, 1, 2, 2, 3, 4, 7, 8.0])
    recording = read(write(as_csv(slots / 10, x=slots)))
    assert recording.rates == {"x": 10}
    assert_array_equal(recording.channels["x"], [0, 1, 2, 3, 4, np.nan, np.nan, 7, 8])
    assert len(recording.notes) == 2


@given(stride=st.integers(2, 20), offset=st.integers(0, 19), newest_first=st.booleans())
def test_column_that_fills_every_nth_row_is_a_channel_at_its_own_rate(write, stride, offset, newest_first):
    rows = np.arange(10.0 * stride)
    slow = np.where((rows % stride == offset % stride) & (rows // stride != 3), rows // stride, np.nan)
    order = slice(None, None, -1 if newest_first else 1)
    recording = read(write(as_csv(rows[order] / 100, fast=rows[order], slow=slow[order])))
    assert recording.rates == {"fast": 100, "slow": 100 / stride}
    assert_array_equal(recording.channels["fast"], rows)
    assert_array_equal(recording.channels["slow"], [0, 1, 2, np.nan, 4, 5, 6, 7, 8, 9])


def test_two_stray_values_do_not_make_a_rate(write):
    rows = np.arange(100.0)
    assert read(write(as_csv(rows, x=rows, mark=np.where(np.isin(rows, [10, 17]), 1, np.nan)))).rates["mark"] == 1


def test_slow_column_whose_rate_does_not_divide_the_rows_keeps_its_rate(write):
    rows = np.arange(1000.0)
    slow = np.full(1000, np.nan)
    slow[np.ceil(np.arange(400) * 2.5).astype(int)] = np.arange(400)
    recording = read(write(as_csv(rows / 100, fast=rows, slow=slow)))
    assert recording.rates == {"fast": 100, "slow": 40}
    assert_array_equal(recording.channels["slow"], np.arange(400))


@pytest.mark.parametrize(("fast", "slow"), [(100, 64), (100, 1), (50, 50)])
def test_sensors_with_rows_of_their_own_each_keep_their_rate(write, fast, slow):
    times = np.concatenate([np.arange(10 * fast) / fast, 2.003 + np.arange(8 * slow) / slow])
    a = np.concatenate([np.arange(10 * fast), np.full(8 * slow, np.nan)])
    b = np.concatenate([np.full(10 * fast, np.nan), np.arange(8 * slow)])
    order = np.argsort(times)
    recording = read(write(as_csv(times[order], a=a[order], b=b[order])))
    assert recording.rates == {"a": fast, "b": slow}
    assert_array_equal(recording.channels["a"], np.arange(10 * fast))
    assert_array_equal(recording.channels["b"], [*[np.nan] * 2 * slow, *range(8 * slow)])


@pytest.mark.parametrize("tick", [1 / 64, 0.0156])
@pytest.mark.parametrize("lost", [0, 1, 40])
def test_a_wandering_clock_in_coarse_ticks_has_only_its_true_gaps(tick, lost):
    slots = np.r_[0:1400, 1400 + lost : 4000]
    grid = fit_grid(((slots / 50 + 0.08 * np.sin(slots / 300)) // tick * tick).round(3))
    assert (grid.rate, grid.length) == (pytest.approx(50, rel=0.005), 4000)
