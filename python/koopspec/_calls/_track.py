"""`track`, and the `Course` that it returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._input.field import samples_of
from .._input.frequencies import in_cycles_per
from .._input.scalars import as_count
from .._input.stretch import Stretch
from .._result.course import CourseColumns, course_columns
from .._support.memory import explains_memory_errors
from .._support.spool import blocks
from .._time.durations import StepLike
from ._open import open_record
from ._record import Request


@dataclass(frozen=True, eq=False, repr=False)
class Course(CourseColumns):
    """One oscillator through time: its Koopman eigenfunction along the record.

    The fundamental is ``amplitude * cos(phase)``, or ``amplitude * exp(1j*phase)`` in complex data.
    Each array has a value for every sample analysed, gaps included.

    Attributes
    ----------
    time : ndarray
        The record's own numbers or dates.
    amplitude, amplitude_std : ndarray
        For several channels, the norm of the mode.
    phase, phase_std : ndarray
        In radians, and unwrapped. For several channels, that of the mode's largest entry.
    frequency, frequency_std : ndarray
        In cycles per unit of `dt`. White noise in the rate of the phase is left out.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> n = np.arange(4000)
    >>> y = np.cos(2 * np.pi * (0.05 * n + 2e-6 * n**2))
    >>> course = ks.track(y)
    >>> course.frequency[[1000, 3000]].round(4).tolist()
    [0.054, 0.062]
    >>> course.phase_average(y, bins=4)[::2].round(1).tolist()
    [0.9, -0.9]
    """

    __module__ = "koopspec"
    _stretch: Stretch
    _count: int

    def phase_average(self, y: Any, bins: int = 32, axis: int | str | None = None) -> NDArray[Any]:
        """Average a record or a field by the oscillator's phase, a block of steps at a time.

        Parameters
        ----------
        y : array_like, labelled object, Series, Field or Dask array
            It has the times of the record that was tracked, or just those of `time`.
        bins : int
            Bin k is centred on the phase ``2*pi*k/bins``.
        axis : int or str, optional
            The time axis of `y`, by default 0.

        Returns
        -------
        ndarray, shape (bins, *channels)
            NaN where a bin has no sample. Gaps are left out.
        """
        bins = as_count("bins", bins)
        record = open_record(samples_of(y), None, axis)
        if record.samples.count == self._count:
            record = record.cut(self._stretch)
        if record.samples.count != len(self):
            raise ValueError(
                f"y has {record.samples.count:,} steps, but the record that was tracked has "
                f"{self._count:,}; give one of the same times"
            )
        places = np.rint(self.phase * (bins / (2 * np.pi))).astype(np.int64) % bins
        sums, counts = record.reduce_in_time(partial(_binned, places, bins))
        with np.errstate(invalid="ignore"):
            return np.reshape(sums / counts.real, (bins, *record.samples.channel_shape))


def _binned(places: NDArray[np.int64], bins: int, samples: Samples, first: int) -> list[Any]:
    """Return the sums and the counts of each bin and channel."""
    totals = np.zeros((2, bins, samples.channels), complex if samples.is_complex else float)
    for rows in blocks(samples.count, samples.channels):
        block = samples.block(rows.start, rows.stop)
        own = places[first + rows.start : first + rows.start + len(block)]
        order = np.argsort(own, kind="stable")
        present, starts = np.unique(own[order], return_index=True)
        block = block[order]
        is_gap = np.isnan(block)
        block[is_gap] = 0
        totals[0, present] += np.add.reduceat(block, starts)
        totals[1, present] += np.add.reduceat(~is_gap, starts, dtype=float)
    return list(totals)


@explains_memory_errors
def track(
    y: Any,
    frequency: Any = None,
    dt: StepLike = None,
    *,
    axis: int | str | None = None,
    start: Any = None,
    stop: Any = None,
) -> Course:
    """Follow the amplitude, phase and frequency of one oscillator through time, with errors.

    It follows a run-up over an octave and passes through gaps. How much to smooth is fitted to the
    record by maximum likelihood.

    Parameters
    ----------
    y, dt, axis, start, stop
        As for `analyze`. Several channels are combined along the oscillator's mode.
    frequency : float or quantity, optional
        One that the oscillator passes through. By default that of the heaviest oscillator.

    Returns
    -------
    Course

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t = 0.01 * np.arange(3000)
    >>> course = ks.track((1 + t / 30) * np.cos(2 * np.pi * 5 * t), dt=0.01)
    >>> course.amplitude[[750, 1500]].round(2).tolist()
    [1.25, 1.5]
    """
    record = open_record(samples_of(y), dt, axis).at_hand()
    stretch, spec = record.analyze_stretch(Request("constant", 0.01, None, start, stop))
    if frequency is not None:
        value = np.asarray(in_cycles_per(spec.time_unit, frequency))
        if value.ndim or value.dtype.kind not in "iuf":
            raise TypeError(f"frequency={frequency!r} must be one real number")
        frequency = float(value)
    columns = course_columns(stretch.of(record.samples).view(), spec, frequency)
    return Course(**columns, _stretch=stretch, _count=record.samples.count)
