"""The arguments that give samples their own times, errors and groups."""

from __future__ import annotations

import numbers
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.note import Note
from .._support.quantities import is_quantity, magnitude, unit_label
from .._support.types import Floats
from .arrays import as_array
from .frequencies import in_cycles_per
from .labelled import Unpacked, object_stamps


@dataclass(frozen=True)
class Timing:
    """`t`, `sigma`, `groups` and `max_frequency`, as the caller gave them."""

    t: Any = None
    sigma: Any = None
    groups: Any = None
    max_frequency: Any = None

    @property
    def needs_true_times(self) -> bool:
        """Whether it asks for something that the grid cannot do."""
        return any(each is not None for each in (self.sigma, self.groups, self.max_frequency))

    @property
    def is_given(self) -> bool:
        return self.t is not None or self.needs_true_times


def with_times(parts: Unpacked, t: Any, count: int) -> Unpacked:
    """Put `t` in place of any stamps that a record of `count` rows has of its own."""
    unit, calendar = None, None
    if (astropy := sys.modules.get("astropy.time")) and isinstance(t, astropy.Time):
        t, unit = t.jd, "day"
    elif is_quantity(t):
        t, unit = magnitude(t), unit_label(t)
    stamps = np.ma.filled(t.astype(float), np.nan) if np.ma.is_masked(t) else np.asarray(t)
    if stamps.shape != (count,):
        raise ValueError(f"t has the shape {stamps.shape} for {count} samples; give one time each")
    if stamps.dtype.kind == "O":
        calendar = getattr(stamps[0], "tzinfo", None)
        stamps = _from_objects(stamps)
    if stamps.dtype.kind not in "iufmM":
        raise TypeError(f"t must hold real numbers, dates or durations, not {stamps.dtype}")
    return replace(
        parts, stamps=stamps, time_unit=unit, calendar=calendar, may_be_row_numbers=False
    )


def _from_objects(cells: NDArray[Any]) -> NDArray[Any]:
    if isinstance(cells[0], numbers.Number):
        return cells.astype(float)
    if pandas := sys.modules.get("pandas"):
        stamps = object_stamps(pandas.Index(cells))
        return cells if stamps is None else stamps
    return cells.astype("m8[us]" if hasattr(cells[0], "total_seconds") else "M8[us]")


def as_errors(sigma: Any, count: int) -> Floats:
    """Return one error for each of `count` rows, or none. The core checks their values."""
    if sigma is None:
        return np.empty(0)
    errors = as_array(sigma, "sigma")
    if errors.dtype.kind not in "iuf":
        raise TypeError(f"sigma must hold real numbers, not {errors.dtype}")
    if errors.shape not in ((), (count,), (count, 1)):
        raise ValueError(
            f"sigma has the shape {errors.shape} for {count} samples; give one error each, which "
            "all channels share, or use analyze_each"
        )
    return np.broadcast_to(np.ma.filled(errors.astype(float), np.nan).ravel(), count)


def as_groups(groups: Any, count: int) -> tuple[NDArray[np.intc], tuple[Note, ...]]:
    """Return a whole number for each row's group, with a note on those that stand for names."""
    if groups is None:
        return np.empty(0, np.intc), ()
    labels = np.asarray(groups)
    if labels.shape != (count,):
        raise ValueError(
            f"groups has the shape {labels.shape} for {count} samples; give one label each"
        )
    if labels.dtype.kind == "f" and (is_bad := ~np.isfinite(labels)).any():
        raise ValueError(f"groups is {labels[is_bad][0]} at index {is_bad.argmax()}; give a label")
    if labels.dtype.kind in "biuf" and (labels == labels.clip(-1e9, 1e9).round()).all():
        return labels.astype(np.intc), ()
    names, codes = np.unique(labels.astype(str), return_inverse=True)
    listed = ", ".join(f"{i} is {str(name)[:40]!r}" for i, name in enumerate(names[:8]))
    note = Note("group_offset", f"Of the groups, {listed}.")
    return codes.astype(np.intc), (note,) if 1 < len(names) <= 8 else ()


def as_max_frequency(value: Any, time_unit: str | None) -> float | None:
    """Return the highest frequency to search, in cycles per `time_unit`."""
    if value is None:
        return None
    highest = np.asarray(in_cycles_per(time_unit, value, "max_frequency"))
    if highest.ndim or highest.dtype.kind not in "iuf":
        raise TypeError(f"max_frequency={value!r} must be one real number")
    if not 0 < highest < np.inf:
        raise ValueError(f"max_frequency={value!r} is not allowed; use a finite number above 0")
    return float(highest)
