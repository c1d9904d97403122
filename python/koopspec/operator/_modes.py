"""Koopman modes of a field that is seen once, snapshot by snapshot."""

import math
import os
import warnings
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._core import modes as _core
from .._input.arrays import as_array, as_numbers, as_points
from .._input.frequencies import in_cycles_per
from .._input.scalars import (
    as_count,
    as_threads,
    check_not_tiny,
    check_result_size,
    is_complex_dtype,
)
from .._input.stream import StreamState
from .._result.mode_figure import checked_index, mode_figure
from .._result.vtk import write_modes
from .._support.limits import MAX_CHANNELS
from .._support.memory import explains_memory_errors
from .._support.progress import progress_bar
from .._support.style import saved
from .._support.types import Complexes, Floats
from .._time.durations import StepLike, as_step
from ..measure import Checkpointed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The core keeps this many doubles for each line and channel.
_SUMS_PER_LINE = 24
_MAX_STEPS = 2**40


@dataclass(frozen=True, eq=False)
class Modes:
    """What a `ModeAccumulator` has found, as read-only arrays, with the lines in the order given.

    The snapshot at time t is ``mean + sum(mode * exp(2j*pi*frequency*t))``, or the real part of
    that for a real field, with t = 0 at the first snapshot.

    Attributes
    ----------
    frequency : ndarray, shape (lines,)
        In cycles per unit of `dt`.
    mode : ndarray, shape (lines, channels)
        ``amplitude * exp(1j*phase)`` of each channel, as in `Atoms.mode`.
    mean : ndarray, shape (channels,)
        The constant of the fit, which the unfinished cycles of the lines do not bias.
    at_limit : ndarray of bool, shape (lines,)
        The frequency stopped at the edge of its range: the rough one was too far from any line.
    """

    __module__ = "koopspec"

    frequency: Floats
    mode: Complexes
    mean: NDArray[Any]
    at_limit: NDArray[np.bool_]

    def __post_init__(self) -> None:
        for column in fields(self):
            getattr(self, column.name).flags.writeable = False

    def __len__(self) -> int:
        return len(self.frequency)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        index: int = 0,
        shape: tuple[int, int] | None = None,
        points: ArrayLike | None = None,
        zoom: ArrayLike | None = None,
    ) -> "Figure":
        """Draw the mode of one line. The arguments are those of `koopspec.plot.mode`."""
        frequency = self.frequency[checked_index(index, len(self))]
        title = f"Koopman mode at frequency {frequency:.5g}, period {1 / abs(frequency):.5g}"
        return saved(mode_figure(self.mode[index], title, shape, points, zoom), path)

    def to_vtk(self, path: str | os.PathLike[str], mesh: Any) -> None:
        """Write the mean, the modes and their ``frequency`` on a mesh, like `Spectrum.to_vtk`."""
        write_modes(path, mesh, self.mean, {"mode": self.mode}, {"frequency": self.frequency})


