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
from .._time.timestamps import (
    Sampling,
    even_sampling_of,
    follows_signal,
    sampling_of,
    uneven_sampling,
)
from .arrays import Samples, as_array, as_samples, time_axis
from .channels import Layout
from .field import samples_of
from .labelled import Unpacked, time_dimension, unpack
from .series import Series
from .tables import unpack_table
from .times import Timing, with_times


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
    #: The rows are to be taken at the timeline's stamps, or with their own errors or groups.
    is_uneven: bool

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


def describe(
    y: Any, dt: StepLike = None, axis: Any = None, timing: Timing | None = None
) -> Description:
    """Find the time step, time axis, names and units of `y`. A `dt` overrides its own step.

    A call that can take samples at their true times passes a `timing`, even an empty one.
    """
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
        if not y.is_even or (timing and timing.t is not None):
            parts, sampling = _sampling(replace(parts, time_unit=y.time_unit), dt, timing)
        elif timing and timing.needs_true_times:
            is_overridden = dt is not None and step != y.dt
            parts = replace(parts, stamps=None) if is_overridden else parts
            sampling = replace(sampling, is_uneven=True)
    else:
        parts, sampling = _sampling(take_apart(y, axis), dt, timing)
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
        is_uneven=sampling.is_uneven,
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


def _sampling(parts: Unpacked, dt: StepLike, timing: Timing | None) -> tuple[Unpacked, Sampling]:
    """Return the sampling, and the parts without any stamps that are no times."""
    if timing and timing.t is not None:
        if dt is not None:
            raise ValueError("t gives the times, so dt has no use; leave one of them out")
        shape = np.shape(parts.data) or (1,)
        parts = with_times(parts, timing.t, shape[time_axis(shape, parts.axis or 0)])
    plain = Sampling(*as_step(dt), is_uneven=bool(timing and timing.needs_true_times))
    if parts.stamps is None:
        return parts, plain
    if plain.is_uneven and (dt is not None or parts.may_be_row_numbers):
        parts, sampling = _sampling(parts, dt, None)
        if sampling.grid and dt is not None:
            raise ValueError("the time stamps are uneven, so dt cannot replace them; leave it out")
        if parts.stamps is None or dt is not None:
            return replace(parts, stamps=None), replace(sampling, is_uneven=True)
    stamps, values = np.asarray(parts.stamps), _visible_values(parts)
    if plain.is_uneven or (timing and timing.t is not None and not follows_signal(stamps, values)):
        return parts, uneven_sampling(stamps, parts.time_unit)
    if not parts.may_be_row_numbers:
        unit, may_be_uneven = parts.time_unit, timing is not None
        return parts, sampling_of(stamps, dt, unit, values=values, may_be_uneven=may_be_uneven)
    # Row numbers left over from sorting or joining tables say nothing about time.
    even = even_sampling_of(stamps, dt)
    if not even or (even.grid and even.grid.newest_first):
        return replace(parts, stamps=None), plain
    return parts if dt is None else replace(parts, stamps=None), even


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
    return on_grid(describe(y, dt, axis), minimum, name)


def on_grid(description: Description, minimum: int = 2, name: str = "the series") -> Record:
    """Do the same for a series that has been described."""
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
