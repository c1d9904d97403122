"""Spectral projections along a trajectory, of a whole record or of a stream."""

from __future__ import annotations

import cmath
import numbers
import threading
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import projection as core
from .._input.arrays import Samples, as_numbers, as_samples
from .._input.durations import StepLike, as_step
from .._input.lazy import defers_to_dask
from .._input.record import as_record
from .._input.scalars import as_choice, as_order, as_threads, check_result_size
from .._progress import progress_bar
from ._regions import Region

#: In the order of the core's enumeration.
WINDOWS = ("fejer", "hann", "blackmanharris")
_CACHE_LINE = 64


@dataclass(frozen=True)
class Projections:
    """The checked arguments of one projection, or of several taken together."""

    regions: tuple[Region, ...]
    #: Whether the caller gave a region, and so expects a result, outside a list.
    is_single: bool
    order: int
    dt: float
    window: str
    two_sided: bool
    fill: complex | None
    #: Whether each region is its own mirror image.
    symmetric: tuple[bool, ...]

    @classmethod
    def checked(
        cls, region: Any, order: Any, dt: float, window: Any, two_sided: Any, fill: Any
    ) -> Projections:
        regions = tuple(region) if isinstance(region, Iterable) else (region,)
        if not regions:
            raise ValueError("the list of regions is empty; give at least one")
        if not all(isinstance(member, Region) for member in regions):
            raise TypeError(
                f"region={region!r} is not a Region; use Band(low, high), Line(frequency), "
                "a union of them, or a list of such regions"
            )
        if not isinstance(two_sided, bool | np.bool_):
            raise TypeError(f"two_sided={two_sided!r} must be True or False")
        order = as_order(order, minimum=1)
        if len(regions) > 1:
            check_result_size(f"order={order} on {len(regions)} regions", 2 * order, len(regions))
        return cls(
            regions,
            isinstance(region, Region),
            order,
            dt,
            as_choice("window", window, WINDOWS),
            bool(two_sided),
            as_fill(fill),
            tuple(member._set.is_symmetric(dt) for member in regions),
        )

    @property
    def sets(self) -> list[core.Region]:
        return [region._set for region in self.regions]

    @property
    def options(self) -> core.Options:
        return core.Options(self.dt, WINDOWS.index(self.window), self.two_sided, self.fill)

    def dtypes(self, is_complex: bool) -> list[type]:
        return [float if even and not is_complex else complex for even in self.symmetric]

    def check_length(self, count: int) -> None:
        """Refuse a record on which some projection would have no value at all."""
        one_sided = self.window == "fejer" and not self.two_sided
        only_lines = all(len(r.lines) and not len(r.bands) for r in self.regions)
        sides = 1 if one_sided and only_lines else 2
        if count <= sides * self.order:
            most = (count - 1) // sides
            raise ValueError(
                f"order={self.order} needs more than {sides * self.order} samples, but the series "
                f"has {count}; " + (f"use order <= {most}" if most > 0 else "use a longer series")
            )

    def of(self, samples: Samples, threads: int) -> list[NDArray[Any]]:
        """Project a whole record, into one (steps, channels) array for each region."""
        self.check_length(samples.count)
        results = [
            empty_result(samples, dtype, self.order) for dtype in self.dtypes(samples.is_complex)
        ]
        with progress_bar("projecting") as progress:
            core.project(
                samples.view(), self.sets, self.order, results, self.options, threads, progress
            )
        return results

    def deliver(self, results: list[Any]) -> Any:
        return results[0] if self.is_single else results


def as_fill(fill: Any) -> complex | None:
    """The number that stands in for missing samples, if any."""
    if fill is None:
        return None
    if isinstance(fill, bool) or not isinstance(fill, numbers.Complex):
        raise TypeError(f"fill={fill!r} is a {type(fill).__name__}; use one number, or None")
    if not cmath.isfinite(fill):
        raise ValueError(f"fill={fill} is not allowed; use a finite number, or None")
    return complex(fill)


