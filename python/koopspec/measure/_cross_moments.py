"""The moments of the matrix-valued measure of several channels."""

from typing import Any

from numpy.typing import DTypeLike, NDArray

from .._core import accumulator as _accumulators
from .._core import moments as _core
from .._input.arrays import Samples
from .._input.scalars import as_choice, as_count, as_order, as_threads
from .._support.limits import MAX_CROSS_CHANNELS, MAX_CROSS_VALUES
from .._support.memory import explains_memory_errors
from .._support.progress import progress_bar
from ._accumulator import Accumulator
from ._moments import estimator_code


def check_cross_size(channels: int, order: int = 0) -> None:
    """Refuse, before any work, matrices of channels x channels that are too many or too large."""
    if channels > MAX_CROSS_CHANNELS:
        raise ValueError(
            f"{channels} channels are above the limit of {MAX_CROSS_CHANNELS} for matrices of "
            "channels x channels; for a field use spectral_modes, which forms none"
        )
    highest = MAX_CROSS_VALUES // channels**2 - 1
    if order > highest:
        raise ValueError(
            f"order={order} is too high for the cross moments of {channels} channels; use "
            f"order <= {highest}, fewer channels, or spectral_modes"
        )


def cross_estimator_code(estimator: Any) -> int:
    """Return the core's number for an estimator of cross moments."""
    return estimator_code(as_choice("estimator", estimator, ("unbiased", "biased")))


def sample_cross_moments(
    samples: Samples, order: int, estimator: str, threads: int | None
) -> NDArray[Any]:
    """Compute `koopspec.cross_moments` of a record in memory, whose order has been checked."""
    code, workers = cross_estimator_code(estimator), as_threads(threads)
    with progress_bar("cross moments") as progress:
        flat = _core.cross_moments(samples.view(), order, code, workers, progress)
    return flat.reshape(-1, samples.channels, samples.channels)


class CrossMomentAccumulator(Accumulator):
    """The cross moments of a stream of snapshots, in memory that does not grow with its length.

    It is fed, joined and saved as a `MomentAccumulator` is. `moments` and `pairs` have the shape
    (order + 1, channels, channels) of `cross_moments`.

    Parameters
    ----------
    order : int
        The largest lag.
    channels : int
        Values in each time step; at most 256.
    dtype : dtype
        Only whether it is real or complex matters: sums are kept in double precision.

    Examples
    --------
    >>> import koopspec as ks
    >>> acc = ks.CrossMomentAccumulator(order=1, channels=2)
    >>> for snapshot in [[1, 0], [0, 1], [0, 0]]:
    ...     acc.update(snapshot)
    >>> abs(acc.moments()[1]).round(9).tolist()
    [[0.0, 0.0], [0.5, 0.0]]
    """

    __module__ = "koopspec"
    _CORE = _accumulators.CrossMomentAccumulator

    @explains_memory_errors
    def __init__(self, order: int, channels: int, dtype: DTypeLike = float) -> None:
        order, channels = as_order(order), as_count("channels", channels)
        check_cross_size(channels, order)
        self._start(order, channels, dtype)

    def _by_lag(self, flat: NDArray[Any]) -> NDArray[Any]:
        return flat.reshape(-1, self.channels, self.channels)
