"""The working copy of a record: live channels only, centred, of unit size, with zeros in gaps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopspec._input.arrays import Samples
from koopspec._types import Complexes, Floats

_EPSILON = float(np.finfo(float).eps)
# Variances of records outside this range of sizes overflow or underflow.
_SMALLEST, _LARGEST = 1e-150, 1e150
# Places to probe the values at, which no period of the record falls in step with.
_SCATTERED = np.sqrt(np.arange(512) * 1000.5) % 1


@dataclass(frozen=True)
class Centered:
    """Samples as ``mean + unit * values``, from the first observed sample to the last.

    `values` is real: (live channels, count), or twice as many rows for complex data, with each
    imaginary part after its real part. `rounding` and `quantum` are in its units.
    """

    values: Floats
    #: (1 or live channels, count), or None if there is no gap between the ends.
    observed: NDArray[np.bool_] | None
    is_complex: bool
    #: The indices of the channels that vary.
    live: NDArray[np.intp]
    #: The index of the first column in the caller's record.
    first: int
    #: For every channel, dead or live; 0 where there is no sample.
    mean: Floats | Complexes
    unit: float
    #: The samples that each channel has.
    present: NDArray[np.intp]
    #: The largest amplitude that rounding in double precision can give to a line.
    rounding: float
    #: The step of a much coarser grid that the samples lie on, or 0.
    quantum: float

    @property
    def count(self) -> int:
        return self.values.shape[1]

    @property
    def parts(self) -> int:
        """Rows for each channel."""
        return 2 if self.is_complex else 1


def as_channels(rows: NDArray[Any], is_complex: bool) -> NDArray[Any]:
    """Join the rows of real and imaginary parts, along the first axis, into channels."""
    return rows[0::2] + 1j * rows[1::2] if is_complex else rows


def as_rows(channels: NDArray[Any], is_complex: bool) -> Floats:
    """The reverse of `as_channels`."""
    if not is_complex:
        return np.ascontiguousarray(channels.real)
    return np.stack([channels.real, channels.imag], axis=1).reshape(-1, channels.shape[1])


def center(samples: Samples) -> Centered:
    """Copy a record for the search."""
    data = np.ascontiguousarray(samples.block().T)
    gaps = np.isnan(data)
    has_gaps = bool(gaps.any())
    present = samples.count - gaps.sum(axis=1) if has_gaps else np.full(len(data), samples.count)

    # Subtracting a sample first is exact for a constant, and keeps a large mean from cancelling.
    pilot = np.nan_to_num(data[np.arange(len(data)), gaps.argmin(axis=1)])
    probe = data.ravel()[(_SCATTERED * data.size).astype(np.intp)]
    with np.errstate(over="ignore", invalid="ignore"):
        data -= pilot[:, None]
        if has_gaps:
            data[gaps] = 0
        parts = data.view(float)
        reach = np.maximum(parts.max(axis=1), -parts.min(axis=1))
    live = np.flatnonzero(reach > 4 * _EPSILON * np.abs(pilot))
    size = float(reach[live].max()) if live.size else 1.0
    if not _SMALLEST < size < _LARGEST:
        raise ValueError(
            f"the samples vary by {size:.3g}, whose square a double cannot hold; "
            f"scale them to between {_SMALLEST:g} and {_LARGEST:g}"
        )
    offset = data.sum(axis=1) / np.maximum(present, 1)
    unit = 2.0 ** math.frexp(size)[1]
    if live.size < len(data):
        data, gaps = data[live], gaps[live]
    data -= offset[live, None]
    data *= 1 / unit

    first, observed = 0, None
    if has_gaps and live.size:
        data[gaps] = 0
        times = np.flatnonzero(~gaps.all(axis=0))
        first, stop = int(times[0]), int(times[-1]) + 1
        data, gaps = data[:, first:stop], gaps[:, first:stop]
        if gaps.any():
            observed = ~gaps[:1] if (gaps == gaps[0]).all() else ~gaps

    # The phase of a computed wave is rounded too, and by more the longer the record is.
    level = float(np.abs(pilot[live]).max(initial=0))
    rounding = _EPSILON * (8 * samples.count * size + 4 * level)
    quantum = _quantum(probe.view(float), level + size, size / 64)
    return Centered(
        values=as_rows(data, samples.is_complex),
        observed=observed,
        is_complex=samples.is_complex,
        live=live,
        first=first,
        mean=pilot + offset,
        unit=unit,
        present=present,
        rounding=rounding / unit,
        quantum=quantum / unit,
    )


def _quantum(probe: Floats, largest: float, coarsest: float) -> float:
    """The step of the grid of whole numbers, decimals or single precision that holds the probe."""
    probe = probe[~np.isnan(probe)]
    step = 0.0
    if 1e-30 < largest < 1e30 and np.array_equal(probe.astype(np.float32), probe):
        step = float(np.spacing(np.float32(largest)))
    for decimals in range(13):
        if largest * 10**decimals > 1e13:
            break
        if np.array_equal(probe.round(decimals), probe):
            step = max(step, 10.0**-decimals) if 10.0**-decimals < coarsest else step
            break
    return step if step < coarsest else 0.0
