"""Checks of arrays: samples, moments and frequencies."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import SampleView
from .._support.limits import MAX_CHANNELS, MAX_ORDER
from .._support.quantities import is_quantity, magnitude
from .frequencies import has_unit
from .masks import split_mask
from .scalars import as_count

# With no axis given, so few rows and so many more columns mean that the array is lying on its side.
_FEW_STEPS = 32
_SIDEWAYS_RATIO = 8
_GLANCE_STEPS = 256


@dataclass(frozen=True)
class Samples:
    """A record as a (count, channels) view of the caller's array, in the caller's dtype.

    NaN, and True in `mask`, are gaps. Infinite values are left for the code that reads the samples
    to find, so that a long record is read only once.
    """

    values: NDArray[Any]
    mask: NDArray[np.bool_] | None
    #: The caller's shape without its time axis: () for a single series.
    channel_shape: tuple[int, ...]
    #: The caller's time axis.
    axis: int

    @property
    def count(self) -> int:
        return self.values.shape[0]

    @property
    def channels(self) -> int:
        return self.values.shape[1]

    @property
    def is_complex(self) -> bool:
        return self.values.dtype.kind == "c"

    def view(self) -> SampleView:
        """The record as the core takes it."""
        return SampleView(self.values, self.mask)

    def channel(self, index: int) -> Samples:
        """View one channel as a single series."""
        part = slice(index, index + 1)
        return Samples(
            self.values[:, part], None if self.mask is None else self.mask[:, part], (), 0
        )

    def starts_with_gap(self) -> bool:
        """Say whether either of the first two steps has a gap, as one must on too fine a grid."""
        head = self.values[:2]
        return bool((self.mask is not None and self.mask[:2].any()) or (head != head).any())

    def opens_with_neighbours(self) -> bool:
        """Say whether a glance at the start shows samples at two steps in a row."""
        head = self.values[:_GLANCE_STEPS, 0]
        present = head == head
        if self.mask is not None:
            present &= ~self.mask[:_GLANCE_STEPS, 0]
        return bool(np.count_nonzero(present[1:] & present[:-1]))

    def block(self, start: int = 0, stop: int | None = None) -> NDArray[Any]:
        """A float64 or complex128 copy of some time steps, with NaN at the gaps."""
        block = self.values[start:stop].astype(complex if self.is_complex else float)
        if self.mask is not None:
            block[self.mask[start:stop]] = np.nan
        infinite = np.isinf(block)
        if infinite.any():
            step, channel = np.argwhere(infinite)[0]
            where = f" of channel {channel}" if self.channels > 1 else ""
            raise ValueError(
                f"the sample at index {start + step}{where} is infinite; "
                "mark a missing value with NaN"
            )
        return block

    def restore(self, result: NDArray[Any]) -> NDArray[Any]:
        """Give a (steps, channels) result the layout of the caller's array."""
        return np.moveaxis(result.reshape(len(result), *self.channel_shape), 0, self.axis)


def as_array(data: Any, name: str) -> NDArray[Any]:
    """`as_numbers`, but as a NumPy masked array if `data` has a mask of any kind."""
    array, mask = _numbers_and_mask(data, name)
    return array if mask is None else np.ma.MaskedArray(array, mask)


def as_numbers(data: Any, name: str) -> NDArray[Any]:
    """`data` as an array of a dtype that the core reads, without a copy where it is one already."""
    return _numbers_and_mask(data, name)[0]


def _numbers_and_mask(data: Any, name: str) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    if type(data) is np.ndarray:
        return _with_core_dtype(data, data, name), None
    try:
        array, mask = split_mask(magnitude(data) if is_quantity(data) else data)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    return _with_core_dtype(array, data, name), mask


def _with_core_dtype(array: NDArray[Any], data: Any, name: str) -> NDArray[Any]:
    kind, size = array.dtype.kind, array.dtype.itemsize
    if kind in "biu" or (kind, size) in {("f", 4), ("f", 8), ("c", 8), ("c", 16)}:
        return array
    if kind in "fc":
        return array.astype(float if kind == "f" else complex)
    if kind in "SUT" or (kind == "O" and any(isinstance(x, str | bytes) for x in array.flat)):
        raise TypeError(
            f"{name} holds strings, not numbers; convert them, or load a file with koopspec.read"
        )
    if kind == "O" and array.ndim > 0:
        has_complex = any(isinstance(x, complex | np.complexfloating) for x in array.flat)
        try:
            return array.astype(complex if has_complex else float)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} holds objects that are not numbers: {error}") from None
    found = f"dtype {array.dtype}" if array.ndim else f"type {type(data).__name__}"
    raise TypeError(f"{name} has {found}; use an array of real or complex numbers")


