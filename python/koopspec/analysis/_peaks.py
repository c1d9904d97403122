"""Sharp peaks that are too narrow for the density to show."""

from __future__ import annotations

import numpy as np

from koopspec._types import Floats
from koopspec.analysis._periodogram import Periodogram
from koopspec.analysis._window import Window, wrapped

_MOST_GUESSES = 160


def with_narrow_bumps(
    bumps: Floats, periodogram: Periodogram, theta: Floats, order: int, window: Window
) -> Floats:
    """Measure on the periodogram those peaks near `theta` that the density is too coarse to show.

    The width is the distance between the quartiles of the peak's mass, which for a Lorentzian is
    the full width at half height. `bumps` and the result have the rows theta, width and weight.
    """
    resolution = 1 / max(order, 8)
    found = np.empty((3, 0))
    for guess in theta[:_MOST_GUESSES]:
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
    apart = np.abs(wrapped(bumps[0, :, None] - found[0]))
    found[0] = wrapped(found[0])
    return np.hstack([bumps[:, np.all(apart > resolution, axis=1)], found])
