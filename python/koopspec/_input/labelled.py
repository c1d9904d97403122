"""Taking pandas, xarray and astropy objects apart into an array and its labels, and back."""

from __future__ import annotations

import datetime
import itertools
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.extras import require
from .._support.note import Note
from .._time.dates import (
    calendar_stamps,
    checked_stamps,
    date_kind,
    digits_to_stamps,
    model_calendar_stamps,
    text_fields,
    text_stamps,
)
from .._time.durations import DAY, time_unit
from .._time.timestamps import is_monotone, names_time, unit_by_size, unit_in_name, words_of
from .arrays import time_axis
from .channels import Layout

# A solver counts its steps under these names, and pandas an index that was saved as a column.
_COUNTERS = frozenset(["step", "timestep", "time step", "iter", "iteration"])
_SAVED_INDEX = "Unnamed: 0"
_CALENDAR_PARTS = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True)
class Unpacked:
    """A labelled object, taken apart. `wrap` labels an array of the shape of `data` in its way."""

    data: Any
    axis: int | None
    wrap: Callable[[Any], Any]
    stamps: NDArray[Any] | None = None
    #: Stamps that may be mere row numbers are ignored unless they rise evenly.
    may_be_row_numbers: bool = False
    #: What dates need beyond their stamps: a time zone, or the first date of a model's calendar.
    calendar: Any = None
    time_unit: str | None = None
    value_unit: str | None = None
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    layout: Layout | None = None


def unpack(y: Any, axis: Any) -> Unpacked | None:
    """Return the parts of a pandas, xarray or astropy object, or None for anything else."""
    # Whoever holds such an object has imported its library already.
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if pandas and isinstance(y, pandas.Series):
        return _from_series(y, axis)
    if pandas and isinstance(y, pandas.DataFrame):
        return _from_frame(y, axis)
    if xarray and isinstance(y, xarray.DataArray):
        return _from_data_array(y, axis)
    if xarray and isinstance(y, xarray.Dataset):
        return _from_dataset(y, axis)
    if (astropy := sys.modules.get("astropy.table")) and isinstance(y, astropy.Table):
        return _from_astropy(y, astropy.Table(y, copy=False), axis)
    return None


def _unit(attributes: Any) -> str | None:
    unit = attributes.get("units", attributes.get("unit"))
    return unit if isinstance(unit, str) and unit.strip() else None


def _with_index(parts: Unpacked, index: Any, unit: str | None = None) -> Unpacked:
    """Add what a pandas index, which xarray also uses, says about time."""
    import pandas as pd

    name = "" if index.name is None else str(index.name)
    if isinstance(index, pd.MultiIndex):
        text = "The index has several levels, so its rows were taken as evenly spaced."
        return replace(parts, notes=(Note("stamps_ignored", text),))
    # pandas 3 makes a RangeIndex of any evenly spaced integers, so its class says nothing. Only
    # the default one is passed over, since its stamps would give the default step.
    is_default = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
    if not len(index) or (is_default and not (name or unit)):
        return parts
    if index.dtype.kind in "iuf":
        numbers = index.to_numpy() if isinstance(index.dtype, np.dtype) else _values(index)
        return with_numbers(parts, numbers, name, unit)
    first = index[0]
    if (stamps := object_stamps(index)) is None:
        return with_objects(parts, index.to_numpy(object), name, unit)
    calendar = first if hasattr(first, "calendar") else getattr(first, "tzinfo", None)
    return replace(parts, stamps=stamps, calendar=calendar)


def with_numbers(
    parts: Unpacked, numbers: NDArray[Any], name: str, unit: str | None = None
) -> Unpacked:
    """Add numeric stamps, which may be times, dates typed as digits, or mere row numbers."""
    dates = digits_to_stamps(numbers, name, unit)
    unit = re.split(" since | as ", unit)[0] if unit else unit_in_name(name)
    is_time = bool(unit) or name == "t" or names_time(name) or _names_counter(name)
    if is_time and dates is None:
        unit = unit or unit_by_size(name, numbers[0])
    return replace(
        parts,
        stamps=numbers if dates is None else dates,
        time_unit=unit,
        may_be_row_numbers=numbers.dtype.kind != "f" and dates is None and not is_time,
    )


