"""Moments of a record that arrives in pieces."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._core import accumulator as _core
from .._input.scalars import as_count, as_order, as_threads, check_result_size, is_complex_dtype
from .._support.limits import MAX_CHANNELS
from .._support.memory import explains_memory_errors
from .._support.progress import progress_bar
from ._checkpointed import Checkpointed
from ._moments import estimator_code

_Self = TypeVar("_Self", bound="Accumulator")


class Accumulator(Checkpointed[_core.MomentAccumulator]):
    """What the accumulators of moments and of cross moments share."""

    def _start(self, order: int, channels: int, dtype: DTypeLike) -> None:
        self._adopt(self._CORE(order, channels, is_complex_dtype(dtype)))

    @property
    def order(self) -> int:
        """The largest lag."""
        with self._lock:
            return self._core.order()

    @property
    def trajectories(self) -> int:
        """Trajectories that hold at least one time step."""
        with self._lock:
            return self._core.trajectories()

    @property
    def mean(self) -> Any:
        """The mean of the samples: a number, or one for each channel (0 for one with none)."""
        with self._lock:
            mean = self._core.mean()
        values = mean if self.dtype.kind == "c" else mean.real
        return values[0] if self.channels == 1 else values

    @property
    def pairs(self) -> NDArray[np.float64]:
        """The number of products at each lag, shaped like `moments`."""
        with self._lock:
            return self._by_lag(self._core.pairs())

    def update(self, chunk: Any, *, threads: int | None = None) -> None:
        """Append time steps to the current trajectory.

        Parameters
        ----------
        chunk : array_like
            Shape (steps, channels). With one channel, also (steps,) or a single number; with
            several, also one snapshot of shape (channels,). NaN and masked values are gaps.
            So are rows that time stamps skip, inside a labelled chunk or since the one before.
        threads : int, optional
            As for `koopspec.moments`.
        """
        if isinstance(chunk, float):
            with self._lock:
                self._core.push(chunk)
                if self._stream.last is not None:
                    self._stream = self._stream.restarted()
        else:
            self._append(chunk, threads)

    @explains_memory_errors
    def _append(self, chunk: Any, threads: int | None) -> None:
        with self._lock, progress_bar("moments") as progress:
            samples, stream = self._read(chunk)
            self._core.update(samples.view(), as_threads(threads), progress)
            self._stream = stream

    def end_trajectory(self) -> None:
        """Start a new trajectory: no product spans the break."""
        with self._lock:
            self._core.end_trajectory()
            self._stream = self._stream.restarted()

    def extend(self: _Self, later: _Self) -> None:
        """Append `later`, which continues this trajectory: products across the joint count."""
        with self._together(later):
            self._core.extend(later._core)
            self._stream = replace(self._stream, last=later._stream.last)

    def merge(self: _Self, other: _Self) -> None:
        """Pool an independent run: no product joins the two.

        `update` goes on continuing this accumulator's own trajectory.
        """
        with self._together(other):
            self._core.merge(other._core)

    @explains_memory_errors
    def moments(self, center: bool = False, estimator: str = "unbiased") -> NDArray[Any]:
        """The moments so far, with the lags along axis 0.

        Parameters
        ----------
        center : bool
            Give the moments of ``y - mean(y)``. No digits are lost to a large mean.
        estimator : {"unbiased", "biased"}
            As for `koopspec.moments`.
        """
        with self._lock:
            return self._by_lag(self._core.moments(bool(center), estimator_code(estimator)))

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} order={self.order} channels={self.channels} "
            f"dtype={self.dtype} count={self.count}>"
        )

    def _by_lag(self, flat: NDArray[Any]) -> NDArray[Any]:
        """Give the core's flat array its shape, with the lags first."""
        raise NotImplementedError

    @contextlib.contextmanager
    def _together(self, other: Any) -> Iterator[None]:
        if not isinstance(other, Accumulator) or other._CORE is not self._CORE:
            raise TypeError(
                f"cannot join a {type(other).__name__} to an accumulator; pass another "
                f"{self._CORE.__name__}, or give samples to update()"
            )
        # A fixed order keeps a.merge(b) and b.merge(a) from waiting for each other.
        first, second = sorted((self._lock, other._lock), key=id)
        with first, second:
            yield


class MomentAccumulator(Accumulator):
    """The moments m_0..m_order of a stream, in memory that does not grow with its length.

    How the stream is cut into chunks changes the moments only by rounding. A call that fails or is
    interrupted leaves the accumulator as it was. Several threads may share one; they take turns.
    `moments` has the shape (order + 1,), or (order + 1, channels) for several channels.

    Parameters
    ----------
    order : int
        The largest lag.
    channels : int
        Values in each time step.
    dtype : dtype
        Only whether it is real or complex matters: sums are kept in double precision.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> acc = ks.MomentAccumulator(order=2)
    >>> for chunk in np.array_split(1e8 + (-1.0) ** np.arange(1000), 7):
    ...     acc.update(chunk)
    >>> acc.count, acc.moments(center=True).round(9).tolist()
    (1000, [1.0, -1.0, 1.0])
    """

    __module__ = "koopspec"
    _CORE = _core.MomentAccumulator

    @explains_memory_errors
    def __init__(self, order: int, channels: int = 1, dtype: DTypeLike = float) -> None:
        order = as_order(order)
        channels = as_count("channels", channels, 1, MAX_CHANNELS)
        check_result_size(f"order={order}", order + 1, channels)
        self._start(order, channels, dtype)

    def _by_lag(self, flat: NDArray[Any]) -> NDArray[Any]:
        return flat if self.channels == 1 else flat.reshape(self.channels, -1).T


@contextlib.contextmanager
def locked_core(acc: MomentAccumulator) -> Iterator[_core.MomentAccumulator]:
    """Yield the C++ accumulator, which no other thread can change meanwhile."""
    with acc._lock:
        yield acc._core


@dataclass(frozen=True, eq=False)
class AccumulatorSnapshot:
    """The state of an accumulator at one instant, as an analysis reads it.

    `mean` has one value a channel. `pairs` and the centred, biased `moments` are (N + 1, channels).
    """

    count: int
    trajectories: int
    mean: NDArray[Any]
    pairs: NDArray[np.float64]
    moments: NDArray[Any]

    @classmethod
    def of(cls, acc: MomentAccumulator) -> "AccumulatorSnapshot":
        """Read all figures under one lock, in case another thread is still feeding `acc`."""
        with acc._lock:
            pairs = acc.pairs.reshape(acc.order + 1, -1)
            moments = acc.moments(center=True, estimator="biased").reshape(pairs.shape)
            return cls(acc.count, acc.trajectories, np.atleast_1d(acc.mean), pairs, moments)
