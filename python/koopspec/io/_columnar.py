"""Formats that store a table column by column: Parquet, Feather and TDMS."""

from __future__ import annotations

import contextlib
import math
import os
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.labelled import is_time_column
from .._input.tables import index_column, range_index
from .._support.note import Note
from .._support.spool import Spool
from .._time.dates import date_kind, has_offset, text_fields, text_stamps
from .._time.durations import time_unit
from ._arrays import Variable
from ._columns import Step
from ._limits import check_expansion
from ._source import Source, library, library_errors
from ._stamps import ORDER_REMEDY
from ._units import split_unit

Batches = Callable[[str | None], Iterator[Any]]

_BATCH_ROWS = 1 << 14


def _as_numpy(array: Any) -> NDArray[Any]:
    """Convert an Arrow array: nulls to NaN or NaT, times of day to durations, text to objects."""
    import pyarrow as pa

    types = pa.types
    if types.is_dictionary(array.type):
        # Arrow cannot pick from the views of strings that polars writes.
        is_view = str(array.type.value_type) == "string_view"
        array = (array.dictionary.cast(pa.string()) if is_view else array.dictionary).take(
            array.indices
        )
    kind = array.type
    if types.is_time(kind):
        return array.cast(pa.time64("ns")).cast(pa.int64()).cast(pa.duration("ns")).to_numpy(False)
    if types.is_decimal(kind) or types.is_boolean(kind) or types.is_float16(kind):
        array = array.cast(pa.float64())
    return array.to_numpy(zero_copy_only=False)


def _wall_clock(stamps: Any) -> NDArray[Any]:
    """Return stamps that have a time zone as the clocks of that zone show them."""
    import pyarrow as pa
    import pyarrow.compute as pc

    try:
        return _as_numpy(pc.local_timestamp(stamps))
    except pa.ArrowInvalid:
        # On Windows Arrow may have no database of time zones. pandas brings its own.
        library("pandas", "a time zone")
        return stamps.to_pandas().dt.tz_localize(None).to_numpy()


def _blocks(batches: Batches, name: str) -> Iterator[tuple[NDArray[Any], NDArray[Any] | None]]:
    """Yield a column piece by piece, and if it has a time zone, its times on the wall clock."""
    import pyarrow as pa

    with library_errors(f"column {name!r}"):
        kind = next(batches(name)).type
        # One null among whole numbers makes floats of all the batches.
        has_nulls = pa.types.is_integer(kind) and any(batch.null_count for batch in batches(name))
        is_zoned = pa.types.is_timestamp(kind) and kind.tz
        for batch in batches(name):
            block = _as_numpy(batch.cast(pa.float64(), safe=False) if has_nulls else batch)
            yield block, _wall_clock(batch) if is_zoned else None


def _load_column(
    source: Source,
    batches: Batches,
    name: str,
    head: NDArray[Any],
    day_first: bool | None,
    is_dated: bool,
) -> NDArray[Any]:
    """Gather one column, with dates in text as datetime64 and times of day as timedelta64."""
    what, size, stored = f"column {name!r}", 0, os.path.getsize(source.path())
    with contextlib.closing(Spool()) as spool, contextlib.closing(Spool()) as wall:
        for block, local in _blocks(batches, name):
            check_expansion(what, size := size + block.nbytes, stored)
            if block.dtype == object:
                block = block.astype(float) if head.dtype == float else text_fields(block)
            spool.append(block)
            if local is not None:
                wall.append(local)
        values = spool.array()
        if wall.rows:
            # Daily and monthly records keep to the wall clock; finer ones to the real one.
            local = wall.array()
            return local if np.ptp(local - local.astype("M8[D]")) == np.timedelta64(0) else values
    if values.ndim == 1:
        return values
    if is_dated and not values[:, 0].any():
        return np.rint(1e6 * values[:, 1]).astype("m8[us]")
    stamps, notes = text_stamps(values, what, day_first, ORDER_REMEDY)
    source.outline.notes += notes
    return stamps


def _load_probes(batches: Batches, name: str) -> tuple[list[str], NDArray[np.intp]]:
    """Return the different values of a column, and which of them each row has."""
    numbers: dict[str, int] = {}
    with contextlib.closing(Spool()) as spool:
        for block, _ in _blocks(batches, name):
            found = [numbers.setdefault(str(label), len(numbers)) for label in block.tolist()]
            spool.append(np.array(found, np.intp))
        return list(numbers), spool.array()


def _period_stamps(ordinals: NDArray[Any], frequency: str) -> NDArray[Any]:
    """Return the first instants of pandas's periods, which it stores as their numbers."""
    pandas = library("pandas", "a column of periods")
    with library_errors("the column of periods"):
        periods = pandas.arrays.PeriodArray(np.array(ordinals), pandas.PeriodDtype(frequency))
        return np.asarray(periods.to_timestamp().to_numpy())


