"""The time step as users state it: a number, a timedelta, or text such as "1h" or "1/12"."""

from __future__ import annotations

import datetime
import math
import numbers
import re
from typing import Any, TypeAlias

import numpy as np

from .._support.quantities import in_hertz, is_quantity, magnitude, magnitude_in, unit_label

StepLike: TypeAlias = "float | str | datetime.timedelta | np.timedelta64 | None"

DAY = 86_400.0
_YEAR = 365.25 * DAY

#: The units in which results are given, with their length in seconds.
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "day": DAY, "year": _YEAR}

# Each spelling, as a multiple of one of the units above.
_SPELLINGS = {
    spelling: (factor, unit)
    for spellings, factor, unit in [
        ("fs femtosecond", 1e-15, "s"),
        ("ps picosecond", 1e-12, "s"),
        ("ns nanosecond", 1e-9, "s"),
        ("us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s usec microsecond", 1e-6, "s"),
        ("ms msec milli millisecond", 1e-3, "s"),
        ("s sec second", 1.0, "s"),
        ("min minute", 1.0, "min"),
        ("h hr hour", 1.0, "h"),
        ("d day", 1.0, "day"),
        ("w wk week", 7.0, "day"),
        ("mo mon month", 1 / 12, "year"),
        ("quarter", 1 / 4, "year"),
        ("y yr year", 1.0, "year"),
    ]
    for spelling in spellings.split()
}
_RATES = {"hz": 1.0, "khz": 1e3}
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_TEXT = re.compile(rf"({_NUMBER})?(?:\s*/\s*({_NUMBER}))?\s*([^\W\d]*)")


def time_unit(word: str) -> tuple[float, str] | None:
    """Return what a word such as "ms" or "Hours" means as (multiple, unit), if it is a time."""
    word = word.strip().lower()
    plural = len(word) > 2 and word.endswith("s")
    return _SPELLINGS.get(word) or (_SPELLINGS.get(word[:-1]) if plural else None)


def in_natural_unit(seconds: float) -> tuple[float, str]:
    """Express a step in the longest of second, minute, hour and day that it is not short of."""
    # The margin keeps an hourly logger with a slightly fast clock in hours.
    unit = next((name for name in ("day", "h", "min") if seconds > 0.99 * SECONDS[name]), "s")
    return seconds / SECONDS[unit], unit


def as_step(dt: StepLike) -> tuple[float, str | None]:
    """Return the time step as a positive number and its unit, if it has one. None means 1."""
    if dt is None:
        return 1.0, None
    try:
        step, unit = _convert(dt)
    except (OverflowError, ZeroDivisionError):
        step, unit = math.inf, None
    # The reciprocal is the sampling rate, which must be a float too.
    if not (0 < step < math.inf and 1 / step < math.inf):
        raise ValueError(f"dt={dt} is not allowed; the time step must be finite and above 0")
    return step, unit


def _convert(dt: Any) -> tuple[float, str | None]:
    if isinstance(dt, str):
        return _from_text(dt)
    if is_quantity(dt):
        return _from_quantity(dt)
    if hasattr(dt, "to_timedelta64"):  # pandas, whose total_seconds drops nanoseconds
        dt = dt.to_timedelta64()
    if getattr(dt, "shape", None) == ():
        dt = np.asarray(dt)[()]
    if isinstance(dt, np.timedelta64):
        if np.datetime_data(dt.dtype)[0] in ("Y", "M"):
            return float(dt / np.timedelta64(12, "M")), "year"
        return in_natural_unit(float(dt / np.timedelta64(1, "s")))
    if isinstance(dt, datetime.timedelta):
        return in_natural_unit(dt.total_seconds())
    if isinstance(dt, numbers.Real) and not isinstance(dt, bool):
        return float(dt), None
    raise TypeError(
        f'dt must be a number, a timedelta or text such as "1h" or "1/12", not {type(dt).__name__}'
    )


def _from_quantity(dt: Any) -> tuple[float, str | None]:
    """Read a quantity as the same words in text are read: 10 ms is 0.01 s, and 2 weeks 14 days."""
    number, _ = _convert(magnitude(dt))
    if (hertz := in_hertz(dt)) is not None:
        return 1 / float(hertz), "s"
    seconds = magnitude_in(dt, "s")
    if seconds is None:  # A record along a line has a step in metres, say.
        return number, unit_label(dt)
    unit_length = float(seconds) / number
    unit = "year" if unit_length > 28 * DAY else in_natural_unit(unit_length)[1]
    return float(seconds) / SECONDS[unit], unit


def _from_text(text: str) -> tuple[float, str | None]:
    match = _TEXT.fullmatch(text.strip())
    if match and (match[1] or (match[3] and not match[2])):
        step, word = float(match[1] or 1) / float(match[2] or 1), match[3]
        if not word:
            return step, None
        if word.lower() in _RATES:
            return 1 / (step * _RATES[word.lower()]), "s"
        # To pandas "MS" is the start of a month, so it cannot stand for milliseconds.
        if word != "MS" and (meaning := time_unit(word)):
            return step * meaning[0], meaning[1]
    raise ValueError(
        f'dt={text!r} is not a time step; give a number above 0 or a fraction ("0.5", "1/12"), '
        'with or without a unit (ms, s, min, h, day, week, month, year), or a rate ("250 Hz")'
    )
