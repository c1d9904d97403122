"""The windows of a record, reduced to a small matrix on which least squares are the same.

A window is `delays` + 1 snapshots in a row, with no gap. With one window in each row of H, the
factor F has F^H F = H^H H. So G = <psi, psi>, A = <psi, U psi> and L = <U psi, U psi> are all
products of its columns, and never have to be formed.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._support.limits import MAX_CROSS_CHANNELS
from .._support.types import Floats
from ..measure import block_hankel_factor
from ._blocks import BLOCK_VALUES, columns, cut, read

# A channel or a spread this much smaller than the largest value may be nothing but rounding error.
_NEGLIGIBLE = 1e-12
# The share of the energy below which the core cuts its factor. A direct factor is cut there too, so
# that the rank does not depend on the route.
_GRAM_ROUNDING = 1e-13
# Lag sums pay for themselves from this many delays on, once a QR factorization takes this long.
_FEWEST_DELAYS, _FEWEST_OPERATIONS = 4, 2**29


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass tells of a record."""

    #: Whether each channel has any sample. The others are left out, and break no window.
    is_live: NDArray[np.bool_]
    #: Whether the window that begins at each step has no gap.
    is_whole: NDArray[np.bool_]
    #: For each live channel, the factor that gives it a spread of 1, and its mean.
    scales: Floats
    mean: NDArray[Any]

    @classmethod
    def of(cls, samples: Samples, delays: int) -> Survey:
        parts = 2 if samples.is_complex else 1
        low, high = np.full((2, parts * samples.channels), np.nan)
        shares: Any = 0
        present = np.zeros(samples.channels, int)
        in_snapshot = np.empty(samples.count, np.int32)
        for steps in cut(samples.count, BLOCK_VALUES // samples.channels):
            block = np.ascontiguousarray(samples.block(steps.start, steps.stop))
            found = ~np.isnan(block)
            low = np.fmin(low, np.fmin.reduce(block.view(float)))
            high = np.fmax(high, np.fmax.reduce(block.view(float)))
            shares += np.sum(block / samples.count, axis=0, where=found)
            present += found.sum(axis=0)
            in_snapshot[steps] = found.sum(axis=1)
        is_live = present > 0
        if not is_live.any():
            raise ValueError("every sample is NaN or masked; the series needs values")
        breaks = np.flatnonzero(np.r_[True, in_snapshot < is_live.sum(), True])
        longest = int(np.diff(breaks).max()) - 1
        if longest <= delays:
            remedy = f"use delays <= {longest - 1}" if longest > 1 else "fill the gaps"
            raise ValueError(
                f"delays={delays} needs {delays + 1} snapshots in a row with no gap in any "
                f"channel, but the longest such stretch has {longest}; {remedy}"
            )
        broken = np.r_[0, np.cumsum(in_snapshot < is_live.sum())]
        size, spread = (
            values.reshape(-1, parts).max(axis=1)[is_live]
            for values in (np.maximum(high, -low), high / 2 - low / 2)
        )
        largest = max(size.max(), np.finfo(float).tiny / _NEGLIGIBLE)
        least = _NEGLIGIBLE * largest
        unit = np.where(spread > least, spread, np.where(size > least, size, largest))
        mean = shares[is_live] * (samples.count / present[is_live])
        return cls(is_live, broken[delays + 1 :] == broken[: -delays - 1], 1 / unit, mean)


def delay_factor(
    samples: Samples, survey: Survey, delays: int, scales: Floats, threads: int
) -> tuple[NDArray[Any], float]:
    """Factor the windows of the live channels times `scales`, and give the factor's noise level."""
    width = len(scales)
    size = (delays + 1) * width
    is_long = samples.count > size and samples.count * size**2 > _FEWEST_OPERATIONS
    if is_long and delays >= _FEWEST_DELAYS and width <= MAX_CROSS_CHANNELS:
        live = samples if survey.is_live.all() else columns(samples, survey.is_live)
        return block_hankel_factor(live, delays, scales, threads)
    factor, energy = np.empty((0, size)), 0.0
    for starts, windows in window_blocks(samples, survey, delays, scales):
        if len(starts):
            energy += np.sum(np.abs(windows[:, :width] - survey.mean * scales) ** 2)
            factor = _shortened(np.vstack([factor, windows]))
    return factor, math.sqrt(_GRAM_ROUNDING * energy)


def window_blocks(
    samples: Samples, survey: Survey, delays: int, scales: Floats
) -> Iterator[tuple[NDArray[np.intp], NDArray[Any]]]:
    """Yield the whole windows a few at a time, one in each row, with their first steps."""
    width = len(scales)
    size = (delays + 1) * width
    for steps in cut(len(survey.is_whole), max(BLOCK_VALUES // (4 * size), 2 * size)):
        block = samples.block(steps.start, steps.stop + delays)[:, survey.is_live] * scales
        whole = np.flatnonzero(survey.is_whole[steps])
        yield steps.start + whole, sliding_window_view(block.ravel(), size)[::width][whole]


def snapshot_coordinates(samples: Samples, survey: Survey, delays: int) -> NDArray[Any]:
    """Write a field's snapshots in an orthonormal basis of their span; NaN if no window has one."""
    is_used = np.convolve(survey.is_whole, np.ones(delays + 1)) > 0
    factor = np.empty((0, int(is_used.sum())))
    for channels in cut(samples.channels, max(BLOCK_VALUES // samples.count, 2 * samples.count)):
        block = read(samples, slice(0, None), channels)[is_used][:, survey.is_live[channels]]
        factor = _shortened(np.vstack([factor, block.T]))
    coordinates = np.full((samples.count, len(factor)), np.nan, factor.dtype)
    coordinates[is_used] = factor.T
    return coordinates


def _shortened(rows: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.linalg.qr(rows, mode="r")) if len(rows) > rows.shape[1] else rows
