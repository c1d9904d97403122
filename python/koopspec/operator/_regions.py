"""Sets of frequencies to project on."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import projection as core
from .._input.frequencies import as_hertz, has_unit, in_cycles_per, seconds_in

#: low, high, and whether each belongs to the set.
_Interval = tuple[float, float, bool, bool]
_MIXED_UNITS = "one frequency has a unit and another has none; give units to all, or to none"


class Region:
    """A set of signed frequencies: any finite union of bands and lines.

    Start from `Band` and `Line`, and combine them with ``|``, ``&`` and ``-``. Overlapping parts
    count once. ``Region()`` is the empty set. Regions are immutable. A region made from
    astropy or pint quantities is kept in Hz, and converted to the unit of each record.

    Examples
    --------
    >>> import koopspec as ks
    >>> region = ks.Band(0.2, 0.3) | ks.Band(0.25, 0.4) | ks.Line(0.1)
    >>> region
    Line(0.1) | Band(0.2, 0.4)
    >>> 0.2 in region, 0.4 in region, -0.1 in region.mirrored()
    (True, False, True)
    """

    __slots__ = ("_in_hertz", "_set")

    def __init__(self) -> None:
        self._set, self._in_hertz = core.Region([]), False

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
        return _region(self._set.mirrored(), self._in_hertz)

    def __or__(self, other: Region) -> Region:
        if not isinstance(other, Region):
            return NotImplemented
        return _region(self._set.union(other._set), self._shared_unit(other))

    def __and__(self, other: Region) -> Region:
        if not isinstance(other, Region):
            return NotImplemented
        return _region(self._set.intersection(other._set), self._shared_unit(other))

    def __sub__(self, other: Region) -> Region:
        if not isinstance(other, Region):
            return NotImplemented
        return _region(self._set.difference(other._set), self._shared_unit(other))

    def __contains__(self, frequency: float) -> bool:
        (value,), in_hertz = _as_frequencies(frequency=frequency)
        if value != 0 and self._set.intervals() and in_hertz != self._in_hertz:
            raise TypeError(_MIXED_UNITS)
        return self._set.contains(value)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Region):
            return NotImplemented
        return self.__getstate__() == other.__getstate__()

    def __hash__(self) -> int:
        return hash(tuple(self._set.intervals()))

    def __repr__(self) -> str:
        text = " | ".join(map(_expression, self._set.intervals())) or "Region()"
        return f"<{text}, in Hz>" if self._in_hertz else text

    def __getstate__(self) -> tuple[list[_Interval], bool]:
        return self._set.intervals(), self._in_hertz

    def __setstate__(self, state: tuple[list[_Interval], bool]) -> None:
        self._set, self._in_hertz = core.Region(state[0]), any(state[1:])

    def _shared_unit(self, other: Region) -> bool:
        """Say whether a combination is in Hz. The empty set, and 0 alone, suit any unit."""
        units = {r._in_hertz for r in (self, other) if r.bands.size or r.lines.any()}
        if len(units) > 1:
            raise TypeError(_MIXED_UNITS)
        return any(units)

    def _per(self, time_unit: str | None) -> Region:
        """Return this region in cycles per `time_unit`."""
        if not self._in_hertz:
            return self
        seconds = seconds_in(time_unit)
        scaled = [(a * seconds, b * seconds, c, d) for a, b, c, d in self._set.intervals()]
        return _region(core.Region(scaled), False)


class Band(Region):
    """The half-open band of signed frequencies ``low <= f < high``.

    Parameters
    ----------
    low, high : float or quantity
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
        (low, high), self._in_hertz = _as_frequencies(low=low, high=high)
        self._set = core.Region([(low, high, True, False)])


class Line(Region):
    """One signed frequency. Projecting on it gives the eigenfunction part of a signal.

    Parameters
    ----------
    frequency : float or quantity
        In cycles per unit of `dt`. Projecting needs it within the Nyquist frequency of zero.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.Line(0.1).mirrored()
    Line(-0.1) | Line(0.1)
    """

    __slots__ = ()

    def __init__(self, frequency: float) -> None:
        (at,), self._in_hertz = _as_frequencies(frequency=frequency)
        self._set = core.Region([(at, at, True, True)])


def union(regions: Iterable[Region]) -> Region:
    """All the frequencies that any of `regions` has."""
    return functools.reduce(Region.__or__, regions, Region())


def _region(members: core.Region, in_hertz: bool) -> Region:
    region = Region.__new__(Region)
    region._set, region._in_hertz = members, in_hertz and bool(members.intervals())
    return region


def _as_frequencies(**named: Any) -> tuple[list[float], bool]:
    """Return the frequencies as numbers, and whether they had units and so are now in Hz."""
    values = [_as_frequency(name, value) for name, value in named.items()]
    units = [has_unit(value) for value in named.values()]
    if any(units) and any(value and not unit for value, unit in zip(values, units, strict=True)):
        raise TypeError(_MIXED_UNITS)
    return values, any(units)


def _as_frequency(name: str, value: Any) -> float:
    value = as_hertz(name, value) if has_unit(value) else in_cycles_per(None, value)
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