def with_objects(parts: Unpacked, cells: Any, name: str, unit: str | None = None) -> Unpacked:
    """Add stamps from text, decimals or times of day. Other labels say nothing of time."""
    if any(date_kind(str(cell).strip()) for cell in cells[:2]):
        stamps, notes = text_stamps(text_fields(cells), "the time", None, "use pandas.to_datetime")
        return replace(parts, stamps=stamps, notes=tuple(notes))
    if (numbers := _as_numbers(cells)) is not None:
        is_whole = np.abs(numbers).max() < 2.0**53 and not (numbers % 1).any()
        return with_numbers(parts, numbers.astype(np.int64) if is_whole else numbers, name, unit)
    text = (
        f"The column {name!r} holds neither dates, durations nor numbers, so the rows were taken "
        "as evenly spaced. Give dt, or convert it."
    )
    return replace(parts, notes=(Note("stamps_ignored", text),)) if names_time(name) else parts


def _as_numbers(cells: Any) -> NDArray[np.float64] | None:
    try:
        return np.array(cells, np.float64) if np.ndim(cells[0]) == 0 else None
    except (TypeError, ValueError):
        return None


def object_stamps(index: Any) -> NDArray[Any] | None:
    """Return a pandas index of dates, periods or durations as datetime64 or timedelta64."""
    import pandas as pd

    first = index[0]
    if hasattr(first, "calendar"):
        return model_calendar_stamps(list(index))
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp().to_numpy()
    if index.dtype.kind == "m" or isinstance(first, datetime.timedelta):
        return pd.TimedeltaIndex(index).to_numpy()
    if not isinstance(first, datetime.date | np.datetime64 | type(pd.NaT)):
        return None
    if not isinstance(index, pd.DatetimeIndex):
        index = pd.to_datetime(index, utc=True)
    if index.tz is None:
        return index.to_numpy()
    return wall_or_universal(index.tz_localize(None).to_numpy(), index.tz_convert(None).to_numpy())


def wall_or_universal(wall: NDArray[Any], universal: NDArray[Any]) -> NDArray[Any]:
    """Choose between local and UTC stamps: daily and monthly records keep to the wall clock."""
    is_daily = not (np.diff(wall) / np.timedelta64(1, "s") % DAY).any() and wall[0] != wall[-1]
    return wall if is_daily else universal


def _values(table: Any) -> NDArray[Any]:
    dtypes = list(table.dtypes) if table.ndim == 2 else [table.dtype]
    if all(dtype.kind in "biufc" for dtype in dtypes):
        if all(isinstance(dtype, np.dtype) for dtype in dtypes) and len(set(dtypes)) == 1:
            return table.to_numpy()
        is_complex = any(dtype.kind == "c" for dtype in dtypes)
        return table.to_numpy(complex if is_complex else float, na_value=np.nan)
    return table.to_numpy(object, na_value=np.nan)


def _from_series(series: Any, axis: Any) -> Unpacked:
    import pandas as pd

    if series.dtype.kind in "mM":
        raise TypeError("the series holds times, not a signal; make them the index of the signal")

    def wrap(values: Any) -> Any:
        result = pd.Series(values, index=series.index, name=series.name, copy=False)
        result.attrs = dict(series.attrs)
        return result

    names = () if series.name is None else (str(series.name),)
    parts = Unpacked(_values(series), axis, wrap, value_unit=_unit(series.attrs), names=names)
    return _with_index(parts, series.index)


def is_time_column(name: str, kind: str, values: Callable[[], NDArray[Any]]) -> bool:
    """Say whether a column holds time. `kind` is the letter of its dtype."""
    if kind in "mM" or names_time(name):
        return True
    if kind not in "iufO" or not (name == "t" or unit_in_name(name)):
        return False
    if not len(head := values()[:1000]):
        return False
    numbers = _as_numbers(head)
    return bool(date_kind(str(head[-1]))) if numbers is None else is_monotone(numbers, 0.9)


def _names_counter(name: str) -> bool:
    return " ".join(words_of(name)) in _COUNTERS


