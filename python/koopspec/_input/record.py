"""The edge for whatever takes `dt`: any kind of series, as samples on an even grid with labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._time.durations import StepLike, as_step
from .._time.grid import Grid
from .._time.timestamps import Sampling, sampling_of
from .arrays import Samples, as_numbers, as_samples
from .labelled import Unpacked, unpack
from .series import Series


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
    _wrap: Callable[[Any], Any]

    def relabel(self, values: Any) -> Any:
        """Give a result, laid out as `Samples.restore` does, the input's rows and kind."""
        return self._wrap(self.grid.collect(values, self.axis or 0) if self.grid else values)


@dataclass(frozen=True)
class Record(Description):
    """A checked input: its description, and its samples on the even grid."""

    samples: Samples


def describe(y: Any, dt: StepLike = None, axis: Any = None) -> Description:
    """Find the time step, time axis, names and units of `y`. A `dt` overrides its own step."""
    if isinstance(y, Series):
        if axis not in (None, 0):
            raise ValueError(f"axis={axis!r} does not apply: time is axis 0 of a Series")
        step, unit = as_step(y.dt if dt is None else dt)
        sampling = Sampling(step, unit or (y.time_unit if dt is None or step == y.dt else None))

        def wrap(values: Any) -> Series:
            return replace(y, values=values, dt=sampling.dt, time_unit=sampling.unit)

        parts = Unpacked(y.values, 0, wrap, value_unit=y.value_unit, names=y.names, notes=y.notes)
    else:
        parts = unpack(y, axis) or Unpacked(y, axis, lambda values: values)
        sampling = _sampling(parts, dt)
    return Description(
        data=parts.data,
        axis=parts.axis,
        grid=sampling.grid,
        dt=sampling.dt,
        time_unit=sampling.unit,
        value_unit=parts.value_unit,
        names=tuple(parts.names),
        notes=(*parts.notes, *sampling.notes),
        _wrap=parts.wrap,
    )


def _sampling(parts: Unpacked, dt: StepLike) -> Sampling:
    plain = Sampling(*as_step(dt))
    if parts.stamps is None:
        return plain
    if not parts.may_be_row_numbers:
        return sampling_of(parts.stamps, dt, parts.time_unit)
    # Row numbers left over from sorting or joining tables say nothing about time.
    try:
        sampling = sampling_of(parts.stamps, dt)
    except ValueError:
        return plain
    return plain if sampling.grid and sampling.grid.newest_first else sampling


def as_record(y: Any, dt: StepLike = None, axis: Any = None) -> Record:
    """Check a series of any kind. Its values are copied only to make room for missing rows."""
    description = describe(y, dt, axis)
    data = description.data
    if description.grid:
        numbers = data if np.ma.isMaskedArray(data) else as_numbers(data, "the series")
        data = description.grid.spread(numbers, description.axis or 0)
    return Record(**vars(description), samples=as_samples(data, description.axis))