def _period_frequency(field: Any) -> str | None:
    """Find the frequency of a column of periods, whether or not pandas has registered its type."""
    stated = (field.metadata or {}).get(b"ARROW:extension:metadata", b"")
    found = re.fullmatch(rb'\{"freq": "([-\w]+)"\}', stated)
    return found[1].decode() if found else getattr(field.type, "freq", None)


def _arrow_variables(
    source: Source, batches: Batches, schema: Any, count: int, day_first: bool | None
) -> list[Variable]:
    first = next(batches(None), None)
    if first is None:
        return []
    heads = {
        name: _as_numpy(column)
        for name, column in zip(first.schema.names, first.columns, strict=True)
    }
    universal = {field.name for field in schema if getattr(field.type, "tz", None)}
    for name, head in heads.items():
        texts = [cell for cell in head[:2] if isinstance(cell, str)]
        if texts and (kind := date_kind(texts[0].strip())):
            heads[name] = np.zeros(len(head), "M8[us]" if kind == "date" else "m8[us]")
            universal |= {name} if has_offset(text_fields(texts)) else set()
        elif texts and is_time_column(name, "O", head.copy):
            with contextlib.suppress(ValueError):
                heads[name] = head.astype(float)
    is_dated = any(head.dtype.kind == "M" for head in heads.values())
    variables = []
    for name, head in heads.items():
        load = partial(_load_column, source, batches, name, head, day_first, is_dated)
        # This is the name under which pandas stores an index that has none.
        shown = "index" if name.startswith("__index_level_") else name
        if frequency := _period_frequency(schema.field(name)):
            variables.append(Variable.of(shown, _period_stamps(load(), frequency)))
            continue
        unit = "UTC" if name in universal else split_unit(name)[1]
        variable = Variable(shown, (count,), head.dtype, load, unit, head=head)
        variable.is_index = name == index_column(schema)
        variable.labels = partial(_load_probes, batches, name)
        variables.append(variable)
    if index := range_index(schema, count):
        name, numbers = index
        load = partial(np.arange, numbers.start, numbers.stop, numbers.step)
        head = np.array(numbers[:_BATCH_ROWS])
        name = name if is_time_column(name, "i", load) else "index"
        variables.append(Variable(name, (count,), head.dtype, load, split_unit(name)[1], head=head))
    return variables


def parquet_variables(source: Source, day_first: bool | None) -> list[Variable]:
    parquet = library("pyarrow.parquet", "Parquet")
    path = source.path()

    def batches(name: str | None) -> Iterator[Any]:
        for batch in file.iter_batches(_BATCH_ROWS, columns=name and [name], use_threads=False):
            yield batch if name is None else batch.column(name)

    with library_errors("the Parquet file"):
        file = source.cleanup.enter_context(parquet.ParquetFile(path))
        count = file.metadata.num_rows
        return _arrow_variables(source, batches, file.schema_arrow, count, day_first)


def feather_variables(source: Source, day_first: bool | None) -> list[Variable]:
    pa = library("pyarrow", "Feather")
    path = source.path()

    def batches(name: str | None) -> Iterator[Any]:
        fields = None if name is None else [schema.names.index(name)]
        options = pa.ipc.IpcReadOptions(included_fields=fields, use_threads=False)
        reader = pa.ipc.open_file(file, options=options)
        for i in range(reader.num_record_batches):
            if len(batch := reader.get_batch(i)):
                yield batch if name is None else batch.column(0)

    with library_errors("the Feather file"):
        file = source.cleanup.enter_context(pa.OSFile(path))
        schema = pa.ipc.open_file(file).schema
        count = sum(map(len, batches(schema.names[0])))
        return _arrow_variables(source, batches, schema, count, day_first)


class _TdmsView:
    """A channel, sliced as a variable is."""

    def __init__(self, channel: Any) -> None:
        self._channel = channel

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        return self._channel[index[0]]


def _tdms_variable(channel: Any) -> Variable:
    properties = channel.properties
    size, unit = properties.get("wf_increment"), properties.get("wf_xunit_string") or "s"
    is_timed = isinstance(size, int | float) and 0 < size < math.inf and time_unit(str(unit))
    return Variable(
        f"{channel.group_name}/{channel.name}",
        (len(channel),),
        np.dtype(channel.dtype),
        partial(_TdmsView, channel),
        str(properties.get("unit_string") or properties.get("NI_UnitDescription") or "") or None,
        step=Step(size, unit) if is_timed else None,
    )


def tdms_variables(source: Source) -> list[Variable]:
    nptdms = library("nptdms", "TDMS")
    path = source.path()
    with library_errors("the TDMS file"):
        file = source.cleanup.enter_context(nptdms.TdmsFile.open(path))
        if file.file_status.incomplete_final_segment:
            source.outline.notes.append(
                Note(
                    "file_cut_short",
                    "The file's last segment is cut short, so the record may be too.",
                )
            )
        return [_tdms_variable(channel) for group in file.groups() for channel in group.channels()]
