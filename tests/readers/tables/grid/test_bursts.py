import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dft_hf.readers import read
from dft_hf.readers.tables.grid.rates import fit_grid

from ..made_up import table, wave


def arrivals(rate, size, packets, delay, unpacking, seed=0):
    """The stamps of a program that gets packets of `size` rows after a random delay."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(size[0], size[1] + 1, packets) if isinstance(size, tuple) else np.full(packets, size)
    arrived = np.maximum.accumulate(np.cumsum(sizes) / rate + rng.uniform(0, delay, packets))
    within = np.concatenate([np.arange(count) for count in sizes])
    return 1.7e9 + np.maximum.accumulate(np.repeat(arrived, sizes) + within * unpacking)


@pytest.mark.parametrize("unpacking", [0, 2e-5])
@pytest.mark.parametrize("delay", [0, 0.3, 0.9])
@pytest.mark.parametrize(("rate", "size"), [(256, 12), (130, 73), (50, 3), (250, 120), (200, (5, 15))])
def test_rows_that_arrive_in_packets_are_spaced_evenly(rate, size, delay, unpacking):
    times = arrivals(rate, size, 100, delay * np.mean(size) / rate, unpacking)
    grid = fit_grid(times)
    assert (grid.rate, grid.length) == (pytest.approx(rate, rel=0.005), len(times))


@pytest.mark.parametrize("unpacking", [0, 2e-5])
@pytest.mark.parametrize("lost", [1, 30])
def test_lost_packets_are_a_gap(lost, unpacking):
    slots = np.r_[0:600, 600 + 12 * lost : 2400]
    grid = fit_grid(arrivals(256, 12, 200, 0.015, unpacking)[slots])
    assert grid.rate == 256
    assert_array_equal(grid.slots(np.arange(len(slots))), slots)


def test_sensor_that_wakes_now_and_then_keeps_its_gaps():
    slots = np.arange(1000) % 100 + np.arange(1000) // 100 * 3000
    grid = fit_grid(slots / 100)
    assert (grid.rate, grid.length) == (100, slots[-1] + 1)


@pytest.mark.parametrize("rate", [10, 20, 25, 30, 40, 50, 60, 70, 80, 100, 128, 250, 1000])
@pytest.mark.parametrize(("tick", "digits"), [(0.015625, 3), (0.0156, 4), (0.0156, 3)])
def test_ticks_of_windows_give_the_true_rate_and_no_gap(rate, tick, digits):
    times = np.round(np.floor((0.37 + np.arange(10 * rate) / rate) / tick) * tick, digits)
    grid = fit_grid(times)
    assert (grid.rate, grid.length) == (rate, len(times))


@pytest.mark.parametrize("stamped_row", [0, 24])
@pytest.mark.parametrize(
    ("name", "spell"), [("Zeit [ms]", lambda ms: ms), ("when", lambda ms: f"10:00:{ms / 1000:06.3f}")]
)
def test_stamp_on_some_rows_only(write, name, spell, stamped_row):
    cells = [spell(5 * row + row % 3) if row % 25 == stamped_row else "" for row in range(1000)]
    recording = read(write(table(f"{name},ppg", cells, wave(1000))))
    assert recording.rates == {"ppg": 200}
    assert_array_equal(recording.channels["ppg"], wave(1000))


def test_file_of_packets_gets_a_note_and_a_flag_still_averages_it(write):
    path = write(table("time_s,x", np.arange(500) // 10 + np.arange(500) % 10 * 0.001, wave(500)))
    recording = read(path)
    assert (recording.rates, "in bursts" in recording.notes[0]) == ({"x": 10}, True)
    assert_array_equal(recording.channels["x"], wave(500))
    assert read(path, rate=1).channels["x"] == pytest.approx(wave(500).reshape(50, 10).mean(1))


@pytest.mark.parametrize("rows", [8, 30, 100, 1000])
def test_random_times_are_seldom_taken_for_a_rate(rows):
    draws = [np.cumsum(np.random.default_rng(seed).exponential(size=rows)) for seed in range(40)]
    assert sum(fit_grid(times) is not None for times in draws) <= (8 if rows < 10 else 0)
