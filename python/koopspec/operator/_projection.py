"""Spectral projections along a trajectory, of a whole record or of a stream."""

from __future__ import annotations

import cmath
import numbers
import threading
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._core import projection as core
from .._input.arrays import Samples, as_samples
from .._input.scalars import as_choice, as_order, as_threads, check_result_size
from .._input.stream import StreamState, read_chunk
from .._support.limits import MAX_VALUES
from .._support.memory import explains_memory_errors
from .._support.progress import progress_bar
from .._time.durations import StepLike, as_step
from ._regions import Region

#: The windows are listed in the order of the core's enumeration.
WINDOWS = ("fejer", "hann", "blackmanharris")
_CACHE_LINE = 64
_LARGE_BYTES = 2**28


@dataclass(frozen=True)
class ProjectionPlan:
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
        cls,
        region: Any,
        order: Any,
        dt: float,
        window: Any,
        two_sided: Any,
        fill: Any,
        time_unit: str | None = None,
    ) -> ProjectionPlan:
        regions = tuple(region) if isinstance(region, Iterable) else (region,)
        if not regions:
            raise ValueError("the list of regions is empty; give at least one")
        if not all(isinstance(member, Region) for member in regions):
            raise TypeError(
                f"region={region!r} is not a Region; use Band(low, high), Line(frequency), "
                "a union of them, or a list of such regions"
            )
        regions = tuple(member._per(time_unit) for member in regions)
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

    def check_size(self, samples: Samples) -> None:
        """Refuse results for many regions that are together too large, before making any."""
        regions, size = len(self.regions), samples.values.size
        if regions == 1:
            return
        if regions * size > MAX_VALUES:
            raise ValueError(
                f"{size} values on {regions} regions make {regions * size} values, above the limit "
                f"of {MAX_VALUES}; take at most {max(MAX_VALUES // size, 1)} regions at a time"
            )
        # The system may grant each result alone, and end the process once all are filled. Asked
        # for the total at once, it refuses what it could never supply. The pages are not touched.
        value_bytes = sum(np.dtype(dtype).itemsize for dtype in self.dtypes(samples.is_complex))
        if size * value_bytes > _LARGE_BYTES:
            np.empty(size * value_bytes, np.uint8)

    def checked_out(self, out: Any, shape: tuple[int, ...], is_complex: bool) -> list[NDArray[Any]]:
        """Check the caller's arrays for the results."""
        targets = list(out) if isinstance(out, list | tuple) else [out]
        if len(targets) != len(self.regions):
            raise ValueError(
                f"out must be a list of one array for each region: {len(self.regions)}, "
                f"not {len(targets)}"
            )
        for index, (target, dtype) in enumerate(zip(targets, self.dtypes(is_complex), strict=True)):
            if not isinstance(target, np.ndarray) or isinstance(target, np.ma.MaskedArray):
                raise TypeError(f"out is a {type(target).__name__}; use a plain NumPy array")
            if target.dtype not in (dtype, complex):
                raise TypeError(f"out has dtype {target.dtype}; use {np.dtype(dtype)}")
            if target.shape != shape:
                raise ValueError(f"out has shape {target.shape}; use that of the record, {shape}")
            if not target.flags.writeable:
                raise ValueError("out is read-only; use an array that can be written")
            if any(np.shares_memory(target, other) for other in targets[:index]):
                raise ValueError("the arrays of out overlap; give each region its own")
        return targets

    def apply(
        self, samples: Samples, threads: int, targets: Sequence[NDArray[Any]] = ()
    ) -> list[NDArray[Any]]:
        """Project a whole record, into one (steps, channels) array for each region.

        Such an array is a view of that region's target, if the core can write there.
        """
        self.check_length(samples.count)
        views = [_writable_view(target, samples) for target in targets]
        if not views:
            self.check_size(samples)
        results = [
            allocate_result(samples, dtype, self.order) if view is None else view
            for dtype, view in zip_longest(self.dtypes(samples.is_complex), views)
        ]
        with progress_bar("projecting") as progress:
            core.project(
                samples.view(), self.sets, self.order, results, self.options, threads, progress
            )
        return results

    def unwrap_single(self, results: list[Any]) -> Any:
        """Return the list, or its only member if the caller gave a region outside a list."""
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


def allocate_result(samples: Samples, dtype: type, order: int) -> NDArray[Any]:
    """Allocate a filtered record in the layout of its samples, which saves transposing them.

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


def _writable_view(target: NDArray[Any], samples: Samples) -> NDArray[Any] | None:
    """View an array of the record's shape as (steps, channels), if it is packed and elsewhere."""
    rows = np.moveaxis(target, samples.axis, 0)
    columns = np.moveaxis(target, samples.axis, -1)
    if not target.flags.aligned or np.may_share_memory(target, samples.values):
        return None
    if rows.flags.c_contiguous:
        return rows.reshape(samples.count, samples.channels)
    if columns.flags.c_contiguous:
        return columns.reshape(samples.channels, samples.count).T
    return None


