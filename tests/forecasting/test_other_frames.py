"""polars, Arrow and `datasets`, the layouts of other forecasting libraries, and arrays of one column."""

import datasets
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import torch
from numpy.testing import assert_allclose

from dft_hf import backtest, fill_gaps, forecast
from dft_hf.readers import read_all

from .series import CASES, sales, stores

KINDS = {
    "polars": pl.from_pandas,
    "lazy": lambda frame: pl.from_pandas(frame).lazy(),
    "arrow": pa.Table.from_pandas,
    "datasets": datasets.Dataset.from_pandas,
}


def in_pandas(frame):
    return (frame.collect() if isinstance(frame, pl.LazyFrame) else frame).to_pandas()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("frame", [pd.read_csv(CASES / "spike_reference.csv"), stores()], ids=["text", "keyed"])
def test_the_kind_of_frame_that_goes_in_comes_out(kind, frame):
    given = KINDS[kind](frame)
    for function in (forecast, backtest):
        found = function(given, 3)
        assert type(found) is type(given)
        pd.testing.assert_frame_equal(in_pandas(found), function(frame, 3), check_dtype=False)
    assert len(read_all(given).recordings) == len(read_all(frame).recordings)


def test_a_column_of_years_is_the_time_and_dates_stay_dates():
    years = forecast(pa.table({"year": range(1990, 2020), "tons": np.arange(30.0)}), 1)
    assert (years["series"].to_pylist(), years["time"][0].as_py().year) == (["tons"], 2020)
    dated = pl.from_pandas(stores()).with_columns(pl.col("month").cast(pl.Date))
    assert forecast(dated, 1).schema["time"] == pl.Date


def test_a_selection_of_a_dataset_is_read_without_the_other_rows():
    second = datasets.Dataset.from_pandas(stores()).select(range(95, 47, -1))
    assert list(forecast(second, 1)["series"]) == [12]


def test_a_filled_polars_frame_keeps_its_types():
    counts = [None if month == 20 else round(value) for month, value in enumerate(sales())]
    frame = pl.DataFrame({"month": sales().index.date.tolist(), "sold": pl.Series(counts, dtype=pl.UInt8)})
    filled = fill_gaps(frame)
    assert filled.schema == frame.schema
    assert_allclose(filled["sold"], sales(), atol=8)


@pytest.mark.parametrize("columns", [["unique_id", "ds", "y"], ["item_id", "timestamp", "target"]])
@pytest.mark.parametrize("keys", [(7, 12), (7,)])
def test_the_layouts_of_other_libraries_need_no_keyword(columns, keys):
    pd.testing.assert_frame_equal(forecast(stores(keys).set_axis(columns, axis=1), 2), forecast(stores(keys), 2))


@pytest.mark.parametrize("kind", [np.array, torch.tensor])
def test_an_array_of_one_column_is_one_series(kind):
    column = pd.read_csv(CASES / "spike_reference.csv")[["sales"]].to_numpy(copy=True)
    assert_allclose(forecast(kind(column), 3), forecast(column[:, 0], 3))
    column[9] = np.nan
    assert_allclose(fill_gaps(kind(column)), fill_gaps(column[:, 0])[:, None])
