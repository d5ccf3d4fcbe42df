"""Forecasts of a Dask DataFrame: its rows are shuffled by key, and each partition is then a table like any other."""

import sys
import threading
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...readers.options import ReadOptions
from ...readers.tables import names
from ...readers.tables.grid.calendars import mean_seconds
from ...readers.tables.series.periods import step_of
from ...readers.tables.times import DAY
from ..checkpoint import load_forecaster
from ..covariates.reading import read_targets
from ..series import Series, read_series
from .request import Request

Work = Callable[[Sequence[Series], Request], pd.DataFrame]

# A worker's threads share one model, and torch has threads of its own.
_ONE_AT_A_TIME = threading.Lock()
# The models of the last few calls that this process has worked for.
_MODELS: dict[str, Any] = {}
_MOST_MODELS = 4


def is_partitioned(data: Any) -> bool:
    """Whether data is a Dask DataFrame. Nobody has one without having imported Dask."""
    module = sys.modules.get("dask.dataframe")
    return module is not None and isinstance(data, module.DataFrame)


def by_partition(table: Any, request: Request, work: Work, columns: Mapping[str, str], ahead: bool) -> Any:
    """Return a lazy table of what `work` gives for the series of each partition.

    Args:
        columns: The type of each column after "series", where "time" stands for that of the table's times.
        ahead: As for `read_targets`.
    """
    import dask

    if request.effects or any(map(is_partitioned, [request.future, *request.covariate_tables])):
        raise ValueError("A Dask DataFrame takes no effects, and its future and covariates must be in memory.")
    if table.index.name is not None or table.index.dtype.kind == "M":
        table = table.reset_index(drop=table.index.name in table.columns)
    keys = _keys(table.dtypes, ReadOptions(**request.reading))
    reading = {**request.reading, "id_column": keys or "none"}
    clocks = [name for name, dtype in table.dtypes.items() if dtype.kind == "M" and name not in keys]
    clock = reading.get("time_column") if reading.get("time_column") in clocks else next(iter(clocks), None)
    others = [name for name in table.columns if name not in (*keys, clock) and str(name) not in request.targets]
    meta = _meta(table.drop(columns=others) if request.targets and clock else table, keys, clock, reading, columns)
    # As a node of its own, a model in memory travels to each worker once.
    model = dask.delayed(request.model, name=f"forecaster-{uuid.uuid4().hex}", traverse=False)
    job = _Job(work, replace(request, model=None, reading=reading), model.key, clock, meta, ahead)
    parts = table.shuffle(on=keys) if keys else table.repartition(npartitions=1)
    until = _last_time(table, clock, reading) if reading.get("freq") else None
    return parts.map_partitions(job, model, until, meta=meta, clear_divisions=True)


class _Job:
    """What a worker does with one partition."""

    def __init__(self, work: Work, request: Request, token: str, clock: Any, meta: pd.DataFrame, ahead: bool) -> None:
        self.work, self.request, self.token, self.clock, self.meta = work, request, token, clock, meta
        self.ahead = ahead

    def __call__(self, rows: pd.DataFrame, model: Any, until: Any) -> pd.DataFrame:
        reading = {**self.request.reading, "until": until}
        if wanted := ReadOptions(**reading).key:
            keys = rows[reading["id_column"]].astype(str)
            rows, reading["key"] = rows[["/".join(key) in wanted for key in keys.to_numpy()]], ()
        if not len(rows):
            return self.meta
        rows = rows if self.clock is None else rows.sort_values(self.clock, kind="stable")
        every = read_targets(rows.reset_index(drop=True), replace(self.request, reading=reading), self.ahead)
        for series in every:
            if series.fault:
                warnings.warn(f"{series.error} The other series go on.", stacklevel=1)
        if not (good := [series for series in every if not series.fault]):
            return self.meta
        with _ONE_AT_A_TIME:
            if self.token not in _MODELS:
                _MODELS[self.token] = load_forecaster(model, revision=self.request.revision, token=self.request.token)
                for token in list(_MODELS)[:-_MOST_MODELS]:
                    del _MODELS[token]
            frame = self.work(good, replace(self.request, model=_MODELS[self.token], revision=None))
        frame.attrs.clear()
        return frame.astype(self.meta.dtypes) if len(frame) else self.meta


def _last_time(table: Any, clock: Any, reading: Mapping[str, Any]) -> Any:
    """The time up to which the periods of all partitions run."""
    if clock is None:
        raise ValueError("With freq, a Dask DataFrame needs a column of dates. Convert it with dask's to_datetime.")
    if (step := step_of(reading["freq"])).n > 1 and DAY % mean_seconds(step):
        raise ValueError(f"Periods of {reading['freq']} would start anew in each partition. Use output_step instead.")
    return table[clock].max() if reading.get("until") is None else reading["until"]


def _keys(dtypes: pd.Series, options: ReadOptions) -> list[Any]:
    """The columns that tell series apart. One partition cannot show them, so they must be named or plain to see."""
    by_text = {str(name): name for name in dtypes.index}
    if options.id_column:
        given = [name for name in options.id_column if name.casefold() != "none"]
        if absent := [name for name in given if name not in by_text]:
            raise ValueError(f"There is no column {absent[0]!r}. id_column can name: {', '.join(by_text)}.")
        return [by_text[name] for name in given]
    found = [
        name
        for text, name in by_text.items()
        if not (text == options.time_column or names.is_time(text, "") or names.is_date(text))
        and (dtypes[name].kind in "OU" or (dtypes[name].kind in "iu" and names.is_key(text)))
    ]
    if len(found) != 1:
        raise ValueError(
            f"Say with id_column which of {', '.join(by_text)} tell the series of a Dask DataFrame apart, "
            'or id_column="none" if it has no keys.'
        )
    return found


def _meta(table: Any, keys: list[Any], clock: Any, reading: dict[str, Any], columns: Mapping[str, str]) -> pd.DataFrame:
    """The result without rows. Its types are those that a small table of the same columns is read with."""
    if clock is None:
        # Only the cells show what times in text or in numbers are.
        probe = table.partitions[0].compute().head(10_000)
    else:
        probe = table._meta_nonempty.iloc[[0] * 4].reset_index(drop=True)
        for name, dtype in probe.dtypes.items():
            if dtype.kind == "M":
                probe[name] = pd.date_range("2001-01-01", periods=4, tz=probe[name].dt.tz)
            elif dtype.kind in "fiu" and name not in keys:
                probe[name] = [1.5, 4.0, 2.0, 3.0]
    every = [
        series for series in read_series(probe, **reading | {"key": (), "until": None}) if series.stamps is not None
    ]
    if not every:
        raise ValueError("The first rows show no steady times. Convert the time column with dask's to_datetime.")
    name, times = pd.Series([every[0].name]).dtype, every[0].times(1, 0).dtype
    types = {"series": name} | {column: times if kind == "time" else kind for column, kind in columns.items()}
    return pd.DataFrame({column: pd.Series(dtype=kind) for column, kind in types.items()})
