"""Frequencies that carry a unit, converted to cycles per unit of a record's time."""

from __future__ import annotations

from typing import Any

from .._support.quantities import in_hertz, is_quantity, magnitude, unit_label
from .._time.durations import SECONDS, time_unit


def has_unit(value: Any) -> bool:
    """Say whether `value` is a quantity other than a pure number."""
    return is_quantity(value) and unit_label(value) is not None


def as_hertz(name: str, quantity: Any) -> Any:
    """Return a quantity that must be a frequency in Hz."""
    hertz = in_hertz(quantity)
    if hertz is None:
        raise TypeError(
            f"{name} is in {unit_label(quantity)}, which is not a frequency; use a unit such as Hz "
            "or 1/day (for a period, pass 1 / period), or a plain number"
        )
    return hertz


def seconds_in(unit: str | None) -> float:
    """Return the length of a record's unit of time, for converting a frequency from Hz."""
    meaning = time_unit(unit or "")
    if meaning is None:
        found = f"is in {unit!r}, which is not a known time" if unit else "has none"
        raise ValueError(
            f"the frequency has a unit, but the time step {found}; give dt with its unit, such as "
            'dt="10 ms", or the frequency as a plain number'
        )
    return meaning[0] * SECONDS[meaning[1]]


def in_cycles_per(unit: str | None, f: Any, name: str = "f") -> Any:
    """Convert a quantity to cycles per `unit` of time. Plain numbers are in that unit already."""
    if isinstance(f, list | tuple) and any(map(is_quantity, f)):
        return [in_cycles_per(unit, item, name) for item in f]
    if has_unit(f):
        return as_hertz(name, f) * seconds_in(unit)
    return magnitude(f) if is_quantity(f) else f
