"""Whether a running simulation has settled, and whether its averages are known well enough."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import SampleView
from .._core import monitor as _core
from .._input.arrays import as_array, as_numbers, as_points
from .._input.scalars import as_count
from .._result.average import Average, average_of
from .._result.report import average_record, plain
from .._result.spectrum import Spectrum, spectrum_builder
from .._support import style
from .._support.memory import explains_memory_errors
from .._support.types import Floats
from ..analysis import as_settings, with_known
from ..measure import Checkpointed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_JSON_VERSION = 1


class Status:
    """What `Monitor.status` found. With several channels it is that of the least advanced."""

    __module__ = "koopspec"
    __slots__ = ("_core",)

    def __init__(self, core: _core.Status) -> None:
        self._core = core

    @property
    def stage(self) -> str:
        """One of "starting", "growing" (an instability), "settled", "converged" and "blown up"."""
        return self._core.stage()

    @property
    def is_settled(self) -> bool:
        """Whether the start-up is over, and what has come since is stationary."""
        return self._core.is_settled

    @property
    def is_converged(self) -> bool:
        """Whether it has settled, and every average is within its tolerance."""
        return self._core.is_converged

    @property
    def has_blown_up(self) -> bool:
        """Whether a value was NaN or infinite. That holds until time turns back to it."""
        return self._core.has_blown_up

    @property
    def start(self) -> float:
        """The time at which the start-up ends and the averages begin; NaN with too few steps."""
        return self._core.start

    @property
    def stop(self) -> float:
        """The time up to which the averages run, or that of a blow-up."""
        return self._core.stop

    @property
    def average(self) -> Average:
        """The long-time means. Before the run has settled they are provisional, or NaN."""
        return average_of(self._core.average())

    @property
    def time_needed(self) -> float:
        """The time that it is likely to need yet: 0 once converged, and infinite until settled."""
        return self._core.time_needed

    def to_dict(self) -> dict[str, Any]:
        """Return all of these with the types of strict JSON only; NaN or infinity becomes None."""
        flags = ("stage", "is_settled", "is_converged", "has_blown_up")
        return {
            "version": _JSON_VERSION,
            **{name: getattr(self, name) for name in flags},
            **{name: plain(getattr(self, name)) for name in ("start", "stop", "time_needed")},
            "average": average_record(self.average),
        }

    def __repr__(self) -> str:
        return (
            f"<Status {self.stage}: start={self.start:.6g} stop={self.stop:.6g} "
            f"time_needed={self.time_needed:.3g}>"
        )


@dataclass(frozen=True, eq=False)
class History:
    """Evenly spaced samples of a run, from `Monitor.history`.

    Attributes
    ----------
    start, dt : float
        The time of the first sample, and the step.
    band : float
        Lines below this frequency come through whole. Those above are weakened, aliased or lost.
    values : ndarray, shape (samples,) or (samples, channels)
        NaN is a hole in time.
    """

    __module__ = "koopspec"

    start: float
    dt: float
    band: float
    values: Floats

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the first six channels against time, and write the figure to any `path`."""
        columns = (self.values if self.values.ndim > 1 else self.values[:, None]).T[:6]
        times = self.start + self.dt * np.arange(len(self.values))
        with style.styled():
            size = 6.5, 1 + 1.4 * len(columns)
            figure, axes = style.new_figure(len(columns), size=size, sharex=True)
            for channel, (ax, values) in enumerate(zip(axes, columns, strict=True)):
                ax.plot(times, values, linewidth=0.7)
                ax.set_ylabel(f"Channel {channel}")
            axes[-1].set_xlabel("Time")
        return style.saved(figure, path)