class ModeAccumulator(Checkpointed[_core.ModeAccumulator]):
    """The Koopman modes of a field at a few roughly known frequencies, from one pass.

    Memory does not grow with the length of the run: it is 24 doubles for each line and channel, and
    a batch of 32 snapshots. The result is the least-squares fit of the lines and the mean to the
    snapshots so far. Several threads may share one; they take turns.

    Parameters
    ----------
    frequencies : array_like
        Up to 128 rough frequencies, in cycles per unit of `dt`, such as those of the atoms of a few
        probes. Each may be off by 2 / (steps * dt). None is 0, and those of a real field are
        positive.
    channels : int
        Values in each snapshot.
    steps : int
        The planned number of snapshots. The run may stop before it, but not go past it.
    dt : float, timedelta, str or quantity
        The time between snapshots.
    dtype : dtype
        Only whether it is real or complex matters: sums are kept in double precision.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> x = np.linspace(0, 1, 50)
    >>> acc = ks.ModeAccumulator([0.1], channels=50, steps=400)
    >>> for t in range(400):
    ...     acc.update(3 + x * np.cos(2 * np.pi * 0.1012 * t + 0.5))
    >>> found = acc.modes()
    >>> found.frequency.round(6), np.allclose(found.mode[0], x * np.exp(0.5j))
    (array([0.1012]), True)
    """

    __module__ = "koopspec"
    _CORE = _core.ModeAccumulator
    # Phases count from the first snapshot, so a chunk at the wrong time would spoil them.
    _NEW_STREAM = StreamState(may_break=False)

    @explains_memory_errors
    def __init__(
        self,
        frequencies: ArrayLike,
        channels: int,
        steps: int,
        dt: StepLike = 1.0,
        dtype: DTypeLike = float,
    ) -> None:
        step, unit = as_step(dt)
        rough = _as_frequencies(in_cycles_per(unit, frequencies, "frequencies"))
        channels = as_count("channels", channels, 1, MAX_CHANNELS)
        steps = as_count("steps", steps, 1, _MAX_STEPS)
        check_result_size(f"{len(rough)} frequencies", _SUMS_PER_LINE * len(rough), channels)
        self._adopt(_core.ModeAccumulator(rough, channels, steps, step, is_complex_dtype(dtype)))

    @property
    def frequencies(self) -> Floats:
        """The rough frequencies, as they were given."""
        return self._core.frequencies()

    @property
    def steps(self) -> int:
        """The planned number of snapshots."""
        return self._core.steps()

    @property
    def dt(self) -> float:
        """The time between snapshots."""
        return self._core.dt()

    def update(self, chunk: Any, *, t: ArrayLike | None = None, threads: int | None = None) -> None:
        """Append snapshots. How they are cut into chunks changes no bit.

        A chunk that is refused, such as one that goes past `steps`, leaves the accumulator as it
        was. An interrupted call keeps the whole snapshots that it has taken, which `count` tells.

        Parameters
        ----------
        chunk : array_like
            Snapshots along axis 0, or a single one; each may have any shape of `channels` values.
            A snapshot that is NaN or masked throughout, or that time stamps skip, is left out of
            the fit. A channel that is missing from any other has NaN for its modes and mean.
        t : float or array_like, optional
            The time of each snapshot, in the unit of `dt`, if the steps vary. Then every call needs
            it, `dt` is about the usual step, and the run may last ``steps * dt``. The fit weighs
            each snapshot by the time that it stands for. If time turns back, as after a rejected
            step, the snapshots from then on are replaced, up to the last 8.
        threads : int, optional
            As for `koopspec.moments`. A single snapshot takes one thread.
        """
        if t is None:
            self._append(_with_time_axis(chunk, self.channels), threads)
        else:
            self._append_at(as_points(t, "t"), as_array(chunk, "the chunk"), threads)

    @explains_memory_errors
    def _append_at(self, times: Floats, chunk: NDArray[Any], threads: int | None) -> None:
        with self._lock, progress_bar("modes") as progress:
            samples, _ = self._read(_with_time_axis(chunk, self.channels))
            self._core.update_at(times, samples.view(), as_threads(threads), progress)

    @explains_memory_errors
    def _append(self, chunk: Any, threads: int | None) -> None:
        with self._lock, progress_bar("modes") as progress:
            samples, stream = self._read(chunk)
            before = self.count
            try:
                self._core.update(samples.view(), as_threads(threads), progress)
            finally:
                if self.count == before + samples.count:
                    self._stream = stream
                elif self.count != before:
                    self._stream = stream.restarted()

    def cross_products(self, *, threads: int | None = None) -> Floats:
        """All that the choice of frequencies needs from these channels: about 288 lines² numbers.

        In a decomposed domain, add up the arrays of all parts, as with mpi4py's ``allreduce``, and
        give each part's `modes` the sum.
        """
        with self._lock, progress_bar("frequencies") as progress:
            return self._core.cross_products(as_threads(threads), progress)

    def modes(
        self,
        *,
        cross_products: ArrayLike | None = None,
        frequencies: ArrayLike | None = None,
        threads: int | None = None,
    ) -> Modes:
        """Fit the snapshots so far, with the frequencies that leave the least residual.

        A RuntimeWarning names any frequency that stops at the edge of its range.

        Parameters
        ----------
        cross_products : array_like, optional
            The sum of `cross_products` over the parts of a domain, which then agree on the
            frequencies.
        frequencies : array_like, optional
            Hold the frequencies at these plain numbers instead, as for a known forcing.
        threads : int, optional
            As for `koopspec.moments`.
        """
        if cross_products is not None and frequencies is not None:
            raise ValueError("cross_products and frequencies both set the frequencies; give one")
        with self._lock:
            if frequencies is not None:
                fit, given = self._core.modes_at, _as_frequencies(frequencies)
            elif cross_products is not None:
                fit, given = self._core.modes_from, as_numbers(cross_products, "cross_products")
            else:
                fit, given = self._core.modes_from, self.cross_products(threads=threads)
            with progress_bar("modes") as progress:
                frequency, mode, mean, at_limit = fit(given, as_threads(threads), progress)
        if frequencies is None and cross_products is None:
            check_not_tiny(mode)
        found = Modes(
            frequency,
            mode.reshape(len(frequency), -1),
            mean if self.dtype.kind == "c" else mean.real.copy(),
            at_limit.astype(bool),
        )
        if found.at_limit.any():
            listed = ", ".join(f"{rough:g}" for rough in self.frequencies[found.at_limit])
            warnings.warn(
                f"no line was found within reach of the rough frequency {listed}, so the mode "
                "there is not that of a line; start from a better frequency, or plan fewer steps",
                RuntimeWarning,
                stacklevel=2,
            )
        return found

    def __repr__(self) -> str:
        return (
            f"<ModeAccumulator lines={len(self.frequencies)} channels={self.channels} "
            f"dtype={self.dtype} count={self.count} of {self.steps}>"
        )


def _as_frequencies(frequencies: Any) -> Floats:
    points = np.atleast_1d(as_points(frequencies, "frequencies"))
    if points.ndim > 1:
        raise ValueError(f"frequencies has shape {points.shape}; give a list, one for each line")
    return points


def _with_time_axis(chunk: Any, channels: int) -> Any:
    """Flatten a single snapshot of several axes, whose first would otherwise be taken for time."""
    shape = getattr(chunk, "shape", ())
    if len(shape) < 2 or math.prod(shape) != channels:
        return chunk
    if hasattr(chunk, "reshape"):
        return chunk.reshape(1, -1)
    # A labelled array with an axis of length 1 may have its time stamp there.
    return chunk if 1 in shape or not hasattr(chunk, "dims") else chunk.data.reshape(1, -1)
