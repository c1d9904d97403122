"""Sets of frequencies to project on."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import projection as core

#: low, high, and whether each belongs to the set.
_Interval = tuple[float, float, bool, bool]


class Region:
    """A set of signed frequencies: any finite union of bands and lines.

    Start from `Band` and `Line`, and combine them with ``|``, ``&`` and ``-``. Overlapping parts
    count once. ``Region()`` is the empty set. Regions are immutable.

    Examples
    --------
    >>> import koopspec as ks
    >>> region = ks.Band(0.2, 0.3) | ks.Band(0.25, 0.4) | ks.Line(0.1)
    >>> region
    Line(0.1) | Band(0.2, 0.4)
    >>> 0.2 in region, 0.4 in region, -0.1 in region.mirrored()
    (True, False, True)
    """

    __slots__ = ("_set",)

    def __init__(self) -> None:
        self._set = core.Region([])

    @property
    def bands(self) -> NDArray[np.float64]:
        """The two ends of each band, in increasing order, with the shape (bands, 2)."""
        ends = [(low, high) for low, high, *_ in self._set.intervals() if low < high]
        return np.array(ends, dtype=float).reshape(-1, 2)

    @property
    def lines(self) -> NDArray[np.float64]:
        """The isolated frequencies, in increasing order."""
        return np.array([low for low, high, *_ in self._set.intervals() if low == high], float)

    def mirrored(self) -> Region:
        """Add -f for every f, so that a real signal has a real projection."""
        return _region(self._set.mirrored())

    def __or__(self, other: Region) -> Region:
        if not isinstance(other, Region):
            return NotImplemented
        return _region(self._set.union(other._set))

    def __and__(self, other: Region) -> Region:
        if not isinstance(other, Region):
            return NotImplemented
        return _region(self._set.intersection(other._set))

    def __sub__(self, other: Region) -> Region:
        if not isinstance(other, Region):
            return NotImplemented
        return _region(self._set.difference(other._set))

    def __contains__(self, frequency: float) -> bool:
        return self._set.contains(_as_frequency("frequency", frequency))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Region):
            return NotImplemented
        return self._set.intervals() == other._set.intervals()

    def __hash__(self) -> int:
        return hash(tuple(self._set.intervals()))

    def __repr__(self) -> str:
        return " | ".join(map(_expression, self._set.intervals())) or "Region()"

    def __getstate__(self) -> tuple[list[_Interval]]:
        return (self._set.intervals(),)

    def __setstate__(self, state: tuple[list[_Interval]]) -> None:
        self._set = core.Region(*state)


class Band(Region):
    """The half-open band of signed frequencies ``low <= f < high``.

    Parameters
    ----------
    low, high : float
        In cycles per unit of `dt`. Projecting needs both within the Nyquist frequency of zero.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.Band(6, 8).mirrored().bands
    array([[-8., -6.],
           [ 6.,  8.]])
    """

    __slots__ = ()

    def __init__(self, low: float, high: float) -> None:
        ends = _as_frequency("low", low), _as_frequency("high", high)
        self._set = core.Region([(*ends, True, False)])


class Line(Region):
    """One signed frequency. Projecting on it gives the eigenfunction part of a signal.

    Parameters
    ----------
    frequency : float
        In cycles per unit of `dt`. Projecting needs it within the Nyquist frequency of zero.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.Line(0.1).mirrored()
    Line(-0.1) | Line(0.1)
    """

    __slots__ = ()

    def __init__(self, frequency: float) -> None:
        at = _as_frequency("frequency", frequency)
        self._set = core.Region([(at, at, True, True)])


def union(regions: Iterable[Region]) -> Region:
    """All the frequencies that any of `regions` has."""
    return functools.reduce(Region.__or__, regions, Region())


def _region(members: core.Region) -> Region:
    region = Region.__new__(Region)
    region._set = members
    return region


def _as_frequency(name: str, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={value!r} is a {type(value).__name__}; use one real number")
    return float(value)


def _expression(interval: _Interval) -> str:
    """Python that builds the interval."""
    low, high, includes_low, includes_high = interval
    if low == high:
        return f"Line({low})"
    without_low = "" if includes_low else f" - Line({low})"
    with_high = f" | Line({high})" if includes_high else ""
    return f"Band({low}, {high}){without_low}{with_high}"