def empty_result(samples: Samples, dtype: type, order: int) -> NDArray[Any]:
    """Room for a filtered record, laid out as its samples are, which saves transposing them.

    The transforms start `order` steps before it. That place is put at the start of a cache line,
    so that no vector that they store lies across two.
    """
    time_stride, channel_stride = map(abs, samples.values.strides)
    size = samples.values.size
    room: NDArray[Any] = np.empty(size + _CACHE_LINE // 8, dtype)
    start = (order * room.itemsize - room.ctypes.data) % _CACHE_LINE // room.itemsize
    return room[start : start + size].reshape(
        samples.values.shape, order="F" if time_stride < channel_stride else "C"
    )


def warn_if_all_gaps(result: NDArray[Any], order: int, stacklevel: int) -> None:
    """Say why a filtered record has no value at all."""
    if np.isnan(result[order : order + 1]).all() and np.isnan(result).all():
        warnings.warn(
            f"every value is NaN, as each sum of order={order} takes in a gap; "
            "pass fill= to stand in for the missing samples, or use a lower order",
            RuntimeWarning,
            stacklevel=stacklevel + 1,
        )


@defers_to_dask
def project(
    y: Any,
    region: Region | Iterable[Region],
    order: int,
    dt: StepLike = None,
    *,
    axis: int | str | None = None,
    window: str = "fejer",
    two_sided: bool = False,
    fill: complex | None = None,
    threads: int | None = None,
) -> Any:
    """Extract the part of a record that belongs to a set of frequencies.

    Computes ``sum(alpha[k] * y[j + k] for k in -order..order)``, which tends to the spectral
    projection of the observable, along its trajectory, as the order grows. The projections on the
    regions of a partition add up to `y` at any order. Nothing is removed first: a large mean
    leaks into every band, so subtract it.

    Parameters
    ----------
    y : array_like, pandas, xarray, Series or Dask array
        The samples, of one channel or many. NaN and masked values are gaps.
    region : Region or list of Region
        Signed frequencies, in cycles per unit of `dt`, within the Nyquist frequency of zero.
        Several regions share the work, and give a list.
    order : int
        How many samples the sum takes on each side. It resolves about ``1 / (order * dt)``.
    dt : float, timedelta or str, optional
        The time between samples; by default that of `y`'s time index, else 1.
    axis : int or str, optional
        The time axis; by default 0.
    window : {"fejer", "hann", "blackmanharris"}
        The taper. Fejér's is the paper's. The others leak far less, and have wider edges.
    two_sided : bool
        Average lines, and the corrections at the ends of bands, over both sides of each sample
        and not only over the later one. Windows other than Fejér's always do.
    fill : number, optional
        Stands in for missing samples. By default a value whose sum takes in a gap is NaN.
    threads : int, optional
        The most threads to use. It does not change the result.

    Returns
    -------
    same kind and shape as `y`, or a list of such
        Real if `y` is and the region is its own mirror image, else complex. NaN where the sum runs
        off the record: the last `order` values, and the first `order` unless the region has only
        lines with one-sided averages.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t = 0.01 * np.arange(4000)
    >>> slow, fast = np.cos(2 * np.pi * 7 * t), np.cos(2 * np.pi * 23 * t)
    >>> part = ks.project(slow + fast, ks.Band(5, 10).mirrored(), 200, dt=0.01, window="hann")
    >>> bool(np.nanmax(abs(part - slow)) < 1e-3)
    True
    """
    record = as_record(y, dt, axis)
    projections = Projections.checked(region, order, record.dt, window, two_sided, fill)
    results = projections.of(record.samples, as_threads(threads))
    warn_if_all_gaps(results[0], projections.order, stacklevel=3)
    return projections.deliver([record.like(record.samples.restore(r)) for r in results])


class ProjectionFilter:
    """`project` for a stream, in memory that does not grow with its length.

    The value at step j comes out once sample ``j + order`` has gone in. What `process` returns,
    followed by what `flush` does, equals `project` of the whole record up to rounding.

    Parameters
    ----------
    region, order, window, two_sided, fill, threads
        As for `project`.
    dt : float, timedelta or str
        The time between samples.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> y = np.random.default_rng(0).standard_normal(5000)
    >>> band = ks.Band(0.1, 0.2).mirrored()
    >>> stream = ks.ProjectionFilter(band, 100)
    >>> parts = [stream.process(chunk) for chunk in np.split(y, 10)] + [stream.flush()]
    >>> np.allclose(np.concatenate(parts), ks.project(y, band, 100), equal_nan=True)
    True
    """

    def __init__(
        self,
        region: Region | Iterable[Region],
        order: int,
        dt: StepLike = 1.0,
        *,
        window: str = "fejer",
        two_sided: bool = False,
        fill: complex | None = None,
        threads: int | None = None,
    ) -> None:
        step, _ = as_step(dt)
        self._projections = Projections.checked(region, order, step, window, two_sided, fill)
        self._threads = as_threads(threads)
        self._lock = threading.Lock()
        self._stream: _Stream | None = None

    def process(self, chunk: ArrayLike) -> Any:
        """Take in the next samples, and return the values that they complete.

        Parameters
        ----------
        chunk : array_like
            Any number of time steps, along axis 0; a number is one step. The first chunk of a
            record fixes the shape of a step, and whether the samples are complex. After an error
            or Ctrl-C the filter is as it was.

        Returns
        -------
        ndarray, or a list of them for a list of regions
            As many steps as went in, once the first `order` have.
        """
        if as_numbers(chunk, "the chunk").ndim == 0:
            chunk = np.ma.atleast_1d(chunk) if np.ma.isMaskedArray(chunk) else np.atleast_1d(chunk)
        samples = as_samples(chunk, 0, minimum=0, name="the chunk")
        with self._lock:
            stream = self._stream or _Stream(self._projections, samples)
            results = stream.process(samples, self._threads)
            if samples.count:
                self._stream = stream
        return self._projections.deliver(results)

    def flush(self) -> Any:
        """End the record, and return its last `order` values, which are NaN.

        The next chunk starts a new record.
        """
        with self._lock:
            stream, self._stream = self._stream, None
        dtypes = self._projections.dtypes(is_complex=False)
        return self._projections.deliver(
            stream.flush() if stream else [np.empty(0, dtype) for dtype in dtypes]
        )


class _Stream:
    """The core's filter for one record, whose first chunk says what its samples are like."""

    def __init__(self, projections: Projections, first: Samples) -> None:
        order = projections.order
        check_result_size(f"order={order}", 4 * order, first.channels)
        self._channel_shape = first.channel_shape
        self._is_complex = first.is_complex
        self._dtypes = projections.dtypes(first.is_complex)
        self._filter = core.ProjectionFilter(
            projections.sets, order, first.channels, first.is_complex, projections.options
        )

    def process(self, samples: Samples, threads: int) -> list[NDArray[Any]]:
        if samples.channel_shape != self._channel_shape:
            raise ValueError(
                f"a step of this chunk has shape {samples.channel_shape}, but earlier steps had "
                f"{self._channel_shape}; time is axis 0, so pass one snapshot as snapshot[None]"
            )
        if samples.is_complex and not self._is_complex:
            raise TypeError(
                "this chunk is complex, but the first was real; make the first complex too"
            )
        results = self._room_for(self._filter.ready(samples.count))
        self._filter.process(samples.view(), results, threads)
        return results

    def flush(self) -> list[NDArray[Any]]:
        results = self._room_for(self._filter.pending())
        self._filter.flush(results)
        return results

    def _room_for(self, steps: int) -> list[NDArray[Any]]:
        return [np.empty((steps, *self._channel_shape), dtype) for dtype in self._dtypes]
