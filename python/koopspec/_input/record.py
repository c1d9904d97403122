"""The edge for every call that takes a record: samples on an even grid, with their labels."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.quantities import (
    is_quantity,
    magnitude,
    magnitude_in,
    unit_label,
    unit_of,
    with_unit_of,
)
from .._time.durations import StepLike, as_step
from .._time.grid import Grid
from .._time.timeline import Timeline
from .._time.timestamps import Sampling, even_sampling_of, sampling_of
from .arrays import Samples, as_array, as_samples
from .channels import Layout
from .field import samples_of
from .labelled import Unpacked, time_dimension, unpack
from .series import Series
from .tables import unpack_table


@dataclass(frozen=True)
class Description:
    """All that an input says of itself, found without reading its values."""

    #: The bare array, with its rows as they came. It is still lazy if it was.
    data: Any
    axis: int | None
    #: How the rows map to samples, or None if they are the samples.
    grid: Grid | None
    dt: float
    time_unit: str | None
    value_unit: str | None
    names: tuple[str, ...]
    notes: tuple[str, ...]
    timeline: Timeline
    layout: Layout | None
    _wrap: Callable[[Any], Any]

    def relabel(self, values: Any) -> Any:
        """Give a result, laid out as `Samples.restore` does, the input's rows and kind."""
        return self._wrap(self.at_rows(values))

    def at_rows(self, values: Any) -> Any:
        """Give such a result the input's rows, as a bare array."""
        return self.grid.collect(values, self.axis or 0) if self.grid else values


@dataclass(frozen=True)
class Record(Description):
    """A checked input: its description, and its samples on the even grid."""

    samples: Samples


def describe(y: Any, dt: StepLike = None, axis: Any = None) -> Description:
    """Find the time step, time axis, names and units of `y`. A `dt` overrides its own step."""
    y = samples_of(y)
    if isinstance(y, Series):
        if axis not in (None, 0):
            raise ValueError(f"axis={axis!r} does not apply: time is axis 0 of a Series")
        step, unit = as_step(y.dt if dt is None else dt)
        sampling = Sampling(step, unit or (y.time_unit if dt is None or step == y.dt else None))

        def wrap(values: Any) -> Series:
            return replace(y, values=values, dt=sampling.dt, time_unit=sampling.unit)

        parts = _without_unit(
            Unpacked(y.values, 0, wrap, value_unit=y.value_unit, names=y.names, notes=y.notes)
        )
        if y.time is not None and np.shape(y.time) == np.shape(y.values)[:1]:
            parts = replace(parts, stamps=np.asarray(y.time))
    else:
        parts = take_apart(y, axis)
        parts, sampling = _sampling(parts, dt)
    return Description(
        data=parts.data,
        axis=parts.axis,
        grid=sampling.grid,
        dt=sampling.dt,
        time_unit=sampling.unit,
        value_unit=parts.value_unit,
        names=tuple(parts.names),
        notes=(*parts.notes, *sampling.notes),
        timeline=Timeline(sampling.dt, sampling.unit, parts.stamps, sampling.grid, parts.calendar),
        layout=parts.layout,
        _wrap=parts.wrap,
    )


def take_apart(y: Any, axis: Any) -> Unpacked:
    """Separate the bare array of any object from its stamps, names and unit."""
    parts = unpack(y, axis) or unpack_table(y, axis) or Unpacked(y, axis, lambda values: values)
    return _without_unit(parts)


def time_or_first_axis(y: Any) -> Any:
    """Return the time axis for a call with no `axis` argument: 0, unless labels mark another."""
    xarray = sys.modules.get("xarray")
    is_labelled = xarray and isinstance(y, xarray.DataArray | xarray.Dataset)
    return None if is_labelled and time_dimension(y) is not None else 0


def _without_unit(parts: Unpacked) -> Unpacked:
    """Move the unit of a quantity, or of a list of quantities, from the data to its labels."""
    data = parts.data
    if isinstance(data, list | tuple) and data and is_quantity(data[0]):
        first = data[0]
        values = [magnitude_in(row, unit_of(first)) if is_quantity(row) else None for row in data]
        for index, row in enumerate(values):
            if row is None:
                raise TypeError(
                    f"item {index} of the series is not in {unit_of(first)}, as item 0 is"
                )
    elif is_quantity(data):
        first, values = data, magnitude(data)
    else:
        return parts
    return replace(
        parts,
        data=values,
        wrap=lambda result: parts.wrap(with_unit_of(first, result)),
        value_unit=unit_label(first),
    )


def _sampling(parts: Unpacked, dt: StepLike) -> tuple[Unpacked, Sampling]:
    """Return the sampling, and the parts without any stamps that are no times."""
    plain = Sampling(*as_step(dt))
    if parts.stamps is None:
        return parts, plain
    if not parts.may_be_row_numbers:
        return parts, sampling_of(parts.stamps, dt, parts.time_unit, values=_visible_values(parts))
    # Row numbers left over from sorting or joining tables say nothing about time.
    sampling = even_sampling_of(parts.stamps, dt)
    if not sampling or (sampling.grid and sampling.grid.newest_first):
        return replace(parts, stamps=None), plain
    return parts if dt is None else replace(parts, stamps=None), sampling


def _visible_values(parts: Unpacked) -> NDArray[Any] | None:
    """Return the values with time first, unless they are lazy or have yet to become numbers."""
    if not isinstance(parts.data, np.ndarray) or parts.data.dtype.kind not in "biufc":
        return None
    return (
        np.moveaxis(as_array(parts.data, "the series"), parts.axis or 0, 0)
        if parts.data.size
        else None
    )


def as_record(
    y: Any, dt: StepLike = None, axis: Any = None, *, minimum: int = 2, name: str = "the series"
) -> Record:
    """Check a series of any kind. Its values are copied only to make room for missing rows."""
    description = describe(y, dt, axis)
    data = description.data
    if description.grid:
        data = description.grid.spread(as_array(data, name), description.axis or 0)
    samples = as_samples(data, description.axis, minimum=minimum, name=name)
    return Record(**vars(description), samples=samples)


@contextlib.contextmanager
def without_dt_argument() -> Iterator[None]:
    """Correct the advice to pass `dt`, around reading a record in a call that has no `dt`."""
    try:
        yield
    except ValueError as error:
        if "pass dt=" not in str(error):
            raise
        advice = re.sub(r"pass dt=( \(--dt\))?", "pass the bare values", str(error))
        raise ValueError(advice) from None
