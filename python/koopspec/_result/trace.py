"""One channel of a record, placed in time beside the spectrum that was made from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopspec._input.arrays import Samples, as_array, as_samples
from koopspec._input.record import Description, describe
from koopspec._input.stretch import Stretch
from koopspec._input.times import Timing
from koopspec._result.decomposition import Decomposition, predict_since_start
from koopspec._result.times import elapsed_since
from koopspec._support.spool import blocks
from koopspec._support.types import Floats
from koopspec._support.wording import counted

#: A sample this share of the stretch outside it still belongs to it, for the rounding of times.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Trace:
    """The samples of one channel, oldest first, of which `rows` were analysed."""

    spec: Decomposition
    samples: Samples
    channel: int
    rows: range
    #: The time of each sample since `spec.start`, if they lie on no grid.
    true_times: Floats | None = None

    @property
    def span(self) -> float:
        """The length of the stretch that was analysed, in the unit of `spec.dt`."""
        return _span(self.spec)

    def values(self, start: int, stop: int) -> Floats:
        """Return the real parts, with NaN at the gaps."""
        return self.samples.block(start, stop)[:, 0].real

    def elapsed(self, steps: NDArray[Any]) -> Floats:
        """Return the time of samples since `spec.start`, in the unit of `spec.dt`."""
        if self.true_times is not None:
            return self.true_times[steps]
        return (steps - self.rows.start) * (self.span / (len(self.rows) - 1))

    @property
    def is_dated(self) -> bool:
        """Whether the clock has dates. Matplotlib's go down to microseconds only."""
        start, stop = self.spec.start, self.spec.stop
        if not (isinstance(start, np.datetime64) and isinstance(stop, np.datetime64)):
            return False
        return bool(stop.astype("M8[us]") - start.astype("M8[us]") > np.timedelta64(1, "s"))

    def on_clock(self, elapsed: Floats) -> NDArray[Any]:
        """Turn such times into the record's own numbers or dates, where those can be drawn."""
        start, stop = np.array(
            [self.spec.start, self.spec.stop], "M8[us]" if self.is_dated else None
        )
        if start.dtype.kind == "M" and not self.is_dated:
            return elapsed
        return start + elapsed / self.span * (stop - start)

    def fit(self, elapsed: Floats) -> Floats:
        """Predict the real part. A field's prediction has every channel, so it goes in pieces."""
        channels, fit = np.size(self.spec.mean), np.empty(len(elapsed))
        for piece in blocks(len(elapsed), channels):
            predicted = predict_since_start(self.spec, elapsed[piece]).reshape(-1, channels)
            fit[piece] = predicted[:, self.channel].real
        return fit


def trace_of(spec: Decomposition, record: Any, t: Any) -> Trace:
    """Check that `record` can be the one behind `spec`, and read its most telling channel."""
    if spec.start is None or spec.stop is None:
        raise ValueError("this spectrum holds no times to place a record by; leave out record")
    # Any error bar keeps the rows as they came, with their stamps.
    found = describe(record, timing=Timing(t, 1.0 if "true_times" in spec.findings else None))
    modes = np.nan_to_num(np.abs(spec.oscillators.mode))
    channel = int(modes[0].argmax()) if modes.size else 0
    values, timeline = _channel_of(found, spec, channel), found.timeline
    times = None
    if found.is_uneven and timeline.stamps is not None:
        times = elapsed_since(spec.start, timeline.stamps, spec.time_unit)
        rising = np.argsort(times)[: np.isfinite(times).sum()]
        times, values = times[rising], values[rising]
    samples = as_samples(values, 0, minimum=2, name="the record")
    if times is not None:
        rows = range(*np.searchsorted(times, _span(spec) * np.array([-_ROUNDING, 1 + _ROUNDING])))
    else:
        if timeline.stamps is None:
            stride = Stretch(timeline, range(samples.count)).narrowed(samples, None).rows.step
            timeline = replace(timeline, dt=spec.dt / stride, unit=spec.time_unit)
        try:
            rows = timeline.samples_between(spec.start, spec.stop, samples.count)
        except (TypeError, ValueError):
            rows = range(0)
    trace = Trace(spec, samples, channel, rows, times)
    if not _is_covered(trace, timeline.time_at):
        raise ValueError(
            f"the record does not cover the time from {spec.start} to {spec.stop} that was "
            "analysed; pass the same record, and any t, as to analyze"
        )
    return trace


def _span(spec: Decomposition) -> float:
    return (spec._verdict["duration"] or (spec.samples or 2) - 1) * spec.dt


def _is_covered(trace: Trace, time_at: Any) -> bool:
    """Say whether the rows reach both ends of the stretch that was analysed."""
    spec, rows = trace.spec, trace.rows
    if trace.true_times is not None or not spec._verdict["duration"]:
        return len(rows) >= (spec.samples or 2)
    # The lines of a resampled history are fitted to its own rows, whose number is another.
    return len(rows) > 1 and time_at(rows[-1]) >= spec.stop


def _channel_of(found: Description, spec: Decomposition, channel: int) -> NDArray[Any]:
    """Return one channel on the even grid. Of a Dask array, only that channel is computed."""
    data = found.data if hasattr(found.data, "shape") else as_array(found.data, "the record")
    shape, channels = tuple(data.shape), np.size(spec.mean)
    for axis in range(len(shape)) if found.axis is None else [found.axis % len(shape)]:
        others = shape[:axis] + shape[axis + 1 :]
        if np.prod(others) == channels:
            index: list[Any] = list(map(int, np.unravel_index(channel, others))) if others else []
            index.insert(axis, slice(None))
            values = as_array(data[tuple(index)], "the record")
            return found.grid.spread(values, 0) if found.grid else values
    raise ValueError(
        f"the record has shape {shape}, but the spectrum is of "
        f"{counted(int(channels), 'channel')}; pass the same record as to analyze"
    )