class Monitor(Checkpointed[_core.Monitor]):
    """Tells a running simulation whether its averages are known well enough for it to stop.

    The steps may vary. They are resampled to an even grid, which is filtered and thinned as the run
    grows, so that the memory is fixed. Several threads may share one; they take turns.

    Parameters
    ----------
    channels : int
        Real values in each step, such as the drag and the lift.
    capacity : int, optional
        The most samples that `history` may have, from 1024 to 2**24; it is rounded up to a power of
        two. By default it is 2**17 / channels, and at least 2**13.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> rng = np.random.default_rng(0)
    >>> monitor, t = ks.Monitor(), 0.0
    >>> while not (state := monitor.status(0.002)).is_converged:
    ...     t += rng.uniform(0.05, 0.15)
    ...     monitor.update(t, 1.3 + np.exp(-t / 5) + 0.2 * np.sin(t) + 0.03 * rng.normal())
    >>> round(state.average.value, 2)
    1.3
    """

    __module__ = "koopspec"
    _CORE = _core.Monitor

    @explains_memory_errors
    def __init__(self, channels: int = 1, *, capacity: int | None = None) -> None:
        capacity = 0 if capacity is None else as_count("capacity", capacity, 1, 2**62)
        self._adopt(_core.Monitor(as_count("channels", channels, 1, 2**62), capacity))

    @property
    def capacity(self) -> int:
        """The most samples that `history` may have."""
        return self._core.capacity()

    @property
    def time(self) -> float:
        """The time of the last step; NaN before the first."""
        with self._lock:
            return self._core.time()

    def update(self, t: ArrayLike, values: ArrayLike) -> None:
        """Take one step or many. How they are cut into calls changes no bit.

        Parameters
        ----------
        t : float or array_like, shape (steps,)
            If a time is not later than the last, as after a rejected step or a restart, the steps
            from it on are forgotten first.
        values : array_like, shape (channels,) or (steps, channels)
            With one channel, that axis may be left out. NaN or infinity is a blow-up, not a gap.
        """
        if isinstance(t, float) and isinstance(values, float):
            with self._lock:
                self._core.update_one(t, values)
            return
        times, table = as_points(t, "t"), as_array(values, "values")
        if isinstance(table, np.ma.MaskedArray):
            table = np.where(table.mask, np.nan, table.data)
        channels = self._core.channels()
        shapes = [(*times.shape, channels), *([times.shape] if channels == 1 else [])]
        if times.ndim > 1 or table.shape not in shapes:
            raise ValueError(
                f"t has the shape {times.shape} and values {table.shape}; for {channels} "
                f"channel(s), use () and ({channels},), or (steps,) and (steps, {channels})"
            )
        with self._lock:
            self._core.update(times, SampleView(table.reshape(-1, channels)))

    def status(self, tolerance: ArrayLike = 0.0, *, relative: ArrayLike = 0.0) -> Status:
        """Say whether the run has settled, whether it has converged, and how long it still needs.

        It may be asked at every step: the history is judged afresh only when the run has grown by
        a twentieth, or time has turned back past the last judgement.

        Parameters
        ----------
        tolerance, relative : float or array_like, shape (channels,)
            The wanted half-width of the 95% interval is ``tolerance + relative * abs(average)``.
            With an infinite tolerance, a channel need only settle.
        """
        with self._lock:
            if isinstance(tolerance, float) and isinstance(relative, float):
                return Status(self._core.status(tolerance, relative))
            each = self._for_each("tolerance", tolerance), self._for_each("relative", relative)
            return Status(self._core.status_of_each(*each))

    def _for_each(self, name: str, given: ArrayLike) -> Floats:
        values = as_numbers(given, name)
        if values.dtype.kind == "c":
            raise TypeError(f"{name} must be real")
        return values if values.ndim else np.full(self._core.channels(), values)

    def history(self, start: float | None = None) -> History:
        """Return the run from `start` on, as finely as it is still held.

        By default it begins where the start-up ends; ``-inf`` gives all of it.
        """
        with self._lock:
            first, dt, band, values = self._core.history(None if start is None else float(start))
        channels = self._core.channels()
        return History(first, dt, band, values if channels == 1 else values.reshape(-1, channels))

    def analyze(
        self,
        *,
        detrend: str | int = "constant",
        false_alarm: float = 0.01,
        known: Any = (),
        threads: int | None = None,
    ) -> Spectrum:
        """Give the full verdict on `history`. The arguments are those of `koopspec.analyze`.

        Raises
        ------
        ValueError
            After a blow-up, or if there are too few steps.
        """
        settings = with_known(as_settings(0, None, detrend, false_alarm, threads), known, 1, None)
        degree = settings.degree if settings.centered else None
        with self._lock:
            found = self._core.analyze(
                degree, settings.false_alarm, np.array(settings.known), settings.threads
            )
        labels = found.labels()
        ends = float(labels["start"]), float(labels["stop"])
        shape = () if self.channels == 1 else (self.channels,)
        build = spectrum_builder(labels["dt"], True, None, None, shape, ends=ends)
        return build(found.verdict(), ())

    def __repr__(self) -> str:
        return f"<Monitor channels={self.channels} count={self.count} time={self.time:.6g}>"
