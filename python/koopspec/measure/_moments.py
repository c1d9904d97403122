"""Moments of the spectral measure from a record that is at hand."""

from typing import Any

from numpy.typing import NDArray

from .._core import moments as _core
from .._input.arrays import Samples
from .._input.record import as_record, time_or_first_axis, without_dt_argument
from .._input.scalars import as_choice, as_order, as_threads, check_result_size
from .._support.progress import progress_bar

_ESTIMATORS = ("unbiased", "biased", "tapered")


def estimator_code(estimator: Any) -> int:
    """The core's number for an estimator."""
    return _ESTIMATORS.index(as_choice("estimator", estimator, _ESTIMATORS))


def sample_moments(
    samples: Samples, order: int, estimator: str = "unbiased", threads: int | None = None
) -> NDArray[Any]:
    """Compute `koopspec.moments` of a record in memory."""
    order = as_order(order, samples.count)
    check_result_size(f"order={order}", order + 1, samples.channels)
    code, workers = estimator_code(estimator), as_threads(threads)
    with progress_bar("moments") as progress:
        flat = _core.moments(samples.view(), order, code, workers, progress)
    return flat.reshape(-1, order + 1).T.reshape(order + 1, *samples.channel_shape)


def ensemble_moments(Y: Any, *, threads: int | None = None) -> NDArray[Any]:
    """The moments ``m_k = mean(Y[k] * conj(Y[0]))`` over independently drawn starts.

    Parameters
    ----------
    Y : array_like, shape (order + 1, trajectories)
        Each column follows one start, drawn from the invariant measure. Gaps and labels are read
        as by `analyze`, so a dimension that is labelled as time may stand anywhere.
    threads : int, optional
        As for `moments`.

    Returns
    -------
    ndarray, shape (order + 1,)

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.ensemble_moments([[1, 3], [2, -2]]).tolist()
    [5.0, -2.0]
    """
    with without_dt_argument():
        samples = as_record(Y, None, time_or_first_axis(Y), minimum=1, name="Y").samples
    if len(samples.channel_shape) != 1:
        shape = (samples.count, *samples.channel_shape)
        raise ValueError(f"Y has shape {shape}; use the shape (order + 1, trajectories)")
    return _core.ensemble_moments(samples.view(), as_threads(threads))
