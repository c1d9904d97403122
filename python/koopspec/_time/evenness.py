"""Whether stamps that miss an even grid tell the true times, or only blur those of an even clock.

A stamp misses the grid because it was rounded, because it was written a little late, or because the
sample was taken then. Only in the last case is it right to interpolate. The values often show which
it is: a smooth signal is smoother against its true times than against any others.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.spool import by_blocks
from .._support.types import Floats, Integers
from .grid import EvenGrid, GridFit, find_gaps, fit_step
from .rows import StampedRows, stretches

# These are in steps. An offset this small moves under 1e-6 of the power of a line that has 8
# samples a period: (2 pi / 8 * offset)^2 / 2.
_NEGLIGIBLE_JITTER = 1.5e-3
# Where the values cannot tell, stamps that scatter at random within these count as an even clock.
_MAX_SCATTER, _MAX_JITTER = 0.07, 0.4
# Where the values vouch for an even clock, its stamps may be this late.
_MAX_LATENESS = 4.0
# Rounding leaves an offset of half a unit of the last digit, and the fitted line errs a little.
_ROUNDING_OFFSET = 0.65
# Independent offsets change by twice their variance a step, and a wandering clock's by far less.
_WANDERING = 0.5

# The values decide if they are this many times rougher, in power, against one set of times...
_DECISIVE_RATIO = 2.0
# ...and if against the other they are this smooth: white noise has a roughness of 1.
_SMOOTH = 0.05
_DIFFERENCE_ORDER = 10
_NOISELESS = 1e-3

# The widths of the fits that take the rounding out of the stamps of an uneven clock.
_SMOOTHING_WIDTHS, _SMOOTHING_DEGREE = (13, 25, 51, 101, 201), 4


def even_fit(rows: StampedRows) -> GridFit | None:
    """Return the even grid on which the rows were sampled, or None if they were not."""
    grid = find_gaps(rows)
    if grid is not None:
        fit = fit_step(rows, grid)
        if fit.jitter <= _NEGLIGIBLE_JITTER or _is_even_clock(rows, fit):
            return fit
    if (grid is None or grid.missing) and all(steps.min() > 0 for _, steps in rows.steps()):
        # Stamps that are very late look like gaps, followed by short steps.
        fit = fit_step(rows, EvenGrid.of(rows))
        if fit.jitter <= _MAX_LATENESS and _is_even_clock(rows, fit):
            return fit
    return None


def _is_even_clock(rows: StampedRows, fit: GridFit) -> bool:
    on_grid, as_stamped = _roughness(rows, fit.grid.places)
    if _is_decisive(as_stamped, on_grid):
        return False
    if _is_rounding(rows, fit):
        return True
    if _wanders(rows, fit):
        # A step that follows the signal can make it smoother against the row numbers than in time.
        return False
    if _is_decisive(on_grid, as_stamped):
        return fit.jitter <= _MAX_LATENESS
    return fit.scatter <= _MAX_SCATTER and fit.jitter <= _MAX_JITTER


def _is_rounding(rows: StampedRows, fit: GridFit) -> bool:
    """Say whether the digits of the stamps explain all their offsets from the grid."""
    unit = max(float(resolution(rows, piece).max()) for piece in stretches(len(rows)))
    if rows.stamps.dtype == np.float32:
        # A float32 that counts the time drifts, as each step that is added to it is rounded.
        spread = max(float(np.abs(steps - fit.step).max()) for _, steps in rows.steps())
        if spread <= np.spacing(np.abs(rows.stamps[[0, -1]]).max()):
            return True
    return fit.jitter <= min(_ROUNDING_OFFSET * unit / fit.step, _MAX_JITTER)


def _wanders(rows: StampedRows, fit: GridFit) -> bool:
    changes = []
    for piece in stretches(len(rows)):
        places = fit.grid.places(np.arange(piece.start, piece.stop))
        changes.append(np.diff(rows.ticks(piece) / fit.step - places))
    return bool(np.mean(np.concatenate(changes) ** 2) < _WANDERING * fit.scatter**2)


def _roughness(rows: StampedRows, other: Callable[[Integers], NDArray[Any]]) -> tuple[float, float]:
    """Return the relative power of high divided differences, at `other` times and at the stamps.

    Each difference is scaled to unit norm, so that white noise gives 1 whatever the times. Both are
    infinite if there are no values to judge by.
    """
    width = _DIFFERENCE_ORDER + 1
    if rows.values is None or len(rows) < 2 * width:
        return np.inf, np.inf
    firsts = np.unique(np.linspace(0, len(rows) - width, 512).astype(np.int64))
    ranks = firsts[:, None] + np.arange(width)
    values = rows.signals(ranks.ravel()).reshape(*ranks.shape, -1)
    is_whole = np.isfinite(values).all(axis=1, keepdims=True)
    values = np.where(is_whole, values - values[:, :1], 0)
    values = values / np.abs(values).max()
    # Half the mean square of the change within a window stands in for the variance.
    variance = np.sum(np.abs(values[:, 1:]) ** 2) / _DIFFERENCE_ORDER / 2
    if not variance > 0:
        return np.inf, np.inf

    def power(times: NDArray[Any]) -> float:
        times = (times - times[:, :1]) / (times[:, -1:] - times[:, :1])
        weights = 1 / np.prod(times[:, :, None] - times[:, None, :] + np.eye(width), axis=2)
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        return float(np.sum(np.abs(np.einsum("wk,wkc->wc", weights, values)) ** 2) / variance)

    return power(other(ranks)), power(rows.ticks(ranks.ravel()).reshape(ranks.shape))


def is_smooth(rows: StampedRows) -> bool:
    """Say whether the values are free of noise and well resolved, as a solver's are."""
    return _roughness(rows, lambda ranks: ranks.astype(np.float64))[1] < _NOISELESS


