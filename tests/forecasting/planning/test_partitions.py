"""Dask DataFrames."""

import os
import signal
from pathlib import Path

import dask
import dask.dataframe as dd
import pandas as pd
import pytest
from distributed import Client, LocalCluster

from dft_hf import backtest, forecast, pretrained_path, sample_paths
from dft_hf.forecasting import checkpoint
from dft_hf.forecasting.planning import partitions

from ..covariates.shops import shop, split
from ..series import stores

TABLE = stores(range(8)).sort_values("month", ignore_index=True)


@pytest.fixture(autouse=True)
def _in_this_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_same(found, expected):
    order = [name for name in ("series", "path", "time") if name in expected]
    found, expected = (frame.sort_values(order, ignore_index=True) for frame in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-4)


@pytest.mark.parametrize("function", [forecast, backtest, sample_paths])
def test_the_result_equals_that_of_pandas_and_has_each_series_in_one_partition(function):
    lazy = function(dd.from_pandas(TABLE, npartitions=3), 2)
    parts = dask.compute(*lazy.to_delayed())
    assert sum(part["series"].nunique() for part in parts) == 8
    assert all(part.dtypes.equals(lazy.dtypes) for part in parts)
    assert_same(pd.concat(parts), function(TABLE, 2))


@pytest.mark.parametrize(
    ("table", "keywords"),
    [
        (TABLE.assign(month=TABLE["month"].dt.strftime("%Y-%m"), store=TABLE["store"].map("s{}".format)), {}),
        (TABLE.set_index("month").tz_localize("Asia/Tokyo").assign(costs=TABLE["sales"].to_numpy() / 2), {}),
        (TABLE.assign(item=TABLE["store"] % 2, store=TABLE["store"] // 2), {"id_column": ["store", "item"]}),
        (TABLE, {"key": ["3"], "mean": True}),
    ],
    ids=["text", "index and two columns", "two keys", "one key"],
)
def test_other_layouts_equal_pandas_too(table, keywords):
    lazy = forecast(dd.from_pandas(table, npartitions=5, sort=False), 2, **keywords)
    assert_same(lazy.compute(), forecast(table, 2, **keywords))


def test_covariates_reach_the_partitions():
    past, future, _ = split(shop(120).assign(store="north"), 7)
    keywords = {"target": "sales", "future": future, "id_column": "store"}
    assert_same(forecast(dd.from_pandas(past, npartitions=3), 7, **keywords).compute(), forecast(past, 7, **keywords))
    with pytest.raises(ValueError, match="A Dask DataFrame takes no effects"):
        forecast(dd.from_pandas(past), 7, effects=True, **keywords)


def test_a_log_is_zero_up_to_the_last_date_of_all_partitions():
    log, keywords = TABLE[(TABLE["store"] == 0) | (TABLE["month"] < "2021-03")], {"freq": "M", "aggregate": "sum"}
    found = forecast(dd.from_pandas(log, npartitions=6), 2, **keywords).compute()
    assert found["time"].min() == pd.Timestamp("2022-01-01")
    assert_same(found, forecast(log, 2, **keywords))
    with pytest.raises(ValueError, match="would start anew in each partition"):
        forecast(dd.from_pandas(log, npartitions=6), 2, freq="2W", aggregate="sum")


def test_nothing_is_read_until_it_is_computed_and_then_the_model_is_loaded_once(monkeypatch):
    read, loaded, load = [], [], checkpoint.load_weights
    monkeypatch.setattr(checkpoint, "load_weights", lambda source, **hub: loaded.append(source) or load(source, **hub))
    table = dd.from_pandas(TABLE, npartitions=4).map_partitions(lambda rows: read.append(1) or rows, meta=TABLE[:0])
    lazy = forecast(table, 2, model=pretrained_path())
    assert (read, loaded) == ([], [])
    assert len(lazy.compute()) == 16
    assert (len(read), len(loaded)) == (4, 1)


def test_keys_that_are_in_doubt_must_be_named():
    with pytest.raises(ValueError, match="Say with id_column which of store, month, sales, colour"):
        forecast(dd.from_pandas(TABLE.assign(colour="red"), npartitions=2), 2)


def die_once(rows, marker):
    """Kill the first worker that has forecast a partition, before it can hand that on."""
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return rows
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.slow
def test_two_worker_processes_give_the_result_of_one_though_one_is_killed(tmp_path):
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # A worker that imports torch is silent for a while.
    patient = {"scheduler": None, "distributed.comm.timeouts.connect": "300s"}
    with (
        dask.config.set(patient),
        LocalCluster(**settings, local_directory=tmp_path) as cluster,
        Client(cluster) as client,
    ):
        lazy = forecast(dd.from_pandas(TABLE, npartitions=6), 3)
        found = lazy.map_partitions(die_once, str(tmp_path / "killed"), meta=lazy._meta).compute()
        models = client.run(lambda: len(partitions._MODELS))
    assert (tmp_path / "killed").exists()
    assert max(models.values()) == 1
    assert_same(found, forecast(TABLE, 3))
