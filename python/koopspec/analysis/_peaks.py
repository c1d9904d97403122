"""Sharp peaks that are not atoms."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from koopspec._result.verdict import Continuum, PeakTable
from koopspec._types import Floats
from koopspec.analysis._periodogram import Periodogram
from koopspec.analysis._window import Window, wrapped

MOST_PEAKS = 20
_WIDEST = 0.1
# A peak rises above its surroundings by this factor, and by this many standard errors.
_LEAST_RISE = 3.0
_LEAST_ERRORS = 7.0
_LEAST_SHARE = 1e-6
# A trend makes the density ripple over about this many nodes from 0.
_RIPPLE_NODES = 32


def bumps_of(continuum: Continuum, is_complex: bool) -> PeakTable:
    """Find the peaks of an evenly tabulated continuum that sampling noise cannot explain."""
    theta, density = continuum.theta, continuum.density
    rise = np.broadcast_to(
        np.maximum(np.log(_LEAST_RISE), _LEAST_ERRORS * np.sqrt(2 / continuum.dof)), theta.shape
    )
    logarithm = np.log(density + _LEAST_SHARE * density.mean() + np.finfo(float).tiny)
    if np.ptp(logarithm) < rise.min():
        return PeakTable()

    from scipy.signal import find_peaks, peak_widths

    # Cutting the circle at its lowest point keeps every peak of complex data in one piece.
    index = np.arange(len(theta))
    if is_complex:
        index = (index + np.argmin(density)) % (len(theta) - 1)
    tops, found = find_peaks(logarithm[index], prominence=rise[index])
    height = (density + continuum.unresolved)[index]
    bases = density[index[tops]] * np.exp(-found["prominences"])
    outline = (density[index[tops]] - bases, found["left_bases"], found["right_bases"])
    widths = peak_widths(density[index], tops, 0.5, outline)[0]

    # A peak owns what stands above its base, out to three widths or the valley before the next.
    valleys = [a + np.argmin(height[a:b]) for a, b in pairwise(tops)]
    starts = np.maximum([0, *valleys], tops - 3 * widths).astype(int)
    stops = np.minimum([*valleys, len(index)], tops + 3 * widths + 1).astype(int)
    weights = np.array(
        [
            np.maximum(height[a:b] - base, 0).sum()
            for a, b, base in zip(starts, stops, bases, strict=True)
        ]
    )
    step = theta[1] - theta[0]
    centres = theta[index[tops]]
    # A peak that spans frequency 0 is slow drift, not an oscillation.
    sharp = widths * step < np.minimum(_WIDEST, 2 * np.abs(centres))
    sharp &= np.abs(centres) > _RIPPLE_NODES * step
    sides = 1 if is_complex else 2
    return heaviest_bumps(centres[sharp], step * widths[sharp], sides * step * weights[sharp])


def heaviest_bumps(theta: Floats, width: Floats, weight: Floats) -> PeakTable:
    """Keep as many peaks as a reader can use: a singular spectrum has them without end."""
    kept = np.argsort(-weight, kind="stable")[:MOST_PEAKS]
    return PeakTable(theta[kept], width[kept], weight[kept])


def with_narrow_bumps(
    bumps: PeakTable, periodogram: Periodogram, theta: Floats, order: int, window: Window
) -> PeakTable:
    """Measure on the periodogram those peaks near `theta` that the density is too coarse to show.

    The width is the distance between the quartiles of the peak's mass, which for a Lorentzian is
    the full width at half height.
    """
    resolution = 1 / max(order, 8)
    found = np.empty((3, 0))
    for guess in theta[: 8 * MOST_PEAKS]:
        if np.any(np.abs(wrapped(found[0] - guess)) < 2 * resolution):
            continue
        index, distance = periodogram.around(np.array([guess]), 8 * resolution)
        power, is_near = periodogram.power[index], np.abs(distance) <= 2 * resolution
        background = np.median(power[np.isfinite(distance)]) / np.log(2)
        mass = np.maximum.accumulate(np.cumsum(power[is_near] - background))
        if mass[-1] <= 0:
            continue
        quartiles = np.searchsorted(mass, np.array([0.25, 0.5, 0.75]) * mass[-1])
        low, middle, high = distance[is_near][quartiles]
        width = max(high - low, window.cell)
        if width < min(resolution / 2, abs(guess + middle)):
            sides = 1 if periodogram.is_complex else 2
            weight = sides * mass[-1] / periodogram.size
            found = np.column_stack([found, [guess + middle, width, weight]])
    apart = np.abs(wrapped(bumps.theta[:, None] - found[0]))
    coarse = np.stack([bumps.theta, bumps.width, bumps.weight])[
        :, np.all(apart > resolution, axis=1)
    ]
    found[0] = wrapped(found[0])
    return heaviest_bumps(*np.hstack([coarse, found]))
