"""The moments of the pieces of a record, less a trend that is fitted to them all."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from koopspec._input.arrays import Samples
from koopspec.measure import MomentAccumulator

_HIGHEST_ORDER = 2**16
_MOST_MOMENTS = 2**22
_CHUNK_VALUES = 2**21


def default_order(count: int, channels: int) -> int:
    """Return as high an order as the length of the record and a modest memory allow."""
    return max(min(_HIGHEST_ORDER, max(_MOST_MOMENTS // channels, 16), count // 16), 1)


def accumulate(
    samples: Samples,
    order: int,
    trend: NDArray[Any] | None,
    start: int,
    total: int,
    threads: int | None,
) -> MomentAccumulator:
    """Take in a piece that begins at step `start` of a record of `total` steps, less the trend."""
    acc = MomentAccumulator(order, samples.channels, complex if samples.is_complex else float)
    if trend is None:
        values, mask = samples.values, samples.mask
        acc.update(values if mask is None else np.ma.MaskedArray(values, mask), threads=threads)
        return acc
    for time, chunk in _chunks(samples, start, total, _CHUNK_VALUES // samples.channels):
        acc.update(chunk - legendre.legval(time, trend).T, threads=threads)
    return acc


def trend_sums(
    samples: Samples,
    degree: int,
    start: int,
    total: int,
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Sum a piece's part of the trend's normal equations, with channels on the first axis."""
    gram = np.zeros((samples.channels, degree + 1, degree + 1))
    sums = np.zeros((samples.channels, degree + 1, 1), complex if samples.is_complex else float)
    # A chunk this short counts as one point, with an error that is the square of its share.
    steps = min(_CHUNK_VALUES // samples.channels, total // 1024)
    for time, chunk in _chunks(samples, start, total, steps):
        observed = ~np.isnan(chunk)
        counts = observed.sum(axis=0)
        middle = np.einsum("t,tc->c", time, observed) / np.maximum(counts, 1)
        basis = legendre.legvander(middle, degree)
        gram += np.einsum("c,ci,cj->cij", counts, basis, basis)
        sums[..., 0] += basis * np.sum(chunk, axis=0, where=observed)[:, None]
    return gram, sums


def solve_trend(gram: NDArray[Any], sums: NDArray[Any]) -> NDArray[Any]:
    """Legendre coefficients (degree + 1, channels) of the trend, less the mean of the samples."""
    trend = (np.linalg.pinv(gram, hermitian=True) @ sums)[..., 0]
    trend[:, 0] -= sums[:, 0, 0] / np.maximum(gram[:, 0, 0], 1)
    return trend.T


def _chunks(
    samples: Samples, start: int, total: int, steps: int
) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
    """Runs of the samples, each with its times, which go from -1 to 1 over the whole record."""
    steps = max(steps, 1)
    for first in range(0, samples.count, steps):
        chunk = samples.block(first, first + steps)
        yield (start + first + np.arange(len(chunk))) * (2 / total) - 1, chunk
