"""The weight of each sample in the search for lines, and the transform of those weights.

A short ramp at each end of the record, and beside each long gap, stops a steep spectrum or a strong
line from leaking over the whole band. It costs about 3% of the signal-to-noise ratio, where a Hann
window costs a third.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from koopspec._core import lines as core
from koopspec._types import Complexes, Floats

# Gaussian interpolation on an oversampled transform, good to 1e-6.
_TAPS = np.arange(-7, 9)
_TAP_VARIANCE = 1.7
# The step of the central differences, in bins.
_DIFFERENCE = 2e-3
_NEAR_BINS = 16
#: Above this, a line and its alias are as good as one.
STRONG_ALIASING = 0.9
#: That the core's FFT takes.
SHORTEST_TRANSFORM = 512
_MOST_PATTERNS = 32


def wrapped(theta: Floats) -> Floats:
    """Frequencies taken into [-1/2, 1/2]."""
    return theta - np.round(theta)


def transform_size(count: int) -> int:
    """A power of two with two points a bin; for the longest records, where it is dear, 1.6."""
    return 1 << (math.ceil((2 if count <= 2**21 else 1.6) * count) - 1).bit_length()


class Taper:
    """The weights of an unbroken record: a box convolved with half a sine wave.

    Times t are counted from sample ``count // 2``.
    """

    #: How closely a pattern in the weights lets a line mimic one that is far away, from 0 to 1.
    aliasing = 0.0

    def __init__(self, weights: Floats, ramp: int) -> None:
        self.weights, self.count, self._ramp = weights, len(weights), ramp

    def transform(self, theta: Floats) -> Complexes:
        """Sum weight (t / count)**p exp(2j pi theta t), for p = 0, 1, 2 along a new first axis."""
        steps = np.array([-1.0, 0.0, 1.0]).reshape(3, *[1] * theta.ndim) * _DIFFERENCE / self.count
        below, middle, above = self._closed_form(wrapped(wrapped(theta) + steps))
        turn = 2j * np.pi * _DIFFERENCE
        return np.stack(
            [middle, (above - below) / (2 * turn), (above - 2 * middle + below) / turn**2]
        )

    def leakage(self, theta: Floats) -> Floats:
        """The envelope of the periodogram of a line, `theta` away from it, relative to its top."""
        sine = np.abs(np.sin(np.pi * theta))
        box = np.maximum((self.count - self._ramp) * sine, 1)
        return (box * np.maximum((2 / np.pi * self._ramp * sine) ** 2 - 1, 1)) ** -2.0

    def _closed_form(self, theta: Floats) -> Complexes:
        """Without gaps the weights are a box convolved with half a sine wave."""

        def box(length: int, at: Floats | float) -> Floats:
            angle = np.pi * at + 1e-100  # Makes the quotient right at 0.
            return np.sin(length * angle) / np.sin(angle)

        taps, half_turn = self._ramp + 1, 0.5 / (self._ramp + 2)
        sine = (box(taps, theta - half_turn) + box(taps, theta + half_turn)) / box(taps, half_turn)
        centre = (self.count - 1) / 2 - self.count // 2
        return box(self.count - self._ramp, theta) * sine / 2 * np.exp(2j * np.pi * centre * theta)


class BrokenTaper:
    """Any other weights, with the methods of `Taper`."""

    def __init__(self, weights: Floats) -> None:
        self.weights, self.count = weights, len(weights)
        self._total = weights.sum()
        size = transform_size(self.count)
        times = np.arange(self.count) - self.count // 2
        spread = np.exp(2 * np.pi**2 * _TAP_VARIANCE * (times / size) ** 2)
        padded = np.zeros((1, max(size, SHORTEST_TRANSFORM)))
        padded[0, times] = weights * spread / math.sqrt(2 * np.pi * _TAP_VARIANCE)
        power, table = np.empty(padded.size // 2 + 1), np.empty(padded.size // 2 + 1, complex)
        core.periodogram(padded, False, padded.size, 1, 0, power, table, 1)
        self._table = table[:: padded.size // size]
        far = power[_NEAR_BINS * padded.size // self.count :]
        self.aliasing = math.sqrt(far.max(initial=0) / power[0])

    def transform(self, theta: Floats) -> Complexes:
        size = 2 * (len(self._table) - 1)
        position = wrapped(theta) * size
        nodes = np.floor(position).astype(np.intp)[..., None] + _TAPS
        slope = (nodes - position[..., None]) / _TAP_VARIANCE
        nodes %= size
        values = self._table[np.minimum(nodes, size - nodes)]
        values = np.where(nodes > size // 2, values, values.conj())
        values *= np.exp(-_TAP_VARIANCE / 2 * slope**2)
        scale = size / (2j * np.pi * self.count)
        first = scale * np.einsum("...i,...i", values, slope)
        second = scale**2 * np.einsum("...i,...i", values, slope**2 - 1 / _TAP_VARIANCE)
        return np.stack([values.sum(axis=-1), first, second])

    def leakage(self, theta: Floats) -> Floats:
        plain, sloped, _ = np.abs(self.transform(theta) / self._total) ** 2
        return plain + 4 * sloped


class Window:
    """Weights for `count` samples. `observed` is (1 or channels, count), or None without gaps.

    Channels with different gaps are scaled to one total weight.
    """

    def __init__(self, count: int, observed: NDArray[np.bool_] | None) -> None:
        self.has_gaps = observed is not None
        longest = min(count // 32, int(4 * math.sqrt(count)))
        #: The weights as they would be if the short gaps were filled: (1 or channels, count).
        self.envelope = _envelope(count, observed, longest)
        #: (1 or channels, count).
        self.weights = self.envelope
        #: The mean over the channels.
        self.mean: Taper | BrokenTaper = Taper(self.envelope[0], longest)
        if observed is not None:
            self.weights = self.envelope * observed
            totals = self.weights.sum(axis=1, keepdims=True)
            self.weights *= totals.mean() / totals
            self.mean = BrokenTaper(self.weights.mean(axis=0))
        #: Sets of channels with like gaps, and the mean weights of each.
        self.patterns: list[tuple[NDArray[np.intp] | slice, Taper | BrokenTaper]]
        self.patterns = [(slice(None), self.mean)]
        if len(self.weights) > 1:
            sets = _like_channels(self.weights)
            self.patterns = [
                (alike, BrokenTaper(self.weights[alike].mean(axis=0))) for alike in sets
            ]

        total, first, second = self.mean.transform(np.zeros(1))[:, 0].real
        self.total = float(total)
        #: The length of an unbroken record that would pin a frequency down as well.
        self.span = count * math.sqrt(max(12 * (second / total - (first / total) ** 2), 1e-6))
        nearby = (
            np.arange(-min(_NEAR_BINS, (count - 1) // 2), min(_NEAR_BINS, count // 2) + 1) / count
        )
        cells = np.empty(len(self.weights))
        for channels, taper in self.patterns:
            cells[channels] = np.sum(np.abs(taper.transform(nearby)[0] / total) ** 2) / count
        #: The band that holds one independent value of the periodogram: a bin, or more with gaps.
        self.cell = float(1 / np.mean(1 / cells))

    def leakage(self, theta: Floats) -> Floats:
        """That of the pattern of gaps that leaks most."""
        tapers = [taper for _, taper in self.patterns[:_MOST_PATTERNS]]
        return np.max([taper.leakage(theta) for taper in tapers], axis=0)


def _envelope(count: int, observed: NDArray[np.bool_] | None, longest_ramp: int) -> Floats:
    """1 with a ramp at each end, over every stretch of each row between long gaps; else 0."""
    envelope = np.zeros((1 if observed is None else len(observed), count))
    for index, row in enumerate(envelope):
        starts, stops = np.array([0]), np.array([count])
        if observed is not None:
            times = np.flatnonzero(observed[index])
            breaks = np.flatnonzero(np.diff(times) > max(longest_ramp, 8))
            starts, stops = times[np.append(0, breaks + 1)], times[np.append(breaks, -1)] + 1
        for start, stop in zip(starts, stops, strict=True):
            ramp = _ramp(min(longest_ramp, (stop - start) // 8))
            row[start:stop] = 1
            row[start : start + len(ramp)] = ramp
            row[stop - len(ramp) : stop] = ramp[::-1]
    return envelope


def _like_channels(weights: Floats) -> list[NDArray[np.intp]]:
    """Each channel alone; or, if they are many, those together whose weights agree in outline."""
    label = np.arange(len(weights))
    if len(weights) > _MOST_PATTERNS:
        edges = np.unique(np.linspace(0, weights.shape[1], 8, endpoint=False).astype(np.intp))
        outline = np.add.reduceat(weights, edges, axis=1)
        outline = np.rint(outline / np.maximum(outline.mean(axis=0), 1e-9))
        label = np.unique(outline, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(label == value) for value in range(label.max() + 1)]


def _ramp(length: int) -> Floats:
    half_sine = np.sin(np.pi * np.arange(1, length + 2) / (length + 2))
    return np.cumsum(half_sine)[:-1] / half_sine.sum()
