"""Between times as a record gives them and the time since its first sample."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from koopspec._support.quantities import is_quantity
from koopspec._support.types import Floats
from koopspec._time.durations import SECONDS, time_unit

_MICROSECONDS = 1_000_000


def elapsed_since(start: float | np.datetime64, t: Any, unit: str | None) -> Floats:
    """Convert numbers, dates or durations to the time since `start`, in `unit`.

    Numbers lie on the axis of a numeric `start`. Beside a date, they count from it.
    """
    if is_quantity(t):
        raise TypeError(f"t has a unit; give plain numbers in {unit or 'the unit of dt'}")
    times = _as_array(t)
    is_dated = isinstance(start, np.datetime64)
    if times.dtype.kind in "iuf":
        return times.astype(np.float64) - (0.0 if is_dated else float(start))
    if times.dtype.kind == "m":
        elapsed = times / np.timedelta64(1, "s") / _seconds(unit)
        return elapsed - (0.0 if is_dated else float(start))
    if not isinstance(start, np.datetime64):
        raise TypeError("t holds dates, but the record has none; give numbers on its time axis")
    if unit == "year":
        return (_months(times) - _months(np.asarray(start))) / 12
    return (times - start) / np.timedelta64(1, "s") / _seconds(unit)


def dates_after(start: np.datetime64, elapsed: Floats, unit: str | None) -> NDArray[Any]:
    """Return the dates that lie `elapsed` after `start`. Years go by whole calendar months."""
    if unit == "year":
        month = start.astype("M8[M]")
        return (month + np.rint(12 * elapsed).astype("m8[M]")).astype("M8[us]") + (start - month)
    return start + np.rint(elapsed * _seconds(unit) * _MICROSECONDS).astype("m8[us]")


def _as_array(t: Any) -> NDArray[Any]:
    # A pandas object with a time zone turns into UTC, as the record's stamps did.
    times = np.asarray(t)
    if times.dtype.kind == "O" and getattr(t, "dtype", times.dtype).kind == "M":
        return np.asarray(t, "M8[us]")
    if times.dtype.kind in "iufmM":
        return times
    if times.dtype.kind in "OU":
        is_duration = times.size and hasattr(times.flat[0], "total_seconds")
        try:
            return times.astype("m8[us]" if is_duration else "M8[us]")
        except (ValueError, TypeError):
            pass
    raise TypeError(f"t must hold real numbers, dates or durations, not {times.dtype}")


def _seconds(unit: str | None) -> float:
    meaning = time_unit(unit or "")
    if meaning is None:
        raise TypeError("t has a unit of time, but the time step has none; give plain numbers")
    return meaning[0] * SECONDS[meaning[1]]


def _months(dates: NDArray[Any]) -> Floats:
    """Count calendar months, which is how a monthly or yearly record is evenly spaced."""
    month = dates.astype("M8[M]")
    into = (dates.astype("M8[us]") - month.astype("M8[us]")) / np.timedelta64(1, "s")
    return month.astype(np.int64) + into / (SECONDS["year"] / 12)
