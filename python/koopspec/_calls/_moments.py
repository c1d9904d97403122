"""`moments` and `cross_moments`."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import as_samples
from .._input.record import without_dt_argument
from .._input.scalars import as_order
from .._support.memory import explains_memory_errors
from .._support.note import code_of
from ..measure import check_cross_size, sample_moments
from ._open import open_record


@explains_memory_errors
def moments(
    y: Any,
    order: int,
    estimator: str = "unbiased",
    axis: int | str | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """The moments ``m_k = mean(y[i + k] * conj(y[i]))`` for k = 0..order.

    Nothing is removed from `y`. It is read once, block by block, in O(len(y) log(order)).

    Parameters
    ----------
    y : array_like, labelled object, Series or Dask array
        A record, read as `analyze` reads it. NaN, masked values and rows that the time stamps skip
        are gaps: products that touch one are left out.
    order : int
        The largest lag, N.
    estimator : {"unbiased", "biased", "tapered"}
        "unbiased" divides each lag by its number of products, as in the paper; its Toeplitz matrix
        can be indefinite. "biased" divides by the number of samples, which keeps the matrix
        positive semidefinite. "tapered" multiplies the samples by ``exp(-1 / (t * (1 - t)))`` and
        divides by that window's lag sums; it converges fastest on quasi-periodic data, and allows
        orders up to about 0.8 ``len(y)``.
    axis : int or str, optional
        The time axis, by default the one labelled as time, or else 0. The others are channels.
    threads : int, optional
        By default ``OMP_NUM_THREADS``, or else all processors. It does not change the result.

    Returns
    -------
    ndarray
        Shape (order + 1,), or (order + 1, channels); real if `y` is.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.moments([1, -1, 1, -1, 1, -1], 2).round(12).tolist()
    [1.0, -1.0, 1.0]
    """
    if type(y) is np.ndarray:
        # A bare array has no labels to read, and a short call would notice the search for them.
        return sample_moments(as_samples(y, axis), order, estimator, threads)
    with without_dt_argument():
        record = open_record(y, None, axis)
    # Moments have no notes, and mean nothing without the step that their lags count.
    for note in record.description.notes:
        if code_of(note) == "resampled":
            warnings.warn(str(note), RuntimeWarning, stacklevel=3)
    return record.moments(order, estimator, threads)


@explains_memory_errors
def cross_moments(
    Y: Any,
    order: int,
    *,
    estimator: str = "unbiased",
    axis: int | str | None = None,
    threads: int | None = None,
) -> NDArray[Any]:
    """The matrix moments ``m[k, a, b] = mean(Y[i + k, a] * conj(Y[i, b]))`` for k = 0..order.

    Nothing is removed from `Y`. It is read block by block, and the diagonal is `moments`.

    Parameters
    ----------
    Y : array_like, labelled object, Series or Dask array
        A record of at most 256 channels, read as `analyze` reads it. Products that touch a gap are
        left out.
    order : int
        The largest lag, N.
    estimator : {"unbiased", "biased"}
        "unbiased" divides each entry by its number of products. "biased" divides by the geometric
        mean of the two channels' numbers of samples, which keeps the block Toeplitz matrix positive
        semidefinite.
    axis, threads
        As for `moments`.

    Returns
    -------
    ndarray
        Shape (order + 1, channels, channels); real if `Y` is.

    See Also
    --------
    CrossMomentAccumulator, cross_spectrum

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> noise = np.random.default_rng(0).standard_normal(10_003)
    >>> m = ks.cross_moments(np.column_stack([noise[:-3], noise[3:]]), 5)
    >>> int(m[:, 0, 1].argmax())  # channel 0 repeats channel 1 three steps later
    3
    """
    with without_dt_argument():
        record = open_record(Y, None, axis)
    check_cross_size(record.samples.channels)
    order = as_order(order, record.samples.count)
    check_cross_size(record.samples.channels, order)
    return record.cross_moments(order, estimator, threads)
