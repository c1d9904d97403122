"""The one place where the kind of an input is looked at."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._dask import ChunkedRecord
from .._input.record import as_record, describe
from .._result.spectrum import Spectrum, build_spectrum
from .._time.durations import StepLike, as_step
from ..analysis import accumulator_verdict
from ..measure import MomentAccumulator
from ._array import ArrayRecord
from ._lazy import LazyRecord
from ._record import Record, Request, Source


def open_record(y: Any, dt: StepLike, axis: Any) -> Record[Any]:
    """Check a record of any kind. The values of a Dask array are not computed."""
    graph = getattr(y, "__dask_graph__", None)
    # An xarray object has the method even when it is not backed by Dask.
    if callable(graph) and graph() is not None:
        found = describe(y, dt, axis)
        return LazyRecord(found, ChunkedRecord.of(found.data, found.axis, found.grid))
    record = as_record(y, dt, axis)
    return ArrayRecord(record, record.samples)


def open_source(y: Any, dt: StepLike, axis: Any) -> Source:
    """`open_record` for a call that can do with moments alone."""
    if not isinstance(y, MomentAccumulator):
        return open_record(y, dt, axis)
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