def warn_if_all_gaps(result: NDArray[Any], order: int, stacklevel: int) -> None:
    """Say why a filtered record has no value at all."""
    if np.isnan(result[order : order + 1]).all() and np.isnan(result).all():
        warnings.warn(
            f"every value is NaN, as each sum of order={order} takes in a gap; "
            "pass fill= to stand in for the missing samples, or use a lower order",
            RuntimeWarning,
            stacklevel=stacklevel + 1,
        )


class ProjectionFilter:
    """`project` for a stream, in memory that does not grow with its length.

    The value at step j comes out once sample ``j + order`` has gone in. What `process` returns,
    followed by what `flush` does, equals `project` of the whole record up to rounding.

    Parameters
    ----------
    region, order, window, two_sided, fill, threads
        As for `project`.
    dt : float, timedelta, str or quantity
        The time between samples, which sets the unit of `region`. Chunks do not change it.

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
        step, unit = as_step(dt)
        self._plan = ProjectionPlan.checked(region, order, step, window, two_sided, fill, unit)
        self._threads = as_threads(threads)
        self._lock = threading.Lock()
        self._stream: _Stream | None = None
        self._state = StreamState()

    @explains_memory_errors
    def process(self, chunk: ArrayLike) -> Any:
        """Take in the next samples, and return the values that they complete.

        Parameters
        ----------
        chunk : array_like
            Any number of time steps, along axis 0 or the one labelled as time; a number is one
            step. Rows that time stamps skip are gaps. The first chunk of a record fixes the shape
            of a step, and whether the samples are complex. After an error or Ctrl-C the filter is
            as it was.

        Returns
        -------
        ndarray, or a list of them for a list of regions
            As many steps as went in, gaps included, once the first `order` have. Time is axis 0.
        """
        with self._lock:
            samples, state = read_chunk(chunk, self._state, stacklevel=3)
            self._plan.check_size(samples)
            stream = self._stream or _Stream(self._plan, samples)
            results = stream.process(samples, self._threads)
            if samples.count:
                self._stream, self._state = stream, state
        return self._plan.unwrap_single(results)

    def flush(self) -> Any:
        """End the record, and return its last `order` values, which are NaN.

        The next chunk starts a new record.
        """
        with self._lock:
            stream, self._stream, self._state = self._stream, None, StreamState()
        dtypes = self._plan.dtypes(is_complex=False)
        return self._plan.unwrap_single(
            stream.flush() if stream else [np.empty(0, dtype) for dtype in dtypes]
        )

    def __getstate__(self) -> tuple[Any, ...]:
        with self._lock:
            return self._plan, self._threads, self._state, self._stream and self._stream.position()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._plan, self._threads, self._state, position = state
        self._lock = threading.Lock()
        self._stream = position and _Stream.resumed(self._plan, *position)

    def __repr__(self) -> str:
        return f"<ProjectionFilter order={self._plan.order} regions={len(self._plan.regions)}>"


class _Stream:
    """The core's filter for one record, whose first chunk says what its samples are like."""

    def __init__(self, plan: ProjectionPlan, first: Samples) -> None:
        order = plan.order
        check_result_size(f"order={order}", 4 * order, first.channels)
        self._channel_shape = first.channel_shape
        self._is_complex = first.is_complex
        self._dtypes = plan.dtypes(first.is_complex)
        self._filter = core.ProjectionFilter(
            plan.sets, order, first.channels, first.is_complex, plan.options
        )

    def position(self) -> tuple[NDArray[Any], int]:
        """Return the samples on which later values depend, and the number of steps so far."""
        return self._filter.history().reshape(-1, *self._channel_shape), self._filter.steps()

    @classmethod
    def resumed(cls, plan: ProjectionPlan, history: NDArray[Any], steps: int) -> _Stream:
        """Continue from the `position` of another stream."""
        samples = as_samples(history, 0, minimum=1)
        stream = cls(plan, samples)
        stream._filter.resume(samples.view(), steps)
        return stream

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
        results = self._allocate(self._filter.ready(samples.count))
        self._filter.process(samples.view(), results, threads)
        return results

    def flush(self) -> list[NDArray[Any]]:
        results = self._allocate(self._filter.pending())
        self._filter.flush(results)
        return results

    def _allocate(self, steps: int) -> list[NDArray[Any]]:
        return [np.empty((steps, *self._channel_shape), dtype) for dtype in self._dtypes]
