"""The periodogram of the residual, and the places in it where a line may be hiding."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from koopspec.analysis._centered import as_channels
from koopspec.analysis._fit import NYQUIST_REACH, SEPARATION, LineFit
from koopspec.analysis._verdict import Complexes, Floats
from koopspec.analysis._window import wrapped

# The background is a geometric mean, which a few lines do not move, over this many bins.
_BACKGROUND_BINS = 64
#: Fewer cycles than this in the record are a trend.
FEWEST_CYCLES = 1.5


class Periodogram:
    """The power of the residual at j / size, summed over the channels; at least two points a bin.

    Real data stops at 1/2. White noise of variance 1 has a level of about 1.
    """

    def __init__(self, fit: LineFit, *, in_data_units: bool = False) -> None:
        from scipy import fft

        record, window = fit.record, fit.window
        self.is_complex = record.is_complex
        # Gaps split a line into fringes of nearly equal height, which only a fine grid can rank.
        affordable = (2**21 if window.has_gaps else 2**12) // len(record.live)
        self.size = 1 << (max(2 * record.count, min(8 * record.count, affordable)) - 1).bit_length()
        transform = fft.fft if record.is_complex else fft.rfft
        spectra = transform(as_channels(fit.residual, record.is_complex), self.size)
        if in_data_units:
            spectra /= fit.gain[:, None]
        parts = spectra.view(float).reshape(*spectra.shape, 2)
        self.power: Floats = np.einsum("cji,cji->j", parts, parts)
        self.power /= window.total
        self.power += fit.rounding_level
        #: (channels, points), to be divided by the root of the total weight; None for one channel.
        self.spectra: Complexes | None = spectra if len(spectra) > 1 else None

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
    periodogram: Periodogram, fit: LineFit, tried: Floats, most: int
) -> tuple[Floats, Floats, Floats]:
    """Find up to `most` candidates for new lines: their frequencies, heights and backgrounds.

    The test is generous, since every candidate is judged later. A maximum that a higher one could
    have leaked to waits until that one has been subtracted.
    """
    count = fit.record.count
    theta, height, background = _maxima(periodogram, fit)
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


def _maxima(periodogram: Periodogram, fit: LineFit) -> tuple[Floats, Floats, Floats]:
    """The local maxima that stand out from their background, refined off the grid."""
    power, size = periodogram.power, periodogram.size
    apart = math.ceil(2 * fit.window.cell * size)
    block = min(1 << int(_BACKGROUND_BINS * fit.window.cell * size).bit_length() - 1, size // 2)
    whole = len(power) // block * block
    logarithm = np.log(power[:whole].astype(np.float32) + np.float32(1e-37)).reshape(-1, block)
    bins = len(power) / size / fit.window.cell
    log_background = logarithm.mean(axis=1, dtype=np.float32)
    log_ratio = _log_threshold(logarithm, apart, bins, periodogram.spectra is not None)
    index = np.flatnonzero(logarithm > (log_background + np.float32(log_ratio))[:, None])
    background = np.exp(log_background[index // block].astype(float))
    if whole < len(power) and index.size and index[-1] == whole - 1:
        index, background = np.append(index, whole), np.append(background, background[-1])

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


def _log_threshold(logarithm: NDArray[np.float32], apart: int, bins: float, is_sum: bool) -> float:
    """How far above the geometric mean noise rises about once in the whole periodogram.

    Points that are `apart` are independent.
    """
    from scipy.special import digamma, gammainccinv

    shape = 1.0
    if is_sum and logarithm.size > apart:
        # A sum over channels scatters less. For one channel the median change is log(3).
        change = float(np.median(np.abs(np.diff(logarithm.ravel()[::apart]))))
        shape = min(max(math.log(3) / max(change, 0.1), 1) ** 2, 16)
    chance = min(math.e * bins**-1.25, 0.1)
    return float(np.log(gammainccinv(shape, chance)) - digamma(shape))


def _distance_to(theta: Floats, others: Floats) -> Floats:
    """From each frequency to the nearest of the others, round the circle."""
    ring = np.sort(np.concatenate([others - 1, others, others + 1, [-2, 2]]))
    above = np.searchsorted(ring, theta)
    return np.minimum(ring[above] - theta, theta - ring[above - 1])
