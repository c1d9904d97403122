"""The jobs of speed.py in NumPy and SciPy, each in the fastest form that we found."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import as_strided, sliding_window_view
from numpy.typing import NDArray

Array = NDArray[Any]


def _transforms(y: Array) -> tuple[Any, Any]:
    if np.iscomplexobj(y):
        return scipy.fft.fft, scipy.fft.ifft
    return scipy.fft.rfft, scipy.fft.irfft


def _per_pair(sums: Array, count: int) -> Array:
    return sums / (count - np.arange(sums.shape[-1]))


def _lag_sums(rows: Array, order: int, size: int) -> Array:
    """The lag sums of all rows: power spectra in batches that fit the cache, and one inverse."""
    forward, inverse = _transforms(rows)
    batch = max(4, 65536 // size)
    power = 0.0
    for first in range(0, len(rows), batch):
        parts = forward(rows[first : first + batch], size).view(float)
        power += np.einsum("ij,ij->j", parts, parts)
    return inverse(np.reshape(power, (-1, 2)).sum(axis=1), size)[: order + 1]


def _ducc_lag_sums(rows: Array, order: int, size: int) -> Array:
    """The same for real rows by ducc0, which transforms several rows at once, one to a lane."""
    from ducc0.fft import c2r, r2c

    batch = max(8, 65536 // size)
    padded, spectra = np.zeros((batch, size)), np.empty((batch, size // 2 + 1), complex)
    power = 0.0
    for first in range(0, len(rows), batch):
        count = min(batch, len(rows) - first)
        padded[:count, : rows.shape[1]] = rows[first : first + batch]
        parts = r2c(padded[:count], axes=(1,), out=spectra[:count]).view(float)
        power += np.einsum("ij,ij->j", parts, parts)
    summed = np.reshape(power, (-1, 2)).sum(axis=1).astype(complex)
    return c2r(summed, lastsize=size, forward=False, inorm=2)[: order + 1]


def whole_record_moments(y: Array, order: int) -> Array:
    size = scipy.fft.next_fast_len(len(y) + order, real=not np.iscomplexobj(y))
    return _per_pair(_lag_sums(y[None], order, size), len(y))


def blocked_moments(
    y: Array, order: int, size: int, lag_sums: Callable[[Array, int, int], Array] = _lag_sums
) -> Array:
    """Blocks that overlap by `order`, less their overlaps."""
    step = size - 2 * order
    blocks = sliding_window_view(y, size - order)[::step]
    overlaps = sliding_window_view(y, order)[step::step][: len(blocks)]
    rest = y[len(blocks) * step :]
    sums = lag_sums(blocks, order, size) + lag_sums(rest[None], order, size)
    sums -= lag_sums(overlaps, order, scipy.fft.next_fast_len(2 * order, real=True))
    return _per_pair(sums, len(y))


def ducc_moments(y: Array, order: int, size: int) -> Array:
    return blocked_moments(y, order, size, _ducc_lag_sums)


def dot_moments(y: Array, order: int, size: int) -> Array:
    """One BLAS dot product for each lag, on blocks that stay in the cache."""
    sums = np.zeros(order + 1, y.dtype)
    for first in range(0, len(y), size):
        block = y[first : first + size + order]
        if len(block) == size + order:
            sums += np.correlate(block, block[:size])
        else:
            for k in range(min(order + 1, len(block))):
                length = min(size, len(block) - k)
                sums[k] += np.vdot(block[:length], block[k : k + length])
    return _per_pair(sums, len(y))


def dense_density(m: Array, theta: Array) -> Array:
    """The paper's way: invert the moment matrix, and take a quadratic form at each point."""
    eps = m[0].real
    inverse = np.linalg.inv(scipy.linalg.toeplitz(m) + eps * np.eye(len(m)))
    psi = np.vander(np.exp(2j * np.pi * theta), len(m), increasing=True)
    kernel = np.einsum("ij,ij->i", psi.view(float), (psi @ inverse.T).view(float))
    return len(m) / kernel - eps


def _batch_predictors(m: Array) -> tuple[Array, Array]:
    """Levinson's recursion on every column of `m` at once: the predictors and their errors."""
    a = np.zeros_like(m)
    a[0] = 1
    error = m[0].copy()
    for k in range(1, len(m)):
        g = np.einsum("ij,ij->j", a[:k], m[k:0:-1]) / -error
        a[1 : k + 1] += g * a[k - 1 :: -1]
        error *= 1 - g * g
    return a, error


def _batch_lag_sums(series: Array, order: int, width: int) -> Array:
    """The lag sums of each real row, by BLAS, which at low orders is twice as fast as FFTs.

    A series is folded into rows of `width`. The products of its columns, some rows apart, hold the
    terms of each lag along one diagonal.
    """
    batch, rows, shifts = 16, series.shape[1] // width, -(-order // width) + 1
    sums = np.empty((len(series), order + 1))
    products = np.empty((batch, width, shifts * width))
    first_stride, row_stride, step = products.strides
    diagonals = as_strided(
        products, (batch, width, order + 1), (first_stride, row_stride + step, step)
    )
    padded = np.zeros((batch, rows + shifts, width))
    for first in range(0, len(series), batch):
        folded = series[first : first + batch].reshape(batch, rows, width)
        padded[:, :rows] = folded
        for shift in range(shifts):
            out = products[:, :, shift * width : (shift + 1) * width]
            np.matmul(folded.transpose(0, 2, 1), padded[:, shift : shift + rows], out=out)
        diagonals.sum(axis=1, out=sums[first : first + batch])
    return sums


def batch_densities(series: Array, order: int, points: int, width: int) -> Array:
    """zeta on a grid for each real row of `series`, by the same fast formula as koopspec's."""
    n = order + 1
    m = _per_pair(_batch_lag_sums(series, order, width), series.shape[1])
    eps = m[:, :1].copy()
    m[:, :1] += eps
    density = np.empty((len(series), points))
    for first in range(0, len(series), 400):
        rows = slice(first, first + 400)
        a, error = _batch_predictors(m[rows].T.copy())
        plain = scipy.fft.rfft(a.T, points)
        ramped = scipy.fft.rfft(a.T * (n - 2 * np.arange(n)), points)
        half = (
            n * error[:, None] / (plain.real * ramped.real + plain.imag * ramped.imag) - eps[rows]
        )
        density[rows, : points // 2 + 1] = half
        density[rows, points // 2 + 1 :] = half[:, -2:0:-1]
    return density
