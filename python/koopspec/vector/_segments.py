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
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._input.arrays import Samples
from .._support.types import Complexes, Floats
from ._blocks import BLOCK_VALUES, columns, cut
from ._residual import AtomsAndTrend

# The matrices of all the frequencies in one pass hold at most this many values.
_BAND_VALUES = 2**23
# A block has at least this many channels, which keeps the products and the reading efficient.
_FEWEST_CHANNELS = 64
# Up to this many frequencies, a matrix product is faster than windowing and an FFT.
_MOST_TABULATED = 24
# Segments are transformed this many values at a time, which stay in the processor's cache.
_CACHED_VALUES = 2**15
_ROUNDING = 1e-14

#: Writes the transforms of the segments of a stretch, given their starts, into an array of the
#: shape (frequencies, segments, channels).
_Transform = Callable[[NDArray[Any], NDArray[np.intp], Complexes], None]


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

    @cached_property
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
        """Sum the lower triangle of Q W Q^H at each frequency, as (frequencies, B, B)."""
        from scipy.linalg.blas import zherk

        count = len(self.starts)
        products = np.zeros((len(bins), count, count), complex)
        for _, coefficients in self._channel_blocks(samples, bins, np.sqrt(self.weights)):
            for rows, total in zip(coefficients, products, strict=True):
                # BLAS sees the transposes, so its upper triangle of conj(Q) Q^T is the one wanted.
                zherk(1.0, rows.T, 1.0, total.T, trans=2, overwrite_c=True)
        return products

    def combine(self, samples: Samples, bins: NDArray[np.intp], mixtures: Complexes) -> Complexes:
        """Multiply mixtures (frequencies, modes, B) by Q."""
        modes = np.empty((*mixtures.shape[:2], samples.channels), complex)
        for channels, coefficients in self._channel_blocks(
            samples, bins, np.ones(samples.channels)
        ):
            modes[:, :, channels] = mixtures @ coefficients
        return modes

    def channel_products(self, samples: Samples, bins: NDArray[np.intp]) -> Complexes:
        """Sum the density matrices (frequencies, C, C) of fewer channels than segments."""
        products = np.zeros((len(bins), samples.channels, samples.channels), complex)
        power = np.zeros(samples.channels)
        for run, block, starts in self._stretches(samples, power):
            self.progress(run.start / len(self.starts))
            coefficients = np.empty((len(bins), len(starts), samples.channels), complex)
            _by_fft(self.window[:, None], bins, block, starts, coefficients)
            products += coefficients.swapaxes(1, 2) @ coefficients.conj()
        gain = _gain(power)
        products *= np.outer(gain, gain)
        return products

    def _channel_blocks(
        self, samples: Samples, bins: NDArray[np.intp], scales: Floats
    ) -> Iterator[tuple[slice, Complexes]]:
        """Yield Q times `scales` for a few channels at a time, as (frequencies, B, channels).

        Each block overwrites the one before.
        """
        count, transform = len(self.starts), self._transform(bins)
        width = max(BLOCK_VALUES // (2 * samples.count), _FEWEST_CHANNELS)
        coefficients = np.empty((0, 0), complex)
        for channels in cut(samples.channels, min(width, _BAND_VALUES // self.length)):
            self.progress(channels.start / samples.channels)
            part, chosen = self.for_channels(channels), columns(samples, channels)
            if coefficients.shape[-1] != chosen.channels:
                coefficients = np.empty((len(bins), count, chosen.channels), complex)
            power = np.zeros(chosen.channels)
            for run, block, starts in part._stretches(chosen, power):
                transform(block, starts, coefficients[:, run])
            factors = scales[channels] * _gain(power)
            if np.abs(factors - 1).max() > _ROUNDING:
                coefficients *= factors
            yield channels, coefficients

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

    def _transform(self, bins: NDArray[np.intp]) -> _Transform:
        """Choose between the FFT and, for a few frequencies of real data, a table of waves."""
        window = self.window[:, None]
        if self.model.is_complex or len(bins) > min(_MOST_TABULATED, BLOCK_VALUES // self.length):
            return partial(_by_fft, window, bins)
        turns = np.outer(np.arange(self.length), bins) % self.length / self.length
        return partial(_by_table, (window * np.exp(-2j * np.pi * turns)).view(float).T.copy())


def _by_fft(
    window: Floats,
    bins: NDArray[np.intp],
    block: NDArray[Any],
    starts: NDArray[np.intp],
    out: Complexes,
) -> None:
    from scipy import fft

    transform = fft.fft if block.dtype.kind == "c" else fft.rfft
    is_run = bins[0] >= 0 and (np.diff(bins) == 1).all()
    chosen = slice(bins[0], bins[-1] + 1) if is_run else bins
    windows = sliding_window_view(block, len(window), axis=0).swapaxes(1, 2)
    for run in cut(len(starts), _CACHED_VALUES // windows[0].size):
        segments = windows[starts[run]]
        segments *= window
        out[:, run] = transform(segments, axis=1, overwrite_x=True)[:, chosen].swapaxes(0, 1)


def _by_table(table: Floats, block: Floats, starts: NDArray[np.intp], out: Complexes) -> None:
    """Multiply by a table that has a row of cosines and a row of sines for each frequency."""
    parts = np.empty((len(table), *out.shape[1:]))
    for segment, start in enumerate(starts):
        np.matmul(table, block[start : start + table.shape[1]], parts[:, segment])
    out.real, out.imag = parts[0::2], parts[1::2]


def _gain(power: Floats) -> Floats:
    """Make up for the power that a channel's gaps take from the windows."""
    return np.divide(1, np.sqrt(power), out=np.zeros_like(power), where=power > 0)
