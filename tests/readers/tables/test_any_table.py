"""Whatever its columns are, a table gives sound recordings or a `ReadError`."""

from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from dft_hf.readers import ReadError, read_all
from dft_hf.readers.tables.placed import read_placed

NAMES = [
    "time",
    "time_s",
    "date",
    "ds",
    "year",
    "month",
    "day",
    "hour",
    "id",
    "store",
    "variable",
    "value",
    "unit",
    "seq",
    "minutes",
    "x",
    "y",
    "label",
]
DATES = pd.date_range("2024-03-29", periods=9)
CELLS = [
    range(9),
    np.arange(9) / 4,
    range(2020, 2029),
    range(202001, 202010),
    1.7e9 + np.arange(9),
    [3, 1, 4, 1, 5, 9, 2, 6, np.nan],
    [*"abcdefgh", ""],
    DATES,
    DATES.tz_localize("Europe/Rome"),
    DATES.strftime("%d/%m/%y"),
    pd.period_range("2020", periods=9, freq="Q"),
    pd.timedelta_range(0, periods=9, freq="7min"),
    [f"{hour}:30" for hour in range(9)],
    [np.nan] * 9,
]
OPTIONS = [{}, {}, {"rate": 1}, {"irregular": True}, {"id_column": "id"}, {"label_column": "label"}, {"time_unit": "s"}]


@st.composite
def frames(draw):
    rows = np.arange(draw(st.integers(1, 18)))
    patterns = [rows % 9, rows // 2, rows % 2, rows // 9, rows * 0, 8 - rows % 9, rows * rows % 9]
    columns = {}
    for name in draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True)):
        cells = pd.Series(draw(st.sampled_from(CELLS))).iloc[draw(st.sampled_from(patterns))].reset_index(drop=True)
        columns[name] = cells.mask(rows % 4 == draw(st.sampled_from([-1, -1, -1, 0, 3])))
    return pd.DataFrame({**columns, "z": np.sin(rows)})


@settings(max_examples=150)
@given(frame=frames(), options=st.sampled_from(OPTIONS), as_file=st.booleans())
def test_any_columns_give_sound_recordings_or_a_read_error(write, frame, options, as_file):
    source = write(frame.to_csv(index=False)) if as_file else frame
    with suppress(ReadError):
        for recording in read_all(source, max_megabytes=1, **options).recordings:
            assert sorted([*recording.rates, *recording.times]) == sorted(recording.channels)
            assert all(0 < rate < np.inf for rate in recording.rates.values())
            assert all((np.diff(times, prepend=0) >= 0).all() for times in recording.times.values())
    with suppress(ReadError):
        placed = read_placed(source, max_megabytes=1, **options)
        for index, recording in enumerate(placed.recordings):
            assert placed.stamps(index, 3).is_monotonic_increasing
            for channel, values in recording.channels.items():
                rows, samples, column = placed.cells(index, channel)
                if len(set(samples)) == len(samples) and not as_file and not np.isnan(values).all():
                    np.testing.assert_array_equal(values[samples], frame.iloc[rows, column].astype(float))
