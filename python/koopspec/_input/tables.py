"""polars and pyarrow tables and columns, read through Narwhals by the rules for pandas."""

from __future__ import annotations

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.extras import require
from .arrays import time_axis
from .labelled import (
    Unpacked,
    calendar_parts,
    is_counter_column,
    is_time_column,
    wall_or_universal,
    with_calendar_parts,
    with_numbers,
    with_objects,
)

# pyarrow stores an unnamed pandas index in a column of this name.
_STORED_INDEX = "__index_level_0__"


def unpack_table(y: Any, axis: Any) -> Unpacked | None:
    """Take a polars or pyarrow object apart, or return None for anything else."""
    # Whoever holds such an object has imported its library already.
    polars, arrow = sys.modules.get("polars"), sys.modules.get("pyarrow")
    if arrow and isinstance(y, arrow.RecordBatch):
        y = arrow.Table.from_batches([y])
    elif arrow and isinstance(y, arrow.Array):
        y = arrow.chunked_array([y])
    elif polars and isinstance(y, polars.LazyFrame):
        y = y.collect()
    if arrow and isinstance(y, arrow.Table):
        table = _narwhals().from_native(y, eager_only=True)
        return _from_table(table, axis, range_index(y.schema, len(y)), index_column(y.schema))
    if polars and isinstance(y, polars.DataFrame):
        return _from_table(_narwhals().from_native(y, eager_only=True), axis)
    if (polars and isinstance(y, polars.Series)) or (arrow and isinstance(y, arrow.ChunkedArray)):
        return _from_column(_narwhals().from_native(y, series_only=True), axis)
    return None


def range_index(schema: Any, count: int) -> tuple[str, range] | None:
    """Return the name and the numbers of a pandas RangeIndex, which Arrow keeps in no column.

    The default index says nothing, and neither does one of a table that has since been cut.
    """
    try:
        (index,) = schema.pandas_metadata["index_columns"]
        name, numbers = index["name"], range(index["start"], index["stop"], index["step"])
    except (TypeError, KeyError, ValueError):
        return None
    if len(numbers) != count or (name is None and numbers == range(count)):
        return None
    return "" if name is None else str(name), numbers


def index_column(schema: Any) -> str:
    """Return the name of the column in which Arrow keeps a pandas index of one level."""
    stored = (schema.pandas_metadata or {}).get("index_columns", ())
    return stored[0] if len(stored) == 1 and isinstance(stored[0], str) else _STORED_INDEX


def _narwhals() -> Any:
    return require("narwhals.stable.v2", "io")


def _kind(column: Any) -> str:
    """Return NumPy's letter for the column's type: "M" for any time, and "f" for any number."""
    nw, dtype = _narwhals(), column.dtype
    if dtype in (nw.Datetime, nw.Date, nw.Duration):
        return "M"
    return "f" if dtype.is_numeric() or dtype == nw.Boolean else "O"


def _numbers(column: Any) -> NDArray[Any]:
    """Return a column's numbers, with NaN for null. They are copied only to be converted."""
    nw, dtype = _narwhals(), column.dtype
    if dtype == nw.Decimal or (dtype == nw.Boolean and column.null_count()):
        column = column.cast(nw.Float64)
    return column.to_numpy()


def _column_like(column: Any, values: NDArray[Any]) -> Any:
    return _narwhals().new_series(column.name, values, backend=column.implementation)


def _from_column(column: Any, axis: Any) -> Unpacked:
    if _kind(column) == "M":
        raise TypeError("the series holds times, not a signal; pass a table that has both")

    def wrap(values: Any) -> Any:
        return values if np.iscomplexobj(values) else _column_like(column, values).to_native()

    data = _numbers(column) if _kind(column) == "f" else column.to_numpy()
    return Unpacked(data, axis, wrap, names=(column.name,) if column.name else ())


def _from_table(
    table: Any, axis: Any, index: tuple[str, range] | None = None, stored: str = _STORED_INDEX
) -> Unpacked:
    times, counters, signals = [], [], []
    columns = list(table.iter_columns())
    calendar = calendar_parts([(column.name, _kind(column)) for column in columns])
    for column in (column for i, column in enumerate(columns) if i not in calendar):
        name, kind = column.name, _kind(column)
        if name == stored or is_time_column(name, kind, partial(_numbers, column)):
            times.append(column)
        elif len(columns) > 1 and is_counter_column(name, kind, partial(_numbers, column)):
            counters.append(column)
        elif kind == "f":
            signals.append(column)
        else:
            raise TypeError(
                f"column {name!r} holds {column.dtype} values, not numbers; select the columns to "
                "analyse, and the time column"
            )
    if len(times) > 1:
        # As for pandas, an index counts as time only if it is dated or no column is.
        indexes = [column for column in times if column.name == stored]
        named = [column for column in times if column.name != stored]
        times = indexes if indexes and _kind(indexes[0]) == "M" else named
    if len(times) > 1:
        raise ValueError(
            f"the columns {[column.name for column in times]} all look like time; select one of "
            "them, and the columns to analyse"
        )

    def wrap(values: Any) -> Any:
        # Neither library has complex numbers.
        if np.iscomplexobj(values):
            return values
        columns = (_column_like(column, values[:, i]) for i, column in enumerate(signals))
        return table.with_columns(*columns).to_native()

    data = np.array([_numbers(column) for column in signals]).reshape(len(signals), len(table)).T
    if time_axis(data.shape, 0 if times and axis is None else axis) == 1:
        if times:
            raise ValueError(
                f"axis={axis!r} does not apply: time runs down the column {times[0].name!r}; "
                "leave axis out, or drop that column"
            )
        return Unpacked(data, 1, wrap)
    parts = Unpacked(data, 0, wrap, names=tuple(column.name for column in signals))
    is_timed = any(column.name != _STORED_INDEX or _kind(column) == "M" for column in times)
    if calendar and len(table) and not is_timed:
        return with_calendar_parts(parts, [_numbers(columns[i]) for i in calendar])
    if counters and not (is_timed or (index and index[0])):
        return _with_time(parts, counters[-1])
    if index and not times:
        name, numbers = index
        return with_numbers(parts, np.arange(numbers.start, numbers.stop, numbers.step), name)
    return _with_time(parts, times[0]) if times and len(table) else parts


def _with_time(parts: Unpacked, column: Any) -> Unpacked:
    if _kind(column) == "f":
        name = "" if column.name == _STORED_INDEX else column.name
        return with_numbers(parts, _numbers(column), name)
    if _kind(column) != "M":
        return with_objects(parts, column.to_list(), column.name)
    if getattr(column.dtype, "time_zone", None) is None:
        return replace(parts, stamps=column.to_numpy())
    wall, universal = (
        zoned.dt.replace_time_zone(None).to_numpy()
        for zoned in (column, column.dt.convert_time_zone("UTC"))
    )
    return replace(parts, stamps=wall_or_universal(wall, universal), calendar=column[0].tzinfo)