def is_counter_column(name: str, kind: str, values: Callable[[], NDArray[Any]]) -> bool:
    """Say whether a column counts steps. It is no signal, and is the time if nothing else is."""
    if kind not in "iuf" or not (_names_counter(name) or name == _SAVED_INDEX):
        return False
    head = values()[:1000].astype(np.float64)
    return is_monotone(head, 0.9) and np.array_equal(head, np.rint(head))


def calendar_parts(columns: Sequence[tuple[str, str]]) -> list[int]:
    """Find a year, a month and any finer parts among columns, given as (name, dtype's letter)."""
    places = {name.lower(): i for i, (name, kind) in enumerate(columns) if kind in "iuf"}
    parts = [places[name] for name in itertools.takewhile(places.__contains__, _CALENDAR_PARTS)]
    return parts if len(parts) > 1 else []


def with_calendar_parts(parts: Unpacked, columns: list[NDArray[Any]]) -> Unpacked:
    """Add stamps from the values of the columns that `calendar_parts` found."""
    year, month, *finer = (column.astype(np.float64) for column in columns)
    seconds = sum(size * part for size, part in zip((3600, 60, 1), finer[1:], strict=False))
    stamps = calendar_stamps(year, month, finer[0] if finer else 1, seconds)
    return replace(parts, stamps=checked_stamps(stamps, "row {}".format))


def _column_values(frame: Any, place: int) -> NDArray[Any]:
    return _values(frame.iloc[:, place])


def _from_frame(frame: Any, axis: Any) -> Unpacked:
    import pandas as pd

    is_dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex)
    if time_axis(frame.shape, 0 if is_dated and axis is None else axis) == 1:
        turned = _from_frame(frame.T, 0)
        return replace(turned, data=turned.data.T, axis=1, wrap=lambda v: turned.wrap(v.T).T)
    # Columns with numbers for labels come from a bare array, perhaps a very wide one.
    dtypes = [] if frame.columns.dtype.kind in "iuf" else list(frame.dtypes)
    columns = [(str(frame.columns[i]), dtype.kind) for i, dtype in enumerate(dtypes)]
    calendar = calendar_parts(columns)
    times = [
        i
        for i, (name, kind) in enumerate(columns)
        if i not in calendar and is_time_column(name, kind, partial(_column_values, frame, i))
    ]
    for i, dtype in enumerate(dtypes):
        if i in times or dtype.kind in "biufc":
            continue
        if frame.iloc[:, i].infer_objects().dtype.kind not in "biufc":
            raise TypeError(
                f"column {frame.columns[i]!r} holds {dtype} values, not numbers; select the "
                "columns to analyse, and make any time column the index"
            )
    if len(times) > 1 and not is_dated:
        raise ValueError(
            f"the columns {list(frame.columns[times])} all look like time; make one time the "
            "index, and select the columns to analyse"
        )
    counters = [
        i
        for i, (name, kind) in enumerate(columns)
        if len(columns) > 1 and is_counter_column(name, kind, partial(_column_values, frame, i))
    ]
    timing = sorted({*times, *calendar, *counters})
    signals = frame.iloc[:, np.delete(np.arange(frame.shape[1]), timing)] if timing else frame

    def wrap(values: Any) -> Any:
        result = pd.DataFrame(values, index=frame.index, columns=signals.columns, copy=False)
        for i in timing:
            result.insert(i, frame.columns[i], frame.iloc[:, i].array, allow_duplicates=True)
        result.attrs = dict(frame.attrs)
        return result

    names = tuple(map(str, signals.columns))
    parts = Unpacked(_values(signals), 0, wrap, value_unit=_unit(frame.attrs), names=names)
    if calendar and len(frame) and not (times or is_dated):
        return with_calendar_parts(parts, [_column_values(frame, i) for i in calendar])
    if frame.index.name is None and frame.index.dtype.kind in "iu":
        times = times or counters[-1:]
    index = pd.Index(frame.iloc[:, times[0]]) if times and not is_dated else frame.index
    return _with_index(parts, index)


