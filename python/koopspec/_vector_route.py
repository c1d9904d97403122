"""The public calls on the matrix-valued measure of several channels, and the route of each."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from . import _dask
from ._input.record import without_dt_argument
from ._input.scalars import as_order
from ._memory import explains_memory_errors
from ._route import open_record
from .measure import check_cross_size, sample_cross_moments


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
        _, samples = open_record(Y, None, axis)
    check_cross_size(samples.channels)
    order = as_order(order, samples.count)
    check_cross_size(samples.channels, order)
    if isinstance(samples, _dask.ChunkedRecord):
        return _dask.cross_moments(samples, order, estimator, threads)
    return sample_cross_moments(samples, order, estimator, threads)
