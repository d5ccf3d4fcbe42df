"""`sample_paths`: whole futures, for questions that the quantiles of single steps cannot answer."""

import zlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..forecasts import as_array, as_table, forecast_series, future_stamps, rows_of
from ..series import Series, has_names
from .outcomes import draw_paths
from .request import Request, check_count

_MOST_PATHS = 1_000_000


def sample_paths(data: Any, horizon: int, count: int = 1000, seed: int | None = 0, **keywords: Any) -> Any:
    """Draw futures of each series. Their steps have `forecast`'s quantiles, and the correlation of the series' errors.

    Args:
        data, horizon, keywords: As for `forecast`. `quantiles` and `mean` have no effect.
        count: How many paths each series gets. Different series are drawn independently.
        seed: The same seed gives the same paths, and None gives new ones.

    Returns:
        For arrays [series, count, horizon], or [count, horizon] for one. For all else a frame of series, time, path
        and value.
    """
    request = Request.of("sample_paths", {"horizon": horizon, **keywords}, own=["count", "seed"])
    check_count("count", count, _MOST_PATHS)
    seed = int(np.random.default_rng().integers(2**63)) if seed is None else seed
    check_count("seed", seed, 2**64, least=0)
    if has_names(data):
        columns = {"time": "time", "path": "int64", "value": "float64"}
        return as_table(data, request, partial(_frame, count=count, seed=seed), columns)
    return as_array(data, request, partial(_paths, count=count, seed=seed), (count, request.outputs))


def _paths(every: Sequence[Series], request: Request, count: int, seed: int) -> Iterator[np.ndarray]:
    # Drawing holds several arrays of a series' paths at once, and a frame has four numbers in each row.
    request.check_size(len(every), count * (4 + 4 // len(every)))
    for result in forecast_series(every, request):
        # A series' paths do not depend on which others are in the table.
        rng = np.random.default_rng([seed, zlib.crc32(str(result.series.name).encode())])
        yield draw_paths(result, request, count, rng)


def _frame(every: Sequence[Series], request: Request, count: int, seed: int) -> pd.DataFrame:
    values = np.concatenate([paths.ravel() for paths in _paths(every, request, count, seed)])
    steps = np.tile(np.arange(request.outputs), count)
    frame = rows_of(every, [future_stamps(series, request)[steps] for series in every])
    return frame.assign(path=np.tile(np.arange(count).repeat(request.outputs), len(every)), value=values)
