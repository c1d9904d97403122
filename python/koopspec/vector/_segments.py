"""Spectral proper orthogonal decomposition of a record without its atoms.

The record is cut into B windowed segments that overlap by half. At one frequency their Fourier
coefficients are the rows of Q (B x C), and the density matrix is Q^T conj(Q). With the weights W of
the channels, its eigenvalues are those of the B x B matrix Q W Q^H, which is a sum over blocks of
channels. An eigenvector v gives the mode v^H Q / sqrt(eigenvalue).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._types import Complexes, Floats
from ._blocks import BLOCK_VALUES, columns, cut
from ._residual import AtomsAndTrend

# The matrices of all the frequencies in one pass hold at most this many values.
_BAND_VALUES = 2**23
# A block has at least this many channels, which keeps the products and the reading efficient.
_FEWEST_CHANNELS = 64
# Up to this many frequencies, a matrix product is faster than windowing and an FFT.
_MOST_TABULATED = 160
_ROUNDING = 1e-14


def _no_progress(_fraction: float) -> None:
    pass


def default_segment(count: int) -> int:
    """Let the resolution and the number of segments grow together, the latter up to about 250."""
    length = min(max(4 * math.sqrt(count), count / 64), count / 4)
    return 1 << max(int(math.log2(length)), 1) if length >= 2 else 2


@dataclass(frozen=True, eq=False)
class Segments:
    """The Fourier coefficients of the segments of some channels of a record."""

    length: int
    model: AtomsAndTrend
    #: The weight of each channel in the inner product.
    weights: Floats
    #: Takes the fraction of a pass that is done.
    progress: Callable[[float], None] = _no_progress

    @property
    def starts(self) -> NDArray[np.intp]:
        """The first step of each segment. They are spread so that the last ends with the record."""
        spare = self.model.count - self.length
        return np.linspace(0, spare, 1 + 2 * spare // self.length).round().astype(np.intp)

    @property
    def bins(self) -> NDArray[np.intp]:
        """The frequencies in cycles per segment, rising."""
        lowest = -(self.length // 2) if self.model.is_complex else 0
        return lowest + np.arange(self.length if self.model.is_complex else self.length // 2 + 1)

    @property
    def window(self) -> Floats:
        """The periodic Hann window, scaled so that its squares sum to 1 over all the segments."""
        window = np.sin(np.pi * np.arange(self.length) / self.length) ** 2
        return window / math.sqrt(len(self.starts) * (window @ window))

    @property
    def independent(self) -> float:
        """The number of independent segments that the overlapping ones are worth."""
        count, window = len(self.starts), self.window
        step = min(int(np.diff(self.starts).mean()), self.length) if count > 1 else self.length
        overlap = (window[step:] @ window[: self.length - step]) / (window @ window)
        return float(count / (1 + 2 * (1 - 1 / count) * overlap**2))

    def bands(self, bins: NDArray[np.intp], size: int) -> list[NDArray[np.intp]]:
        """Divide frequencies among passes, so that their matrices of this size fit in memory."""
        values = size * (max(size, _FEWEST_CHANNELS) if size == len(self.starts) else size)
        return [bins[run] for run in cut(len(bins), _BAND_VALUES // values)]

    def for_channels(self, channels: Any) -> Segments:
        return Segments(self.length, self.model.for_channels(channels), self.weights[channels])

    def segment_products(self, samples: Samples, bins: NDArray[np.intp]) -> Complexes:
        """Sum Q W Q^H at each frequency, as (frequencies, B, B)."""
        count = len(self.starts)
        products = np.zeros((len(bins), count, count), complex)
        real, imaginary = slice(count), slice(count, None)
        for _, planes in self._channel_blocks(samples, bins, np.sqrt(self.weights)):
            for run in cut(len(bins), BLOCK_VALUES // (4 * count**2)):
                parts = planes[run] @ planes[run].swapaxes(1, 2)
                products[run].real += parts[:, real, real] + parts[:, imaginary, imaginary]
                products[run].imag += parts[:, imaginary, real] - parts[:, real, imaginary]
        return products

    def combine(self, samples: Samples, bins: NDArray[np.intp], mixtures: Complexes) -> Complexes:
        """Multiply mixtures (frequencies, modes, B) by Q."""
        count = mixtures.shape[1]
        modes = np.empty((len(bins), count, samples.channels), complex)
        rotation = np.block([[mixtures.real, -mixtures.imag], [mixtures.imag, mixtures.real]])
        for channels, planes in self._channel_blocks(samples, bins, np.ones(samples.channels)):
            parts = rotation @ planes
            modes.real[:, :, channels] = parts[:, :count]
            modes.imag[:, :, channels] = parts[:, count:]
        return modes

    def channel_products(self, samples: Samples, bins: NDArray[np.intp]) -> Complexes:
        """Sum the density matrices (frequencies, C, C) of fewer channels than segments."""
        products = np.zeros((len(bins), samples.channels, samples.channels), complex)
        power = np.zeros(samples.channels)
        for run, block, starts in self._stretches(samples, power):
            self.progress(run.start / len(self.starts))
            coefficients = self._transforms(block, starts, bins)
            products += coefficients.swapaxes(1, 2) @ coefficients.conj()
        gain = _gain(power)
        products *= np.outer(gain, gain)
        return products

    def _channel_blocks(
        self, samples: Samples, bins: NDArray[np.intp], scales: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield Q times `scales` for a few channels at a time, as (frequencies, 2 B, channels).

        The rows of the real part come before those of the imaginary part. Each block overwrites
        the one before.
        """
        count, table = len(self.starts), self._fourier_table(bins)
        width = max(BLOCK_VALUES // (2 * samples.count), _FEWEST_CHANNELS)
        planes = np.empty((0, 0))
        for channels in cut(samples.channels, min(width, _BAND_VALUES // self.length)):
            self.progress(channels.start / samples.channels)
            part, chosen = self.for_channels(channels), columns(samples, channels)
            if planes.shape[-1] != chosen.channels:
                planes = np.empty((2 * len(bins), count, chosen.channels))
            power = np.zeros(chosen.channels)
            for run, block, starts in part._stretches(chosen, power):
                if table is None:
                    values = self._transforms(block, starts, bins)
                    planes[0::2, run], planes[1::2, run] = values.real, values.imag
                else:
                    for segment, start in enumerate(starts, run.start):
                        np.matmul(table, block[start : start + self.length], planes[:, segment])
            factors = scales[channels] * _gain(power)
            if np.abs(factors - 1).max() > _ROUNDING:
                planes *= factors
            yield channels, planes.reshape(len(bins), 2 * count, -1)

    def _stretches(
        self, samples: Samples, power: Floats
    ) -> Iterator[tuple[slice, NDArray[Any], NDArray[np.intp]]]:
        """Yield some segments, a stretch of the residual with 0 at gaps, and their starts in it.

        The windows' power on each channel's samples is added to `power`.
        """
        starts, model = self.starts, self.model
        is_small = samples.values.size <= BLOCK_VALUES
        runs = cut(len(starts), BLOCK_VALUES // (self.length * samples.channels))
        # A small block is read only once.
        whole = model.residual(samples, slice(0, None)) if is_small else None
        sums = model.normal_equations(samples) if whole is None else model.block_equations(whole, 0)
        model, has_gaps = model.solve(sums), sums[3].any()
        for run in runs if whole is None else [slice(0, len(starts))]:
            first = starts[run.start]
            if whole is None:
                block = model.residual(samples, slice(first, starts[run.stop - 1] + self.length))
            else:
                block = model.less_trend(whole, 0)
            if has_gaps:
                gaps, squares = np.isnan(block), self.window**2
                block[gaps] = 0
                for start in starts[run] - first:
                    power += squares @ ~gaps[start : start + self.length]
            else:
                power += len(starts[run]) / len(starts)
            yield run, block, starts[run] - first

    def _transforms(
        self, block: NDArray[Any], starts: NDArray[np.intp], bins: NDArray[np.intp]
    ) -> Complexes:
        """Transform some segments of a stretch, as (frequencies, segments, channels)."""
        from scipy import fft

        segments = block[starts[:, None] + np.arange(self.length)]
        segments *= self.window[:, None]
        transform = fft.fft if self.model.is_complex else fft.rfft
        return transform(segments, axis=1, overwrite_x=True).swapaxes(0, 1)[bins]

    def _fourier_table(self, bins: NDArray[np.intp]) -> Floats | None:
        """Return the windowed cosine and sine of each frequency, if they beat the FFT."""
        is_large = len(bins) > _MOST_TABULATED or len(bins) * self.length > BLOCK_VALUES
        if self.model.is_complex or is_large:
            return None
        turns = np.outer(np.arange(self.length), bins) % self.length / self.length
        return (self.window[:, None] * np.exp(-2j * np.pi * turns)).view(float).T.copy()


def _gain(power: Floats) -> Floats:
    """Make up for the power that a channel's gaps take from the windows."""
    return np.divide(1, np.sqrt(power), out=np.zeros_like(power), where=power > 0)
