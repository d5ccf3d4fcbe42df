"""Frames of polars, Arrow and `datasets`: to pandas, in which tables are read, and back."""

import sys
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

_KINDS = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "LazyFrame"),
    "pyarrow": ("Table",),
    "datasets": ("Dataset",),
    "dask.dataframe": ("DataFrame",),
}


def is_frame(source: object) -> bool:
    """Whether something is a frame or a pandas series."""
    return _library(source) is not None


def to_pandas(frame: Any) -> "pd.DataFrame | pd.Series":
    """The same rows and columns in pandas. Whole numbers keep their type where some are missing."""
    import pandas as pd
    import pyarrow as pa

    if _library(frame) == "pandas":
        return frame
    if _library(frame) == "dask.dataframe":
        raise TypeError("Only forecast, backtest and sample_paths take a Dask DataFrame. Call its compute() first.")
    return _to_arrow(frame).to_pandas(
        date_as_object=False, types_mapper=lambda kind: pd.ArrowDtype(kind) if pa.types.is_integer(kind) else None
    )


def like(given: Any, frame: "pd.DataFrame") -> Any:
    """A result in the kind of frame that was given, with its type of times. For all else it stays in pandas."""
    import pyarrow as pa

    if _library(given) in (None, "pandas"):
        return frame
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    own = [
        kind for kind in _to_arrow(given, rows=0).schema.types if pa.types.is_date(kind) or pa.types.is_timestamp(kind)
    ]
    for index, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type) and len(own) == 1:
            times = table[index].cast(own[0], safe=False)
            # A date cannot hold the hour of a result.
            if times.cast(field.type).equals(table[index]):
                table = table.set_column(index, field.name, times)
    return _from_arrow(given, table)


def with_columns(given: Any, frame: "pd.DataFrame", changed: Collection[Any]) -> Any:
    """A frame that is not of pandas, with some columns taken from its copy in pandas, each in the type it had."""
    import pyarrow as pa

    table = _to_arrow(given)
    for name in changed:
        field = table.schema.field(name)
        cells = frame[name] if frame[name].dtype.kind in "fiub" else frame[name].astype("string")
        table = table.set_column(
            table.schema.get_field_index(name), field, pa.array(cells).cast(field.type, safe=False)
        )
    return _from_arrow(given, table)


def _library(source: object) -> str | None:
    # Nobody has a frame without having imported its library.
    loaded = ((name, sys.modules[name], kinds) for name, kinds in _KINDS.items() if sys.modules.get(name))
    return next(
        (name for name, at, kinds in loaded if any(isinstance(source, getattr(at, k, ())) for k in kinds)), None
    )


def _to_arrow(frame: Any, rows: int | None = None) -> "pa.Table":
    import narwhals as nw

    if _library(frame) == "datasets":
        return frame.with_format("arrow")[:rows]
    wrapped = nw.from_native(frame) if rows is None else nw.from_native(frame).head(rows)
    return (wrapped.collect() if isinstance(wrapped, nw.LazyFrame) else wrapped).to_arrow()


def _from_arrow(given: Any, table: "pa.Table") -> Any:
    import narwhals as nw

    if _library(given) == "datasets":
        return sys.modules["datasets"].Dataset(table)
    wrapped = nw.from_native(given)
    frame = nw.from_arrow(table, backend=wrapped.implementation)
    return (frame.lazy() if isinstance(wrapped, nw.LazyFrame) else frame).to_native()