def time_axis(shape: tuple[int, ...], axis: Any) -> int:
    """The time axis of an array of this shape: `axis`, else 0, else the only long one."""
    if axis is not None:
        return as_count("axis", axis, -len(shape), len(shape) - 1) % len(shape)
    if len(shape) == 2 and shape[0] == 1:
        return 1
    longest = shape.index(max(shape))
    if 0 < shape[0] < _FEW_STEPS and shape[longest] >= _SIDEWAYS_RATIO * shape[0]:
        raise ValueError(
            f"shape {shape} has only {shape[0]} time steps along axis 0; pass axis={longest} "
            "if time runs along that axis, or axis=0 to confirm"
        )
    return 0


def as_samples(y: Any, axis: Any = None, *, minimum: int = 2, name: str = "the series") -> Samples:
    """Check a record of at least `minimum` time steps, and view it with time first."""
    array, mask = _numbers_and_mask(y, name)
    if array.ndim == 0:
        raise ValueError(f"{name} is one sample, {array.item()!r}; pass an array of samples")
    axis = time_axis(array.shape, axis)
    count = array.shape[axis]
    channel_shape = array.shape[:axis] + array.shape[axis + 1 :]
    channels = math.prod(channel_shape)
    if channels == 0 or count == 0 < minimum:
        raise ValueError(f"{name} is empty (shape {array.shape}); it needs samples")
    if count < minimum:
        found = "one sample" if count == 1 else f"{count} samples"
        raise ValueError(f"{name} has only {found}; it needs at least {minimum}")
    if channels > MAX_CHANNELS:
        raise ValueError(
            f"{name} has {channels} channels, above the limit of {MAX_CHANNELS}; "
            "take fewer at a time"
        )

    def time_first(values: NDArray[Any]) -> NDArray[Any]:
        return (np.moveaxis(values, axis, 0) if axis else values).reshape(count, channels)

    return Samples(
        time_first(array), None if mask is None else time_first(mask), channel_shape, axis
    )


def require_two_samples(samples: Samples) -> None:
    """Refuse a record with fewer than two samples that are not gaps, reading no more than that."""
    if samples.opens_with_neighbours():
        return
    steps, found = max(4096 // samples.channels, 2), 0
    for start in range(0, samples.count, steps):
        found += int(np.sum(~np.isnan(samples.block(start, start + steps)).all(axis=1)))
        if found >= 2:
            return
    what = "has only one sample that is not NaN or masked" if found else "is all NaN or masked"
    raise ValueError(f"the series {what}; it needs at least 2 samples")


def as_moments(m: Any, *, channels: bool = False, name: str = "m") -> NDArray[Any]:
    """Finite moments m_0..m_N as float64 or complex128, with m_0 real and not negative.

    The shape is (N + 1,), or with `channels` also (N + 1, channels). The result may share memory
    with the caller's array: copy it before writing to it or keeping it.
    """
    array, mask = _numbers_and_mask(m, name)
    if array.ndim == 2 and array.shape[1] == 1 and not channels:
        array = array[:, 0]
    if array.ndim not in ((1, 2) if channels else (1,)) or array.size == 0:
        shapes = "(N + 1,) or (N + 1, channels)" if channels else "(N + 1,), one channel at a time"
        raise ValueError(f"{name} has shape {array.shape}; use m_0..m_N in the shape {shapes}")
    if len(array) - 1 > MAX_ORDER:
        raise ValueError(
            f"{name} has order {len(array) - 1}, above the limit of {MAX_ORDER}; pass fewer moments"
        )
    array = array.astype(complex if array.dtype.kind == "c" else float, copy=False)
    usable = np.isfinite(array)
    if mask is not None:
        usable &= ~mask.reshape(array.shape)
    if not usable.all():
        index = np.argwhere(~usable)[0][0]
        raise ValueError(f"{name} is NaN or infinite at index {index}; every value must be finite")
    first = np.atleast_1d(array[0])
    wrong = (first.real < 0) | (np.abs(first.imag) > 1e-6 * np.abs(first.real))
    if wrong.any():
        raise ValueError(
            f"{name}[0] is {first[wrong][0]}, but the total mass must be real and not negative"
        )
    if first.imag.any():
        array = array.copy()
        array[0] = array[0].real
    return array


def as_points(points: Any, name: str) -> NDArray[np.float64]:
    """Finite real numbers of any shape, such as frequencies, as float64."""
    if has_unit(points):
        raise TypeError(
            f"{name} has a unit, but this call knows no time step; pass plain numbers (for a "
            "frequency, cycles per sample: the frequency times dt)"
        )
    array = as_numbers(points, name)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} is complex; use real numbers")
    array = array.astype(float, copy=False)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds {array[~np.isfinite(array)][0]}; use finite numbers")
    return array
