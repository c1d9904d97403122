"""Numbers that carry their unit, as astropy and pint make them. Neither library is imported."""

from __future__ import annotations

import sys
from typing import Any


def _is_astropy(value: Any) -> bool:
    # Whoever holds such an object has imported its library already.
    return isinstance(value, getattr(sys.modules.get("astropy.units"), "Quantity", ()))


def is_quantity(value: Any) -> bool:
    """Say whether `value` is an astropy or a pint quantity."""
    return _is_astropy(value) or isinstance(value, getattr(sys.modules.get("pint"), "Quantity", ()))


def unit_of(quantity: Any) -> Any:
    """Return the unit, as an object of the quantity's own library."""
    return quantity.unit if _is_astropy(quantity) else quantity.units


def unit_label(quantity: Any) -> str | None:
    """Return the unit as short plain text, or None for a pure number."""
    return (str(quantity.unit) if _is_astropy(quantity) else f"{quantity.units:~C}") or None


def magnitude(quantity: Any) -> Any:
    """Return the numbers in their own unit, without a copy and with any mask."""
    return quantity.value if _is_astropy(quantity) else quantity.magnitude


def magnitude_in(quantity: Any, unit: Any) -> Any:
    """Return the numbers in another unit, or None if that unit measures something else."""
    try:
        return magnitude(quantity.to(unit))
    except (TypeError, ValueError):  # pint raises the first, and astropy the second.
        return None


def with_unit_of(quantity: Any, values: Any) -> Any:
    """Give `values` the unit of `quantity`, without a copy."""
    if _is_astropy(quantity):
        return values << quantity.unit
    return type(quantity)(values, quantity.units)


def in_hertz(quantity: Any) -> Any:
    """Return a frequency in cycles per second, or None if the quantity is no frequency.

    An angular rate, such as rad/s or rpm, counts whole turns. pint takes the radian for 1, so that
    its own conversion of such a rate to Hz is larger by 2 pi.
    """
    if _is_astropy(quantity):
        plain = magnitude_in(quantity, "Hz")
        return magnitude_in(quantity, "cycle/s") if plain is None else plain
    is_angular = "radian" in f"{quantity.to_root_units().units:D}"
    return magnitude_in(quantity, "cycle/s" if is_angular else "1/s")