def _is_decisive(roughness: float, rival: float) -> bool:
    return roughness < min(_SMOOTH, rival / _DECISIVE_RATIO)


def resolution(rows: StampedRows, piece: slice) -> Floats:
    """Return the unit of the last digit of each of some stamps, in ticks."""
    stamps = rows.stamps[piece]
    if stamps.dtype.kind != "f":
        counts = stamps.astype(np.int64)
        unit = np.gcd.reduce(np.diff(counts)) * np.ptp(rows.ticks(piece)) / np.ptp(counts)
        return np.full(len(stamps), unit)
    # Printing keeps either decimals or significant digits, so each decade has a unit of its own,
    # which is no coarser than that of the decades above.
    sizes = np.abs(stamps).astype(np.float64)
    decades = np.floor(np.log10(np.maximum(sizes, 1e-30 * sizes.max())))
    units, power = np.spacing(np.abs(stamps)).astype(np.float64), int(decades.max())
    for decade in np.unique(decades)[::-1]:
        is_in = decades == decade
        while power > decade - 13:
            digits = sizes[is_in] / 10.0**power
            if (np.abs(digits - np.rint(digits)) <= 4 * units[is_in] / 10.0**power).all():
                units[is_in] = np.maximum(units[is_in], 10.0**power)
                break
            power -= 1
    return units


def true_ticks(rows: StampedRows) -> Floats:
    """Return the times of unevenly spaced rows, with as much of their rounding undone as can be.

    Each stamp takes its value from the widest polynomial fit, against the row number, that stays
    within the rounding of all the stamps around it. A solver's step changes smoothly, so its times
    come out far better than they were printed. Stamps that the values show to be exact stay.
    """
    reach = 2 * _SMOOTHING_WIDTHS[-1]

    def piece(wanted: slice) -> Floats:
        span = slice(max(0, wanted.start - reach), min(len(rows), wanted.stop + reach))
        ticks, units = rows.ticks(span), resolution(rows, span)
        step = np.median(np.diff(ticks))
        # A unit as large as the step is no rounding: such stamps count steps.
        if _NEGLIGIBLE_JITTER * step < units.max() < 0.6 * step:
            ticks = _smoothed(ticks, units)
        return ticks[wanted.start - span.start : wanted.stop - span.start]

    ticks = by_blocks(piece, len(rows))
    as_smoothed, as_stamped = _roughness(rows, ticks.__getitem__)
    return by_blocks(rows.ticks, len(rows)) if _is_decisive(as_stamped, as_smoothed) else ticks


def _smoothed(ticks: Floats, units: Floats) -> Floats:
    from scipy.ndimage import maximum_filter1d
    from scipy.signal import savgol_filter

    best = ticks
    for width in (width for width in _SMOOTHING_WIDTHS if width <= len(ticks)):
        smooth = ticks[0] + savgol_filter(ticks - ticks[0], width, _SMOOTHING_DEGREE)
        is_within = maximum_filter1d(np.abs(smooth - ticks) / units, width) <= _ROUNDING_OFFSET
        best = np.where(is_within, smooth, best)
    return best