def _from_astropy(original: Any, table: Any, axis: Any) -> Unpacked:
    """Read a `TimeSeries`, or any other table of astropy's, by the rules for pandas."""
    require("pandas", "io")
    parts = _from_frame(table.to_pandas(index=False), axis)
    units = {str(table[name].unit or "") for name in parts.names}
    others = {str(getattr(table[name], "unit", "")) for name in {*table.colnames} - {*parts.names}}

    def wrap(values: Any) -> Any:
        result = original.copy()
        for name, signal in zip(parts.names, values.T, strict=True):
            result[name] = signal << table[name].unit if table[name].unit else signal
        return result

    return replace(
        parts,
        wrap=wrap,
        value_unit=(units.pop() or None) if len(units) == 1 else None,
        time_unit=parts.time_unit or next(filter(time_unit, others), None),
    )


def time_dimension(array: Any) -> Any:
    """Return the dimension of an xarray object that its labels mark as time, or None."""
    dimensions = list(array.dims)
    for dimension in dimensions:
        first = array[dimension].variable[:1].values if dimension in array.coords else np.empty(0)
        if first.dtype.kind == "M" or any(hasattr(stamp, "calendar") for stamp in first):
            return dimension
    for dimension in dimensions:
        is_marked = array[dimension].attrs.get("axis") == "T" or array[dimension].dtype.kind == "m"
        if is_marked or dimension == "t" or names_time(str(dimension)):
            return dimension
    # A forecast has the dates of its steps in a coordinate of their own.
    dated = (stamps for stamps in array.coords.values() if stamps.dtype.kind == "M")
    return next((stamps.dims[0] for stamps in dated if stamps.ndim == 1), None)


def _from_data_array(array: Any, axis: Any) -> Unpacked:
    import pandas as pd

    def wrap(values: Any) -> Any:
        result = array.copy(deep=False, data=values)
        result.encoding = {}  # The packing of the input, into int16 say, may not suit the result.
        return result

    if not array.ndim:
        return Unpacked(array.data, axis, wrap)
    dimension = time_dimension(array) if axis is None else axis
    if dimension in array.dims:
        axis = array.dims.index(dimension)
    elif isinstance(axis, str):
        raise ValueError(f"axis={axis!r} is not a dimension of the array; use one of {array.dims}")
    axis = time_axis(array.shape, axis)
    dimension = array.dims[axis]
    others = [other for other in array.dims if other != dimension and array.sizes[other] > 1]
    names: tuple[str, ...] = ()
    if not others and array.name is not None:
        names = (str(array.name),)
    elif len(others) == 1 and others[0] in array.indexes:
        names = tuple(map(str, array.indexes[others[0]]))
    parts = Unpacked(
        array.data,
        axis,
        wrap,
        value_unit=_unit(array.attrs),
        names=names,
        layout=Layout.of(array, dimension),
    )
    along = [name for name, coordinate in array.coords.items() if coordinate.dims == (dimension,)]
    timed = [name for name in along if array[name].dtype.kind == "M" or names_time(str(name))]
    if dimension in array.indexes and (dimension in timed or not timed):
        return _with_index(parts, array.indexes[dimension], _unit(array[dimension].attrs))
    if timed:
        coordinate = array[timed[0]]
        return _with_index(
            parts, pd.Index(coordinate.values, name=timed[0]), _unit(coordinate.attrs)
        )
    return parts


def _from_dataset(dataset: Any, axis: Any) -> Unpacked:
    variables = list(dataset.data_vars)
    if len(variables) == 1:
        only = _from_data_array(dataset[variables[0]], axis)
        return replace(only, wrap=lambda values: dataset.assign({variables[0]: only.wrap(values)}))
    if len({dataset[name].dims for name in variables}) != 1:
        raise ValueError(
            f"the variables {variables} do not share their dimensions; select one, as in "
            "dataset[name]"
        )
    stacked = dataset.to_dataarray().transpose(..., "variable")
    parts = _from_data_array(stacked, axis)
    units = {_unit(dataset[name].attrs) for name in variables}

    def wrap(values: Any) -> Any:
        return dataset.copy(data={name: values[..., i] for i, name in enumerate(variables)})

    return replace(parts, wrap=wrap, value_unit=units.pop() if len(units) == 1 else None)
