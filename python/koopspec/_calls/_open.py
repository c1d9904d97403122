"""The one place where the kind of an input is looked at."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._input.arrays import as_array
from .._input.history import History
from .._input.record import Description, describe, on_grid
from .._input.series import Series, history_of
from .._input.times import Timing
from .._result.spectrum import Spectrum, build_spectrum
from .._time.durations import StepLike, as_step
from ..analysis import accumulator_verdict
from ..measure import MomentAccumulator
from ._array import ArrayRecord
from ._record import Record, Request, Source
from ._true_times import TimedRecord


def open_record(y: Any, dt: StepLike, axis: Any) -> Record[Any]:
    """Check a record of any kind. The values of a Dask array are not computed."""
    return _on_grid(y, describe(y, dt, axis))


def open_timed(y: Any, dt: StepLike, axis: Any, timing: Timing) -> Record[Any] | TimedRecord:
    """`open_record` for a call that can take samples at their true times."""
    if isinstance(y, Series):
        sigma = y.sigma if timing.sigma is None else timing.sigma
        groups = y.groups if timing.groups is None else timing.groups
        timing = replace(timing, sigma=sigma, groups=groups)
    found = describe(y, dt, axis, timing)
    if found.is_uneven:
        return TimedRecord.of(found, timing)
    record = _on_grid(y, found)
    if not isinstance(record, ArrayRecord):
        return record
    samples = record.samples.values
    if found.grid:
        rows = np.moveaxis(as_array(found.data, "the series"), found.axis or 0, 0)
        return replace(record, history=History.of(found.grid, rows, samples))
    return replace(record, history=history_of(y))


def _on_grid(y: Any, found: Description) -> Record[Any]:
    graph = getattr(y, "__dask_graph__", None)
    # An xarray object has the method even when it is not backed by Dask.
    if callable(graph) and graph() is not None:
        from .._dask import ChunkedRecord
        from ._lazy import LazyRecord

        return LazyRecord(found, ChunkedRecord.of(found.data, found.axis, found.grid))
    record = on_grid(found)
    return ArrayRecord(record, record.samples)


def open_source(y: Any, dt: StepLike, axis: Any, timing: Timing) -> Source:
    """`open_timed` for a call that can do with moments alone."""
    if not isinstance(y, MomentAccumulator):
        return open_timed(y, dt, axis, timing)
    if timing.is_given:
        raise ValueError(
            "t, sigma, groups and max_frequency need the samples, which an accumulator does not "
            "keep; leave them out"
        )
    if axis is not None:
        raise ValueError(f"axis={axis!r} has no meaning for an accumulator; leave it out")
    return _Accumulated(y, *as_step(dt))


@dataclass(frozen=True)
class _Accumulated:
    accumulator: MomentAccumulator
    dt: float
    time_unit: str | None

    def analyze(self, request: Request) -> Spectrum:
        if request.start is not None or request.stop is not None:
            raise ValueError(
                "an accumulator has no samples for start and stop to choose among; leave them out, "
                "and update it only with the steps that are wanted"
            )
        if request.weights is not None:
            raise ValueError(
                "weights need the samples, and here there are only moments; leave them out, and "
                "multiply each channel by the square root of its weight beforehand"
            )
        if request.known is not None and np.size(request.known):
            raise ValueError(
                "known frequencies are tested on the samples, which an accumulator does not keep; "
                "leave known out"
            )
        acc = self.accumulator
        settings = request.order, request.detrend, request.false_alarm, request.threads
        verdict = accumulator_verdict(acc, *settings)
        shape = (acc.channels,) if acc.channels > 1 else ()
        return build_spectrum(verdict, self.dt, request.onesided, self.time_unit, None, (), shape)
