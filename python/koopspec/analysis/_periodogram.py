"""The periodogram of the residual, and the places in it where a line may be hiding."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from koopspec._core import lines as core
from koopspec._types import Complexes, Floats
from koopspec.analysis._fit import NYQUIST_REACH, SEPARATION, LineFit
from koopspec.analysis._window import SHORTEST_TRANSFORM, transform_size, wrapped

# The background is a geometric mean, which a few lines do not move, over this many bins.
_BACKGROUND_BINS = 64
#: Fewer cycles than this in the record are a trend.
FEWEST_CYCLES = 1.5
MOST_LINES = 400


class Periodogram:
    """The power of the residual at j / size, summed over the channels.

    Real data stops at 1/2. White noise of variance 1 has a level of about 1.
    """

    def __init__(self, fit: LineFit) -> None:
        record = fit.record
        self._fit = fit
        self.is_complex = record.is_complex
        # Gaps split a line into fringes of nearly equal height, which only a fine grid can rank.
        affordable = (2**20 if fit.window.has_gaps else 2**11) // len(record.live)
        finest = max(min(4 * record.count, affordable), SHORTEST_TRANSFORM // 2)
        self.size = transform_size(max(record.count, finest))
        self.power = np.empty(self.size if record.is_complex else self.size // 2 + 1)
        #: (channels, points), without the factor 1 / sqrt(total weight); None for one channel.
        self.spectra: Complexes | None = None
        if len(record.live) > 1:
            self.spectra = np.empty((len(record.live), len(self.power)), complex)
        self.update()

    def update(self, *, in_data_units: bool = False) -> None:
        """Follow a change of the fit. The channels have their gains unless `in_data_units`."""
        fit, rows = self._fit, self._fit.residual
        if in_data_units and self.spectra is not None:
            rows = rows / np.repeat(fit.gain, fit.record.parts)[:, None]
        scale, floor = 1 / fit.window.total, fit.rounding_level
        core.periodogram(
            rows, self.is_complex, self.size, scale, floor, self.power, self.spectra, fit.threads
        )

    def around(self, theta: Floats, reach: float) -> tuple[NDArray[np.intp], Floats]:
        """The points within `reach` of each frequency: their indices, and their signed distances.

        The distance is infinite for a point outside the band.
        """
        points = min(math.ceil(reach * self.size), self.size // 2)
        index = np.rint(theta * self.size).astype(np.intp)[:, None] + np.arange(-points, points)
        distance = index / self.size - theta[:, None]
        if not self.is_complex:
            distance[(index < 0) | (index > self.size // 2)] = np.inf
        return index % len(self.power), distance


def channel_gains(periodogram: Periodogram, fit: LineFit) -> Floats:
    """Gains that even out the noise of the channels, whatever their units and their lines."""
    assert periodogram.spectra is not None
    power = np.abs(periodogram.spectra[:, :: max(periodogram.size // 4096, 2)]) ** 2
    quiet = math.ceil(0.95 * power.shape[1])
    noise = np.partition(power, quiet - 1, axis=1)[:, :quiet].mean(axis=1) / fit.window.total
    noise += fit.record.rounding**2 * fit.window.total + fit.record.quantum**2 / 12
    return np.sqrt(noise.max() / noise)


def propose(
    periodogram: Periodogram, fit: LineFit, tried: Floats, generous: bool
) -> tuple[Floats, Floats, Floats]:
    """Find candidates for new lines: their frequencies, heights and backgrounds.

    The test is loose, since every candidate is judged later; if `generous`, it is loose enough for
    a short record full of lines. A maximum that a higher one could have leaked to waits until that
    one has been subtracted.
    """
    count = fit.record.count
    most = min(MOST_LINES, count * fit.record.parts // 5) + 1 - len(fit.theta)
    theta, height, background = _maxima(periodogram, fit, 0.05 if generous else 3e-4)
    is_new = np.abs(theta) >= (FEWEST_CYCLES - 0.3) / count
    is_new &= _distance_to(theta, fit.theta) >= SEPARATION / count
    is_new &= _distance_to(theta, tried) >= 0.25 / count
    highest = np.flatnonzero(is_new)[np.argsort(-height[is_new], kind="stable")]
    theta, height, background = theta[highest], height[highest], background[highest]

    taken: list[int] = []
    leaked = np.zeros(len(theta))
    waiting = np.arange(min(len(theta), 4 * most))
    while waiting.size and len(taken) < most:
        top, waiting = waiting[0], waiting[1:]
        taken.append(top)
        if waiting.size:
            images = [[theta[top]]] if periodogram.is_complex else [[theta[top]], [-theta[top]]]
            leaked[waiting] += height[top] * fit.window.leakage(theta[waiting] - images).sum(axis=0)
            waiting = waiting[height[waiting] > 3 * leaked[waiting]]
    theta, height, background = theta[taken], height[taken], background[taken]
    if not periodogram.is_complex:
        # Nyquist is a stationary point of the fit, so a line must start off it to be able to leave.
        theta = np.minimum(theta, 0.5 - 3 * NYQUIST_REACH / count)
    return theta, height, background


def _maxima(
    periodogram: Periodogram, fit: LineFit, most_chance: float
) -> tuple[Floats, Floats, Floats]:
    """The local maxima that stand out from their background, refined off the grid."""
    power, size = periodogram.power, periodogram.size
    block = min(1 << int(_BACKGROUND_BINS * fit.window.cell * size).bit_length() - 1, size // 2)
    backgrounds, highest = core.block_outline(power, block)
    thresholds = backgrounds * _threshold(periodogram, fit.window.cell, most_chance)
    blocks = np.flatnonzero(highest > thresholds)
    index = (block * blocks[:, None] + np.arange(block)).ravel()
    if not periodogram.is_complex:
        index = np.append(index, size // 2)
    owner = np.minimum(index // block, len(backgrounds) - 1)
    stands_out = power[index] > thresholds[owner]
    index, background = index[stands_out], backgrounds[owner[stands_out]]

    neighbours = index + np.array([[-1], [0], [1]])
    neighbours = (
        neighbours % size
        if periodogram.is_complex
        else np.minimum(abs(neighbours), size - neighbours)
    )
    left, middle, right = power[neighbours] ** 0.25
    is_top = (middle > left) & (middle >= right)
    left, middle, right = left[is_top], middle[is_top], right[is_top]
    offset = (right - left) / (2 * (2 * middle - left - right))
    height = (middle + (right - left) * offset / 4) ** 4
    return wrapped((index[is_top] + offset) / size), height, background[is_top]


def _threshold(periodogram: Periodogram, cell: float, most_chance: float) -> float:
    """How far above its geometric mean noise rises a few times in a short record, rarely in a long.

    A trial costs little in a short record, where a few lines are enough to raise the mean.
    """
    from scipy.special import digamma, gammainccinv

    shape = 1.0
    independent = periodogram.power[:: math.ceil(2 * cell * periodogram.size)][:4096]
    if periodogram.spectra is not None and len(independent) > 1:
        # A sum over channels scatters less. For one channel the median change is log(3).
        change = float(np.median(np.abs(np.diff(np.log(independent)))))
        shape = min(max(math.log(3) / max(change, 0.1), 1) ** 2, 16)
    values = len(periodogram.power) / periodogram.size / cell
    chance = min(20 * values**-1.55, most_chance)
    return float(gammainccinv(shape, chance) / np.exp(digamma(shape)))


def _distance_to(theta: Floats, others: Floats) -> Floats:
    """From each frequency to the nearest of the others, round the circle."""
    ring = np.sort(np.concatenate([others - 1, others, others + 1, [-2, 2]]))
    above = np.searchsorted(ring, theta)
    return np.minimum(ring[above] - theta, theta - ring[above - 1])
